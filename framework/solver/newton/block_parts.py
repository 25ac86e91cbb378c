"""What the matrix blocks add to the sparse reduced matrix K of structure.py.

The first m rows and columns of K, one for each constraint, hold the Schur complement M of the eliminated variables.
A block of order n has t = n(n + 1)/2 coordinates. It adds BBᵀ to M, where row i of B holds the t coordinates of the
scaled constraint matrix Aᵢ; see `Metric.root`. For a *short* block, BBᵀ is formed, as a dense square on the rows that
the block meets. A *long* block meets far more than t rows. It adds t *further rows* to K instead,

    [[0, B], [Bᵀ, −I]],

which gives the same BBᵀ when they are eliminated.

The short blocks' squares are formed by `Assembly`, which writes into *fronts*: dense squares on some of the rows, whose
sum is the matrix. Nothing is factorised in them here. Their entries are only summed into the sparse pattern of K.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.solver.clock import Clock
from framework.solver.cones.product import Product
from framework.solver.linalg import entry_rows
from framework.solver.newton.assembly import Assembly
from framework.solver.newton.element_tree import LEAST_ROWS, sparse_fronts
from framework.solver.newton.fronts import Fronts
from framework.solver.newton.metric import Metric

# A block is long if it meets more rows than both of these allow.
_SHORT_BLOCK = 40
_ROWS_PER_COORDINATE = 3


def block_entries(meetings: Sparse, orders: Indices) -> tuple[Indices, Mask]:
    """For each matrix block, the number of entries that it adds to one triangle of K, and whether it is long.

    The arguments are those attributes of a `Structure`.
    """
    row_counts = np.bincount(meetings.indices, minlength=len(orders))
    coordinates = orders * (orders + 1) // 2
    is_long = row_counts > np.maximum(_SHORT_BLOCK, _ROWS_PER_COORDINATE * coordinates)
    entries_of_B = row_counts * coordinates
    entries_of_square = row_counts * (row_counts + 1) // 2
    return np.where(is_long, entries_of_B, entries_of_square), is_long


class BlockPattern:
    """Where the matrix blocks' entries lie in the upper triangle of K.

    `meetings` and `orders` are as in `Structure`. The further rows of the long blocks start at row `first_row` of K.
    """

    def __init__(self, meetings: Sparse, orders: Indices, first_row: int) -> None:
        self.orders = orders
        _, self.is_long = block_entries(meetings, orders)
        self.short_meetings = meetings[:, np.flatnonzero(~self.is_long)]
        squares = sp.triu(self.short_meetings @ self.short_meetings.T, format="coo")
        square_rows = squares.row.astype(np.intp)
        square_columns = squares.col.astype(np.intp)
        self.squares: tuple[Indices, Indices] = (square_rows, square_columns)  # the entries that short blocks cover

        by_block = sp.csc_array(meetings)
        self.rows_of_long_block: dict[int, Indices] = {}  # the constraints that each one meets
        rows = [square_rows]
        columns = [square_columns]
        next_row = first_row
        for k in np.flatnonzero(self.is_long).tolist():
            rows_met = by_block.indices[by_block.indptr[k] : by_block.indptr[k + 1]]
            self.rows_of_long_block[k] = rows_met
            coordinates = orders[k] * (orders[k] + 1) // 2
            rows.append(rows_met.repeat(coordinates))
            columns.append(np.tile(next_row + np.arange(coordinates), len(rows_met)))
            next_row += coordinates

        further_diagonal = np.arange(first_row, next_row)
        self.further_rows = len(further_diagonal)
        # The rows and the columns of all entries: `squares`, then each long block's B by rows, and then their −I.
        self.pattern: tuple[Indices, Indices] = (
            np.concatenate([*rows, further_diagonal]),
            np.concatenate([*columns, further_diagonal]),
        )


class _LongBlock(NamedTuple):
    batch: int  # the number of its factor in the `Product`; a factor holds several blocks of one order
    number: int  # its number within that batch
    rows: Indices  # the constraints that it meets
    constraints: Sparse  # A on those rows and the block's columns


class BlockParts:
    """Computes the values on a `BlockPattern` at each point.

    A has all constraints, in CSR form. `has_omega` says for each batch of matrix blocks whether Ω acts on it.
    """

    def __init__(self, pattern: BlockPattern, A: Sparse, cone: Product, has_omega: list[bool], clock: Clock) -> None:
        self._m = A.shape[0]
        self._further_pivots = -np.ones(pattern.further_rows)

        self._long_blocks = _long_blocks(pattern, A, cone)

        # The fronts hold only the rows that meet a short block, and hold them in an order of their own.
        rows_met = np.flatnonzero(np.diff(pattern.short_meetings.indptr))
        fronts = _fronts_for(pattern.short_meetings[rows_met], clock)
        rows_in_front_order = rows_met[fronts.tree.order]

        # The matrix blocks come first among the columns of A, each with its n² entries.
        matrix_column_is_short = np.repeat(~pattern.is_long, pattern.orders**2)
        column_is_short = np.zeros(A.shape[1], bool)
        column_is_short[: len(matrix_column_is_short)] = matrix_column_is_short
        short_constraints = _only_columns(A[rows_in_front_order], column_is_short)
        self.assembly = Assembly(short_constraints, cone, has_omega, fronts)

        # Find each entry of the pattern in the fronts, which hold the lower triangle in their own order of the rows.
        front_row = np.zeros(self._m, np.intp)
        front_row[rows_in_front_order] = np.arange(len(rows_in_front_order))
        square_rows, square_columns = pattern.squares
        i = front_row[square_rows]
        j = front_row[square_columns]
        self._fronts_to_squares = fronts.summing_matrix(np.maximum(i, j), np.minimum(i, j))

    def values(self, metrics: list[Metric]) -> tuple[Array, Array | None]:
        """The values in the order of `BlockPattern.pattern`, and the diagonal of ΣBBᵀ over the long blocks, if any."""
        values = [self._fronts_to_squares @ self.assembly(metrics)]
        implicit_diagonal = None
        if self._long_blocks:
            implicit_diagonal = np.zeros(self._m)
            for block in self._long_blocks:
                metric = metrics[block.batch].block(block.number)
                B = block.constraints @ metric.root()
                values.append(B.ravel())
                implicit_diagonal[block.rows] += np.einsum("ij,ij->i", B, B)
        return np.concatenate([*values, self._further_pivots]), implicit_diagonal


def _long_blocks(pattern: BlockPattern, A: Sparse, cone: Product) -> list[_LongBlock]:
    """Where each long block lies in the cone, and its part of A."""
    if not pattern.rows_of_long_block:
        return []
    block_starts = np.append(0, np.cumsum(pattern.orders**2))  # the first column of each block
    batch_starts = [span.start for span in cone.spans]
    by_columns = sp.csc_array(A)
    blocks = []
    for k, rows in pattern.rows_of_long_block.items():
        batch = int(np.searchsorted(batch_starts, block_starts[k], side="right")) - 1
        number = int((block_starts[k] - batch_starts[batch]) // pattern.orders[k] ** 2)
        constraints = by_columns[:, block_starts[k] : block_starts[k + 1]].tocsr()[rows]
        blocks.append(_LongBlock(batch, number, rows, constraints))
    return blocks


def _fronts_for(meetings: Sparse, clock: Clock) -> Fronts:
    """Fronts that hold the squares of these blocks: several small ones if that pays, and otherwise one of all rows."""
    row_count = meetings.shape[0]
    fronts = sparse_fronts(meetings, clock) if row_count >= LEAST_ROWS else None
    return Fronts.dense(row_count) if fronts is None else fronts


def _only_columns(A: Sparse, column_is_wanted: Mask) -> Sparse:
    """The CSR matrix A, in the same shape, without the entries of the other columns."""
    entry_is_wanted = column_is_wanted[A.indices]
    starts = entry_rows(A)[entry_is_wanted].searchsorted(np.arange(A.shape[0] + 1))
    return sp.csr_array((A.data[entry_is_wanted], A.indices[entry_is_wanted], starts), A.shape)
