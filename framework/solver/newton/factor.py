"""The dense factorisation that joins the Schur complement to the nonnegative and free variables.

With B = A·diag(t) and H = E + diag(t)·Q·diag(t) on those variables, where t is their scaling and E is 1 on the
nonnegative ones and 0 on the free, it solves Hz − BᵀΔy = g and Bz + MΔy = r.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from framework.model.arrays import Array, Sparse
from framework.solver.linalg import for_products, product
from framework.solver.newton.base import SingularSystemError

# Near the optimum M loses rank. Its diagonal is raised by the least of these shares that lets Cholesky finish, and
# refinement against the unreduced system removes the effect.
_SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_SADDLE_SHIFT = 1e-14  # for dependent free columns, which leave the equilibrated saddle matrix singular

Solve = Callable[[Array, Array], tuple[Array, Array]]


class Factoriser:
    """Variables with a diagonal Hessian are eliminated. Free ones and those that Q couples stay, in a saddle matrix."""

    def __init__(self, A: Sparse, Q: Sparse, nonnegative: int) -> None:
        coupled = np.diff((Q - sp.diags_array(Q.diagonal())).tocsr().indptr) > 0 if A.shape[1] else np.empty(0, bool)
        coupled[nonnegative:] = True
        self._kept, self._gone = np.flatnonzero(coupled), np.flatnonzero(~coupled)
        self._A_gone, self._A_kept = for_products(A[:, self._gone]), A[:, self._kept].toarray()
        self._A_gone_T = self._A_gone.T if isinstance(self._A_gone, np.ndarray) else self._A_gone.T.tocsr()
        self._q = Q.diagonal()[self._gone]
        self._Q, self._E = Q[self._kept][:, self._kept].toarray(), (self._kept < nonnegative).astype(float)
        self._level = 0

    def __call__(self, schur: Callable[[int], Array], t: Array) -> Solve:
        """Factorise. `schur(size)` builds M, and the result maps (g, r) to (z, Δy)."""
        m, kept, gone = len(self._A_kept), self._kept, self._gone
        t_gone = t[gone]
        inverse = 1 / (1 + self._q * t_gone**2)

        def build() -> Array:
            M = schur(m + len(kept))
            if isinstance(self._A_gone, np.ndarray):
                M[:m, :m] += product(self._A_gone * (inverse * t_gone**2), self._A_gone_T)
            elif self._A_gone.nnz:
                weighted = self._A_gone.copy()
                weighted.data *= (inverse * t_gone**2)[weighted.indices]
                update = (weighted @ self._A_gone_T).tocoo()
                M[update.row, update.col] += update.data
            return M

        backsolve = self._saddle(build(), t[kept]) if len(kept) else self._cholesky(build) if m else lambda r: r

        def solve(g: Array, r: Array) -> tuple[Array, Array]:
            if not len(g):
                return g, backsolve(r)
            both = backsolve(np.concatenate([r - self._A_gone @ (t_gone * inverse * g[gone]), -g[kept]]))
            z = np.empty_like(g)
            z[kept], z[gone] = both[m:], inverse * (g[gone] + t_gone * (self._A_gone_T @ both[:m]))
            return z, both[:m]

        return solve

    def _cholesky(self, build: Callable[[], Array]) -> Callable[[Array], Array]:
        for self._level in range(self._level, len(_SHIFTS)):  # noqa: B020 (the next point needs at least this shift)
            M = build()
            M.ravel()[:: len(M) + 1] *= 1 + _SHIFTS[self._level]
            factor, failed = lapack.dpotrf(M.T, lower=0, clean=0, overwrite_a=1)
            if not failed:
                return partial(_substitute, factor)
            del M, factor
        raise SingularSystemError

    def _saddle(self, M: Array, t: Array) -> Callable[[Array], Array]:
        m = len(self._A_kept)
        M[m:, :m] = (self._A_kept * t).T
        M[m:, m:] = -(t[:, None] * self._Q * t + np.diag(self._E))
        # Rows that only free variables meet have a zero diagonal, and take the scale of the others.
        sizes = M.diagonal()[:m].copy()
        sizes[sizes <= 0] = sizes[sizes > 0].min() if (sizes > 0).any() else 1.0
        columns = M[m:, :m] ** 2 @ (1 / sizes) - M.diagonal()[m:]
        scale = np.concatenate([sizes, np.where(columns > 0, columns, 1.0)]) ** -0.5
        M *= scale
        M *= scale[:, None]
        M.ravel()[:: len(M) + 1] += _SADDLE_SHIFT * np.where(np.arange(len(M)) < m, 1.0, -1.0)
        factor, pivots, failed = lapack.dsytrf(M.T, lower=0, lwork=64 * len(M), overwrite_a=1)
        if failed:
            raise SingularSystemError
        return lambda r: scale * lapack.dsytrs(factor, pivots, scale * r, lower=0)[0]


def _substitute(factor: Array, r: Array) -> Array:
    """Solve UᵀUx = r. For one right-hand side this is twice as quick as potrs."""
    return blas.dtrsv(factor, blas.dtrsv(factor, r, trans=1), overwrite_x=1)  # type: ignore[no-any-return]
