"""Whether ψ → ∞ at both ends, judged by growth: the logarithm reaches only 700 at the smallest double.

On the way out from t = 1, ψ rises at the rate

    dψ/d|ln t| = ±t·ψ′(t),    with + above 1 and − below.

The rate is compared at two distances from 1. Where it keeps up, ψ is unbounded; where it dies out, ψ has a limit.
"""

import math
from typing import Any

import numpy as np
from flint import arb

from framework.analysis.conditions import ABOVE, BELOW, Condition, Verdict
from framework.analysis.counterexample import point
from framework.formula.balls import BITS, is_accurate
from framework.formula.kernel import domain, programs
from framework.formula.source import Source
from framework.model.plugins import Kernel
from framework.model.precision import working_precision
from framework.registry.soundness import evaluate

_STATEMENT = "ψ → ∞ as t → 0 and as t → ∞"
# Pairs of distances from 1, in decades. A formula is judged at the first pair at which its values are certain.
_FOR_A_FORMULA = ((5e19, 1e20), (600, 1200), (150, 300))
_FAR = (150, 300)  # within the range of a double
_NEAR = (11, 13)  # the last at which doubles still resolve 1 + t, and so a pole such as that of tan(π/(2 + 2t))
_KEEPS_UP = 0.99  # the share of the nearer rate that the farther one must reach
_DIES_OUT = 1 / 16  # as |ln t| doubles; a rate like |ln t|⁻⁴ is well inside what has a finite integral


def barrier(kernel: Kernel, source: Source | None) -> Condition:
    """The verdict on the condition `barrier`, from the kernel's formula if `source` is one. It is evidence."""
    if source is not None and not domain(source).is_whole:
        low, high = domain(source)
        detail = f"ψ exists only for {low:.4g} < t < {high:.4g}, and the other conditions are tested there"
        return Condition("barrier", _STATEMENT, "fails", detail, low or high, math.inf)
    verdicts = {side: _verdict_on_side(kernel, source, side) for side in (BELOW, ABOVE)}
    ends = {BELOW: "0", ABOVE: "∞"}
    for side, verdict in verdicts.items():
        if verdict == "fails":
            t = 10.0 ** (side * _FAR[1])
            value = float(evaluate(kernel, 0, np.array([t]))[0])
            detail = f"ψ stops rising as t → {ends[side]}: it is {value:.4g} at t = {t:.0e}"
            return Condition("barrier", _STATEMENT, verdict, detail, t, value)
    for side, verdict in verdicts.items():
        if verdict == "undecided":
            return Condition("barrier", _STATEMENT, verdict, f"the growth as t → {ends[side]} is too slow or unclear")
    return Condition("barrier", _STATEMENT, "holds")


def _verdict_on_side(kernel: Kernel, source: Source | None, side: int) -> Verdict:
    """Whether ψ → ∞ on one side of 1: by the formula, else by an overflow of ψ, else by the methods."""
    verdict: Verdict = "undecided" if source is None else _exact_trend(source, side)
    if verdict != "undecided":
        return verdict
    far = 10.0 ** (side * np.array(_FAR))
    near = 10.0 ** (side * np.array(_NEAR))
    if (evaluate(kernel, 0, np.concatenate([near, far])) == math.inf).any():
        return "holds"
    if source is not None:
        return "undecided"
    verdict = _rounded_trend(kernel, far, side)
    return "holds" if _rounded_trend(kernel, near, side) == "holds" else verdict


def _exact_trend(source: Source, side: int) -> Verdict:
    """The verdict from the formula's ψ′ in ball arithmetic."""
    slope = programs(source)[1].enclosure
    for decades in _FOR_A_FORMULA:
        points = [point(side * decade) for decade in decades]
        slopes: list[Any] = [slope.at(t) for t in points]
        if all(ball is not None and is_accurate(ball) for ball in slopes):
            return _trend(points, slopes, side)
    return "undecided"


def _rounded_trend(kernel: Kernel, t: Any, side: int) -> Verdict:
    """The verdict from the kernel's own ψ′ in doubles, at the two points t."""
    slopes = evaluate(kernel, 1, t)
    if np.isnan(slopes).any():
        return "undecided"
    return _trend(t.tolist(), slopes.tolist(), side)


@working_precision(BITS)
def _trend(points: list[Any], slopes: list[Any], side: int) -> Verdict:
    """The verdict from ψ′ at two distances from 1. Each number is a double or a ball."""
    near_rate, far_rate = (side * arb(t) * slope for t, slope in zip(points, slopes, strict=True))
    if far_rate > 0 and far_rate >= _KEEPS_UP * near_rate:
        return "holds"
    if far_rate <= 0 or far_rate < _DIES_OUT * near_rate:
        return "fails"
    return "undecided"
