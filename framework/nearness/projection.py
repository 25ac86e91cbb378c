"""The projection of a symmetric matrix on the semidefinite cone, and its derivative.

For M = Q·diag(λ)·Qᵀ, the projection M₊ and the remainder M₋ are

    M₊ = Q·diag(max(λ, 0))·Qᵀ,    M₋ = Q·diag(min(λ, 0))·Qᵀ = M − M₊.

Only the part of lower rank is worked out, so a nearly valid matrix costs little more than its eigendecomposition. Let
B hold its k eigenvectors. Along a symmetric H, that part changes by

    LBᵀ + BLᵀ,    L = Q·(Γ∘(QᵀHB)),

where Γ has a row for each eigenvalue λᵢ, and a column for each λⱼ of the part:

    Γᵢⱼ = ½ if λᵢ belongs to the part too,    Γᵢⱼ = |λⱼ|/(|λᵢ| + |λⱼ|) if it does not.

These are the divided differences of max(λ, 0) or min(λ, 0), with the 1 halved as LBᵀ + BLᵀ counts it twice.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from framework.model.arrays import Array
from framework.solver.linalg import product, symmetric_product


@dataclass(frozen=True)
class Projection:
    """The eigendecomposition of a symmetric M, from which its projection follows."""

    values: Array  # the eigenvalues λ, in rising order
    Q: Array  # the eigenvectors, as columns

    @classmethod
    def of(cls, M: Array) -> "Projection":
        """Decompose a symmetric matrix, which is overwritten."""
        # M.T is the same matrix in Fortran's order, which LAPACK takes without a copy.
        values, Q = scipy.linalg.eigh(M.T, driver="evd", overwrite_a=True, check_finite=False)
        return cls(values, Q)

    @cached_property
    def uses_negative_part(self) -> bool:
        """Whether the part of lower rank is M₋."""
        return 2 * self._nonpositive_count < len(self.values)

    @cached_property
    def basis(self) -> Array:
        """B, the eigenvectors of the part of lower rank, of shape (n, k)."""
        return np.ascontiguousarray(self.Q[:, self._low_rank])

    def factor(self) -> Array:
        """The F of shape (n, k) with FFᵀ = −M₋ if `uses_negative_part`, and else FFᵀ = M₊."""
        return np.asarray(self.basis * np.sqrt(np.abs(self.values[self._low_rank])))

    def parts(self, M: Array) -> tuple[Array, Array]:
        """X = M₊ and S = −M₋, given the M that was decomposed. Both are semidefinite, M = X − S and XS = 0."""
        F = self.factor()
        FFt = symmetric_product(F, F) if F.size else np.zeros(M.shape)
        if self.uses_negative_part:
            return M + FFt, FFt
        return FFt, FFt - M

    def derivative(self, HB: Array) -> Array:
        """The L for which the part of lower rank changes by LBᵀ + BLᵀ along H, given HB. Both have shape (n, k)."""
        if not HB.size:
            return HB
        return product(self.Q, self._divided_differences * product(self.Q.T, HB))

    def diagonal_factors(self) -> tuple[Array, Array]:
        """The n × k factors L = (Q∘Q)Γ and R = B∘B of the diagonal of the derivative, for a preconditioner.

        When entry (i, j) of M changes alone, that of the part of lower rank changes about (LRᵀ + RLᵀ)ᵢⱼ times as much.
        """
        R = self.basis**2
        if not R.size:
            return R, R
        return product(self.Q**2, self._divided_differences), R

    @cached_property
    def _nonpositive_count(self) -> int:
        return int(np.searchsorted(self.values, 0.0, side="right"))

    @cached_property
    def _low_rank(self) -> slice:
        """The eigenvalues that belong to the part of lower rank."""
        if self.uses_negative_part:
            return slice(self._nonpositive_count)
        return slice(self._nonpositive_count, None)

    @cached_property
    def _divided_differences(self) -> Array:
        """Γ, of shape (n, k)."""
        lambda_i = np.abs(self.values)[:, None]
        lambda_j = np.abs(self.values[self._low_rank])
        Gamma: Array = lambda_j / np.maximum(lambda_j + lambda_i, np.finfo(float).tiny)  # never 0/0
        Gamma[self._low_rank] = 0.5
        return Gamma
