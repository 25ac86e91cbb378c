# Every built-in kernel, with its default parameters, under five step rules on two families of quadratic problems.
theta: 0.5
max_steps: 20000 # a kernel that crawls counts as a failure, and does not hold up the study
sweep:
  problem:
    - {name: random, n: 6, m: 3, seed: [0, 1, 2]}
    - {name: planted, n: 6, m: 3, omega: congruence, seed: [0, 1, 2]}
  step: [theory, fixed, boundary, backtracking, line_search]
  kernel:
    - trig
    - log
    - exp_product
    - self_regular
    - tan
    - cot
    - log_tan2
    - power
    - finite
    - exp
    - exp_integral
    - tan_power
    - exp_tan
    - inverse_tan2
    - log_power
    - coth
    - exp_coth
