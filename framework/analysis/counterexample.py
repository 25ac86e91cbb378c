"""From one point at which an inequality fails to the stretch around it, and a certified point that is easy to type.

A point is named by its decade u = log₁₀ t, as it may lie beyond the range of a double.
"""

import math
from collections.abc import Callable, Mapping

from flint import arb

from framework.analysis.conditions import ABOVE, BELOW, SCALING, Condition, Inequality
from framework.formula.balls import BITS, Ball, Enclosure, is_accurate
from framework.formula.combination import combination
from framework.formula.kernel import programs
from framework.formula.source import Source
from framework.model.precision import working_precision

_DOUBLE_DECADES = 307  # the decades that a double reaches on each side of 1
_FIRST_STRIDE = 1e-13  # in decades, of the search for an end of the stretch
_STRIDE_GROWTH = 4
_LONGEST_STRIDE = 0.1  # times the distance from 1, but at least that many decades
_HALVINGS = 16
_INSET = 0.002  # decades between the end of the stretch and the point that is shown, if the stretch is long enough
_BETAS = (1.1, 1.01, 1 + 1e-4, 1 + 1e-6, 1 + 1e-9, 1 + 1e-12, 1 + 1e-15)  # tried in turn for `scaling`
_HIGHEST_BITS = 8192
_SCALING_BITS = 400  # the two terms of `scaling` agree the more closely, the nearer β is to 1


def margin_at(inequality: Inequality, margin: Enclosure, u: float) -> Ball | None:
    """The margin at about 10^u, precise enough to have a sign if that can be done. None where it is not real."""
    return margin.at(point(u), lambda ball: inequality.verdict_at(ball) != "undecided")


def point(u: float) -> Ball:
    """An exact number near 10^u."""
    if abs(u) <= _DOUBLE_DECADES:
        return arb(10.0**u)
    with working_precision(BITS):
        return (arb(10) ** u).mid()


def spelled(u: float, digits: int = 3) -> str:
    """10^u in print."""
    return f"{10.0**u:.{digits}g}" if abs(u) <= _DOUBLE_DECADES else f"10^{u:.6g}"


def refutation(inequality: Inequality, source: Source, u: float, ends: Mapping[int, float]) -> Condition:
    """The verdict "fails", with a point and the extent of the failure, which is certain at t = 10ᵘ.

    `ends` says how many decades the kernel's domain reaches on each side of 1. The verdict's `t` is a double at which
    the failure is certified, near that end of the stretch which is closer to 1, or None if no double shows it.
    """
    margin = combination(source, inequality.margin).enclosure

    def fails(decade: float) -> bool:
        ball = margin_at(inequality, margin, decade)
        return ball is not None and inequality.verdict_at(ball) == "fails"

    # The stretch of decades around u on which it fails.
    lowest = -ends[BELOW] if BELOW in inequality.sides else 0.0
    highest = ends[ABOVE] if ABOVE in inequality.sides else 0.0
    low = _end(fails, u, max(lowest, min(u, -_DOUBLE_DECADES)))
    high = _end(fails, u, min(highest, max(u, _DOUBLE_DECADES)))

    # The point of that stretch that is nearest to t = 1, a little inside its end.
    inset = min(_INSET, (high - low) / 2)
    nearest = min(max(0.0, low + inset), high - inset)
    chosen = nearest if fails(nearest) else u
    extent = _extent(low, high)

    # Round it to the fewest digits at which the failure is still certain.
    if abs(chosen) <= _DOUBLE_DECADES:
        for digits in range(4, 18):
            t = float(spelled(chosen, digits))
            ball = margin.at(t)
            if ball is not None and inequality.verdict_at(ball) == "fails":
                value, sentence = _left_side_and_sentence(inequality, source, t, ball)
                detail = f"{sentence.format(_three_digits(value))}; {extent}"
                return inequality.condition("fails", detail, t=t, value=float(value))
    return inequality.condition("fails", f"certified at t = {spelled(chosen)}; {extent}")


def _three_digits(value: Ball) -> str:
    """A ball in print, even if it is beyond the range of a double."""
    if 0 < abs(float(value)) < math.inf:
        return f"{float(value):.3g}"
    return str(value.str(3, radius=False))


def _end(fails: Callable[[float], bool], inside: float, limit: float) -> float:
    """The end of the failing stretch on the way from `inside` to `limit`, by growing strides and then bisection."""
    stride = _FIRST_STRIDE * max(1.0, abs(inside))
    while inside != limit:
        outside = min(inside + stride, limit) if limit > inside else max(inside - stride, limit)
        if not fails(outside):
            for _ in range(_HALVINGS):
                middle = (inside + outside) / 2
                if fails(middle):
                    inside = middle
                else:
                    outside = middle
            break
        inside = outside
        stride = min(_STRIDE_GROWTH * stride, _LONGEST_STRIDE * max(1.0, abs(inside)))
    return inside


def _extent(low: float, high: float) -> str:
    """The failing stretch in words, from its two ends in decades."""
    if low <= -_DOUBLE_DECADES and high >= _DOUBLE_DECADES:
        return "failures lie on both sides of 1"
    if low <= -_DOUBLE_DECADES:
        return f"failures lie below t = {spelled(high, 4)}"
    if high >= _DOUBLE_DECADES:
        return f"failures lie beyond t = {spelled(low, 4)}"
    # Enough digits to tell the two ends apart.
    digits = min(max(4, 2 - math.floor(math.log10(high - low or 1.0))), 16)
    return f"failures lie between t = {spelled(low, digits)} and {spelled(high, digits)}"


def _left_side_and_sentence(inequality: Inequality, source: Source, t: float, margin: Ball) -> tuple[Ball, str]:
    """The left side at a failing t, and a sentence with {} in its place. For `scaling` a β is found too."""
    place = f"t = {t:g}" if float(f"{t:g}") == t else f"t = {t}"
    if inequality is not SCALING:
        with working_precision(BITS):
            return inequality.left_side(margin), f"it is {{}} at {place}, certified"
    dpsi, d2psi = (programs(source)[order].enclosure for order in (1, 2))
    for beta in _BETAS:
        with working_precision(_HIGHEST_BITS):
            farther = arb(t) * beta
            values = [each.at(x, _is_very_accurate) for each in (dpsi, d2psi) for x in (t, farther)]
            if all(value is not None for value in values):
                d1, far_d1, d2, far_d2 = values
                left = d2 * far_d1 - beta * d1 * far_d2  # type: ignore[operator]
                if left <= 0:
                    return left, f"it is {{}} at {place}, β = {beta}, certified"
    return margin, f"its slope in β is {{}} at {place}, β = 1, certified"


def _is_very_accurate(ball: Ball) -> bool:
    return is_accurate(ball) and bool(ball.rel_accuracy_bits() >= _SCALING_BITS)
