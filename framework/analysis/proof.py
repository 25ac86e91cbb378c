"""The verdict on an inequality for a kernel with a formula: proved from 1e-6 to 1e6 as far as can be, sampled beyond.

A point is named by its decade u = log₁₀ t, as the samples go far beyond the range of a double.

Each side of t = 1 is cut into panels of a quarter of a decade, and `taylor.py` tries to prove the inequality on each,
from 1 outwards. It cuts a panel into pieces. A visit is the examination of one piece, and a piece is open if it was
neither proved nor refuted. The margin is the function of t that is positive where the inequality holds.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from framework.analysis.conditions import ABOVE, BELOW, Condition, Inequality
from framework.analysis.counterexample import margin_at, refutation, spelled
from framework.analysis.samples import GRID, doubt_about
from framework.analysis.taylor import Piece, cover
from framework.formula.balls import Enclosure
from framework.formula.combination import combination
from framework.formula.kernel import domain
from framework.formula.source import Source

DECADES = 6  # the proof is tried this far on each side of 1
_PANEL = 0.25  # decades; each panel has its own allowance of work, so a hard one cannot starve the others
_VISITS_PER_PANEL = 500
_WORK = 70_000  # visits times steps of the formula, on one side; about half a second
_LEAST_VISITS = 100  # on one side, however long the formula
_SMALL_SHARE = 0.05  # of a panel; if no more stays open, the obstacle is at one place, and may be a narrow violation
_RESERVE = 2  # times the work of a side; this is kept for such places
_MOST_FAILURES = 2  # so many open panels in a row, or samples with no sign, end the work on that side
_CORE = 2  # decades; a sample in here that has no sign makes the verdict undecided
_FROM_POLE = 1e-3  # decades between the end of a kernel's domain and that of the proof
# A power of t outgrows any constant by the last of these, even if its exponent is only a rounding error of a double.
_LIMIT = 1e20
_SAMPLES = [*np.log10(GRID[GRID > 1]), *np.geomspace(6.5, 300, 30), 600, 1200, 2400, 1e4, 1e6, 1e9, 1e12, _LIMIT]


class _SideProof(NamedTuple):
    """The proof on one side of 1."""

    proved: list[Piece]
    gaps: list[Piece]  # the pieces that stayed open in the midst of proved ones
    refuted: float | None  # the decade of a point at which the inequality certainly fails


class _SideSamples(NamedTuple):
    """The samples on one side of 1."""

    reach: float  # the distance from 1, in decades, of the farthest sample at which the inequality holds
    doubt: str  # words about the first sample near 1 that has no sign, or "" if there is none
    refuted: float | None  # the decade of a point at which the inequality certainly fails


@lru_cache(maxsize=1024)
def judge_formula(inequality: Inequality, source: Source) -> Condition:
    """The verdict on an inequality, with the interval on which it is proved or a certified counterexample."""
    margin = combination(source, inequality.margin).enclosure
    ends = _ends(source)
    proved: list[Piece] = []
    doubts = []
    reaches = []
    for side in inequality.sides:
        proof = _prove(inequality, margin, side, min(DECADES, ends[side]))
        if proof.refuted is not None:
            return refutation(inequality, source, proof.refuted, ends)
        sampled = _sample(inequality, margin, side, ends[side], merged(proof.proved))
        if sampled.refuted is not None:
            return refutation(inequality, source, sampled.refuted, ends)
        proved += proof.proved
        if proof.gaps:
            doubts.append(f"it could not be told near t = {spelled(proof.gaps[0].middle)}")
        if sampled.doubt:
            doubts.append(sampled.doubt)
        reaches.append(side * sampled.reach)

    interval = _longest(proved)
    details = [] if interval is None else [f"proved for {interval[0]:g} ≤ t ≤ {interval[1]:g}"]
    if doubts:
        return inequality.condition("undecided", "; ".join(details + doubts), proved=interval)
    evidence = f"only sampled, out to {' and '.join(map(_reach_in_words, reaches))}"
    details.append(evidence if interval is None else f"elsewhere {evidence}")
    return inequality.condition("holds", "; ".join(details), proved=interval)


def panels(side: int, decades: float) -> list[Piece]:
    """The panels that cover so many decades on one side of 1, from 1 outwards."""
    pieces = Piece(0.0, decades).cut(math.ceil(decades / _PANEL))
    return pieces if side == ABOVE else [Piece(-piece.high, -piece.low) for piece in pieces]


def merged(pieces: Iterable[Piece]) -> list[Piece]:
    """The pieces in rising order, with those that touch joined."""
    runs: list[Piece] = []
    for piece in sorted(pieces):
        if runs and piece.low <= runs[-1].high:
            runs[-1] = Piece(runs[-1].low, max(runs[-1].high, piece.high))
        else:
            runs.append(piece)
    return runs


def _ends(source: Source) -> dict[int, float]:
    """How many decades the kernel's domain reaches on each side, less a small distance from a pole at its end."""
    low, high = domain(source)
    distances = {BELOW: -math.log10(low) if low else math.inf, ABOVE: math.log10(high)}
    return {side: min(_LIMIT, max(distance - _FROM_POLE, distance / 2)) for side, distance in distances.items()}


