"""The way back to a file's own variables, as arrays of a saved problem.

The keys are the fields of the classes in `sources`, and `source` names the format. `maximize` is saved as `sense`.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from framework.formats.npz_keys import Arrays
from framework.formats.sources import Conic, Names, Stacked
from framework.model.arrays import Array, Indices
from framework.model.errors import InputError
from framework.model.layout import Kind, Layout
from framework.model.problem import Source


def source_arrays(source: Source | None) -> dict[str, Any]:
    """The arrays that save a problem's `source`, by key."""
    if source is None:
        return {}
    if isinstance(source, Names | Conic):
        arrays = {field.name: getattr(source, field.name) for field in fields(source) if field.name != "maximize"}
        return arrays | {"source": "mps" if isinstance(source, Names) else "cbf"}
    if isinstance(source, Stacked) and len(source.rotated):
        return {"source": "sedumi", "rotated": source.rotated}
    return {"source": "sedumi"}


def read_source(arrays: Arrays, layout: Layout, m: int, maximize: bool) -> Source | None:
    """The arrays that `source_arrays` saved, if any. They must all be there, and fit the blocks and m constraints."""
    kind = arrays.word("source", ("none", "mps", "sedumi", "cbf"))
    if kind == "mps":
        return _mps_source(arrays, layout, m, maximize)
    if kind == "sedumi":
        return Stacked(_rotated(arrays, layout))
    if kind == "cbf":
        return _cbf_source(arrays, layout, m, maximize)
    return None


def _mps_source(arrays: Arrays, layout: Layout, m: int, maximize: bool) -> Names:
    names = _distinct_names(arrays, "variable")
    positions, factors = _mapping(arrays, "variable", len(names), layout.size)
    shifts = arrays.numbers("variable_shifts", shape=factors.shape)
    row_names = _distinct_names(arrays, "row")
    row_positions, row_factors = _mapping(arrays, "row", len(row_names), m)
    return Names(names, positions, factors, shifts, row_names, row_positions, row_factors, maximize)


def _cbf_source(arrays: Arrays, layout: Layout, m: int, maximize: bool) -> Conic:
    rotated = _rotated(arrays, layout)
    row_count = float(arrays.numbers("row_count", shape=()))
    if row_count not in range(m + 1):
        raise InputError(f"row_count must be a whole number from 0 to {m}.")
    variable_count = arrays.unused.get("variable_factors", np.empty(0)).size
    positions, factors = _mapping(arrays, "variable", variable_count, layout.size)
    variable_matrices = _matrices(arrays, "variable", layout)
    row_matrices = _matrices(arrays, "row", layout)
    return Conic(positions, factors, rotated, int(row_count), variable_matrices, row_matrices, maximize)


def _distinct_names(arrays: Arrays, what: str) -> list[str]:
    names = arrays.words(f"{what}_names")
    if len(set(names)) < len(names):
        raise InputError(f"{what}_names must differ.")
    return names


def _mapping(arrays: Arrays, what: str, count: int, size: int) -> tuple[Indices, Array]:
    """`count` positions in a vector of this size, and their factors. A position with the factor 0 is not read."""
    positions = arrays.numbers(f"{what}_positions", shape=(count,))
    factors = arrays.numbers(f"{what}_factors", shape=(count,))
    is_used = factors != 0
    if not np.isin(positions[is_used], np.arange(size)).all():
        raise InputError(f"{what}_positions must be whole numbers below {size}.")
    return np.where(is_used, positions, 0).astype(np.intp), factors


def _rotated(arrays: Arrays, layout: Layout) -> Indices:
    """The positions of the rotated cones, each of which has at least two entries."""
    rotated = arrays.numbers("rotated", default=()).ravel()
    starts, orders = _places(layout, "second_order").T
    if len(np.intersect1d(rotated, starts[orders > 1])) < len(rotated):
        raise InputError("rotated must hold the positions at which second-order cones begin, each once.")
    return rotated.astype(np.intp)


def _matrices(arrays: Arrays, what: str, layout: Layout) -> Indices:
    """Rows of (position, order), each of which is that of a semidefinite block."""
    given = arrays.numbers(f"{what}_matrices")
    blocks = set(map(tuple, _places(layout, "semidefinite").tolist()))
    if given.shape[1:] != (2,) or not blocks.issuperset(map(tuple, given.tolist())):
        raise InputError(f"each row of {what}_matrices must hold the position and the order of a semidefinite block.")
    return given.astype(np.intp)


def _places(layout: Layout, kind: Kind) -> Indices:
    """Rows of (position, order) for the blocks of one kind."""
    return np.column_stack([layout.offsets[:-1], layout.orders])[layout.numbers(kind)]
