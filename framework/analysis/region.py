"""The eligible region of two parameters, as a table and as a plot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from string import ascii_lowercase
from typing import Any

from framework.analysis.points import Point, check_at
from framework.model.errors import InputError
from framework.model.extras import require
from framework.model.plugins import Kernel

# The marks in the table. Each kind of failure gets a letter, and in the plot a marker and a colour.
_ELIGIBLE = "+"
_UNDECIDED = "?"
_REFUSED = "-"
_MARKERS = "XsD^v<>ph"
_COLOURS = ("C3", "C1", "C4", "C5", "C6", "C8")


@dataclass(frozen=True)
class Region:
    """The verdicts on a grid of two parameters."""

    parameters: tuple[str, str]  # the first varies from row to row, and the second along a row
    values: tuple[float, ...]  # those of the first parameter, one for each row
    rows: tuple[tuple[Point, ...], ...]

    @property
    def eligible(self) -> bool:
        """Whether every pair is eligible."""
        return all(point.eligible for _, point in self.pairs())

    def pairs(self) -> Iterator[tuple[float, Point]]:
        """Each point, after its value of the first parameter."""
        for value, row in zip(self.values, self.rows, strict=True):
            for point in row:
                yield value, point

    def __str__(self) -> str:
        marks = self._marks()
        table = [[" \\ ".join(self.parameters), *(f"{point.value:.4g}" for point in self.rows[0])]]
        for value, row in zip(self.values, self.rows, strict=True):
            table.append([f"{value:.4g}", *(marks[_kind(point)] for point in row)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in table]
        legend = [f"  {mark}  {kind}" for kind, mark in marks.items()]
        count = sum(point.eligible for _, point in self.pairs())
        summary = f"{count} of {len(self.values) * len(self.rows[0])} pairs are eligible."
        caveat = "It could not tell for the values between them. To prove those along a line, fix one parameter."
        return "\n".join([*lines, "", *legend, "", summary, caveat])

    def draw(self, logarithmic: Sequence[bool]) -> Any:
        """A Matplotlib figure with a marker for each pair. `logarithmic` says which parameters have such an axis."""
        figure = require("matplotlib.figure", "plot").Figure(figsize=(7, 6), layout="constrained")
        axes = figure.subplots()
        for kind, mark in self._marks().items():
            places = [(point.value, value) for value, point in self.pairs() if _kind(point) == kind]
            axes.scatter(*zip(*places, strict=True), s=90, label=kind, **_style(mark))
        axes.set(xlabel=self.parameters[1], ylabel=self.parameters[0], title="The eligible region")
        axes.set(xscale="log" if logarithmic[1] else "linear", yscale="log" if logarithmic[0] else "linear")
        figure.legend(loc="outside lower center", frameon=False)
        return figure

    def _marks(self) -> dict[str, str]:
        """One character for each verdict that occurs."""
        kinds = dict.fromkeys(_kind(point) for _, point in self.pairs())
        fixed = {"eligible": _ELIGIBLE, "eligible, with a condition undecided": _UNDECIDED, "refused": _REFUSED}
        failures = [kind for kind in kinds if kind not in fixed]
        letters = {kind: ascii_lowercase[min(k, len(ascii_lowercase) - 1)] for k, kind in enumerate(failures)}
        return {kind: mark for kind, mark in (fixed | letters).items() if kind in kinds}


def check_region(
    kernel_at: Callable[[float, float], Kernel],
    parameters: tuple[str, str],
    firsts: Sequence[float],
    seconds: Sequence[float],
    after_each: Callable[[], object] = lambda: None,
) -> Region:
    """Check every pair of values, and call `after_each` after each. Raises InputError if the plugin refuses all."""
    values = tuple(sorted(set(firsts)))
    rows = []
    for first in values:
        row = []
        for second in sorted(set(seconds)):
            row.append(check_at(partial(kernel_at, first), second).point)
            after_each()
        rows.append(tuple(row))
    if all(point.refusal for row in rows for point in row):
        raise InputError(str(rows[0][0].refusal))
    return Region(parameters, values, tuple(rows))


def _kind(point: Point) -> str:
    """The verdict as the legend has it."""
    if point.refusal is not None:
        return "refused"
    return "eligible, with a condition undecided" if point.eligible and point.undecided else point.verdict


def _style(mark: str) -> dict[str, str]:
    """Matplotlib's keywords for a mark of the table."""
    if mark in ascii_lowercase:
        k = ascii_lowercase.index(mark)
        return {"marker": _MARKERS[k % len(_MARKERS)], "color": _COLOURS[k % len(_COLOURS)]}
    if mark == _REFUSED:
        return {"marker": ".", "color": "grey"}
    return {"marker": "o", "edgecolors": "C0", "facecolors": "C0" if mark == _ELIGIBLE else "white"}
