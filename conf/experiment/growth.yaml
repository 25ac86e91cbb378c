# Newton steps against the order n, for large and for small updates.
sweep:
  - &large # θ constant, τ = 3n
    problem: {name: random, n: [4, 8, 16, 32], m: 3, seed: [0, 1, 2]}
    step: [theory, line_search]
    kernel: [log, trig]
    theta: 0.5
  - <<: *large # θ = 1/√n, τ constant
    theta: small
    tau: 1
