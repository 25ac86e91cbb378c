"""Packing and checking the constraints of a problem: Aᵢ is row i of one sparse matrix."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import SYMMETRY_TOLERANCE, Array, Blocks, Sparse, dense_array
from framework.model.errors import InputError
from framework.model.given import unrounded_blocks
from framework.model.layout import Layout


class ConstraintMatrices(Sequence[Blocks]):
    """The rows of the packed constraints, as a sequence of dense matrices."""

    def __init__(self, constraints: Sparse, layout: Layout) -> None:
        self._constraints = constraints
        self._layout = layout

    def __len__(self) -> int:
        return int(self._constraints.shape[0])

    def __getitem__(self, index: Any) -> Blocks:
        chosen = range(len(self))[index]  # a range knows negative indices and slices, and raises IndexError
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        return self._layout.unpack(self._constraints[[chosen]].toarray().ravel())


def packed_constraints(A: Iterable[Blocks], layout: Layout) -> tuple[Sparse, list[dict[int, Any]]]:
    """The sparse matrix whose row i is A[i], packed, and for each row the entries that this has rounded."""
    if not np.iterable(A) or sp.issparse(A):
        raise InputError("A must be a list with one matrix, in the shape of C, for each constraint.")
    positions = [np.empty(0, np.intp)]
    values = [np.empty(0)]
    row_starts = [0]
    unrounded_rows = []
    for i, matrix in enumerate(A):
        row_positions, row_values = layout.entries(matrix, f"A[{i}]")
        positions.append(row_positions)
        values.append(row_values)
        unrounded_rows.append(unrounded_blocks(matrix, layout))
        row_starts.append(row_starts[-1] + len(row_positions))
    shape = (len(row_starts) - 1, layout.size)
    packed = sp.csr_array((np.concatenate(values), np.concatenate(positions), np.array(row_starts)), shape=shape)
    return packed, unrounded_rows


def one_per_constraint(value: Any, what: str, m: int) -> Array:
    """A copy of `value` as a vector of m numbers. It may be given as a row or as a column."""
    vector = dense_array(value, what)
    if vector.size != m or np.squeeze(vector).ndim > 1:
        raise InputError(f"{what} has shape {vector.shape}, but A has {m} matrices; give one number for each.")
    return vector.flatten()


def symmetric_rows(A: Sparse, layout: Layout, name: str) -> Sparse:
    """Return A in canonical form with every row symmetric, and refuse a row that is not so up to rounding.

    `name` names a row in the message, with {} for its number.
    """
    A.sum_duplicates()
    A.eliminate_zeros()
    if not len(layout.matrices):
        return A
    # Row i of this is Aᵢᵀ, packed.
    transposes = sp.csr_array((A.data.copy(), layout.transposed(A.indices.astype(np.intp)), A.indptr.copy()), A.shape)
    transposes.sort_indices()
    difference = (A - transposes).tocoo()
    if difference.nnz == 0:
        return A
    row_sizes = abs(A).max(axis=1).toarray().ravel()
    wrong = np.flatnonzero(np.abs(difference.data) > SYMMETRY_TOLERANCE * row_sizes[difference.row])
    if wrong.size:
        first = wrong[0]
        position = int(difference.col[first])
        k = int(np.searchsorted(layout.offsets, position, side="right")) - 1
        i, j = divmod(position - layout.offsets[k], layout.blocks[k].order)
        label = layout.label(k, name.format(difference.row[first]))
        raise InputError(
            f"{label} is not symmetric: entries ({i}, {j}) and ({j}, {i}) differ by {abs(difference.data[first]):.3g}. "
            "Give both triangles, or pass (M + M.T) / 2."
        )
    return (A + transposes) / 2
