"""The inverse Hessian H⁻¹ on semidefinite blocks, called their *metric*:

    R ↦ P(Γ∘(PᵀRP))Pᵀ,

where ∘ is the entrywise product. With Ω = 0, P is the scaling G and Γ is all ones, so the metric is R ↦ WRW for the
Nesterov–Todd point W = GGᵀ. Otherwise P and Γ come from one_term.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from framework.model.arrays import Array
from framework.solver.linalg import symmetric_product


@dataclass(frozen=True)
class Metric:
    """The metric of one block, or of a stack of blocks. All methods but `block` are for one block."""

    P: Array  # of shape (n, n), or (blocks, n, n) for a stack
    Gamma: Array | None = None  # of the same shape; None stands for all ones
    Gamma_factors: tuple[Array, Array] | None = None  # a and b of shape (rank, n), where Γ is aᵀb symmetrised

    def block(self, k: int) -> "Metric":
        """The metric of block k of a stack. That of a single block is itself."""
        if self.P.ndim == 2:
            return self
        return Metric(self.P[k], None if self.Gamma is None else self.Gamma[k])

    @cached_property
    def W(self) -> Array:
        """PPᵀ."""
        return symmetric_product(self.P, self.P)

    def apply(self, matrices: Array) -> Array:
        """The images of symmetric matrices, which are given and returned in the shape (count, n, n)."""
        if self.Gamma is None:
            return self.W @ matrices @ self.W
        return self.P @ (self.Gamma * (self.P.T @ matrices @ self.P)) @ self.P.T

    def root(self) -> Array:
        """A square root of the metric, of shape (n², n(n + 1)/2).

        A packed symmetric R times this matrix is a vector b with bᵀb = R•metric(R). It holds the lower triangle of
        √Γ∘(PᵀRP), with the entries off the diagonal times √2.
        """
        P = self.P
        i, j = np.tril_indices(len(P))
        weights = np.where(i == j, 1.0, 2.0)
        if self.Gamma is not None:
            weights = weights * self.Gamma[i, j]
        # Entry (k, l) of R enters entry (i, j) of PᵀRP with the factor PₖᵢPₗⱼ.
        factors = (P[:, None, i] * P[:, j]).reshape(P.size, -1)
        return np.asarray(factors * np.sqrt(weights))

    def pairs(self) -> Iterator[tuple[Array, Array]]:
        """Yield pairs (W₁, W₂) such that the metric is the symmetric part of R ↦ ΣW₁RW₂.

        Γ must be all ones, or come with its factors. Each row of those gives W₁ = P·diag(a)·Pᵀ and W₂ = P·diag(b)·Pᵀ.
        """
        if self.Gamma_factors is None:
            yield self.W, self.W
            return
        for a, b in zip(*self.Gamma_factors, strict=True):
            is_nonzero = a != 0
            columns = self.P[:, is_nonzero]
            yield symmetric_product(columns * a[is_nonzero], columns), symmetric_product(self.P * b, self.P)
