"""The Schur complement of many small blocks of one order, a padded array of them at a time.

Each block adds Mᵢⱼ = Aᵢ•metric(Aⱼ) for the constraints that meet it; see metric.py for P, Γ and W. Blocks that have
about as many constraints, or entries, form a *batch*. They are padded with zeros to one length, so that NumPy treats
them all in each call. A batch uses one of two formulas:

    MatrixBatch    M = BBᵀ, where row i of B is one triangle of √Γ∘(PᵀAᵢP), times √2 off the diagonal
    EntryBatch     for Ω = 0, the entries a at (i, j) and b at (k, l) of two lower triangles add ab(WᵢₖWⱼₗ + WᵢₗWⱼₖ),
                   where an entry counts times √2 off the diagonal, and times 1/√2 on it
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array, Indices, Sparse
from framework.solver.linalg import entry_rows
from framework.solver.newton.fronts import Fronts
from framework.solver.newton.metric import Metric

_WORK = 2**16  # numbers in a work array, so that it stays in cache
_CLASSES_PER_DOUBLING = 3  # a batch's blocks differ in length by less than this root of two, which bounds the padding
_SHORTEST_CLASS = 8  # all lengths up to this one form a single class


class StackEntries(NamedTuple):
    """The entries of the constraints' lower triangles on a stack, sorted by block and then by constraint."""

    n: int  # the order of the blocks; each other field has one number for each entry
    block: Indices  # within the stack
    constraint: Indices  # the row of A
    i: Indices  # the place within the block is (i, j), with i ≥ j
    j: Indices
    value: Array
    is_first: Indices  # 1 for the first entry of a constraint in a block, and 0 for the others

    @classmethod
    def of(cls, A: Sparse, n: int) -> "StackEntries":
        """The entries of a CSR matrix whose columns are those of a stack of blocks of order n."""
        block, within_block = np.divmod(A.indices.astype(np.intp), n * n)
        i, j = np.divmod(within_block, n)
        lower = np.flatnonzero(i >= j)
        lower = lower[np.argsort(block[lower], kind="stable")]
        block = block[lower]
        constraint = entry_rows(A)[lower]
        # The key block × m + constraint rises exactly where a new constraint begins.
        is_first = np.minimum(np.diff(block * A.shape[0] + constraint, prepend=-1), 1)
        return cls(n, block, constraint, i[lower], j[lower], A.data[lower], is_first)

    def constraints_met(self, block_count: int) -> Indices:
        """The number of constraints that meet each block."""
        return np.bincount(self.block, weights=self.is_first, minlength=block_count).astype(np.intp)

    def padded(self, blocks: Indices) -> tuple[Indices, Array]:
        """The indices and the values of these blocks' entries, each of shape (blocks, most entries of one).

        A shorter row is padded by repeating its last index, with the value 0.
        """
        starts = np.searchsorted(self.block, blocks, "left")[:, None]
        ends = np.searchsorted(self.block, blocks, "right")[:, None]
        indices = starts + np.arange((ends - starts).max())
        is_real = indices < ends
        indices = np.minimum(indices, ends - 1)
        return indices, self.value[indices] * is_real


