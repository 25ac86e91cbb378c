"""The Schur complement of the semidefinite blocks, with the cheapest formula for each block and each constraint."""

from collections import defaultdict
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Sparse
from framework.solver.cones.product import Product
from framework.solver.cones.semidefinite import Semidefinite
from framework.solver.cones.stack import Stack
from framework.solver.linalg import SPARSE_SHARE, for_products, product
from framework.solver.newton.metric import Metric
from framework.solver.newton.terms import TermSchur, decompose

# Costs in multiply-adds of a dense product. Only their orders of magnitude matter.
_TERM_PAIR = 150
_DENSE_ENTRY = 100
_CALLS = 3e6
_FACTOR_PAIRS = 15  # about the number of pairs in the metric of a block with Ω ≠ 0
_NO_FACTORS = 10**9  # prices terms out where the metric has no factors, as in a stack with Ω ≠ 0

_WORK = 2**21  # numbers in a work array
_KEPT = 2**23  # numbers that a block may keep dense between iterations


class _Part(Protocol):
    def add(self, M: Array, metric: Metric) -> None: ...


class Assembly:
    """Builds the lower triangle of Mᵢⱼ = Aᵢ•metric(Aⱼ). `curved` says which cones have Ω ≠ 0.

    `by_terms` names the cones whose metric must come with its factors.
    """

    def __init__(self, A: Sparse, cone: Product, curved: list[bool]) -> None:
        self._m = A.shape[0]
        self._parts: list[tuple[int, _Part]] = []
        self.by_terms: set[int] = set()
        for index, (part, span) in enumerate(zip(cone.cones, cone.spans, strict=True)):
            if isinstance(part, Stack):
                self._parts += [(index, each) for each in _stack_parts(A[:, span], part, curved[index])]
            elif isinstance(part, Semidefinite) and (own := A[:, span]).nnz:
                block = _Block(own, part.order, 0, _FACTOR_PAIRS if curved[index] else 1)
                self._parts.append((index, block))
                self.by_terms |= {index} if block.terms else set()

    def __call__(self, metrics: list[Metric], size: int) -> Array:
        """M in the leading corner of a zero matrix of order `size`."""
        M = np.zeros((size, size))
        for index, part in self._parts:
            part.add(M, metrics[index])
        return M


class _Block:
    """One block. Constraints with few terms go through TermSchur; for the others, metric(Aⱼ) is formed."""

    def __init__(self, A: Sparse, n: int, k: int, pairs: int) -> None:
        self._n, self._k = n, k
        self._rows = np.flatnonzero(np.diff(A.indptr))
        A = A[self._rows]
        terms = decompose(A, n)
        counts = np.bincount(terms.owner)
        order = np.argsort(counts, kind="stable")
        total = np.concatenate([[0], np.cumsum(counts[order])])
        entries = np.concatenate([[0], np.cumsum(np.diff(A.indptr)[order])])
        by_terms = pairs * (total**2 * _TERM_PAIR + total * np.minimum(total * n, entries / SPARSE_SHARE))
        by_terms = by_terms + (total > 0) * (pairs > 1) * pairs * (n**3 + _CALLS)
        each = (2 + 2 * (pairs > 1)) * n**3 + _DENSE_ENTRY * n * n + min(A.nnz / SPARSE_SHARE, len(counts) * n * n)
        few = np.zeros(len(counts), bool)
        few[order[: np.argmin(by_terms + each * np.arange(len(counts), -1, -1))]] = True

        self.terms = TermSchur(terms.of(few)) if few.any() else None
        self._few, self._many = self._rows[few], np.flatnonzero(~few)
        self._A = for_products(A) if len(self._many) else None
        self._matrices: Any = A[self._many]
        if len(self._many) * n * n <= _KEPT:
            self._matrices = self._matrices.toarray()
        self._few_mask = few

    def add(self, M: Array, metric: Metric) -> None:
        metric, n = metric.block(self._k), self._n
        if self.terms is not None:
            for first, second in metric.pairs():
                for span, panel in self.terms.panels(first, second):
                    _add(M, self._few[span.start :], self._few[span], panel)
        width = max(1, _WORK // (n * n))
        for start in range(0, len(self._many), width):
            matrices = self._matrices[start : start + width]
            images = metric.apply((matrices.toarray() if sp.issparse(matrices) else matrices).reshape(-1, n, n))
            panel = product(self._A, images.reshape(-1, n * n).T)
            columns = self._rows[self._many[start : start + width]]
            _add(M, self._rows, columns, panel)
            _add(M, columns, self._few, panel[self._few_mask].T)


class _Batch:
    """Blocks of a stack that each meet about equally many constraints, as one padded array."""

    def __init__(self, blocks: Indices, matrices: Array, rows: Indices) -> None:
        self._blocks, self._matrices, self._rows = blocks, matrices, rows
        self._i, self._j = np.tril_indices(matrices.shape[-1])
        self._weights = np.where(self._i == self._j, 1.0, 2.0)

    def add(self, M: Array, metric: Metric) -> None:
        P = metric.P[self._blocks, None]
        weights = (
            self._weights if metric.K is None else self._weights * metric.K[self._blocks][:, None, self._i, self._j]
        )
        B = (P.mT @ self._matrices @ P)[..., self._i, self._j] * np.sqrt(weights)
        positions = self._rows[:, :, None] * len(M) + self._rows[:, None, :]
        np.add.at(M.ravel(), positions.ravel(), (B @ B.mT).ravel())


def _stack_parts(A: Sparse, stack: Stack, curved: bool) -> list[_Part]:
    n, m = stack.n, A.shape[0]
    entries = A.tocoo()
    block, within = np.divmod(entries.col.astype(np.intp), n * n)
    keys, slot = np.unique(block * m + entries.row, return_inverse=True)
    met = np.bincount(keys // max(m, 1), minlength=stack.count)
    first = np.cumsum(met) - met
    parts: list[_Part] = []
    groups = defaultdict(list)
    for k in np.flatnonzero(met):
        q = int(met[k])
        if q * n * n * (_DENSE_ENTRY + 2 * n + q / 2) > _CALLS + q * q * _TERM_PAIR:
            parts.append(_Block(A[:, k * n * n : (k + 1) * n * n], n, int(k), _NO_FACTORS if curved else 1))
        else:
            groups[q.bit_length()].append(k)
    for members in groups.values():
        q = int(met[members].max())
        step = max(1, _WORK // (q * max(q, n * n)))
        for blocks in (np.array(members[start : start + step]) for start in range(0, len(members), step)):
            place = np.full(stack.count, -1)
            place[blocks] = np.arange(len(blocks))
            mine = place[block] >= 0
            where = (place[block[mine]], slot[mine] - first[block[mine]])
            matrices, rows = np.zeros((len(blocks), q, n * n)), np.zeros((len(blocks), q), np.intp)
            matrices[(*where, within[mine])], rows[where] = entries.data[mine], entries.row[mine]
            parts.append(_Batch(blocks, matrices.reshape(len(blocks), q, n, n), rows))
    return parts


def _add(M: Array, rows: Indices, columns: Indices, panel: Array) -> None:
    """M[rows, columns] += panel, by slices where the sorted indices allow."""
    if not panel.size:
        return
    i, j = (slice(k[0], k[-1] + 1) if k[-1] - k[0] + 1 == len(k) else k for k in (rows, columns))
    if isinstance(i, slice) or isinstance(j, slice):
        M[i, j] += panel
    else:
        M[np.ix_(i, j)] += panel
