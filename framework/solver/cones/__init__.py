"""The cones. Each knows how to scale a pair (X, S) to the Nesterov–Todd point, where both are diag(d)."""
