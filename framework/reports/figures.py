"""The figures of a report. A panel colours at most six kernels, which is as many lines as an eye can tell apart."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from framework.model.arrays import Array
from framework.reports.comparison import Standing
from framework.reports.growth import Growth
from framework.reports.naming import grouped
from framework.reports.traces import Trace
from framework.tracking.series import envelope

TEETH = 3  # centrings shown of a sawtooth; more of them, overlaid, are a blur
_WIDTH = 7.2  # inches, the text width of a page
_MOST_POINTS = 600
_PANELS_ACROSS = 5
_LABEL_LETTERS = 28
_ROUND_STEPS = [1, 2, 5, 10]
# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes and markers serve in grey print, and
# each line is thinner than the one under it, so that equal curves all show.
_LINE_STYLES: list[dict[str, Any]] = [
    {"color": "#0072b2", "linestyle": "-", "marker": "o", "linewidth": 2.4},
    {"color": "#d55e00", "linestyle": (0, (5, 1.5)), "marker": "s", "linewidth": 1.9},
    {"color": "#009e73", "linestyle": (0, (1, 1)), "marker": "^", "linewidth": 1.6},
    {"color": "#cc79a7", "linestyle": (0, (5, 1, 1, 1)), "marker": "D", "linewidth": 1.3},
    {"color": "#e69f00", "linestyle": (0, (2.5, 1.5)), "marker": "v", "linewidth": 1.1},
    {"color": "#000000", "linestyle": (0, (7, 2, 1, 2, 1, 2)), "marker": "x", "linewidth": 0.8},
]
_GREY_LINE = {"color": "#d9d9d9", "linewidth": 0.7, "zorder": 1}
_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 2.8,
    "text.parse_math": False,  # a $ in a name is a $
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "kernelpath",
}
_NO_METADATA = {"Date": None, "Creator": None, "Type": None, "Format": None}

Curves = Mapping[str, tuple[Array, Array]]


@contextmanager
def _style() -> Iterator[None]:
    with mpl.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def render(draw: Callable[..., Figure], *arguments: Any) -> tuple[bytes, bytes]:
    """A figure as SVG and as PDF. Neither has a date, so the same runs give the same files."""
    svg = io.BytesIO()
    pdf = io.BytesIO()
    with _style():
        figure = draw(*arguments)
        figure.savefig(svg, format="svg", metadata=_NO_METADATA)
        figure.set_layout_engine(None)  # the first layout serves both, and is most of the work
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return svg.getvalue(), pdf.getvalue()


def equation(latex: str) -> bytes | None:
    """A formula as SVG, or None if Matplotlib cannot set it."""
    svg = io.BytesIO()
    with _style():
        figure = Figure((0.01, 0.01))
        displayed = latex.replace(r"\frac", r"\dfrac")
        figure.text(0, 0, f"${displayed}$", fontsize=13, parse_math=True, math_fontfamily="cm")
        try:
            figure.savefig(svg, format="svg", bbox_inches="tight", pad_inches=0.04, metadata=_NO_METADATA)
        except (ValueError, RecursionError):
            return None
    return svg.getvalue()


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
            y = kernels.index(place.kernel)
            colour = _LINE_STYLES[1 if place.rank == 1 else 0]["color"]
            axes.plot(place.mean[1:], [y, y], color=colour, linewidth=1)
            axes.plot(place.mean.value, y, color=colour, marker="x" if place.failures else "o", markersize=4.5)
        values = [x for place in known for x in place.mean if math.isfinite(x)]
        most_ticks = 15 // max(across, 3)
        if values and 0 < 5 * min(values) < max(values):
            logarithmic(axes, "x", most=most_ticks)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True, steps=_ROUND_STEPS))
        axes.margins(x=0.1)
        axes.set_yticks(range(len(kernels)), kernels if k % across == 0 else [""] * len(kernels))
        axes.set(ylim=(len(kernels) - 0.5, -0.5), title=textwrap.fill(rule, 64 // across), xlabel="Newton steps")
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", color="#ececec")
    return figure


def profiles(ratios: Mapping[str, Array], noun: str = "case") -> Figure:
    """Dolan and Moré's performance profiles. `noun` says what each ratio belongs to."""

    def axis_end(kernels: Iterable[str]) -> float:
        """The right end of an axis: a little beyond the largest finite ratio of these kernels."""
        finite = [x for kernel in kernels for x in ratios[kernel] if np.isfinite(x)]
        return float(max([1.1, *finite]) ** 1.05)

    widest = axis_end(ratios)
    curves = {}
    for kernel, row in ratios.items():
        x = np.unique([1.0, *row[np.isfinite(row)], widest])
        curves[kernel] = x, np.searchsorted(np.sort(row), x, side="right") / len(row)
    figure, grid = overlaid([curves], drawstyle="steps-post", marker="")
    for (axes,), kernels in zip(grid, _kernels_by_row(list(ratios)), strict=True):
        end = axis_end(kernels)  # one slow kernel must not squeeze all the others into a corner
        logarithmic(axes, "x")
        axes.set(xlim=(1 / end**0.01, end), ylim=(-0.03, 1.03), ylabel=f"share of {noun}s")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    grid[-1][0].set_xlabel(f"Newton steps, as a multiple of the fewest on the {noun}")
    return figure


