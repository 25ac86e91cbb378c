"""The order nᵃ(log n)ᵇ of a function of n, from its values at n up to 1e280.

With L = ln n, such a function has the logarithm

    g(L) = aL + b·ln L + constant.

Its values at L(1 − h), L and L(1 + h) give a and b:

    g₋ − 2g + g₊ = b·ln(1 − h²),    g₊ − g₋ = 2ahL + b·ln((1 + h)/(1 − h)).

This is done at eight values of L, a factor √2 apart. The a and b count only if they settle as L grows; a factor such as
log log n keeps b drifting, and leaves it undecided.
No bound of this theory is below √n, so a lower order can only be an artefact, and is undecided too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from framework.model.arrays import Array

# The largest L is lowered by this factor until the kernel no longer overflows, but not below the least.
_LARGEST_L = 620.0
_LEAST_LARGEST_L = 100.0
_LOWERING = 0.8
_LEAST_EXPONENT = 0.5
_H = 0.05  # the h of the differences
_A_TOLERANCE = 2e-3  # a has settled if it moves by no more as L doubles
_B_TOLERANCE = 5e-3  # a smaller b that does not grow is 0
_AGREEMENT = 3e-3  # of two extrapolations of b; a factor log log n moves them further apart
# b is a simple fraction if the later extrapolation agrees with that, and the earlier is at least near it.
_NEAR_FRACTION = 0.02
_LARGEST_DENOMINATOR = 4


@dataclass(frozen=True)
class Order:
    """The order nᵃ(log n)ᵇ·log(n/ε) of a bound. It prints in that form.

    Attributes
    ----------
    exponent : float or None
        a, or None if it is undecided.
    log_power : float or None
        b, or None if it is undecided.
    """

    exponent: float | None
    log_power: float | None

    def __str__(self) -> str:
        if self.exponent is None:
            return "undecided"
        if self.log_power is None:
            return f"n^{self.exponent:g}·log(n/ε), with the power of log n undecided"
        power = "n" if self.exponent == 1 else f"n^{self.exponent:g}"
        logarithm = {0.0: "", 1.0: "·log n"}.get(self.log_power, f"·(log n)^{self.log_power:.3g}")
        return f"{power}{logarithm}·log(n/ε)"


_UNDECIDED = Order(None, None)


def order_of(function: Callable[[float], float]) -> Order:
    """The order of a bound, given as a function of n without log(n/ε) that is NaN or ∞ wherever it is not certain."""
    largest_L = _LARGEST_L
    while _local_fit(function, largest_L) is None:
        largest_L *= _LOWERING
        if largest_L < _LEAST_LARGEST_L:
            return _UNDECIDED

    # The levels rise by factors of √2, so the third from the end is half the last.
    levels = largest_L / 2.0 ** np.linspace(3.5, 0, 8)
    exponents = []
    log_powers = []
    for L in levels:
        fit = _local_fit(function, L)
        if fit is None:
            return _UNDECIDED
        a, b = fit
        exponents.append(a)
        log_powers.append(b)
    if abs(exponents[-1] - exponents[-3]) > _A_TOLERANCE:
        return _UNDECIDED
    if exponents[-1] < _LEAST_EXPONENT - _A_TOLERANCE:
        return _UNDECIDED

    log_power = _extrapolated_log_power(levels, np.array(log_powers))
    digits = 4 if log_power == 0 else 3
    exponent = max(round(float(exponents[-1]), digits), _LEAST_EXPONENT)
    is_below_root_n = exponent == _LEAST_EXPONENT and log_power is not None and log_power < 0
    return Order(exponent, None if is_below_root_n else log_power)


def _local_fit(function: Callable[[float], float], L: float) -> tuple[float, float] | None:
    """The a and b that fit at three points around L, or None if the function has no value at one of them."""
    values = [function(math.exp(L * (1 + k * _H))) for k in (-1, 0, 1)]
    if not all(0 < value < math.inf for value in values):
        return None
    g_minus, g, g_plus = map(math.log, values)
    b = (g_minus - 2 * g + g_plus) / math.log1p(-_H * _H)
    a = (g_plus - g_minus - b * math.log((1 + _H) / (1 - _H))) / (2 * _H * L)
    return a, b


def _extrapolated_log_power(levels: Array, log_powers: Array) -> float | None:
    """The limit of b as L → ∞, from its values at the levels of L, or None if that is undecided.

    With an exponential barrier, b nears its limit c₀ as the series

        c₀ + (c₁ + c₂·ln L)/L + (c₃ + c₄·ln L + c₅·ln² L)/L².

    It is fitted to the first six levels and to the last six, and the two values of c₀ must agree.
    """
    is_tiny = abs(log_powers[-1]) < _B_TOLERANCE
    is_not_growing = abs(log_powers[-1]) <= abs(log_powers[-3]) + _B_TOLERANCE / 10
    if is_tiny and is_not_growing:
        return 0.0

    terms = np.column_stack([np.log(levels) ** j / levels**k for k in range(3) for j in range(k + 1)])
    earlier = float(np.linalg.solve(terms[:6], log_powers[:6])[0])
    later = float(np.linalg.solve(terms[-6:], log_powers[-6:])[0])
    fraction = float(Fraction(later).limit_denominator(_LARGEST_DENOMINATOR))
    if abs(later - fraction) <= _AGREEMENT and abs(earlier - fraction) <= _NEAR_FRACTION:
        return fraction
    if abs(later - earlier) <= _AGREEMENT:
        return round(later, 2)
    return None
