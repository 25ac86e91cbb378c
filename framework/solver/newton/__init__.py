"""Solvers of the Newton system (4.8)."""