def trajectories(traces: Mapping[str, Trace], tau: float | None) -> Figure:
    """Ψ through the first centrings, and the gap through the whole run. With `tau` None, Ψ is shown whole too."""
    teeth = {}
    gaps = {}
    for kernel, trace in traces.items():
        # The outer iterations in which a Newton step was taken.
        centrings = np.unique(trace.outer_iterations[1:][np.diff(trace.newton_steps) > 0])
        last = centrings[TEETH - 1] if tau and len(centrings) > TEETH else math.inf
        teeth[kernel] = _thinned(trace.newton_steps, np.where(trace.outer_iterations <= last, trace.psi, np.nan))
        gaps[kernel] = _thinned(trace.newton_steps, trace.gap)
    figure, grid = overlaid([teeth, gaps], (5, 3), marker="", grey=False)
    for left, right in grid:
        for axes, label in ((left, "Ψ"), (right, "gap X•S")):
            axes.set_ylabel(label)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=_ROUND_STEPS))
        if tau:
            left.axhline(tau, color="#888888", linewidth=0.6, zorder=0)
        for axes in (left, right):
            values = np.concatenate([line.get_ydata() for line in axes.lines])
            if len(values) and (axes is right or values.max() > 20 * np.median(values)):
                logarithmic(axes, "y")
    for axes in grid[-1]:
        axes.set_xlabel("Newton steps")
    return figure


def growth(fits: Mapping[str, Sequence[Growth]]) -> Figure:
    """The mean steps against n, with a panel for each θ."""
    panels = [
        {fit.kernel: (np.array(list(fit.means)), np.array(list(fit.means.values()))) for fit in column}
        for column in fits.values()
    ]
    figure, grid = overlaid(panels)
    sizes = sorted({n for column in fits.values() for fit in column for n in fit.means})
    ticks = sizes if len(sizes) <= 6 else [sizes[0], sizes[len(sizes) // 2], sizes[-1]]
    for row in grid:
        row[0].set_ylabel("Newton steps")
        for axes in row:
            logarithmic(axes, "x")
            logarithmic(axes, "y")
            axes.set_xticks(ticks)
    for top, bottom, title in zip(grid[0], grid[-1], fits, strict=True):
        top.set_title(title)
        bottom.set_xlabel("n")
    return figure


def _kernels_by_row(kernels: Sequence[str]) -> list[Sequence[str]]:
    """Deal the kernels into as few rows of panels as the line styles allow."""
    row_count = math.ceil(len(kernels) / len(_LINE_STYLES))
    size = math.ceil(len(kernels) / row_count)
    return [kernels[k : k + size] for k in range(0, len(kernels), size)]


def overlaid(
    panels: Sequence[Curves],  # for each column, the x and y of each kernel
    widths: Sequence[float] | None = None,  # the relative widths of the columns
    grey: bool = True,  # whether the kernels of the other rows are drawn behind in grey
    gap: float = 0.78,  # between two columns, in inches
    **options: Any,  # Matplotlib's properties for every line
) -> tuple[Figure, list[list[Axes]]]:
    """Draw a column of axes for each set of curves, and a row with its legend for each few kernels."""
    kernels = list(dict.fromkeys(kernel for curves in panels for kernel in curves))
    # Matplotlib hides a label that starts with an underscore, hence the indent.
    labels = {name: textwrap.wrap(name, _LABEL_LETTERS, initial_indent=" ", subsequent_indent=" ") for name in kernels}
    rows = _kernels_by_row(kernels)
    height = 0.4 + 2.0 * len(rows)
    figure = Figure((_WIDTH, height))
    # Margins in inches. An automatic layout would double the time of a report.
    widest = max(
        text_to_path.get_text_width_height_descent(line, FontProperties(size=8), False)[0]
        for lines in labels.values()
        for line in lines
    )
    legend_width = 0.6 + widest / 72
    panel_width = (_WIDTH - 0.7 - legend_width - gap * (len(panels) - 1)) / len(panels)
    margins = {
        "left": 0.7 / _WIDTH,
        "right": 1 - legend_width / _WIDTH,
        "bottom": 0.45 / height,
        "top": 1 - 0.25 / height,
    }
    spacing = {**margins, "wspace": gap / panel_width, "hspace": 0.2}
    grid = figure.subplots(len(rows), len(panels), squeeze=False, width_ratios=widths, gridspec_kw=spacing).tolist()
    for row, names in zip(grid, rows, strict=True):
        styles = {name: style | options for name, style in zip(names, _LINE_STYLES, strict=False)}
        for axes, curves in zip(row, panels, strict=True):
            for kernel, curve in curves.items():
                if kernel in styles:
                    axes.plot(*curve, **styles[kernel])
                elif grey:
                    axes.plot(*curve, **(options | _GREY_LINE))
        handles = [Line2D([], [], **style) for style in styles.values()]
        texts = ["\n".join(labels[name]) for name in names]
        row[-1].legend(
            handles, texts, loc="center left", bbox_to_anchor=(1.01, 0.5), handletextpad=0.3, labelspacing=0.3
        )
    return figure, grid


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """The points that a logarithmic axis can show, and of a long curve only its envelope."""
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
            return MaxNLocator(self._most, steps=_ROUND_STEPS).tick_values(vmin, vmax)
        decades = range(math.floor(math.log10(vmin)), min(math.floor(math.log10(vmax)), 308) + 1)
        ticks: list[float] = []
        for mantissas in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            candidates = [mantissa * 10.0**decade for decade in decades for mantissa in mantissas]
            fewer = [x for x in candidates if vmin <= x <= vmax]
            if not ticks or (len(ticks) > self._most and len(fewer) > 1):
                ticks = fewer
        stride = math.ceil(len(ticks) / self._most) or 1
        return ticks[::stride]


def logarithmic(axes: Axes, which: str, most: int = 6) -> None:
    """Make the axis "x" or "y" logarithmic, with at most so many round numbers as its ticks."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(_Ticks(most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
