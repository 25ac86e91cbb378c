"""The proof that a function of t is positive on an interval, by Taylor's theorem in ball arithmetic.

Write f as a function of u = log₁₀ t. On the piece |u − m| ≤ r, and for any k,

    f(u) = c₀ + c₁h + … + cₖ₋₁hᵏ⁻¹ + Rₖhᵏ,    h = u − m,

where the cⱼ are the Taylor coefficients at m, and Rₖ lies among the k-th coefficients of all points of the piece. Terms
that cancel in f do so in each cⱼ, to 60 digits. Only Rₖ is overestimated, and it is multiplied by rᵏ. A piece on which
this does not show f > 0 is cut into shorter ones.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from flint import arb, arb_series

from framework.analysis.conditions import Inequality
from framework.formula.balls import BITS, Ball, Enclosure
from framework.formula.series import NotRealError
from framework.model.precision import working_precision

_TERMS = 10  # nine coefficients and a remainder
_SHORTEST = 1e-14  # of a piece; a shorter one holds too few doubles to name a counterexample
_CUTS = (2, 3, 4, 6, 8, 12, 16)  # into how many parts a piece may be cut at once
_SAFETY = 1.1  # the parts of a piece may be harder than its middle
_OVERLAP = 1 + 2.0**-20  # on the radius, so that the proof covers the double nearest to each end


class Piece(NamedTuple):
    """The interval from 10^low to 10^high."""

    low: float
    high: float

    @property
    def width(self) -> float:
        """The length, in decades."""
        return self.high - self.low

    @property
    def middle(self) -> float:
        """log₁₀ of the geometric middle."""
        return (self.low + self.high) / 2

    def cut(self, parts: int) -> list["Piece"]:
        """Equal pieces that together are this one."""
        ends = np.linspace(self.low, self.high, parts + 1).tolist()
        return [Piece(low, high) for low, high in pairwise(ends)]


@dataclass
class Cover:
    """The outcome of a proof."""

    proved: list[Piece] = field(default_factory=list)
    open: list[Piece] = field(default_factory=list)  # all pieces that are not proved
    refuted: float | None = None  # log₁₀ of a point at which the inequality certainly fails
    visits: int = 0  # the number of pieces that were examined


def cover(inequality: Inequality, margin: Enclosure, pieces: Sequence[Piece], most_visits: int) -> Cover:
    """Prove or refute an inequality on some pieces. `margin` is a function of t that is positive where it holds.

    The search is breadth first, so the pieces that need the most cuts are the ones left open. It ends as soon as more
    pieces are waiting than it may still visit.
    """
    outcome = Cover()
    waiting = deque(pieces)
    with working_precision(BITS, _TERMS):
        while waiting and outcome.refuted is None and outcome.visits + len(waiting) <= most_visits:
            outcome.visits += 1
            parts = _examine(inequality, margin, waiting.popleft(), outcome)  # or it enters the piece in the outcome
            waiting.extend(parts)
    outcome.open += waiting
    return outcome


def _examine(inequality: Inequality, margin: Enclosure, piece: Piece, outcome: Cover) -> list[Piece]:
    """Enter one piece in the outcome, or return the parts that take its place."""
    middle = (arb(piece.low) + piece.high) / 2
    radius = ((arb(piece.high) - piece.low) / 2 * _OVERLAP).upper()
    at_middle = _coefficients(margin, middle)
    value = at_middle[0]
    if inequality.verdict_at(value) == "fails":
        outcome.refuted = piece.middle
    is_clearly_positive = 2 * value.rad() <= value.mid()
    if not is_clearly_positive or outcome.refuted is not None or piece.width < _SHORTEST:
        outcome.open.append(piece)  # shorter pieces would not make this value more certain
        return []

    # If even the polynomial is not positive, cut into as many parts as it would need, and skip the remainder.
    least = _least_values(at_middle, radius)
    if not least[-1] >= 0:
        for parts in _CUTS:
            if _least_values(at_middle, _SAFETY * radius / parts)[-1] > 0:
                return piece.cut(parts)
        return piece.cut(_CUTS[-1] if value > 0 else _CUTS[0])

    # For any k, f ≥ the least value of the polynomial of degree k − 1, less |Rₖ|rᵏ. R₀ encloses f itself.
    R = _coefficients(margin, arb(middle, radius))
    lower_bounds = (least[k - 1] - abs(R[k]) * radius**k for k in reversed(range(1, _TERMS)))
    if any(inequality.verdict_at(bound) == "holds" for bound in chain([R[0]], lower_bounds)):
        outcome.proved.append(piece)
        return []
    return piece.cut(2)


def _coefficients(margin: Enclosure, u: Ball) -> list[Ball]:
    """The Taylor coefficients in u, for every u in a ball. They are NaN where the function may not be smooth."""
    t = (arb_series([u, 1]) * arb.const_log10()).exp()
    try:
        series = margin.series(t)
    except (NotRealError, ArithmeticError):
        return [arb.nan()] * _TERMS
    coefficients = [series[k] for k in range(_TERMS)]
    return coefficients if all(each.is_finite() for each in coefficients) else [arb.nan()] * _TERMS


def _least_values(coefficients: list[Ball], radius: Ball) -> list[Ball]:
    """For each degree, a lower bound on the Taylor polynomial where |h| ≤ radius."""
    least = [coefficients[0]]
    power = arb(1)
    for k in range(1, _TERMS - 1):
        power *= radius
        only_adds = k % 2 == 0 and coefficients[k] > 0  # then cₖhᵏ ≥ 0 on both sides
        least.append(least[-1] if only_adds else least[-1] - abs(coefficients[k]) * power)
    return least
