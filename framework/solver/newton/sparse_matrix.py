"""The reduced matrix K of structure.py as one sparse matrix, for any mix of cones.

Each cone adds its part to a pattern that is fixed for the run:

- An eliminated variable with the column a and the diagonal part h of H adds aaᵀ/h, one product for each pair of
  entries. Pairs within a dense rectangle of A are left to panels.py.
- A group adds sign·(uuᵀ − vvᵀ) on its footprint, the rows that it meets; see `Structure.group_footprints`.
- A matrix block adds a dense square on the rows that it meets; see block_parts.py.

A part BBᵀ that would join too many rows is not formed. The columns of B become *further rows* of K instead,

    [[0, B], [Bᵀ, −I]],

as Domahidi, Chu and Boyd do for the u and v of a second-order cone. Their right-hand side is 0, and their part of the
solution is dropped. A *slot* is an index into the array of the matrix's entries.
"""

from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Mask
from framework.solver.linalg import Compressed
from framework.solver.newton.base import Solve
from framework.solver.newton.block_parts import BlockParts, BlockPattern
from framework.solver.newton.footprints import Footprints, distinct, pairs_within
from framework.solver.newton.multifrontal import Multifrontal
from framework.solver.newton.panels import Panels
from framework.solver.newton.simplicial import Simplicial
from framework.solver.newton.structure import Contributions, Structure

_SHORT_FOOTPRINT = 12  # a group that meets more rows than this is long, and its u and v become further rows
_EXTRA_SHIFT = 1e-14  # the pivot of a v is a difference that rounding could make zero


class SparsePattern:
    """The upper triangle of K by columns, and where in it each part lies. `panels` cover columns that are not kept."""

    def __init__(self, structure: Structure, is_kept: Mask, panels: Panels) -> None:
        A = structure.A
        self.order = structure.m + int(is_kept.sum())  # the further rows of K follow these

        # Each piece is the rows and the columns of one part's entries. `signs` grows with the rows of K.
        first, second = _pairs_outside_panels(structure, is_kept, panels)
        fixed = structure.fixed_entries(is_kept)
        diagonal = np.arange(self.order)
        pieces = [(A.indices[first], A.indices[second]), (fixed.rows, fixed.columns), (diagonal, diagonal)]
        signs = [diagonal < structure.m]

        self.panels = panels.rectangles
        for panel in self.panels:
            i, j = panel.upper
            pieces.append((panel.rows[i], panel.rows[j]))
        self.groups = None  # the pattern of the groups, if there are any
        if len(structure.groups):
            footprints, group_signs = structure.group_footprints(is_kept)
            self.groups = _GroupParts(footprints, group_signs, self.order)
            pieces.append(self.groups.pattern)
            signs.append(self.groups.pivots > 0)
        self.blocks = None  # the pattern of the matrix blocks, if there are any
        if structure.meetings is not None:
            rows_so_far = sum(map(len, signs))
            self.blocks = BlockPattern(structure.meetings, structure.orders, rows_so_far)
            pieces.append(self.blocks.pattern)
            signs.append(np.zeros(self.blocks.further_rows, bool))
        self.is_positive: Mask = np.concatenate(signs)  # of each row's pivot

        # Sorting by the key column × size + row gives the CSC order, and entries that coincide share a slot.
        size = len(self.is_positive)
        rows = np.concatenate([piece_rows for piece_rows, _ in pieces])
        columns = np.concatenate([piece_columns for _, piece_columns in pieces])
        keys, slots = distinct(columns.astype(np.int64) * size + rows)
        products_end, fixed_end, diagonal_end = accumulate([len(first), len(fixed.rows), self.order])
        product_slots = slots[:products_end]
        fixed_slots = slots[products_end:fixed_end]
        self.diagonal_slots = slots[fixed_end:diagonal_end]  # of the first `order` entries of the diagonal
        self.other_slots = slots[diagonal_end:]  # of the panels, groups and blocks, in that order; they may repeat

        # The arrays are set afterwards, as the constructor would narrow the indices, and QDLDL widen them again.
        self.upper = sp.csc_matrix((size, size))  # its entries are overwritten at each point
        self.upper.data = np.zeros(len(keys))
        self.upper.indices = keys % size
        self.upper.indptr = keys.searchsorted(np.arange(size + 1) * size)

        # For each slot, the part of its entry that is the same at every point.
        self.fixed = np.bincount(fixed_slots, weights=fixed.values, minlength=len(keys))
        pair_starts = structure.column_of_entry[first].searchsorted(np.arange(A.shape[1] + 1))
        # The entries of aaᵀ, with a row for each vector variable and a column for each slot.
        self.products = Compressed(A.data[first] * A.data[second], product_slots, pair_starts, len(keys))


