"""The inverse of the scaled Hessian for one term, Ω(X) = HXH, in n³ time.

For the scaling G of a block, let

    GᵀHG = Q·diag(λ)·Qᵀ,    P = GQ.

With P as the scaling, the Hessian Z ↦ Z + PᵀΩ(PZPᵀ)P multiplies entry (i, j) of Z by 1 + λᵢλⱼ. Its inverse is
therefore the entrywise product with

    Γᵢⱼ = 1/(1 + λᵢλⱼ).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from framework.model.arrays import Array
from framework.solver.linalg import congruence, product, symmetric_product
from framework.solver.newton.base import SingularSystemError

# Between nodes in this ratio, the interpolation of Γ is at most 23% too low, so that conjugate gradients gain more
# than a digit an iteration.
_NODE_RATIO = 8
_NEGLIGIBLE = 0.02  # a product λᵢλⱼ below this hardly moves Γᵢⱼ from 1


@dataclass(frozen=True)
class OneTerm:
    """Q, P and the rising λ of one block, or with a leading axis those of a stack of blocks."""

    Q: Array
    P: Array
    eigenvalues: Array

    def hessian(self) -> Array:
        """The matrix of the numbers 1 + λᵢλⱼ."""
        return 1 + self.eigenvalues[..., :, None] * self.eigenvalues[..., None, :]


def diagonalise(G: Array, H: Array) -> OneTerm:
    """Diagonalise GᵀHG. Eigenvalues that come out negative are taken as 0.

    G and H are matrices, or stacks of them. For a single block, a 1-D H stands for a diagonal matrix.
    """
    if G.ndim == 3:
        eigenvalues, Q = np.linalg.eigh(congruence(G.mT, H))
        return OneTerm(Q, G @ Q, np.maximum(eigenvalues, 0.0))
    scaled_H = symmetric_product(G.T * H, G.T) if H.ndim == 1 else congruence(G.T, H)
    eigenvalues, Q, failed = lapack.dsyevd(scaled_H.T, overwrite_a=1)
    if failed:
        raise SingularSystemError
    return OneTerm(Q, product(G, Q), np.maximum(eigenvalues, 0.0))


def interpolate(eigenvalues: Array) -> tuple[Array, Array]:
    """Approximate Γ in every entry by a product aᵀb of low rank.

    With the exact Γ, the Schur complement of sparse constraints costs m²n², but with each row of a and b only n³.

    Some of the λᵢ are chosen as nodes. Row i of Γ is interpolated between the rows of the two nodes around λᵢ, linearly
    in 1/λ, which is exact both as λⱼ → 0 and as λⱼ → ∞.

    The λᵢ must be in rising order. a has the nonnegative weights, and b the rows of Γ at the nodes; both are nodes × n.
    """
    largest = eigenvalues[-1]
    eigenvalues = np.maximum(eigenvalues, _NEGLIGIBLE / max(largest, 1.0))

    # Each node is the last eigenvalue within the ratio of the one before it, or else the first beyond that.
    node_indices = [0]
    while eigenvalues[node_indices[-1]] < eigenvalues[-1]:
        node = eigenvalues[node_indices[-1]]
        last_within = int(np.searchsorted(eigenvalues, _NODE_RATIO * node, side="right")) - 1
        node_indices.append(last_within if eigenvalues[last_within] > node else last_within + 1)
    nodes = eigenvalues[node_indices]

    # np.interp needs rising abscissae, hence −1/λ.
    a = np.array([np.interp(-1 / eigenvalues, -1 / nodes, unit) for unit in np.eye(len(nodes))])
    b = 1 / (1 + np.outer(nodes, eigenvalues))
    return a, b
