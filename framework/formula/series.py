"""Every operation of a formula on FLINT's power series, whose coefficients are balls that hold the true ones.

FLINT has exp, log, sqrt, sin, cos, tan and atan. The other functions are written with those, in forms that lose few
digits. A series of one term is a plain value.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from flint import arb, arb_series

from framework.formula.functions import FUNCTIONS

Series = Any

# An exponential needs as many bits as its argument has before the point, so e^(e^(1/t)) is soon beyond any precision.
_LARGEST_ARGUMENT = arb(2**4096)
_NARROW_BITS = 8  # a ball with fewer correct bits is wide


class NotRealError(Exception):
    """A logarithm or a root of a number that is certainly negative."""


def in_series(operation: str) -> Callable[..., Series]:
    """The form of an operator or a function that takes and returns series.

    It raises NotRealError where it has no real value, OverflowError where no precision would do, and
    ZeroDivisionError where a divisor may be zero.
    """
    if operation in _OPERATORS:
        return _OPERATORS[operation]
    if FUNCTIONS[operation].margin is None:
        return _FUNCTIONS[operation]
    return partial(_inside_domain, operation)


def _inside_domain(name: str, x: Series) -> Series:
    margin = FUNCTIONS[name].margin
    if margin is not None and margin(x[0]) < 0:
        raise NotRealError
    return _FUNCTIONS[name](x)


def _inverse(x: Series) -> Series:
    if x[0] > 0 or x[0] < 0:
        return x.inv()
    raise ZeroDivisionError


def _divide(x: Series, y: Series) -> Series:
    """FLINT's own division would cancel a common zero, and return fewer terms."""
    return x * _inverse(y)


def _power(base: Series, exponent: Series) -> Series:
    """base^exponent. A base that is not certainly positive needs a constant, whole exponent, unless it is just 0."""
    is_whole = exponent.length() <= 1 and exponent[0].is_integer()
    if base[0] > 0:
        # Repeated products of a wide ball would reach below 0, and could no longer divide.
        is_wide = base[0].rel_accuracy_bits() < _NARROW_BITS
        return _exp(exponent * base.log()) if is_wide else base**exponent
    if is_whole and base[0] < 0:
        magnitude = _power(-base, exponent)
        is_even = (exponent[0] / 2).is_integer()
        return magnitude if is_even else -magnitude
    if base[0] < 0 and not exponent[0].contains_integer():
        raise NotRealError
    if is_whole and 0 < exponent[0] < _LARGEST_ARGUMENT:
        return _by_squaring(base, int(exponent[0].unique_fmpz()))
    if base.prec == 1 and base[0] == 0 and exponent[0] > 0:
        return base
    raise ZeroDivisionError


def _by_squaring(base: Series, exponent: int) -> Series:
    """A power of a ball that holds 0, for which FLINT's own gives NaN."""
    power = base
    for bit in f"{exponent:b}"[1:]:
        power = power * power * base if bit == "1" else power * power
    return power


def _exp(x: Series) -> Series:
    if x[0] > _LARGEST_ARGUMENT:
        raise OverflowError
    return x.exp()


def _with_value(series: Series, value: Any) -> Series:
    """The series, with a narrower ball for its constant term."""
    return arb_series([value, *series.coeffs()[1:]], prec=series.prec)


def _expm1(x: Series) -> Series:
    return _with_value(_exp(x), x[0].expm1())


def _log1p(x: Series) -> Series:
    return _with_value((1 + x).log(), x[0].log1p())


def _odd(function: Callable[[Series], Series]) -> Callable[[Series], Series]:
    """An odd function, from a form that is true everywhere, and accurate for x ≥ 0."""
    return lambda x: function(x) if x[0].mid() >= 0 else -function(-x)


def _tanh(x: Series) -> Series:
    """(1 − e^(−2x))/(1 + e^(−2x))."""
    expm1 = _expm1(-2 * x)
    return _divide(-expm1, 2 + expm1)


def _sech(x: Series) -> Series:
    """2e^(−|x|)/(1 + e^(−2|x|))."""
    decay = _exp(-x if x[0].mid() >= 0 else x)
    return _divide(2 * decay, 1 + decay * decay)


def _asinh(x: Series) -> Series:
    return _with_value((x + (x * x + 1).sqrt()).log(), x[0].asinh())


def _acosh(x: Series) -> Series:
    return (x + (x * x - 1).sqrt()).log()


def _atanh(x: Series) -> Series:
    return (_log1p(x) - _log1p(-x)) / 2


_OPERATORS: dict[str, Callable[..., Series]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "^": _power,
}
_FUNCTIONS: dict[str, Callable[[Series], Series]] = {
    "exp": _exp,
    "expm1": _expm1,
    "log": lambda x: x.log(),
    "log1p": _log1p,
    "sqrt": lambda x: x.sqrt(),
    "sin": lambda x: x.sin(),
    "cos": lambda x: x.cos(),
    "tan": lambda x: x.tan(),
    "cot": lambda x: _divide(x.cos(), x.sin()),
    "sec": lambda x: _inverse(x.cos()),
    "csc": lambda x: _inverse(x.sin()),
    "atan": lambda x: x.atan(),
    "sinh": lambda x: (_expm1(x) - _expm1(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "tanh": _odd(_tanh),
    "coth": _odd(lambda x: _inverse(_tanh(x))),
    "sech": _sech,
    "csch": _odd(lambda x: _divide(-2 * _exp(-x), _expm1(-2 * x))),
    "asinh": _odd(_asinh),
    "acosh": _acosh,
    "atanh": _atanh,
    "acoth": lambda x: _atanh(_inverse(x)),
    "asech": lambda x: _acosh(_inverse(x)),
    "acsch": _odd(lambda x: _asinh(_inverse(x))),
}
