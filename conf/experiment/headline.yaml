# The paper's experiment.
defaults:
  - override /problem: paper
  - override /kernel: trig
  - override /step: theory

kernel:
  p: 4
theta: 0.5
