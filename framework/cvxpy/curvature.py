"""The quadratic term of the primal form, as the most structured operator that equals it.

The model's variables are x = Tv + x0 (see `substitution`), and v = U·X for the packed blocks X, where U is `unpack`.
So the term ½xᵀPx has the Hessian

    Ω = (TU)ᵀ P (TU).

The first of these that fits is taken:

    None                  there is no quadratic term
    Quadratic             the term reaches no semidefinite block
    Identity, Hadamard    it is entrywise: Ω(X) = W∘X
    one a block           it is entrywise on the matrices, and joins no two blocks
    Function              any other; the solver is also given a simple operator near it

Whether Ω is entrywise is decided by comparing Ω(X) with W∘X at one random X.
"""

from typing import Any

import numpy as np

from framework.cvxpy.substitution import CANCELLED, System, product
from framework.model.arrays import Array, Indices, Sparse
from framework.model.layout import Layout
from framework.model.operators import Congruence, Function, Hadamard, Identity, Operator, Quadratic
from framework.model.problem import Omega
from framework.model.quadratic import probe

_ROUNDING = 100 * CANCELLED  # of three products in a row


def operator(system: System, layout: Layout, unpack: Sparse) -> Omega:
    """Ω for the primal form: one operator, one for each block, or None. `unpack` maps the packed X to v."""
    if not system.is_quadratic.any():
        return None
    P = system.model.P
    TU = system.T @ unpack
    entry_is_quadratic = unpack.T @ system.is_quadratic
    if not entry_is_quadratic[layout.positions("semidefinite")].any():
        return Quadratic(_vector_hessian(system, unpack, layout.vectors))

    def apply(x: Array) -> Array:
        return np.asarray(TU.T @ (P @ (TU @ x)))

    # If the term is entrywise, its weights come from the diagonal of TᵀPT, which is the column sums of T∘PT.
    diagonal = product(system.T.multiply(P @ system.T).T, np.ones(P.shape[0]))
    diagonal = np.maximum(diagonal, 0.0)
    weights = unpack.T @ diagonal  # each entry of v is the mean of one or two packed entries

    x = probe(layout, 0)
    rounding = _ROUNDING * (abs(TU).T @ (abs(P) @ (abs(TU) @ abs(x))))
    differs = abs(apply(x) - weights * x) > rounding
    if not differs.any():
        is_uniform = np.ptp(weights) <= CANCELLED * weights.max()
        return Identity(float(weights.max())) if is_uniform else Hadamard(layout.split(weights))
    if not differs[layout.positions("semidefinite")].any():
        operators = _by_block(system, layout, unpack, weights)
        if operators is not None:
            return operators

    def on_blocks(blocks: Any) -> list[Array]:
        return layout.split(apply(np.concatenate(blocks, axis=None)))

    return Function(on_blocks, _approximation(layout, weights, apply(layout.identity()), x, apply(x)))


def _vector_hessian(system: System, unpack: Sparse, positions: Indices) -> Sparse:
    """The part of Ω on these packed positions, which lie in vector blocks and so are each one entry of v."""
    entries_of_v = unpack[:, positions].tocsc().indices
    return system.hessian(entries_of_v)


def _by_block(system: System, layout: Layout, unpack: Sparse, weights: Array) -> list[Operator | None] | None:
    """Weights on each matrix, and a sparse Q on the nonnegative and on the free block. None if Ω joins those two."""
    Q = _vector_hessian(system, unpack, layout.positions("nonnegative", "free"))
    first_free = system.model.nonnegative
    if Q[:first_free, first_free:].nnz:
        return None
    Q_of_kind = {"nonnegative": Q[:first_free, :first_free], "free": Q[first_free:, first_free:]}
    weights_of_block = layout.split(weights)
    operators: list[Operator | None] = [None] * len(layout.blocks)
    for k in layout.numbers("semidefinite", "nonnegative", "free"):
        block = layout.blocks[k]
        operators[k] = Hadamard(weights_of_block[k]) if block.is_matrix else Quadratic(Q_of_kind[block.kind])
    return operators


def _approximation(layout: Layout, weights: Array, omega_of_identity: Array, x: Array, omega_of_x: Array) -> Operator:
    """W∘X or HXH, whichever is nearer to Ω(X) at the packed point x.

    W is Ω's own diagonal. On a matrix H = |Ω(I)|^½, so that HXH agrees with Ω at I if Ω(I) ⪰ 0. On a vector H = √W.
    """
    Hs = []
    images = []  # HXH, block by block
    for W, at_identity, X in zip(layout.split(weights), layout.split(omega_of_identity), layout.split(x), strict=True):
        if X.ndim == 1:
            Hs.append(np.sqrt(W))
            images.append(W * X)
        else:
            eigenvalues, eigenvectors = np.linalg.eigh(at_identity)
            H = (eigenvectors * np.sqrt(abs(eigenvalues))) @ eigenvectors.T
            Hs.append(H)
            images.append((H @ X @ H).ravel())
    congruence_error = np.linalg.norm(np.concatenate(images) - omega_of_x)
    hadamard_error = np.linalg.norm(weights * x - omega_of_x)
    return Congruence([Hs]) if congruence_error < hadamard_error else Hadamard(layout.split(weights))
