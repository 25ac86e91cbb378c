"""The nearest correlation matrix as a problem for the solver.

The variable is Z = X − min_eigenvalue·I, so that the bound on the eigenvalues becomes Z ⪰ 0. The target T is the input
with the diagonal 1 − min_eigenvalue, and W = H∘H holds the squared weights. The problem is

    minimise  ½(Z − T)•(W∘(Z − T))   subject to   Zᵢⱼ = Tᵢⱼ on the constrained entries,  Z ⪰ 0,

where the constrained entries are the diagonal and the fixed ones. In the solver's terms,

    C = −W∘T,    Ω(Z) = W∘Z,    constant = ½T•(W∘T),    one constraint ½(Zᵢⱼ + Zⱼᵢ) = Tᵢⱼ for each i ≤ j among them.

If the fixed entries confine Z to a face of the cone, the variable is the Y of Z = VYVᵀ; see `face.py`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Mask, Sparse
from framework.model.errors import InputError, require_number
from framework.model.layout import Block
from framework.model.operators import Congruence, Hadamard, Identity, Operator
from framework.model.problem import Problem
from framework.model.quadratic import rank_one_fit
from framework.nearness.common import LeastSquares, typical_size
from framework.nearness.face import NO_VALID_MATRIX, face_basis
from framework.nearness.inputs import InputMatrix
from framework.nearness.start import Start

_UNIT_TOLERANCE = 1e-12  # a fixed diagonal entry this near to 1 is 1
_RANK_ONE_TOLERANCE = 1e-14  # relative; allows for rounding only


@dataclass(frozen=True)
class Task:
    """The checked data of one nearest correlation problem."""

    data: InputMatrix
    target: Array  # T, the input with the diagonal 1 − min_eigenvalue
    constrained: Mask  # the diagonal and the fixed entries
    min_eigenvalue: float  # the lower bound on the eigenvalues of the answer

    @property
    def has_fixed(self) -> bool:
        """Whether any entry off the diagonal is fixed."""
        return bool(np.count_nonzero(self.constrained) > self.data.n)

    @cached_property
    def V(self) -> Sparse | None:
        """The V of shape (n, k) for which every feasible Z is VYVᵀ, or None if Z is not confined to a face."""
        if not self.has_fixed:
            return None
        return face_basis(self.data, self.target, self.constrained, self.min_eigenvalue)

    @cached_property
    def W(self) -> Array | None:
        """The squared weights, scaled to about 1, or None if all entries that can move have the same weight."""
        H = self.data.weights
        if H is None:
            return None
        free_weights = H[~self.constrained]
        if not free_weights.size or free_weights.min() == free_weights.max() > 0:
            return None
        return _with_constrained_weights_fitted((H / typical_size(free_weights)) ** 2, self.constrained)

    @cached_property
    def weight_factor(self) -> Array | None:
        """The vector d for which the scaled weights are dᵢdⱼ, so that Wᵢⱼ = dᵢ²dⱼ², or None if there is none."""
        if self.W is None:
            return np.ones(self.data.n)
        if not _is_rank_one(self.W):
            return None
        return np.asarray(self.W.diagonal() ** 0.25)

    def problem(self, V: Sparse | None, start: Start | None) -> Problem:
        """The problem for the solver, in the Y of Z = VYVᵀ. V = None stands for I. A start is strictly feasible."""
        n = self.data.n
        T = self.target
        W = self.W
        C = -T if W is None else -W * T
        constant = -float(np.vdot(C, T)) / 2
        omega: Operator = Identity() if W is None else Hadamard(W)

        # Each row of A has ½ at the places of Zᵢⱼ and Zⱼᵢ in the flattened Z. On the diagonal the two add up.
        i, j = np.nonzero(np.triu(self.constrained))
        m = len(i)
        rows = np.tile(np.arange(m), 2)
        columns = np.concatenate([i * n + j, j * n + i])
        A = sp.csr_array((np.full(2 * m, 0.5), (rows, columns)), (m, n * n))
        b = T[i, j]

        if V is not None:
            C = V.T @ (V.T @ C).T
            A = A @ sp.kron(V, V, format="csr")
            omega = _omega_on_face(W, V)
        blocks = [Block("semidefinite", len(C))]
        return Problem.from_packed(blocks, C, A, b, omega, start, constant=constant, bare=True)


def correlation_task(data: InputMatrix, fixed: Any, min_eigenvalue: float) -> Task:
    """Check the constraints of `nearest_correlation`, and join them to the data. A fixed diagonal entry must be 1."""
    min_eigenvalue = require_number("min_eigenvalue", min_eigenvalue, at_least=0, below=1)
    constrained = data.fixed_mask(fixed)
    differs_from_one = np.abs(data.values.diagonal() - 1) > _UNIT_TOLERANCE
    is_wrongly_fixed = constrained.diagonal() & data.known.diagonal() & differs_from_one
    if is_wrongly_fixed.any():
        names = data.names(is_wrongly_fixed.nonzero()[0])
        raise InputError(f"{NO_VALID_MATRIX}. The diagonal is fixed but is not 1 at {names}.")
    target = data.values.copy()
    np.fill_diagonal(target, 1 - min_eigenvalue)
    np.fill_diagonal(constrained, True)
    return Task(data, target, constrained, min_eigenvalue)


def _is_rank_one(W: Array) -> bool:
    """Whether W = hhᵀ for some h > 0."""
    h = np.sqrt(W.diagonal())
    return bool(h.all()) and np.allclose(np.outer(h, h), W, rtol=_RANK_ONE_TOLERANCE, atol=0)


def _with_constrained_weights_fitted(W: Array, constrained: Mask) -> Array:
    """W, with the weights of the constrained entries chosen to bring it nearest to rank one.

    Those entries cannot move, so their weights do not change the answer. If W then has rank one, Ω is a single term.

    If it has not, the fitted weights are capped at the heaviest of the others. The fit gives huge weights to a row with
    few known entries or one heavy entry. These add huge terms to the objective, whose rounding would hide the gap.
    """
    if _is_rank_one(W):
        return W
    h = rank_one_fit(np.where(constrained, 0.0, W))
    h[h == 0] = h.max() or 1.0  # the rows in which no free entry has a weight
    fitted = np.where(constrained, np.outer(h, h), W)
    if _is_rank_one(fitted):
        return fitted
    heaviest = W[~constrained].max() or 1.0
    return np.minimum(fitted, heaviest)


def _omega_on_face(W: Array | None, V: Sparse) -> Operator:
    """The operator Y ↦ Vᵀ(W∘VYVᵀ)V."""
    if W is None:
        return Congruence([(V.T @ V).toarray()])

    def apply(packed_Y: Array) -> Array:
        Y = packed_Y.reshape(V.shape[1], -1)
        weighted_Z = W * (V @ (V @ Y).T)
        image = V.T @ (V.T @ weighted_Z).T
        del weighted_Z  # frees an n × n array
        return np.asarray((image + image.T).ravel() / 2)

    # If W were hhᵀ, the operator would be Y ↦ KYK with K = Vᵀ·diag(h)·V. That is the preconditioner.
    h = np.sqrt(W.diagonal())
    K = (V.T @ sp.diags_array(h) @ V).toarray()
    return LeastSquares(apply, Congruence([K]))
