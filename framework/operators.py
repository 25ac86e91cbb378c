"""The operators Ω. Pass one as `omega`, or a list with one operator (or None) for each block of C."""

from framework.model.operators import Congruence, Function, Hadamard, Identity, Operator, Quadratic

__all__ = ["Congruence", "Function", "Hadamard", "Identity", "Operator", "Quadratic"]
