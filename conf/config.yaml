# The options of `problem`, `kernel` and `step` are the plugins; they need no file here.
defaults:
  - _self_
  - problem: paper
  - kernel: trig
  - algorithm: generic
  - step: null # theory on the paper's problem, line_search on every other
  - tracking: mlflow
  - experiment@_global_: null

eps: 1.0e-8
max_steps: null
time_limit: null
threads: null
audit: false
rerun: false
