"""The reduced Newton matrix of a linear or quadratic program, and its factors.

The matrix is [[M, Aₖ], [Aₖᵀ, −Hₖ]]. M = A·diag(w)·Aᵀ comes from the eliminated variables, and k marks those that stay:
the ones that Q couples, and the ones whose long columns would fill M.
"""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from framework.model.arrays import Array, Indices, Sparse
from framework.model.memory import require_memory
from framework.solver.linalg import for_products, product
from framework.solver.newton.base import SingularSystemError

_SHORT_COLUMN, _LONG_COLUMN = 40, 10  # a column is long above the first, and above the second times the mean
_FULL, _LEAST_DENSE = 0.25, 150  # a matrix this full, and of this order, is quicker in LAPACK
_PRODUCTS, _PRODUCTS_PER_ENTRY = 5e6, 20  # the products of entries that may be held for forming M


class ProgramMatrix(Protocol):
    def form(self, w: Array) -> Array:
        """Form M, where w is zero for the variables that stay, and return its diagonal."""

    def factorise(self, diagonal: Array) -> None:
        """Factorise the whole matrix with this diagonal."""

    def solve(self, right: Array) -> Array: ...


def program_matrix(A: Sparse, Q: Sparse | None) -> tuple[ProgramMatrix, Indices]:
    """The matrix in the form that suits its pattern, and the variables that stay in it."""
    A = A.tocsc()
    lengths = np.diff(A.indptr).astype(float)
    stays = lengths > max(_SHORT_COLUMN, _LONG_COLUMN * lengths.mean())
    i, j, q = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
    if Q is not None:
        rows = np.repeat(np.arange(Q.shape[0]), np.diff(Q.indptr))
        upper = rows < Q.indices
        i, j, q = rows[upper], Q.indices[upper], Q.data[upper]
        stays[i] = stays[j] = True
    products = np.where(stays, 0.0, lengths * (lengths + 1) / 2)
    order = A.shape[0] + int(stays.sum())
    dense = order >= _LEAST_DENSE and products.sum() + lengths[stays].sum() + len(q) >= _FULL * order**2
    if not dense and products.sum() > (most := max(_PRODUCTS, _PRODUCTS_PER_ENTRY * A.nnz)):
        rising = np.argsort(products)
        stays[rising[np.cumsum(products[rising]) > most]] = True
    place = A.shape[0] + np.cumsum(stays) - 1
    column = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))
    own = stays[column]
    fixed = (np.append(A.indices[own], place[i]), np.append(place[column[own]], place[j]), np.append(A.data[own], -q))
    order = A.shape[0] + int(stays.sum())
    matrix = _Dense(A, stays, order, fixed) if dense or not order else _Sparse(A, column, ~own, order, fixed)
    return matrix, np.flatnonzero(stays)


class _Sparse:
    """QDLDL orders the pivots once. `fixed` holds the entries of the upper triangle that never change."""

    def __init__(
        self, A: Sparse, column: Indices, eliminated: Any, order: int, fixed: tuple[Indices, Indices, Array]
    ) -> None:
        # Each entry of an eliminated column meets itself and those above it.
        entries = np.flatnonzero(eliminated)
        top = A.indptr[column[entries]]
        counts = entries - top + 1
        second = np.repeat(entries, counts)
        first = np.arange(len(second)) + np.repeat(top - (np.cumsum(counts) - counts), counts)

        every = np.arange(order)
        i, j = np.concatenate([A.indices[first], fixed[0], every]), np.concatenate([A.indices[second], fixed[1], every])
        keys, slot = np.unique(j.astype(np.int64) * order + i, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(order + 1) * order)
        self._upper = sp.csc_matrix((np.zeros(len(keys)), keys % order, starts), (order, order))
        self._diagonal, self._m = starts[1:] - 1, A.shape[0]
        self._fixed = np.bincount(slot[len(first) : len(slot) - order], fixed[2], len(keys))
        owners = np.searchsorted(column[first], np.arange(A.shape[1] + 1))
        self._products = sp.csc_array(
            (A.data[first] * A.data[second], slot[: len(first)], owners), (len(keys), A.shape[1])
        )
        self._factors: Any = None

    def form(self, w: Array) -> Array:
        np.add(self._products @ w, self._fixed, out=self._upper.data)
        return self._upper.data[self._diagonal[: self._m]]  # type: ignore[no-any-return]

    def factorise(self, diagonal: Array) -> None:
        import qdldl

        self._upper.data[self._diagonal] = diagonal
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a pivot was exactly zero
            raise SingularSystemError from None

    def solve(self, right: Array) -> Array:
        return self._factors.solve(right)  # type: ignore[no-any-return]


class _Dense:
    def __init__(self, A: Sparse, stays: Any, order: int, fixed: tuple[Indices, Indices, Array]) -> None:
        require_memory(3 * order**2, f"The problem is too large: its dense Newton system of order {order:,}")
        self._gone = np.flatnonzero(~stays)
        self._A = for_products(A[:, self._gone].tocsr())
        self._upper = np.zeros((order, order))
        self._upper[fixed[0], fixed[1]] = fixed[2]

    def form(self, w: Array) -> Array:
        M: Any = product(self._A * w[self._gone], self._A.T)
        m = M.shape[0]
        self._upper[:m, :m] = M.toarray() if sp.issparse(M) else M
        return self._upper.diagonal()[:m].copy()

    def factorise(self, diagonal: Array) -> None:
        if not len(diagonal):
            return
        self._scale = np.abs(diagonal) ** -0.5  # pivoting compares entries, so they need a common scale
        scaled = self._upper * self._scale
        scaled *= self._scale[:, None]
        np.fill_diagonal(scaled, np.sign(diagonal))
        *self._factors, failed = lapack.dsytrf(scaled.T, lower=1, lwork=64 * len(scaled), overwrite_a=1)
        if failed:
            raise SingularSystemError

    def solve(self, right: Array) -> Array:
        return self._scale * lapack.dsytrs(*self._factors, self._scale * right, lower=1)[0] if len(right) else right