def batches(lengths: Indices, width: int) -> Iterator[Indices]:
    """Yield the numbers of the blocks of each batch. `lengths` counts each block's constraints or entries.

    A block with none is left out. The work arrays hold `width` numbers for each, which limits the size of a batch.
    """
    blocks = np.flatnonzero(lengths)
    classes = np.ceil(_CLASSES_PER_DOUBLING * np.log2(np.maximum(lengths[blocks], _SHORTEST_CLASS)))
    for length_class in np.unique(classes):
        members = blocks[classes == length_class]
        longest = int(lengths[members].max())
        numbers_per_block = longest * max(longest, width)
        batch_size = max(1, _WORK // numbers_per_block)
        for start in range(0, len(members), batch_size):
            yield members[start : start + batch_size]


class _Targets:
    """Where each block's square goes in the fronts. Each row of `constraints` is a block's, and may hold repeats."""

    def __init__(self, constraints: Indices, fronts: Fronts) -> None:
        front, self._columns = fronts.locate(constraints)
        self._row_starts = fronts.tree.offsets[front, None] + fronts.tree.sizes[front, None] * self._columns

    def add(self, data: Array, squares: Array) -> None:
        """Add the squares, of shape (blocks, length, length), to the array of the fronts."""
        slots = self._row_starts[:, :, None] + self._columns[:, None, :]
        np.add.at(data, slots.ravel(), squares.ravel())


class MatrixBatch:
    """These blocks of a stack, with each constraint held and scaled as a dense matrix."""

    def __init__(self, entries: StackEntries, blocks: Indices, fronts: Fronts) -> None:
        n = entries.n
        indices, values = entries.padded(blocks)
        is_real = values != 0
        # For each entry, the place of its constraint among those of its block.
        places = np.cumsum(entries.is_first[indices] * is_real, axis=1) - 1
        # A block with fewer constraints is padded with its first one, whose matrix there stays zero.
        constraints = np.repeat(entries.constraint[indices[:, :1]], places.max() + 1, axis=1)

        # From here on, each array has one number for each real entry.
        block = np.nonzero(is_real)[0]
        places = places[is_real]
        indices = indices[is_real]
        values = values[is_real]
        i = entries.i[indices]
        j = entries.j[indices]
        constraints[block, places] = entries.constraint[indices]
        self._matrices = np.zeros((*constraints.shape, n, n))
        self._matrices[block, places, i, j] = values
        self._matrices[block, places, j, i] = values

        self._blocks = blocks
        self._targets = _Targets(constraints, fronts)
        self._i, self._j = np.tril_indices(n)
        self._weights = np.where(self._i == self._j, 1.0, 2.0)  # an entry off the diagonal stands for two

    def add(self, data: Array, metric: Metric) -> None:
        """Add each block's BBᵀ to the array of the fronts, given the metric of the whole stack."""
        P = metric.P[self._blocks, None]
        weights = self._weights
        if metric.Gamma is not None:
            weights = weights * metric.Gamma[self._blocks][:, None, self._i, self._j]
        B = (P.mT @ self._matrices @ P)[..., self._i, self._j] * np.sqrt(weights)
        self._targets.add(data, B @ B.mT)


class EntryBatch:
    """These blocks of a stack with Ω = 0, with a sum over each pair of their entries."""

    def __init__(self, entries: StackEntries, blocks: Indices, fronts: Fronts) -> None:
        indices, values = entries.padded(blocks)
        i = entries.i[indices]
        j = entries.j[indices]
        self._values = values * np.where(i == j, 0.5**0.5, 2**0.5)
        # `add` puts the blocks' W one below the other, so i and j are counted from the first row of the first.
        first_row = entries.n * np.arange(len(blocks))[:, None]
        self._i = first_row + i
        self._j = first_row + j
        self._blocks = blocks
        self._targets = _Targets(entries.constraint[indices], fronts)

    def add(self, data: Array, metric: Metric) -> None:
        """Add each block's square to the array of the fronts, given the metric of the whole stack."""
        P = metric.P[self._blocks]
        W = (P @ P.mT).reshape(-1, P.shape[-1])
        # Each has a column for every entry b at (k, l): column k of its block's W, and b times column l.
        W_k = np.ascontiguousarray(W.take(self._i, 0).mT).reshape(len(W), -1)
        b_W_l = np.ascontiguousarray((W.take(self._j, 0) * self._values[..., None]).mT).reshape(len(W), -1)

        # Their rows i and j, for every entry a at (i, j), give the square of all pairs.
        squares = W_k.take(self._i, 0)
        crossed = W_k.take(self._j, 0)
        squares *= b_W_l.take(self._j, 0)  # b·WᵢₖWⱼₗ
        crossed *= b_W_l.take(self._i, 0)  # b·WⱼₖWᵢₗ
        squares += crossed
        squares *= self._values[..., None]
        self._targets.add(data, squares)