def _pairs_outside_panels(structure: Structure, is_kept: Mask, panels: Panels) -> tuple[Indices, Indices]:
    """The pairs of entries in each eliminated column of A, but for those with both entries in a panel.

    Both results index `A.data`, and the first holds the upper entry of each pair.
    """
    column = structure.column_of_entry
    column_starts = structure.A.indptr
    if not panels.rectangles:
        entries = np.flatnonzero(~is_kept[column])
        return pairs_within(entries, column_starts[column[entries]])

    # Put the covered entries first in each column. Each of the others is then paired with all that come before it.
    entry_at_place = np.argsort(2 * column + ~panels.covers, kind="stable")
    uncovered_places = np.flatnonzero(~is_kept[column] & ~panels.covers[entry_at_place])
    one, other = pairs_within(uncovered_places, column_starts[column[uncovered_places]])
    one = entry_at_place[one]
    other = entry_at_place[other]
    return np.minimum(one, other), np.maximum(one, other)


class SparseMatrix:
    """The `ReducedMatrix` on a sparse pattern, whose `upper` holds the entries."""

    def __init__(self, pattern: SparsePattern, blocks: BlockParts | None, method: Simplicial | Multifrontal) -> None:
        self._pattern = pattern
        self._blocks = blocks  # None without matrix blocks
        self._method = method
        self._further_zeros = np.zeros(pattern.upper.shape[0] - pattern.order)

    def form(self, contributions: Contributions) -> tuple[Array, Array | None]:
        """See `ReducedMatrix`."""
        pattern = self._pattern
        data = pattern.upper.data
        np.add(pattern.products.transposed_times(contributions.diagonal), pattern.fixed, out=data)

        other_values = [panel.product(contributions.diagonal) for panel in pattern.panels]
        if pattern.groups is not None and contributions.low_rank is not None:
            other_values.append(pattern.groups.values(*contributions.low_rank))
        implicit_diagonal = None
        if self._blocks is not None:
            block_values, implicit_diagonal = self._blocks.values(contributions.metrics)
            other_values.append(block_values)
        if other_values:
            np.add.at(data, pattern.other_slots, np.concatenate(other_values))
        return data[pattern.diagonal_slots], implicit_diagonal

    def factorise(self, diagonal: Array, sizes: Array) -> Solve:
        """See `ReducedMatrix`."""
        upper = self._pattern.upper
        further_zeros = self._further_zeros
        upper.data[self._pattern.diagonal_slots] = diagonal
        if isinstance(self._method, Simplicial):
            solve = self._method.factorise(upper)
        else:
            all_sizes = np.append(sizes, further_zeros + 1)  # a further row's pivot counts as of size 1
            solve = self._method.factorise(upper.data, all_sizes)
        if not len(further_zeros):
            return solve
        return lambda rhs: solve(np.concatenate([rhs, further_zeros]))[: len(rhs)]


class _GroupParts:
    """The entries by which each group adds sign·(uuᵀ − vvᵀ).

    A short group adds that product itself. A long one adds two further rows, from `first_row` on: u with the pivot
    −sign, and v with the pivot sign.
    """

    def __init__(self, footprints: Footprints, signs: Array, first_row: int) -> None:
        self._footprints = footprints
        group_of_entry = footprints.cones
        is_long = np.diff(footprints.starts) > _SHORT_FOOTPRINT

        short_entries = np.flatnonzero(~is_long[group_of_entry])
        self._first, self._second = pairs_within(short_entries, footprints.starts[group_of_entry[short_entries]])
        self._sign_of_pair = signs[group_of_entry[self._first]]

        self._long_entries = np.flatnonzero(is_long[group_of_entry])
        self.pivots = np.outer(signs[is_long], [-1.0, 1.0 + _EXTRA_SHIFT]).ravel()  # the further rows' diagonal
        further_diagonal = first_row + np.arange(len(self.pivots))
        place_among_long = np.cumsum(is_long) - 1
        column_of_u = first_row + 2 * place_among_long[group_of_entry[self._long_entries]]
        column_of_v = column_of_u + 1

        rows = footprints.rows
        long_rows = rows[self._long_entries]
        # The rows and the columns of all entries: the short groups' products, the long u, the long v, and the pivots.
        self.pattern: tuple[Indices, Indices] = (
            np.concatenate([rows[self._first], long_rows, long_rows, further_diagonal]),
            np.concatenate([rows[self._second], column_of_u, column_of_v, further_diagonal]),
        )

    def values(self, packed_u: Array, packed_v: Array) -> Array:
        """The values in the order of `pattern`, for the `low_rank` of `Contributions`."""
        u = self._footprints.values(packed_u)
        v = self._footprints.values(packed_v)
        products = u[self._first] * u[self._second] - v[self._first] * v[self._second]
        long_entries = self._long_entries
        return np.concatenate([self._sign_of_pair * products, u[long_entries], v[long_entries], self.pivots])
