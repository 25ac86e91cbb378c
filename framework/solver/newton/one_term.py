"""The inverse of the scaled Hessian for one term, Ω(X) = HXH, in n³ time.

With GᵀHG = Q·diag(λ)·Qᵀ and P = GQ, the operator Z ↦ Z + PᵀΩ(PZPᵀ)P multiplies entry (i, j) by 1 + λᵢλⱼ. Its
inverse is therefore the entrywise product with Kᵢⱼ = 1/(1 + λᵢλⱼ).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from framework.model.arrays import Array
from framework.solver.linalg import congruence, product, symmetric_product
from framework.solver.newton.base import SingularSystemError

# Between nodes this far apart, the interpolation of K is at most 23% too low, so that conjugate gradients gain more
# than a digit an iteration.
_NODE_RATIO = 8
_NEGLIGIBLE = 0.02  # a product λᵢλⱼ below this hardly moves Kᵢⱼ from 1


@dataclass(frozen=True)
class OneTerm:
    """For one block, or with a leading axis for a stack of them."""

    Q: Array
    P: Array
    values: Array

    def hessian(self) -> Array:
        return 1 + self.values[..., :, None] * self.values[..., None, :]


def diagonalise(G: Array, H: Array) -> OneTerm:
    """A 1-D H stands for a diagonal matrix."""
    if G.ndim == 3:
        values, Q = np.linalg.eigh(congruence(G.mT, H))
        return OneTerm(Q, G @ Q, np.maximum(values, 0.0))
    scaled = symmetric_product(G.T * H, G.T) if H.ndim == 1 else congruence(G.T, H)
    values, Q, failed = lapack.dsyevd(scaled.T, overwrite_a=1)
    if failed:
        raise SingularSystemError
    return OneTerm(Q, product(G, Q), np.maximum(values, 0.0))


def interpolate(values: Array) -> tuple[Array, Array]:
    """Nonnegative a and b, with few rows, such that aᵀb is near K in every entry. `values` is λ in rising order.

    The exact Schur complement of sparse constraints costs m²n², but that of each row of a and b only n³. The rows of b
    are those of K at some nodes among the λᵢ. Row i of K is interpolated from the two nodes around λᵢ, linearly in
    1/λ, which is exact both as λⱼ → 0 and as λⱼ → ∞.
    """
    values = np.maximum(values, _NEGLIGIBLE / max(values[-1], 1.0))
    chosen = [0]
    while values[chosen[-1]] < values[-1]:
        within = int(np.searchsorted(values, _NODE_RATIO * values[chosen[-1]], side="right")) - 1
        chosen.append(within if values[within] > values[chosen[-1]] else within + 1)
    nodes = values[chosen]
    a = np.array([np.interp(-1 / values, -1 / nodes, unit) for unit in np.eye(len(nodes))])
    return a, 1 / (1 + np.outer(nodes, values))
