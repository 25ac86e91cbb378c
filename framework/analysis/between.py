"""Whether eligibility stays the same between two values of a parameter, with the parameter itself as a ball.

Eligible kernels need every inequality on every piece of t, for all values in a cell of the parameter. Kernels that are
not eligible need one counterexample that serves the whole cell. A cell on which this fails is halved.

A stretch is the interval of the parameter that is asked about, and a cell is a part of it. A piece is an interval of t,
and a visit is the examination of one piece, as in `taylor.py`. A cell or a piece is open while it has no verdict.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import arb

from framework.analysis.conditions import OF_ELIGIBILITY, Condition, Inequality
from framework.analysis.counterexample import point
from framework.analysis.proof import panels
from framework.analysis.taylor import Piece, cover
from framework.formula.balls import BITS, Ball, Enclosure
from framework.formula.combination import combination
from framework.formula.source import Source
from framework.model.precision import working_precision

_WORK = 1_000_000  # visits times steps of the formula, for one stretch; a few seconds
_VISITS_PER_PIECE = 24  # a piece that needs more is left to the halves of its cell
_MOST_CELLS = 4000
_MOST_CHECKS = 12  # whole checks in a stretch that is not eligible, to find further counterexamples
_NARROWEST = 1e-9  # of a cell, as a share of its stretch
_BY_NAME = {inequality.name: inequality for inequality in OF_ELIGIBILITY}


class Cell(NamedTuple):
    """The values of the parameter from `low` to `high`."""

    low: float
    high: float

    @property
    def middle(self) -> float:
        """The value halfway."""
        return self.low / 2 + self.high / 2

    def halves(self) -> list["Cell"]:
        """The two cells into which the middle divides this one."""
        return [Cell(self.low, self.middle), Cell(self.middle, self.high)]


class Outcome(NamedTuple):
    """What was learnt about a stretch."""

    exception: float | None  # a value of the parameter with the other verdict, if one was found
    open: list[Cell]  # the cells on which nothing could be told

    def share_open(self, stretch: Cell) -> float:
        """How much of the stretch the open cells make up."""
        return sum(cell.high - cell.low for cell in self.open) / (stretch.high - stretch.low)


class Family(NamedTuple):
    """A formula with one parameter left free."""

    source: Source
    parameter: str

    def margin(self, inequality: Inequality, low: float, high: float) -> Enclosure:
        """An inequality's margin as a function of t, for all values from `low` to `high` at once."""
        with working_precision(BITS):
            # A parameter stands for its shortest decimal, which is not quite the double.
            ball = arb(repr(low)).union(arb(repr(high)))
        return Enclosure(combination(self.source, inequality.margin, self.parameter).steps, ball)

    def refutes(self, inequality: Inequality, t: Ball, low: float, high: float) -> bool:
        """Whether the inequality certainly fails at t for all values from `low` to `high`."""
        ball = self.margin(inequality, low, high).at(t, _at_first_precision)
        return ball is not None and inequality.verdict_at(ball) == "fails"


def stays_eligible(family: Family, stretch: Cell, decades: float) -> Outcome:
    """Prove the inequalities of eligibility for every value in a stretch, and t from 10^(−decades) to 10^decades."""
    all_pieces = {
        inequality: [piece for side in inequality.sides for piece in panels(side, decades)]
        for inequality in OF_ELIGIBILITY
    }
    # Each cell waits with the pieces that are still to be proved on it, by inequality.
    waiting = deque([(stretch, all_pieces)])
    left_open = []
    work = 0
    while waiting and work < _WORK:
        cell, to_prove = waiting.popleft()
        remaining = {}
        for inequality, pieces in to_prove.items():
            margin = family.margin(inequality, *cell)
            outcomes = [cover(inequality, margin, [piece], _VISITS_PER_PIECE) for piece in pieces]
            work += len(margin.steps) * sum(outcome.visits for outcome in outcomes)
            unproved = [piece for outcome in outcomes for piece in outcome.open]
            if _fails_in_the_middle(family, inequality, cell, unproved):
                return Outcome(cell.middle, [])
            work += len(margin.steps) * len(unproved) // 4  # a test at one point counts as a quarter of a visit
            if unproved:
                remaining[inequality] = unproved
        if remaining and _is_narrowest(cell, stretch):
            left_open.append(cell)
        elif remaining:
            waiting += [(half, remaining) for half in cell.halves()]
    return Outcome(None, left_open + [cell for cell, _ in waiting])


def stays_ineligible(
    family: Family,
    stretch: Cell,
    known: Sequence[Condition],  # those that fail at some values of the stretch, with their counterexamples
    failures_at: Callable[[float], Sequence[Condition] | None],  # gives None if the kernel is eligible
) -> Outcome:
    """Refute eligibility for every value in a stretch. `failures_at` is a whole check at one value."""
    counterexamples = _counterexamples(known)

    def is_refuted(low: float, high: float) -> bool:
        return any(family.refutes(inequality, t, low, high) for inequality, t in counterexamples)

    waiting = deque([stretch])
    left_open = []
    checks = 0
    for _ in range(_MOST_CELLS):
        if not waiting:
            break
        cell = waiting.popleft()
        if is_refuted(*cell):
            continue
        if not is_refuted(cell.middle, cell.middle):
            if checks == _MOST_CHECKS:
                left_open.append(cell)
                continue
            checks += 1
            failures = failures_at(cell.middle)
            if failures is None:
                return Outcome(cell.middle, [])
            counterexamples += _counterexamples(failures)
        if _is_narrowest(cell, stretch):
            left_open.append(cell)
        else:
            waiting += cell.halves()
    return Outcome(None, left_open + list(waiting))


def _at_first_precision(ball: Ball) -> bool:
    """For `Enclosure.at`: accept any ball, so that the precision is never raised."""
    return True


def _fails_in_the_middle(family: Family, inequality: Inequality, cell: Cell, pieces: Sequence[Piece]) -> bool:
    """Whether the inequality certainly fails at the middle of the cell, and the middle of one of these pieces."""
    margin = family.margin(inequality, cell.middle, cell.middle)
    balls = (margin.at(point(piece.middle), _at_first_precision) for piece in pieces)
    return any(ball is not None and inequality.verdict_at(ball) == "fails" for ball in balls)


def _counterexamples(failures: Sequence[Condition]) -> list[tuple[Inequality, float]]:
    """The points that are shown, and others near them, which may lie deeper in the failure."""
    counterexamples = []
    for failure in failures:
        if failure.name in _BY_NAME and failure.t is not None:
            factors = (1.0, 1.1, 10.0) if failure.t > 1 else (1.0, 0.9, 0.1)
            counterexamples += [(_BY_NAME[failure.name], failure.t * factor) for factor in factors]
    return counterexamples


def _is_narrowest(cell: Cell, stretch: Cell) -> bool:
    return cell.high - cell.low <= _NARROWEST * (stretch.high - stretch.low)