def _prove(inequality: Inequality, margin: Enclosure, side: int, decades: float) -> _SideProof:
    """Prove the inequality panel by panel, until the work is used up or too many in a row stay open."""
    visits_left = max(_WORK // len(margin.steps), _LEAST_VISITS)
    reserve = _RESERVE * visits_left
    proved: list[Piece] = []
    gaps: list[Piece] = []
    # Open pieces are gaps only if the proof goes on after them, and does not just end there.
    pending_gaps: list[Piece] = []
    failures = 0
    for panel in panels(side, decades):
        outcome = cover(inequality, margin, [panel], min(_VISITS_PER_PANEL, visits_left))
        visits_left -= outcome.visits
        proved += outcome.proved
        if outcome.refuted is None and _is_local(outcome.open, panel) and outcome.open and reserve > 0:
            outcome = cover(inequality, margin, outcome.open, reserve)
            reserve -= outcome.visits
            proved += outcome.proved
        if outcome.refuted is not None:
            return _SideProof([], [], outcome.refuted)
        if _is_local(outcome.open, panel):
            gaps += pending_gaps
            pending_gaps = []
            failures = 0
        else:
            failures += 1
        pending_gaps += merged(outcome.open)
        if failures == _MOST_FAILURES:
            break
    return _SideProof(proved, gaps if failures else gaps + pending_gaps, None)


def _is_local(pieces: list[Piece], panel: Piece) -> bool:
    """Whether these open pieces are only a small share of the panel."""
    return sum(piece.width for piece in pieces) <= _SMALL_SHARE * panel.width


def _sample(inequality: Inequality, margin: Enclosure, side: int, end: float, proved: list[Piece]) -> _SideSamples:
    """Test the points that the proof does not cover, from 1 outwards."""
    at_one = [0.0] if len(inequality.sides) == 2 else []
    reach = 0.0
    doubt = ""
    failures = 0
    for distance in [*at_one, *(float(each) for each in _SAMPLES if each <= end)]:
        u = side * distance
        if any(run.low <= u <= run.high for run in proved):
            reach = distance
            continue
        ball = margin_at(inequality, margin, u)
        verdict = "undecided" if ball is None else inequality.verdict_at(ball)
        if verdict == "fails":
            return _SideSamples(reach, "", u)
        if verdict == "holds":
            reach = distance
            failures = 0
        elif distance <= _CORE:
            if not doubt:
                cause = "it has no real value" if ball is None else doubt_about(ball)
                doubt = f"{cause} at t = {spelled(u)}"
        else:
            failures += 1
        if failures == _MOST_FAILURES:
            break
    return _SideSamples(reach, doubt, None)


def _longest(proved: list[Piece]) -> tuple[float, float] | None:
    """The longest interval of t without a gap, with its ends rounded inwards."""
    if not proved:
        return None
    run = max(merged(proved), key=lambda piece: piece.width)
    low = _rounded(run.low, upwards=True)
    high = _rounded(run.high, upwards=False)
    return (low, high) if low < high else None


def _rounded(u: float, *, upwards: bool) -> float:
    """10^u to three digits."""
    exponent = math.floor(u)
    digits = 100 * 10 ** (u - exponent)
    rounded_digits = math.ceil(digits) if upwards else math.floor(digits)
    return float(f"{rounded_digits}e{exponent - 2}")


def _reach_in_words(u: float) -> str:
    if abs(u) == _LIMIT:
        return "t → 0" if u < 0 else "t → ∞"
    return f"t = {spelled(u)}"
