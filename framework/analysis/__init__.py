"""Testing the theory: a kernel against its conditions, and a run against the paper's inequalities."""
