"""The functions that a formula may use: each in doubles, and with its derivative."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    """A function of one variable."""

    double: Callable[..., Any]  # the function on an array of doubles
    derivative: Callable[[Any, Any], Any]  # takes a namespace of the symbolic functions, and x
    margin: Callable[[Any], Any] | None = None  # negative where there is no real value; None if there always is one


# The derivatives are written so that they neither cancel (1 − tanh²) nor divide two overflows (cosh/sinh³).
FUNCTIONS = {
    "exp": Function(np.exp, lambda f, x: f.exp(x)),
    "expm1": Function(np.expm1, lambda f, x: f.exp(x)),
    "log": Function(np.log, lambda f, x: 1 / x, lambda x: x),
    "log1p": Function(np.log1p, lambda f, x: 1 / (1 + x), lambda x: 1 + x),
    "sqrt": Function(np.sqrt, lambda f, x: 1 / (2 * f.sqrt(x)), lambda x: x),
    "sin": Function(np.sin, lambda f, x: f.cos(x)),
    "cos": Function(np.cos, lambda f, x: -f.sin(x)),
    "tan": Function(np.tan, lambda f, x: 1 + f.tan(x) ** 2),
    "cot": Function(lambda x: 1 / np.tan(x), lambda f, x: -1 - f.cot(x) ** 2),
    "sec": Function(lambda x: 1 / np.cos(x), lambda f, x: f.sec(x) * f.tan(x)),
    "csc": Function(lambda x: 1 / np.sin(x), lambda f, x: -f.csc(x) * f.cot(x)),
    "atan": Function(np.arctan, lambda f, x: 1 / (1 + x**2)),
    "sinh": Function(np.sinh, lambda f, x: f.cosh(x)),
    "cosh": Function(np.cosh, lambda f, x: f.sinh(x)),
    "tanh": Function(np.tanh, lambda f, x: f.sech(x) ** 2),
    "coth": Function(lambda x: 1 / np.tanh(x), lambda f, x: -(f.csch(x) ** 2)),
    "sech": Function(lambda x: 1 / np.cosh(x), lambda f, x: -f.sech(x) * f.tanh(x)),
    "csch": Function(lambda x: 1 / np.sinh(x), lambda f, x: -f.csch(x) * f.coth(x)),
    "asinh": Function(np.arcsinh, lambda f, x: 1 / f.sqrt(x**2 + 1)),
    "acosh": Function(np.arccosh, lambda f, x: 1 / f.sqrt(x**2 - 1), lambda x: x - 1),
    "atanh": Function(np.arctanh, lambda f, x: 1 / (1 - x**2), lambda x: 1 - abs(x)),
    "acoth": Function(lambda x: np.arctanh(1 / x), lambda f, x: 1 / (1 - x**2), lambda x: abs(x) - 1),
    "asech": Function(lambda x: np.arccosh(1 / x), lambda f, x: -1 / (x * f.sqrt(1 - x**2)), lambda x: x * (1 - x)),
    "acsch": Function(lambda x: np.arcsinh(1 / x), lambda f, x: -1 / f.sqrt(x**4 + x**2)),
}
ALIASES = {"ln": "log", "arctan": "atan"} | {
    prefix + name: f"a{name}" for prefix in ("ar", "arc") for name in ("sinh", "cosh", "tanh", "coth", "sech", "csch")
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def in_doubles(operation: str) -> Callable[..., Any]:
    """NumPy's form of an operator or a function."""
    return OPERATORS.get(operation) or FUNCTIONS[operation].double
