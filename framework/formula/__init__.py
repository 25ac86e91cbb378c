"""Kernels from one formula: parsing it, differentiating it with SymPy, and evaluating the results."""
