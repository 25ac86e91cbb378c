"""One semidefinite block, handled by LAPACK directly.

The Nesterov–Todd scaling takes one Cholesky factorisation and one eigendecomposition:

    X = LLᵀ,    LᵀSL = Q·diag(d²)·Qᵀ,    G = LQ·diag(d)^(−½).

Then GᵀSG = G⁻¹XG⁻ᵀ = diag(d). A symmetric matrix is passed to LAPACK as its transpose, which is the same matrix in the
order by columns that LAPACK needs, and so saves a copy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import blas, lapack

from framework.model.arrays import Array, Indices
from framework.model.lanczos import extreme_eigenvalues
from framework.solver.cones import matrices
from framework.solver.cones.base import HessianForm, Mean, step_to_zero
from framework.solver.linalg import congruence, product

_LANCZOS_ORDER = 90  # from this order on, a few products with a vector cost less than the eigenvalues
_LANCZOS_STEPS = 60
_LANCZOS_ACCURACY = 2e-3  # relative; a step stays further than this from the boundary, and Cholesky confirms it
_CHOLESKY_TEST_ORDER = 250  # up to this order, one Cholesky factorisation costs less than a third of Lanczos's products
_SINGLE_SPREAD = 1e-4  # single precision still gives three digits of an eigenvalue this far below the greatest
_SAMPLE_CHUNK = 2**16  # numbers gathered at a time, to stay in cache


@dataclass(frozen=True)
class SemidefiniteScaling:
    """The `MatrixScaling` of one block of `cone`. d is rising, and G has the shape (n, n)."""

    d: Array
    G: Array
    cone: "Semidefinite"

    def in_frame(self, P: Array) -> Self:
        """The same with P = GQ in place of G, for an orthogonal Q."""
        return replace(self, G=P)

    def diagonal(self, values: Array) -> Array:
        """diag(values), packed."""
        out = np.zeros(self.G.size)
        out[:: len(values) + 1] = values
        return out

    def primal(self, z: Array) -> Array:
        """GZGᵀ, packed."""
        return congruence(self.G, z.reshape(self.G.shape)).ravel()

    def sampled(self, z: Array) -> Array:
        """GZGᵀ, packed. If the constraints read only a few entries, the others are left as zeros."""
        if self.cone.read is None:
            return self.primal(z)
        rows, columns = self.cone.read
        GZ = product(self.G, z.reshape(self.G.shape))
        out = np.zeros(self.G.shape)
        chunk_size = max(1, _SAMPLE_CHUNK // len(GZ))
        for start in range(0, len(rows), chunk_size):
            i = rows[start : start + chunk_size]
            j = columns[start : start + chunk_size]
            entries = np.einsum("ij,ij->i", GZ[i], self.G[j])  # row i of GZ times row j of G
            out[i, j] = entries
            out[j, i] = entries
        return out.ravel()

    def dual(self, s: Array) -> Array:
        """GᵀSG, packed. Leading axes of `s` are kept."""
        GT = self.G.T if len(self.G) < _LANCZOS_ORDER else self._contiguous_GT
        S = s.reshape(s.shape[:-1] + self.G.shape)
        return congruence(GT, S).reshape(s.shape)

    @cached_property
    def _contiguous_GT(self) -> Array:
        return np.ascontiguousarray(self.G.T)

    def boundary(self, z: Array) -> float:
        """The α at which diag(d) + αZ leaves the cone, from the least eigenvalue of diag(d)^(−½)·Z·diag(d)^(−½).

        On a large block that is estimated by Lanczos, and lowered by the estimate's residual.
        """
        inverse_root = self.d**-0.5
        Z = z.reshape(self.G.shape)
        if len(Z) < _LANCZOS_ORDER:
            relative_Z = inverse_root[:, None] * Z * inverse_root
            least = lapack.dsyevr(relative_Z.T, compute_v=0, range="I", il=1, iu=1, overwrite_a=1)[0][0]
            return step_to_zero(least)

        def relative_Z_times(q: Array) -> Array:
            return inverse_root * blas.dsymv(1.0, Z.T, inverse_root * q)  # type: ignore[no-any-return]

        def has_converged(least: float, residual: float) -> bool:
            return residual <= _LANCZOS_ACCURACY * abs(least)

        start = self.cone.lanczos_start
        least, _, residual = extreme_eigenvalues(relative_Z_times, start, _LANCZOS_STEPS, has_converged)
        return step_to_zero(least - residual)

    def surely_reaches(self, z: Array, alpha: float) -> bool:
        """Whether Cholesky shows that `boundary` is above α. It is not tried where `boundary` itself is as quick."""
        n = len(self.d)
        if not (alpha < np.inf and n <= _CHOLESKY_TEST_ORDER):
            return False
        x = alpha * z
        x[:: n + 1] += self.d
        _, failed = lapack.dpotrf(x.reshape(n, n).T, lower=1, clean=0, overwrite_a=1)
        return not failed

    def spectrum(self, z: Array, w: Array, alpha: float) -> Array | None:
        """The d of X = diag(d) + αZ and S = diag(d) + αW, or None unless both are positive definite."""
        n = len(self.d)
        x = alpha * z
        s = alpha * w
        x[:: n + 1] += self.d
        s[:: n + 1] += self.d
        L, failed = lapack.dpotrf(x.reshape(n, n).T, lower=1, overwrite_a=1)
        if failed:
            return None
        LTSL = _lower_LTSL(L, s.reshape(n, n))
        d_squared, _, failed = lapack.dsyevd(LTSL, compute_v=0, lower=1, overwrite_a=1)
        if failed or not d_squared[0] > 0:
            return None
        return np.sqrt(d_squared)  # type: ignore[no-any-return]

    def second_order(self, z: Array, w: Array) -> Array:
        """Mehrotra's term, whose entry (i, j) is (ZW + WZ)ᵢⱼ/(dᵢ + dⱼ)."""
        shape = self.G.shape
        precision = np.float32 if self.cone.single else np.float64
        # Z and W are counted in units of the greatest d, and the denominators in its square.
        unit = self.d[-1]
        Z = np.divide(z.reshape(shape), unit, out=np.empty(shape, precision))
        W = np.divide(w.reshape(shape), unit, out=np.empty(shape, precision))
        ZW = product(Z, W)
        scaled_d = self.d / unit**2
        out: Array = np.add.outer(scaled_d, scaled_d)  # the denominators, which the result overwrites
        np.divide(ZW + ZW.T, out, out=out)
        return out.ravel()


