"""The check over a range of one parameter, and the places where its verdict changes.

An edge is a place where eligibility ends, narrowed down by bisection. A stretch is an interval of the parameter whose
checked values all have the same eligibility. An exception is a value inside a stretch that has the other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

from framework.analysis.conditions import Condition
from framework.analysis.points import Checked, Point, check_at
from framework.formula.kernel import domain
from framework.formula.source import Source
from framework.formula.syntax import deciding_parameters
from framework.model.errors import InputError
from framework.model.plugins import Kernel

if TYPE_CHECKING:
    from framework.analysis.between import Outcome

_RESOLUTION = 1e-3  # of the gap between two given values; each halving costs a whole check
_DECADES = (1, 2, 6)  # of t on each side of 1; the proof over a range is tried on these in turn
_LEFT_OPEN = 0.02  # of a stretch; a proof on more decades of t is not worth leaving more of the parameter open
_MOST_EXCEPTIONS = 6  # values between the samples that turn out to have the other verdict
_SHOWN = 6  # stretches on which nothing could be told


@dataclass(frozen=True)
class Edge:
    """Eligibility ends between the value `inside` and the point `outside`."""

    inside: float
    outside: Point


@dataclass(frozen=True)
class RangeEvidence:
    """The verdicts over a range."""

    parameter: str
    points: tuple[Point, ...]  # those that were asked for, in rising order
    edges: tuple[Edge, ...]  # the places where eligibility ends
    found: tuple[Point, ...] = ()  # points between those asked for, whose verdict differs from their neighbours'
    # The stretches, besides the edges, on which a change of eligibility could not be ruled out. It is None for a list
    # of values, which says nothing of those between.
    unproved: tuple[tuple[float, float], ...] | None = None
    # The interval of t on which the inequalities are proved for all other eligible values.
    proved: tuple[float, float] | None = None

    @property
    def eligible(self) -> bool:
        """Whether every value that was checked is eligible."""
        return all(point.eligible for point in (*self.points, *self.found))

    def __str__(self) -> str:
        name = self.parameter
        lines = []
        in_order = sorted((*self.points, *self.found), key=lambda point: point.value)
        for verdict, alike in groupby(in_order, lambda point: point.verdict):
            first, *rest = (f"{point.value:.6g}" for point in alike)
            span = f"{name} = {first}" + (f" to {rest[-1]}" if rest else "")
            lines.append(f"  {span:<24} {verdict}")
        lines.append("")
        for edge in self.edges:
            ends = f"{name} = {edge.inside:.7g} and {edge.outside.value:.7g}"
            lines.append(f"Eligibility ends between {ends}. There: {edge.outside.verdict.removesuffix('.')}.")
        if not self.edges:
            lines.append(f"Eligible at {'every' if self.eligible else 'no'} value tried.")
        return "\n".join([*lines, *self._between()])

    def _between(self) -> list[str]:
        """What is known of the values that were not checked."""
        if self.unproved is None:
            return ["Nothing is proved of the values between these. Give an interval(LOW,HIGH) for that."]
        lines = []
        if self.unproved:
            spans = [f"from {low:.7g} to {high:.7g}" for low, high in self.unproved]
            if len(spans) > _SHOWN:
                others = self.unproved[_SHOWN - 1 :]
                spans[_SHOWN - 1 :] = [f"parts of {others[0][0]:.7g} to {others[-1][1]:.7g}"]
            lines.append(f"Between the values tried, it could not tell for {self.parameter} {', '.join(spans)}.")
        if self.proved is not None:
            low, high = self.proved
            which = "other eligible" if self.unproved else "eligible"
            lines.append(f"For all {which} values, the inequalities are proved for {low:g} ≤ t ≤ {high:g}.")
            lines.append("Beyond that, and for the other conditions, this is numerical evidence, not proof.")
        elif not self.unproved:
            lines.append("No value between these has another verdict.")
        return lines


def check_range(
    kernel_at: Callable[[float], Kernel],  # if it refuses every value, the check raises InputError
    parameter: str,
    values: Sequence[float],
    *,
    whole: bool = False,  # whether only whole numbers may be tried
    between: bool = False,  # whether to prove that the verdict changes nowhere else from the first value to the last
) -> RangeEvidence:
    """Check each value, and bisect between neighbours of which just one is eligible."""
    survey = _Survey(kernel_at, parameter, whole, sorted(set(values)))
    points = tuple(survey.check(value).point for value in survey.asked)
    if all(point.refusal for point in points):
        raise InputError(str(points[0].refusal))
    if not between:
        return RangeEvidence(parameter, points, survey.edges())

    # Each exception joins the checked values, and so makes new edges and stretches.
    exceptions: list[Point] = []
    while True:
        edges = survey.edges()
        exception, unproved = survey.between(may_search=len(exceptions) < _MOST_EXCEPTIONS)
        if exception is None:
            return RangeEvidence(parameter, points, edges, tuple(exceptions), _joined(unproved), survey.proved)
        exceptions.append(exception)


class _Survey:
    """The checks made so far along one parameter."""

    def __init__(self, kernel_at: Callable[[float], Kernel], parameter: str, whole: bool, asked: list[float]) -> None:
        self.asked = asked
        self.proved: tuple[float, float] | None = None
        self._kernel_at = kernel_at
        self._parameter = parameter
        self._whole = whole
        self._checked: dict[float, Checked] = {}

    def check(self, value: float) -> Checked:
        """The check at a value, made only once. A value that was not asked for is rounded if it must be whole."""
        if self._whole and value not in self.asked:
            value = float(round(value))
        if value not in self._checked:
            self._checked[value] = check_at(self._kernel_at, value)
        return self._checked[value]

    def edges(self) -> tuple[Edge, ...]:
        """Narrow down each place where neighbours differ."""
        points = [each.point for each in self._in_order()]
        return tuple(self._edge(low, high) for low, high in pairwise(points) if low.eligible != high.eligible)

    def between(self, may_search: bool) -> tuple[Point | None, list[tuple[float, float]]]:
        """A value that differs from its neighbours, or else the stretches on which there may still be one."""
        unproved: list[tuple[float, float]] = []
        for _, alike in groupby(self._in_order(), lambda each: each.point.eligible):
            stretch = list(alike)
            values = [each.point.value for each in stretch]
            gaps = [(low, high) for low, high in pairwise(values) if not self._whole or high - low > 1]
            outcome = self._prove(stretch) if gaps and may_search else None
            if outcome is not None and outcome.exception is not None:
                point = self.check(outcome.exception).point
                if point.eligible != stretch[0].point.eligible:
                    return point, []
                outcome = None  # the exception is no whole number
            unproved += gaps if outcome is None else outcome.open
        return None, unproved

    def _in_order(self) -> list[Checked]:
        return [self._checked[value] for value in sorted(self._checked)]

    def _edge(self, low: Point, high: Point) -> Edge:
        """Bisect between two points of which just one is eligible."""
        gap = next(above - below for below, above in pairwise(self.asked) if below <= low.value < above)
        inside = low if low.eligible else high
        outside = high if low.eligible else low
        while abs(inside.value - outside.value) > _RESOLUTION * gap:
            point = self.check(inside.value / 2 + outside.value / 2).point
            if point.value in (inside.value, outside.value):
                break
            if point.eligible:
                inside = point
            else:
                outside = point
        return Edge(inside.value, outside)

    def _prove(self, stretch: list[Checked]) -> "Outcome | None":
        """Prove that eligibility is the same all along a stretch. None says that its kernels share no formula."""
        from framework.analysis.between import Cell, Family, stays_eligible, stays_ineligible

        source = self._common_formula(stretch)
        if source is None:
            return None
        family = Family(source, self._parameter)
        cell = Cell(stretch[0].point.value, stretch[-1].point.value)
        if not stretch[0].point.eligible:
            known = [condition for each in stretch for condition in each.conditions if condition.verdict == "fails"]
            return stays_ineligible(family, cell, known, self._failures_at)

        # Widen the interval of t for as long as the proof covers nearly all of the stretch.
        reach = _DECADES[0]
        best = stays_eligible(family, cell, reach)
        for decades in _DECADES[1:]:
            if best.exception is not None or best.share_open(cell) > _LEFT_OPEN:
                break
            wider = stays_eligible(family, cell, decades)
            if wider.share_open(cell) > _LEFT_OPEN:
                break
            best = wider
            reach = decades
        if best.exception is None and _joined(list(best.open)) != (cell,):
            # The narrowest interval holds for all stretches, and it is the one with the greatest lower end.
            self.proved = max(self.proved or (0.0, 0.0), (10.0**-reach, 10.0**reach))
        return best

    def _failures_at(self, value: float) -> list[Condition] | None:
        """The conditions that fail at a value, or None if the kernel is eligible there."""
        checked = self.check(value)
        if checked.point.eligible:
            return None
        return [each for each in checked.conditions if each.verdict == "fails"]

    def _common_formula(self, stretch: list[Checked]) -> Source | None:
        """The formula of these kernels, if they differ in nothing but the number that stands for the parameter."""
        name = self._parameter
        first = stretch[0].source
        if first is None or name in deciding_parameters(first):
            return None
        for each in stretch:
            parameters = tuple((dict(first.parameters) | {name: each.point.value}).items())
            if each.source != replace(first, parameters=parameters) or not domain(each.source).is_whole:
                return None
        return first


def _joined(stretches: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """The stretches in rising order, with those that touch joined."""
    joined: list[tuple[float, float]] = []
    for low, high in sorted(stretches):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], high)
        else:
            joined.append((low, high))
    return tuple(joined)
