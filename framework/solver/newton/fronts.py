"""A symmetric matrix, held and factorised as dense fronts along a tree (Duff and Reid's multifrontal method).

A *front* is a dense square on some rows of the matrix, and the matrix is the sum of its fronts. The front

    [[F₁₁, F₁₂], [F₁₂ᵀ, F₂₂]]

*owns* the rows of F₁₁, and *shares* those of F₂₂ with its parent. From the leaves up, each front eliminates its own
rows, and adds the *update*

    F₂₂ − F₁₂ᵀF₁₁⁻¹F₁₂

to its parent. A dense matrix is a single front.

Rows are numbered by their *places* in the order of elimination. All fronts lie end to end in one array, `data`, each by
rows, and only their lower triangles count. A *slot* is an index into that array.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.solver.costs import front_cost
from framework.solver.elimination import CliqueTree
from framework.solver.newton.base import SingularSystemError, Solve
from framework.solver.newton.pivots import Pivots, cholesky_pivots, lu_pivots
from framework.solver.shifts import SHIFTS

_ENTRIES_A_SLICE = 400  # adding this many entries by their indices takes as long as the call for one slice
_BAND = 2**15  # entries that are added by their indices at a time, to stay in cache


@dataclass(frozen=True)
class Fronts:
    """The layout of the fronts in their array. Each clique of `tree` is one front."""

    tree: CliqueTree

    @classmethod
    def dense(cls, size: int) -> "Fronts":
        """A single front of this order."""
        tree = CliqueTree(
            order=np.arange(size),
            starts=np.array([0, size]),
            shared=[np.empty(0, np.intp)],
            parents=np.array([-1]),
            cost=front_cost(size, 0),
        )
        return cls(tree)

    @cached_property
    def is_single(self) -> bool:
        """Whether there is only one front."""
        return len(self.tree.shared) == 1

    def square(self, data: Array, k: int) -> Array:
        """Front k, as a square view of the array."""
        tree = self.tree
        return data[tree.offsets[k] : tree.offsets[k + 1]].reshape(tree.sizes[k], tree.sizes[k])

    def locate(self, rows: Indices) -> tuple[Indices, Indices]:
        """The front to which a dense square on these rows is added, and where each of the rows stands in it.

        That front owns the least row, which must be first along the last axis. Leading axes stand for several squares.
        """
        front = self.tree.owners[rows[..., :1]]
        local_rows = rows if self.is_single else self.tree.local(front, rows)
        return front[..., 0], local_rows

    def slots(self, rows: Indices, columns: Indices) -> Indices:
        """The slots of these entries of the lower triangle, each in the front that owns its column."""
        tree = self.tree
        if self.is_single:
            return np.asarray(rows * np.int64(tree.sizes[0]) + columns)
        front = tree.owners[columns]
        within_front = tree.local(front, rows) * tree.sizes[front] + columns - tree.starts[front]
        return np.asarray(tree.offsets[front] + within_front)

    def add(self, data: Array, matrix: Sparse) -> None:
        """Add a symmetric sparse matrix to the array. Each of its entries must lie in a front."""
        entries = matrix.tocoo()
        is_lower = entries.row >= entries.col
        slots = self.slots(entries.row[is_lower], entries.col[is_lower])
        data[slots] += entries.data[is_lower]

    def summing_matrix(self, rows: Indices, columns: Indices) -> Sparse:
        """The sparse matrix that takes the array to these entries of the lower triangle.

        Each entry is the sum of its parts in all the fronts that hold both its row and its column.
        """
        tree = self.tree
        front_count = len(tree.sizes)
        front_of_member = np.repeat(np.arange(front_count), tree.sizes)
        row_is_in_front = sp.csr_array(
            (np.ones(len(self._members), bool), (self._members, front_of_member)), (len(tree.order), front_count)
        )
        entry, front = (row_is_in_front[rows] * row_is_in_front[columns]).nonzero()
        within_front = tree.local(front, rows[entry]) * tree.sizes[front] + tree.local(front, columns[entry])
        slots = tree.offsets[front] + within_front
        return sp.csr_array((np.ones(len(entry)), (entry, slots)), (len(rows), tree.offsets[-1]))

    def diagonal(self, data: Array) -> Array:
        """The diagonal of the matrix, summed over the fronts that share a row."""
        if self.is_single:
            return self.square(data, 0).diagonal().copy()
        return np.asarray(np.bincount(self._members, weights=data[self._diagonal_slots]), float)

    @cached_property
    def _members(self) -> Indices:
        """The rows of all fronts, end to end."""
        return np.concatenate(self.tree.members)

    @cached_property
    def _diagonal_slots(self) -> Indices:
        """The slot of the diagonal entry of each of `_members`."""
        sizes = self.tree.sizes
        members_before = np.cumsum(sizes) - sizes
        local_row = np.arange(sizes.sum()) - np.repeat(members_before, sizes)
        front_offset = np.repeat(self.tree.offsets[:-1], sizes)
        return np.asarray(front_offset + local_row * np.repeat(sizes + 1, sizes))


class FrontFactoriser:
    """Factorises the matrices of one run in these fronts. `is_positive` says whether each row's pivot is positive."""

    def __init__(self, fronts: Fronts, is_positive: Mask) -> None:
        tree = fronts.tree
        self._fronts = fronts
        self._own_rows = [slice(first, end) for first, end in pairwise(tree.starts.tolist())]
        self._signs = [_common_sign(is_positive[rows]) for rows in self._own_rows]
        self._to_parent = []
        for parent, shared_rows in zip(tree.parents, tree.shared, strict=True):
            rows_in_parent = tree.members[parent].searchsorted(shared_rows)
            self._to_parent.append(Scatter(rows_in_parent, rows_in_parent))
        # The index in SHIFTS that each front last needed. The next point needs at least as much.
        self._shift_levels = [0] * len(self._own_rows)

    def factorise(self, data: Array, sizes: Array) -> Solve:
        """Factorise the matrix in `data`, which is overwritten. `sizes` gives the scale of each row's pivot.

        It raises SingularSystemError if a front cannot be factorised.
        """
        fronts = self._fronts
        tree = fronts.tree
        factors = []
        for k, own_rows in enumerate(self._own_rows):
            F = fronts.square(data, k).T  # the upper triangle by columns, as LAPACK reads it
            pivots, update = self._eliminate(k, F, sizes[own_rows])
            if update.size:
                self._to_parent[k].add(fronts.square(data, tree.parents[k]), update.T)
            factors.append((own_rows, tree.shared[k], pivots))

        def solve(rhs: Array) -> Array:
            x = rhs.copy()
            # Forward substitution, from the leaves up.
            for own_rows, shared_rows, pivots in factors:
                own_part = pivots.forward(x[own_rows])
                x[own_rows] = own_part
                if len(shared_rows):
                    x[shared_rows] -= pivots.L21.dot(own_part)
            # Back substitution, from the roots down.
            for own_rows, shared_rows, pivots in reversed(factors):
                own_part = x[own_rows]
                if len(shared_rows):
                    own_part = own_part - pivots.U12.dot(x[shared_rows])
                x[own_rows] = pivots.backward(own_part)
            return x

        return solve

    def _eliminate(self, k: int, F: Array, sizes: Array) -> tuple[Pivots, Array]:
        """The factors of front k, and its update F₂₂ − L₂₁U₁₂ as an upper triangle, which is empty for a root."""
        count = len(sizes)
        sign = self._signs[k]
        if sign == 0:
            pivots = lu_pivots(F, sizes)
        elif self._fronts.is_single:
            # A copy would double the memory, so the caller forms the matrix again if it needs a shift.
            pivots = cholesky_pivots(F, F[:, count:], sign)
        else:
            pivots = self._cholesky_with_least_shift(k, F, sizes)

        F22 = F[count:, count:]
        if count == len(F):
            return pivots, F22
        if sign == 0:
            return pivots, blas.dgemm(-1.0, pivots.L21, pivots.U12, 1.0, F22)
        return pivots, blas.dsyrk(-sign, pivots.L21.T, 1.0, F22, trans=1)  # U₁₂ = sign·L₂₁ᵀ

    def _cholesky_with_least_shift(self, k: int, F: Array, sizes: Array) -> Pivots:
        """Factorise a copy of F₁₁ of front k, with its diagonal moved away from zero by the least shift that works."""
        count = len(sizes)
        sign = self._signs[k]
        for level in range(self._shift_levels[k], len(SHIFTS)):
            self._shift_levels[k] = level
            F11 = F[:count, :count].copy("F")
            if level:
                shifts = sign * SHIFTS[level] * np.maximum(sizes, np.abs(F11.diagonal()))
                F11.T.ravel()[:: count + 1] += shifts  # a view of the diagonal
            with suppress(SingularSystemError):
                return cholesky_pivots(F11, F[:count, count:], sign)
        raise SingularSystemError


