"""The Schur complement of the semidefinite blocks, with the cheapest formula for each block and each constraint.

Each block adds

    Mᵢⱼ = Aᵢ•metric(Aⱼ)

for the constraints i and j that meet it, where the metric is the block's H⁻¹; see metric.py. There are four formulas:

    a block alone, sparse constraints     sums over their terms uvᵀ + vuᵀ               terms.py
    a block alone, other constraints      metric(Aⱼ) is formed by matrix products       this file
    many small blocks, as matrices        the same for all of them at once              batches.py
    many small blocks, entry by entry     sums over pairs of entries, if Ω = 0          batches.py
"""

from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.solver.cones.base import MatrixCone
from framework.solver.cones.product import Product
from framework.solver.linalg import SPARSE_SHARE, for_products, product
from framework.solver.newton.batches import EntryBatch, MatrixBatch, StackEntries, batches
from framework.solver.newton.fronts import Fronts, Scatter
from framework.solver.newton.metric import Metric
from framework.solver.newton.terms import TermSchur, decompose

# Costs in multiply-adds of a dense product. Only their orders of magnitude matter.
_TERM_PAIR = 150  # the inner product of two terms
_DENSE_ENTRY = 100  # handling one entry of a dense constraint matrix
_SCATTERED = 100  # adding one number to the fronts by its index
_CALLS = 3e6  # the calls for one block

_FACTOR_PAIRS = 15  # about the number of `Metric.pairs` of a block with Ω ≠ 0
_NO_FACTORS = 10**9  # so many pairs that terms are never chosen, for a stack with Ω ≠ 0, whose metric has no factors

_WORK = 2**21  # numbers in a work array
_STORED = 2**23  # numbers of dense constraint matrices that a block may store between iterations

_AS_MATRICES, _AS_ENTRIES, _ALONE = range(3)  # the ways in which a block of a stack can be assembled


class _Part(Protocol):
    """One block, or a batch of blocks of one stack."""

    def add(self, data: Array, metric: Metric) -> None:
        """Add its part of M to the array of the fronts, given the metric of its cone."""


class Assembly:
    """Builds the lower triangle of the matrix blocks' part of M, in dense fronts.

    A is in CSR form, with its rows in the order of the fronts. The rows that one block meets must lie together in a
    front. `has_omega` says for each cone of matrices whether Ω acts on it.
    """

    def __init__(self, A: Sparse, cone: Product, has_omega: list[bool], fronts: Fronts) -> None:
        # The single blocks that use terms. If Ω acts on one, its metric must come with `Gamma_factors`.
        self.cones_needing_factors: set[int] = set()
        self._size = fronts.tree.offsets[-1]
        self._parts: list[tuple[int, _Part]] = []  # each with the number of its cone
        for index, (matrix_cone, span) in enumerate(zip(cone.matrix_cones, cone.spans, strict=False)):
            columns = A[:, span]
            if matrix_cone.count > 1:
                self._parts += [(index, part) for part in _stack_parts(columns, matrix_cone, has_omega[index], fronts)]
            elif columns.nnz:
                pairs = _FACTOR_PAIRS if has_omega[index] else 1
                block = _Block(columns, matrix_cone.n, 0, pairs, fronts)
                self._parts.append((index, block))
                if block.term_schur is not None:
                    self.cones_needing_factors.add(index)

    def __call__(self, metrics: list[Metric]) -> Array:
        """A new array of the fronts, for these metrics of the cones of matrices."""
        data = np.zeros(self._size)
        for index, part in self._parts:
            part.add(data, metrics[index])
        return data


class _FormedChunk(NamedTuple):
    """Some constraints j of one block, whose metric(Aⱼ) are formed together."""

    matrices: Array | Sparse  # one packed Aⱼ a row
    as_columns: Scatter  # to Mᵢⱼ, for all the block's constraints i
    as_rows: Scatter  # to Mⱼᵢ, for the constraints i that use terms


