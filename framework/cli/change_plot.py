"""The picture of a matrix before and after its repair."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from framework.formats.files import atomic
from framework.model import extras
from framework.model.arrays import Array
from framework.model.errors import InputError

_SUFFIXES = (".png", ".svg", ".pdf")
# What fits along a panel.
_MOST_LABELS = 40
_LABEL_LENGTH = 18
_UNKNOWN = "0.6"  # a grey that is in neither colour map


def check_plot(path: Path) -> None:
    """Refuse, before the solve, a picture that cannot be drawn."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is not the name of a picture. Give --plot one that ends in {', '.join(_SUFFIXES)}.")
    extras.require("matplotlib", "plot")


def write_plot(path: Path, before: Array, after: Array, names: Sequence[str], is_signed: bool) -> None:
    """Draw the input, the nearest matrix and their difference side by side.

    The suffix of `path` gives the format. NaN is an unknown entry of `before`, and `names` labels the rows. If
    `is_signed`, the entries are correlations, on a scale from −1 to 1. Otherwise the scale begins at 0.
    """
    from matplotlib import colormaps
    from matplotlib.figure import Figure

    n = len(after)
    change = after - before
    largest_change = float(np.nan_to_num(abs(change)).max()) or 1.0
    # A scale is a colour map, and its two ends.
    if is_signed:
        entry_scale = ("RdBu_r", -1.0, 1.0)
    else:
        largest_entry = float(np.fmax(before, after).max()) or 1.0
        entry_scale = ("viridis", 0.0, largest_entry)
    panels = (
        ("Input (grey is unknown)" if np.isnan(before).any() else "Input", before, entry_scale),
        ("Nearest", after, entry_scale),
        ("Change", change, ("PuOr_r", -largest_change, largest_change)),
    )
    ticks = range(0, n, math.ceil(n / _MOST_LABELS))
    labels = ["".join(filter(str.isprintable, names[i])) for i in ticks]
    labels = [label if len(label) <= _LABEL_LENGTH else f"{label[: _LABEL_LENGTH - 1]}…" for label in labels]
    figure = Figure(figsize=(16, 5.2), layout="constrained")
    for axes, (title, values, (colours, low, high)) in zip(figure.subplots(1, 3), panels, strict=True):
        image = axes.imshow(values, colormaps[colours].with_extremes(bad=_UNKNOWN), vmin=low, vmax=high)
        axes.set_title(title)
        axes.set_xticks(ticks, labels, rotation=90, fontsize=7, parse_math=False)
        axes.set_yticks(ticks, labels, fontsize=7, parse_math=False)
        figure.colorbar(image, shrink=0.8)
    with atomic(path) as file, warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
