"""The trace as MLflow series, and which of its points are kept."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array, Indices
from framework.model.result import Record

# A chart cannot show more, and a point takes 300 bytes in the store. trace.csv has every row.
MOST_POINTS = {"psi": 10_000, "mu": 500, "alpha": 500, "delta": 500, "gap": 500}
_MOST_POINTS_IN_SWEEP = {"psi": 320, "gap": 40}  # the first is what the UI draws, and the gap is smooth


class Point(NamedTuple):
    """The arguments of an MLflow Metric. `step` is the row of the trace."""

    key: str
    value: float
    timestamp: int
    step: int


def series_of(trace: Sequence[Record], started: int, is_in_sweep: bool) -> list[Point]:
    """The points of one series after another. MLflow would store ∞ as a number, so only finite values are kept."""
    points = []
    for key, most in (_MOST_POINTS_IN_SWEEP if is_in_sweep else MOST_POINTS).items():
        values = np.array([getattr(record, key) for record in trace], dtype=np.float64)
        rows = np.flatnonzero(np.isfinite(values))
        chosen_rows = rows[envelope(values[rows], most)].tolist()
        points += [Point(key, float(values[k]), started + int(1000 * trace[k].seconds), k) for k in chosen_rows]
    return points


def envelope(values: Array, most: int) -> Indices:
    """At most `most` positions: both ends, and the least and greatest of each stretch, so that every tooth shows."""
    if len(values) <= most:
        return np.arange(len(values))
    most_stretches = most // 2 - 1  # each gives two positions, and the ends take two
    width = math.ceil(len(values) / most_stretches)
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(stretches))
    extremes = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    return np.unique(np.concatenate([[0, len(values) - 1], *extremes]))