def _common_sign(is_positive: Mask) -> int:
    """1 if all pivots are positive, −1 if all are negative, and 0 if the signs differ."""
    if is_positive.all():
        return 1
    return 0 if is_positive.any() else -1


class Scatter:
    """Does `M[np.ix_(rows, columns)] += panel` for the lower triangle of M, and for fixed rising rows and columns.

    Entries that land above the diagonal may or may not be added. The quickest way is chosen once: by slices where the
    indices are consecutive for long, and else entry by entry.
    """

    def __init__(self, rows: Indices, columns: Indices) -> None:
        self._rows = rows
        self._columns = columns
        self._slices: list[tuple[Any, Any]] = []  # an index of M, and the index of the panel that is added there
        self._bands: list[tuple[slice, slice]] = []  # rows and columns of the panel that are added entry by entry

        row_runs = _runs(rows)
        column_runs = _runs(columns)
        further_slices = len(row_runs) * len(column_runs) - 1
        if further_slices * _ENTRIES_A_SLICE <= len(rows) * len(columns):
            for rows_of_M, rows_of_panel in row_runs:
                for columns_of_M, columns_of_panel in column_runs:
                    if rows_of_M.stop > columns_of_M.start:  # it reaches the lower triangle
                        self._slices.append(((rows_of_M, columns_of_M), (rows_of_panel, columns_of_panel)))
        elif len(column_runs) == 1:
            columns_of_M, _ = column_runs[0]
            self._slices.append(((rows, columns_of_M), ...))
        else:
            height = max(1, _BAND // len(columns))
            for first in range(0, len(rows), height):
                band = slice(first, first + height)
                last_row = rows[band][-1]
                up_to_diagonal = slice(columns.searchsorted(last_row, side="right"))
                self._bands.append((band, up_to_diagonal))

    def add(self, M: Array, panel: Array) -> None:
        """Add the panel, of shape (rows, columns), to the square M, which must be contiguous by rows."""
        for in_M, in_panel in self._slices:
            M[in_M] += panel[in_panel]
        for band, up_to_diagonal in self._bands:
            slots = self._rows[band, None] * len(M) + self._columns[up_to_diagonal]
            np.add.at(M.ravel(), slots.ravel(), panel[band, up_to_diagonal].ravel())


def _runs(indices: Indices) -> list[tuple[slice, slice]]:
    """Each run of consecutive indices as two slices: the indices themselves, and where they stand in the array."""
    starts_a_run = np.diff(indices, prepend=-2) != 1
    cuts = [*np.flatnonzero(starts_a_run).tolist(), len(indices)]
    runs = []
    for start, end in pairwise(cuts):
        first_index = int(indices[start])
        runs.append((slice(first_index, first_index + end - start), slice(start, end)))
    return runs
