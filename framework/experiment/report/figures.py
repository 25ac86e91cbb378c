"""The figures of a report. A panel colours at most six kernels, which is as many lines as an eye can tell apart."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from framework.experiment.report.comparison import Standing
from framework.experiment.report.growth import Growth
from framework.experiment.report.traces import Trace
from framework.experiment.report.trials import grouped
from framework.experiment.series import envelope
from framework.model.arrays import Array

TEETH = 4  # centrings shown of a sawtooth; more of them, overlaid, are a blur
_WIDTH = 7.2  # inches, the text width of a page
_MOST_POINTS = 600
_PANELS_ACROSS = 5
# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes and markers serve in grey print.
_LOOKS: list[dict[str, Any]] = [
    {"color": "#0072b2", "linestyle": "-", "marker": "o"},
    {"color": "#d55e00", "linestyle": (0, (5, 1.5)), "marker": "s"},
    {"color": "#009e73", "linestyle": (0, (1, 1)), "marker": "^"},
    {"color": "#cc79a7", "linestyle": (0, (5, 1, 1, 1)), "marker": "D"},
    {"color": "#e69f00", "linestyle": (0, (2.5, 1.5)), "marker": "v"},
    {"color": "#000000", "linestyle": (0, (7, 2, 1, 2, 1, 2)), "marker": "x"},
]
_OTHERS = {"color": "#d9d9d9", "linewidth": 0.7, "zorder": 1}
_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 2.8,
    "text.parse_math": False,  # a $ in a name is a $
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "kernelpath",
}

Curves = Mapping[str, tuple[Array, Array]]


@contextmanager
def _style() -> Iterator[None]:
    with mpl.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def render(draw: Callable[..., Figure], *arguments: Any) -> tuple[bytes, bytes]:
    """A figure as SVG and as PDF. Neither has a date, so the same runs give the same files."""
    svg, pdf = io.BytesIO(), io.BytesIO()
    with _style():
        figure = draw(*arguments)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
        figure.set_layout_engine(None)  # the first layout serves both, and is most of the work
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return svg.getvalue(), pdf.getvalue()


def means(rankings: Mapping[str, Sequence[Standing]]) -> Figure:
    """A panel for each step rule, with a dot and an interval for each kernel."""
    places = grouped((place for ranking in rankings.values() for place in ranking), lambda place: place.kernel)
    kernels = sorted(places, key=lambda kernel: sum(place.rank for place in places[kernel]) / len(places[kernel]))
    down = math.ceil(len(rankings) / _PANELS_ACROSS)
    across = math.ceil(len(rankings) / down)
    figure = Figure((_WIDTH, down * (0.9 + 0.19 * len(kernels))), layout="constrained")
    for k, (rule, ranking) in enumerate(rankings.items()):
        axes = figure.add_subplot(down, across, k + 1)
        known = [place for place in ranking if math.isfinite(place.mean.value)]
        for place in known:
            y, colour = kernels.index(place.kernel), _LOOKS[place.rank == 1]["color"]
            axes.plot(place.mean[1:], [y, y], color=colour, linewidth=1)
            axes.plot(place.mean.value, y, color=colour, marker="x" if place.failures else "o", markersize=4.5)
        values = [x for place in known for x in place.mean if math.isfinite(x)]
        if values and 0 < 5 * min(values) < max(values):
            _logarithmic(axes, "x", most=10 // max(across, 2))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(10 // max(across, 2), integer=True))
        axes.margins(x=0.1)
        axes.set_yticks(range(len(kernels)), kernels if k % across == 0 else [""] * len(kernels))
        axes.set(ylim=(len(kernels) - 0.5, -0.5), title=textwrap.fill(rule, 64 // across), xlabel="Newton steps")
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", color="#ececec")
    return figure


def profiles(ratios: Mapping[str, Array]) -> Figure:
    widest = max([1.1, *(float(x) for row in ratios.values() for x in row if np.isfinite(x))]) ** 1.05
    curves = {}
    for kernel, row in ratios.items():
        x = np.unique([1.0, *row[np.isfinite(row)], widest])
        curves[kernel] = x, np.searchsorted(np.sort(row), x, side="right") / len(row)
    figure, grid = _overlaid([curves], drawstyle="steps-post", marker="")
    for (axes,) in grid:
        _logarithmic(axes, "x")
        axes.set(xlim=(1 / widest**0.01, widest), ylim=(-0.03, 1.03), ylabel="share of cases")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    grid[-1][0].set_xlabel("Newton steps, as a multiple of the fewest on the case")
    return figure


def trajectories(traces: Mapping[str, Trace], tau: float | None) -> Figure:
    teeth, gaps = {}, {}
    for kernel, trace in traces.items():
        centrings = np.unique(trace.outer_iterations[1:][np.diff(trace.newton_steps) > 0])
        last = centrings[TEETH - 1] if tau and len(centrings) > TEETH else math.inf
        teeth[kernel] = _thinned(trace.newton_steps, np.where(trace.outer_iterations <= last, trace.psi, np.nan))
        gaps[kernel] = _thinned(trace.newton_steps, trace.gap)
    figure, grid = _overlaid([teeth, gaps], marker="", grey=False)
    for left, right in grid:
        for axes, label in ((left, "Ψ"), (right, "gap X•S")):
            axes.set_ylabel(label)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        if tau:
            left.axhline(tau, color="#888888", linewidth=0.6, zorder=0)
        for axes, curves in ((left, teeth), (right, gaps)):
            values = np.concatenate([y for _, y in curves.values()])
            if len(values) and (axes is right or values.max() > 20 * np.median(values)):
                _logarithmic(axes, "y")
    for axes in grid[-1]:
        axes.set_xlabel("Newton steps")
    return figure


def growth(fits: Mapping[str, Sequence[Growth]]) -> Figure:
    panels = [
        {fit.kernel: (np.array(list(fit.means)), np.array(list(fit.means.values()))) for fit in column}
        for column in fits.values()
    ]
    figure, grid = _overlaid(panels)
    sizes = sorted({n for column in fits.values() for fit in column for n in fit.means})
    ticks = sizes if len(sizes) <= 6 else [sizes[0], sizes[len(sizes) // 2], sizes[-1]]
    for row in grid:
        row[0].set_ylabel("Newton steps")
        for axes in row:
            _logarithmic(axes, "x")
            _logarithmic(axes, "y")
            axes.set_xticks(ticks)
    for top, bottom, title in zip(grid[0], grid[-1], fits, strict=True):
        top.set_title(title)
        bottom.set_xlabel("n")
    return figure


def _overlaid(panels: Sequence[Curves], grey: bool = True, **options: Any) -> tuple[Figure, list[list[Axes]]]:
    """A column for each set of curves, and a row with its legend for each few kernels. The rest are grey behind."""
    kernels = list(dict.fromkeys(kernel for curves in panels for kernel in curves))
    down = math.ceil(len(kernels) / len(_LOOKS))
    size = math.ceil(len(kernels) / down)
    figure = Figure((_WIDTH, 0.8 + 1.75 * down), layout="constrained")
    grid = figure.subplots(down, len(panels), sharex="col", sharey="col", squeeze=False).tolist()
    for k, row in enumerate(grid):
        looks = {name: look | options for name, look in zip(kernels[k * size : (k + 1) * size], _LOOKS, strict=False)}
        for axes, curves in zip(row, panels, strict=True):
            for kernel, curve in curves.items():
                if kernel in looks:
                    axes.plot(*curve, **looks[kernel])
                elif grey:
                    axes.plot(*curve, **(options | _OTHERS))
        handles = [Line2D([], [], **look) for look in looks.values()]
        # Matplotlib hides a label that starts with an underscore.
        labels = [" " + textwrap.fill(name, 26, subsequent_indent=" ") for name in looks]
        row[-1].legend(handles, labels, loc="center left", bbox_to_anchor=(1.01, 0.5), handletextpad=0.3)
    return figure, grid


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    rows = np.flatnonzero(np.isfinite(y) & (y > 0))
    rows = rows[envelope(y[rows], _MOST_POINTS)]
    return x[rows], y[rows]


class _Ticks(LogLocator):
    """Round numbers on a logarithmic axis of any span, and never so many that their labels touch."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmax < 4 * vmin:
            return MaxNLocator(self._most).tick_values(vmin, vmax)
        decades = range(math.floor(math.log10(vmin)), math.ceil(math.log10(vmax)) + 1)
        for mantissas in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            ticks = [x for decade in decades for m in mantissas if vmin <= (x := m * 10.0**decade) <= vmax]
            if len(ticks) <= self._most:
                break
        return ticks[:: math.ceil(len(ticks) / self._most) or 1]


def _logarithmic(axes: Axes, which: str, most: int = 6) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(_Ticks(most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
