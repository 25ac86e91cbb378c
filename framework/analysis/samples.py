"""The conditions on a grid, from a kernel's methods. Each value is a double, widened by its likely error to a ball.

The error of a value is its measured noise, plus the rounding of the terms that a method is likely to have added up. The
noise is what is left of its values at nine very close points, after a parabola has been fitted to them.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from framework.analysis.conditions import ABOVE, BELOW, SCALING, Condition, Inequality, Verdict
from framework.model.arrays import Array
from framework.model.plugins import DIFFERENCE_STEP, Kernel
from framework.model.precision import working_precision
from framework.registry.soundness import UNDERFLOW, evaluate, gives_third_derivative

# Densest where a run spends its time. The odd start keeps it off round numbers, where a formula may be 0/0.
_ABOVE_ONE = np.exp(
    np.concatenate([[1.1e-3, 4e-3, 0.012], np.arange(0.03, 2.5, 0.05), np.linspace(2.6, np.log(1e6), 60)])
)
GRID: Array = np.concatenate([1 / _ABOVE_ONE[::-1], _ABOVE_ONE])

_ROUNDING = 256 * np.finfo(float).eps  # of the terms that a method is likely to have added up
_DIFFERENCE_TRUNCATION = 1e-5  # of the default ψ‴, where ψ″ is as steep as doubles allow
# The close points are t·(1 + _JITTER_SIZE·_JITTER). Uneven gaps keep rounding from repeating itself.
_JITTER = np.array([0.0, -1.0, -0.77, -0.41, -0.19, 0.23, 0.53, 0.71, 0.97])
_JITTER_SIZE = 1e-7
_NOISE_FACTOR = 30  # from the largest residual seen to a generous bound
# The projection that takes values at those points to the residuals of their least-squares parabola.
_FIT_RESIDUAL = np.eye(len(_JITTER)) - np.vander(_JITTER, 3) @ np.linalg.pinv(np.vander(_JITTER, 3))
_STRIDES = (1, 4, 16, 64)  # from t to βt, in points of the grid


class Sample(NamedTuple):
    """ψ′, ψ″ and ψ‴ at one point, as balls."""

    t: float
    d1: Any
    d2: Any
    d3: Any


class _Case(NamedTuple):
    """The margin of an inequality at one point."""

    t: float
    margin: Any
    beta: float | None = None


@np.errstate(all="ignore")
def rounded_values(kernel: Kernel) -> tuple[Array, Array]:
    """ψ, ψ′, ψ″ and ψ‴ on `GRID` by the kernel's methods, a row each, and generous bounds on their absolute errors."""
    close_points = GRID * (1 + _JITTER_SIZE * _JITTER[:, None])
    # The axes are the order of the derivative, the jitter, and the point of the grid.
    close_values = np.array([evaluate(kernel, order, close_points) for order in range(4)])
    values = close_values[:, 0]
    residuals = _FIT_RESIDUAL @ (close_values - close_values[:, :1])
    errors = _NOISE_FACTOR * abs(residuals).max(axis=1) + _ROUNDING * natural_sizes(values)
    errors += UNDERFLOW
    if not gives_third_derivative(kernel):
        # ψ‴ is then a difference quotient of ψ″.
        errors[3] += errors[2] / (DIFFERENCE_STEP * GRID) + _DIFFERENCE_TRUNCATION * abs(values[3])
    return values, errors


@np.errstate(all="ignore")
def natural_sizes(values: Array) -> Array:
    """The size against which the error of each of the `values` of `rounded_values` is judged.

    A derivative may cancel to nothing while its terms do not, so the size includes the derivatives next to it:

        |ψ⁽ᵏ⁾| + |ψ⁽ᵏ⁻¹⁾|/t + t·|ψ⁽ᵏ⁺¹⁾|,    and for ψ itself also t²·|ψ″|, as ψ and ψ′ both vanish at 1.
    """
    sizes = abs(values)
    sizes[1:] += abs(values[:-1]) / GRID
    sizes[:-1] += abs(values[1:]) * GRID
    sizes[0] += abs(values[2]) * GRID**2
    return sizes


def rounded_samples(values: Array, errors: Array) -> Iterator[Sample]:
    """The result of `rounded_values` as balls, at each point of the grid where no derivative overflows."""
    from flint import arb

    for k in np.flatnonzero(np.isfinite(errors[1:]).all(axis=0)):
        balls = [arb(float(values[order, k]), float(errors[order, k])) for order in (1, 2, 3)]
        yield Sample(float(GRID[k]), *balls)


def judge_samples(inequality: Inequality, samples: Sequence[Sample]) -> Condition:
    """The verdict on an inequality from samples alone, which is evidence and no proof."""
    from framework.formula.balls import BITS

    all_cases = _scaling_cases(samples) if inequality is SCALING else _cases(inequality, samples)
    cases: dict[Verdict, list[_Case]] = {"holds": [], "fails": [], "undecided": []}
    with working_precision(BITS):
        for case in all_cases:  # a generator, so the margins are worked out at this precision
            cases[inequality.verdict_at(case.margin)].append(case)
    if cases["fails"]:
        nearest = min(cases["fails"], key=lambda case: max(case.t, 1 / case.t))
        value = inequality.left_side(float(nearest.margin))
        place = f"t = {nearest.t:.4g}" + (f", β = {nearest.beta:.4g}" if nearest.beta else "")
        detail = f"it is {value:.3g} at {place}; failures lie {_span(cases['fails'])}"
        return inequality.condition("fails", detail, t=nearest.t, value=value)
    if cases["undecided"]:
        elsewhere = ["holds elsewhere"] if cases["holds"] else []
        return inequality.condition("undecided", "; ".join([*_doubts(cases["undecided"]), *elsewhere]))
    if not cases["holds"]:
        return inequality.condition("undecided", "the kernel has no finite value there")
    return inequality.condition("holds", "")


def doubt_about(margin: Any) -> str:
    """Why a ball has no sign. One that reaches beyond every double says nothing of nearness to 0."""
    is_moderate = -sys.float_info.max < margin < sys.float_info.max
    return "within rounding error of 0" if is_moderate else "its terms are too large to enclose"


def _cases(inequality: Inequality, samples: Sequence[Sample]) -> Iterator[_Case]:
    for sample in samples:
        side = ABOVE if sample.t > 1 else BELOW
        if side in inequality.sides:
            yield _Case(sample.t, inequality.margin(*sample))


def _scaling_cases(samples: Sequence[Sample]) -> Iterator[_Case]:
    """Pairs of points, which need no ψ‴, the least accurate of the derivatives."""
    above = [sample for sample in samples if sample.t > 1]
    for stride in _STRIDES:
        for near, far in zip(above, above[stride:], strict=False):
            # With G = tψ″ − ψ′ the left side is (G(t)ψ′(βt) − ψ′(t)G(βt))/t, whose two terms no longer nearly agree.
            near_growth = near.t * near.d2 - near.d1
            far_growth = far.t * far.d2 - far.d1
            margin = (near_growth * far.d1 - near.d1 * far_growth) / near.t
            yield _Case(near.t, margin, beta=far.t / near.t)


def _doubts(cases: Sequence[_Case]) -> Iterator[str]:
    for reason in sorted({doubt_about(case.margin) for case in cases}):
        yield f"{reason} {_span([case for case in cases if doubt_about(case.margin) == reason])}"


def _span(cases: Sequence[_Case]) -> str:
    low = min(case.t for case in cases)
    high = max(case.t for case in cases)
    return f"at t = {low:.3g}" if low == high else f"between t = {low:.3g} and {high:.3g}"