class _Block:
    """One block. Constraints with few terms go through `TermSchur`; for the others, metric(Aⱼ) is formed.

    A holds the block's n² columns, `place` is its number within its cone, and `pairs` is about the number of
    `Metric.pairs` that its metric will have.
    """

    def __init__(self, A: Sparse, n: int, place: int, pairs: int, fronts: Fronts) -> None:
        self._n = n
        self._place = place
        self._fronts = fronts
        rows_met = np.flatnonzero(np.diff(A.indptr))
        A = A[rows_met]
        front, rows = fronts.locate(rows_met)
        self._front = int(front)

        terms = decompose(A, n)
        self._uses_terms = _cheaper_by_terms(A, n, np.bincount(terms.constraint), pairs)
        term_rows = rows[self._uses_terms]
        self.term_schur = None
        self._term_scatters = []
        if self._uses_terms.any():
            self.term_schur = TermSchur(terms.of(self._uses_terms))
            self._term_scatters = [Scatter(term_rows[span.start :], term_rows[span]) for span in self.term_schur.spans]

        formed = np.flatnonzero(~self._uses_terms)
        self._A = for_products(A) if len(formed) else None
        store_dense = len(formed) * n * n <= _STORED
        chunk_size = max(1, _WORK // (n * n))
        self._formed_chunks = []
        for start in range(0, len(formed), chunk_size):
            chunk = formed[start : start + chunk_size]
            matrices = A[chunk].toarray() if store_dense else A[chunk]
            as_columns = Scatter(rows, rows[chunk])
            as_rows = Scatter(rows[chunk], term_rows)
            self._formed_chunks.append(_FormedChunk(matrices, as_columns, as_rows))

    def add(self, data: Array, metric: Metric) -> None:
        """See `_Part`."""
        n = self._n
        M = self._fronts.square(data, self._front)
        metric = metric.block(self._place)
        if self.term_schur is not None:
            for W1, W2 in metric.pairs():
                for scatter, panel in zip(self._term_scatters, self.term_schur.panels(W1, W2), strict=True):
                    scatter.add(M, panel)
        for matrices, as_columns, as_rows in self._formed_chunks:
            images = metric.apply(_dense(matrices).reshape(-1, n, n))
            panel = product(self._A, images.reshape(-1, n * n).T)
            as_columns.add(M, panel)
            as_rows.add(M, panel[self._uses_terms].T)


def _dense(matrix: Sparse) -> Array:
    return matrix.toarray() if sp.issparse(matrix) else matrix  # type: ignore[no-any-return]


def _cheaper_by_terms(A: Sparse, n: int, term_counts: Indices, pairs: int) -> Mask:
    """Which constraints of one block are to use terms: the k with the fewest, for the k of least estimated cost."""
    m = len(term_counts)
    fewest_first = np.argsort(term_counts, kind="stable")

    # Entry k of each of these arrays is for the first k constraints using terms, from k = 0 to m.
    terms = np.concatenate([[0], np.cumsum(term_counts[fewest_first])])
    entries = np.concatenate([[0], np.cumsum(np.diff(A.indptr)[fewest_first])])
    product_with_terms = np.minimum(terms * n, entries / SPARSE_SHARE)  # of one vector, dense or sparse
    cost_of_terms = pairs * (terms**2 * _TERM_PAIR + terms * product_with_terms)
    if pairs > 1:  # each pair (W₁, W₂) has to be formed
        cost_of_terms = cost_of_terms + (terms > 0) * pairs * (n**3 + _CALLS)

    matrix_products = 4 if pairs > 1 else 2  # in `Metric.apply`
    product_with_A = min(A.nnz / SPARSE_SHARE, m * n * n)
    cost_of_one_formed = matrix_products * n**3 + _DENSE_ENTRY * n * n + product_with_A
    formed_counts = np.arange(m, -1, -1)

    best_k = np.argmin(cost_of_terms + cost_of_one_formed * formed_counts)
    uses_terms = np.zeros(m, bool)
    uses_terms[fewest_first[:best_k]] = True
    return uses_terms


def _stack_parts(A: Sparse, stack: MatrixCone, has_omega: bool, fronts: Fronts) -> list[_Part]:
    """Send each block of a stack the cheapest of three ways: in a batch of matrices, a batch of entries, or alone."""
    n = stack.n
    entries = StackEntries.of(A, n)
    constraint_counts = entries.constraints_met(stack.count)
    entry_counts = np.bincount(entries.block, minlength=stack.count)

    cost_of_one_matrix = n * n * (_DENSE_ENTRY + 2 * n + constraint_counts / 2) + constraint_counts * _SCATTERED
    cost_as_matrices = constraint_counts * cost_of_one_matrix
    cost_as_entries = entry_counts**2 * (_TERM_PAIR + _SCATTERED) + (np.inf if has_omega else 0.0)
    cost_alone = _CALLS + constraint_counts**2 * _TERM_PAIR
    way = np.argmin([cost_as_matrices, cost_as_entries, cost_alone], axis=0)

    parts: list[_Part] = []
    pairs = _NO_FACTORS if has_omega else 1
    for k in np.flatnonzero(way == _ALONE).tolist():
        parts.append(_Block(A[:, k * n * n : (k + 1) * n * n], n, k, pairs, fronts))
    for blocks in batches(constraint_counts * (way == _AS_MATRICES), n * n):
        parts.append(MatrixBatch(entries, blocks, fronts))
    for blocks in batches(entry_counts * (way == _AS_ENTRIES), n):
        parts.append(EntryBatch(entries, blocks, fronts))
    return parts
