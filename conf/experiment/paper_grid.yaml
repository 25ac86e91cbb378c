# The grid of the paper's Tables 2 and 3. The paper does not state its step, so the grid runs under three rules.
tau: 15
eps: 1.0e-8
sweep:
  problem: paper
  step: [theory, fixed, line_search]
  kernel:
    - log
    - exp_product
    - self_regular
    - tan
    - cot
    - log_tan2
    - {name: trig, p: [1, 2, 3, 4, 10]}
  theta: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