@dataclass(frozen=True)
class Semidefinite:
    """The `MatrixCone` of one block."""

    hessian_form: ClassVar[HessianForm] = HessianForm.CONGRUENCE
    order: int
    # The rows and the columns of the entries of one triangle that the constraints read, if they are few.
    read: tuple[Indices, Indices] | None = None
    # Whether Q and Mehrotra's term are computed in single precision. That moves the centring equation by about 1e-6,
    # and the feasibility equations not at all, as they hold for any G.
    single: bool = False

    @property
    def size(self) -> int:
        """The number of packed entries, n²."""
        return self.order**2

    @property
    def count(self) -> int:
        """The number of blocks, 1."""
        return 1

    @property
    def n(self) -> int:
        """The order of the block."""
        return self.order

    @cached_property
    def lanczos_start(self) -> Array:
        """The first vector of every Lanczos iteration: random, but the same in each run."""
        return np.random.default_rng(0).standard_normal(self.order)

    def scale(self, x: Array, s: Array) -> SemidefiniteScaling | None:
        """The scaling at (X, S), or None unless both are positive definite."""
        n = self.order
        L, failed = lapack.dpotrf(x.reshape(n, n).T, lower=1)
        if failed:
            return None
        LTSL = _lower_LTSL(L, s.reshape(n, n))
        in_single_precision = _single_precision_eigh(LTSL) if self.single else None
        if in_single_precision is not None:
            d_squared, Q = in_single_precision
        else:
            d_squared, Q, failed = lapack.dsyevd(LTSL, lower=1, overwrite_a=1)
        if failed or not d_squared[0] > 0:
            return None
        d = np.sqrt(d_squared)
        Q = Q / np.sqrt(d)
        G = blas.dtrmm(1.0, L, Q, lower=1, overwrite_b=1)
        return SemidefiniteScaling(d, np.ascontiguousarray(G), self)

    def spectral(self, v: Array) -> tuple[Array, Callable[[Array], Array]]:
        """See `Cone`."""
        return matrices.spectral(v.reshape(-1, self.n, self.n))

    def entry_sizes(self, x: Array, mean: Mean) -> Array:
        """See `Cone`."""
        return matrices.entry_sizes(x.reshape(-1, self.n, self.n), mean)

    def move_inside(self, v: Array, allowed: Array) -> bool:
        """See `Cone`."""
        return matrices.move_inside(v.reshape(-1, self.n, self.n), allowed)


def _single_precision_eigh(lower: Array) -> tuple[Array, Array] | None:
    """The eigenvalues and vectors of a lower triangle in single precision, or None if that cannot resolve the least."""
    unit = lower.diagonal().max()
    if not lower.diagonal().min() > _SINGLE_SPREAD * unit:  # the eigenvalues spread at least as far as the diagonal
        return None
    scaled = np.divide(lower, unit, out=np.empty(lower.shape, np.float32, "F"))
    eigenvalues, eigenvectors, failed = lapack.ssyevd(scaled, lower=1, overwrite_a=1)
    if failed or not eigenvalues[0] > _SINGLE_SPREAD * eigenvalues[-1]:
        return None
    return unit * eigenvalues.astype(float), eigenvectors


def _lower_LTSL(L: Array, S: Array) -> Array:
    """LᵀSL, in the lower triangle of the result."""
    return lapack.dsygst(S.T, L, itype=2, lower=1)[0]  # type: ignore[no-any-return]
