"""A formula's derivatives, by SymPy."""

import math
import operator
from functools import lru_cache
from typing import Any

import sympy

from framework.formula.functions import FUNCTIONS
from framework.formula.inert import PARAMETER, F, Integral, T, X, power
from framework.formula.source import Source
from framework.formula.syntax import parse
from framework.formula.translation import program
from framework.formula.tree import Node
from framework.model.errors import InputError

_LARGEST_DERIVATIVE = 20_000  # nodes, about a second of SymPy's time; no built-in kernel needs 2,000
_AT_ONE = 1e-12  # a smaller ψ(1) is the rounding of a constant that was typed as a double
_HIGHEST_DEGREE = 4  # of polynomials that are divided
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "^": power}


@lru_cache(maxsize=64)
def derivatives(source: Source, free: str | None = None) -> tuple[Any, ...]:
    """ψ, ψ′, ψ″ and ψ‴ as expressions. The first is None where ψ is an integral.

    The parameter `free` stays a symbol. Only without one is InputError raised for a formula that can be no kernel's.
    """
    given = _from_phi(source, free) if source.is_phi else _expression(parse(source), source, T, free)
    by_order = [None] * source.order + [given]
    while len(by_order) < 4:
        by_order.append(_derivative(by_order[-1], source))
    if source.order == 0 and given.has(Integral):
        if free is None:
            _require_plain_integrals(given, by_order[1], source)
        by_order[0] = None
    return tuple(by_order)


def _require_plain_integrals(psi: Any, dpsi: Any, source: Source) -> None:
    """ψ will be worked out as ∫₁ᵗ ψ′. That is the formula only if it vanishes at 1, and ψ′ has no integral left."""
    at = max(source.text.find("∫"), source.text.find(r"\int"), 0)
    if dpsi.has(Integral):
        raise source.fault(at, "An integral may only be added, or multiplied by a constant. Give ψ′ as kernel.dpsi.")
    rest = psi.xreplace(dict.fromkeys(psi.atoms(Integral), sympy.S.Zero))
    ball = program(rest).enclosure.at(1.0)
    if ball is None or not -_AT_ONE <= ball <= _AT_ONE:
        value = "no real value" if ball is None else f"the value {float(ball):.6g}"
        raise source.fault(0, f"The formula has {value} at t = 1, and a kernel must have ψ(1) = 0.")


def _derivative(expression: Any, source: Source) -> Any:
    _, size_of_derivative = _sizes(expression)
    if size_of_derivative > _LARGEST_DERIVATIVE:
        raise InputError(f"{source.label} has derivatives too long to work out. Simplify it.")
    return sympy.diff(expression, T)


def _from_phi(source: Source, free: str | None) -> Any:
    """ψ′ = (φ(t²) − φ(1))/(t·φ′(t²)), which is 2(Φ − Φ(1))/Φ′ for Φ(t) = φ(t²)."""
    tree = parse(source)
    Phi = _expression(tree, source, T**2, free)
    slope = _derivative(Phi, source)
    if free is None:
        _require_regular(Phi, slope, source)
    rise = Phi - _expression(tree, source, sympy.S.One, free)
    # Term by term, powers of t cancel exactly: φ = t gives t − 1/t, and φ = √t gives 2t − 2.
    terms = [rise] if slope.is_Add else sympy.Add.make_args(rise)
    return sympy.Add(*(2 * term / slope for term in terms))


def _require_regular(Phi: Any, slope: Any, source: Source) -> None:
    """Refuse a Φ that has no finite value at t = 1, or whose slope there is 0 or not finite."""
    value = program(Phi).enclosure.at(1.0)
    rate = program(slope).enclosure.at(1.0)
    if value is None or rate is None or not (value.is_finite() and rate.is_finite()):
        raise InputError(f"{source.label} has no finite real value or slope at t = 1. Choose a φ that is smooth there.")
    if rate.contains(0):
        raise InputError(
            f"{source.label} has φ′(1) = 0, so Newton's method cannot solve φ(XS/μ) = φ(I). "
            "Choose a φ that rises or falls at t = 1, as sqrt(t) does."
        )


def _expression(node: Node, source: Source, t: Any, free: str | None) -> Any:
    """A tree as an expression, with the expression `t` for its variable, and the parameter `free` left a symbol."""
    if node.operation == "number":
        return PARAMETER if node.text == free else sympy.Rational(*node.exact.as_integer_ratio())
    if not node.arguments:
        return t if node.operation == "t" else sympy.pi
    arguments = []
    for argument in node.arguments:
        arguments.append(_expression(argument, source, t, free))
    if node.operation == "integral":
        return Integral(T, arguments[0].xreplace({T: X}))
    simpler = _of_power(node.operation, *arguments) if source.is_phi else None
    if simpler is not None:
        return simpler
    if node.operation in FUNCTIONS:
        return getattr(F, node.operation)(*arguments)
    if node.operation != "/":
        return _OPERATORS[node.operation](*arguments)
    if arguments[1] == 0:
        raise source.fault(node.at, "This divides by zero.")
    return _quotient(*arguments)


def _quotient(numerator: Any, denominator: Any) -> Any:
    """Polynomials are divided with a remainder. On an interval of large t, 1 − 1/(1 + t) has a far narrower ball."""
    if not 1 <= _degree(denominator) <= _degree(numerator) <= _HIGHEST_DEGREE:
        return numerator / denominator
    if denominator.has(PARAMETER) or denominator.expand() == 0:
        return numerator / denominator
    whole, remainder = sympy.div(numerator, denominator, T)
    return whole + remainder / denominator


def _degree(expression: Any) -> float:
    """A bound on the degree of a polynomial in t, found without multiplying out. It is ∞ for any other expression."""
    if expression.is_Atom:
        return float(expression == T) if expression.is_Symbol or expression.is_finite else math.inf
    if expression.is_Add:
        return max(map(_degree, expression.args))
    if expression.is_Mul:
        return sum(map(_degree, expression.args))
    if expression.is_Pow and expression.exp.is_Integer and 0 < expression.exp <= _HIGHEST_DEGREE:
        return int(expression.exp) * _degree(expression.base) or math.inf
    return math.inf


def _of_power(operation: str, argument: Any, exponent: Any = None) -> Any:
    """A root, power or logarithm of tᵏ with the k taken out, as t > 0 allows; else None. t² alone would underflow."""
    base, k = (T, sympy.S.Zero) if argument == 1 else argument.as_base_exp()
    if base != T or operation not in ("sqrt", "log", "^"):
        return None
    if operation == "log":
        return k * F.log(T)
    return power(T, k / 2 if operation == "sqrt" else k * exponent)


def _sizes(expression: Any) -> tuple[int, int]:
    """The number of nodes, and an estimate of that of the derivative."""
    of_arguments = [_sizes(argument) for argument in expression.args]
    size = 1 + sum(argument_size for argument_size, _ in of_arguments)
    # The product and chain rules copy the whole expression for each argument that depends on t. The sum rule does not.
    copy_size = 0 if expression.is_Add else size
    derivative_size = sum(copy_size + inner for _, inner in of_arguments if inner)
    return size, int(expression == T) + derivative_size
