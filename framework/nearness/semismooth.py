"""Qi and Sun's semismooth Newton method for the semidefinite matrix nearest to T that agrees with it on some entries.

Write M₊ for the projection of M on the semidefinite cone, M₋ = M − M₊, and P(M) for the constrained entries of M. The
problem and its dual are

    minimise  ½‖X − T‖²   subject to  P(X) = P(T),  X ⪰ 0,
    minimise  f(Y) = ½‖(T + Y)₊‖² − T•Y − ½‖T‖²   over the Y that are zero off the constrained entries.

The vector y = P(Y) holds the dual variable. Each Y gives the primal point X = (T + Y)₊, and

    ∇f(y) = P(X) − P(T),    ∇²f(y)·h = P(the derivative of M₊ at M = T + Y along h).

A step solves (∇²f + shift·I)·direction = −∇f by conjugate gradients, and halves its length until f falls enough. It
costs one eigendecomposition for each length tried, and needs no m × m matrix for the m constraints.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from framework.model.arrays import Array, Indices, Mask
from framework.nearness.projection import Projection
from framework.solver.linalg import norm, product

_MOST_CG_ITERATIONS = 200
_FORCING = 1e-2  # an inner solve leaves a residual of √_FORCING·min(_FORCING, ‖∇f‖) times ‖∇f‖
_SHIFT = 0.3  # times ‖∇f‖/‖Y‖: where the Hessian is singular, a step is then no more than a few times Y
_LEAST_DIAGONAL = 1e-8  # of the preconditioner, which is divided by; it is also the shift at Y = 0
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant: the share of the predicted decrease that a step must achieve
_MOST_STEP_LENGTHS = 12  # 1, ½, ¼, …
_ROUNDING = 1e-14  # the relative error of f


@dataclass(frozen=True)
class ConstrainedEntries:
    """The map P from a matrix to the vector of its constrained entries, and arithmetic with the Y of such a vector.

    The vector has the n diagonal entries first, and then the others row by row, from both triangles. Its inner product
    is therefore that of the matrices.
    """

    mask: Mask  # symmetric, and with the whole diagonal

    @cached_property
    def _rows(self) -> Indices:
        """The rows with a constrained entry off the diagonal. All work off the diagonal is on their submatrix."""
        return np.flatnonzero(self.mask.sum(axis=1) > 1)

    @cached_property
    def _submask(self) -> Mask:
        """The constrained entries of that submatrix, without its diagonal."""
        return self.mask[np.ix_(self._rows, self._rows)] & ~np.eye(len(self._rows), dtype=bool)

    def of(self, M: Array) -> Array:
        """P(M), for M of shape (n, n)."""
        off_diagonal = M[np.ix_(self._rows, self._rows)][self._submask]
        return np.concatenate([M.diagonal(), off_diagonal])

    def of_product(self, L: Array, R: Array) -> Array:
        """P(LRᵀ + RLᵀ), for L and R of shape (n, k), without forming the whole product."""
        diagonal = 2 * np.einsum("ij,ij->i", L, R)
        if not len(self._rows) or not L.size:
            return np.pad(diagonal, (0, int(np.count_nonzero(self._submask))))
        LRt = product(L[self._rows], R[self._rows].T)
        return np.concatenate([diagonal, (LRt + LRt.T)[self._submask]])

    def times(self, y: Array, B: Array) -> Array:
        """YB, for the matrix Y of the vector y, and B of shape (n, k)."""
        n = len(B)
        YB = y[:n, None] * B
        if len(self._rows) and B.size:
            YB[self._rows] += product(self._submatrix(y), B[self._rows])
        return YB

    def added_to(self, y: Array, M: Array) -> Array:
        """M + Y as a new array, for the matrix Y of the vector y."""
        n = len(M)
        total = M.copy()
        total.ravel()[:: n + 1] += y[:n]  # the diagonal
        total[np.ix_(self._rows, self._rows)] += self._submatrix(y)
        return total

    def _submatrix(self, y: Array) -> Array:
        """Y on `_rows`, with a zero diagonal."""
        submatrix = np.zeros(self._submask.shape)
        submatrix[self._submask] = y[len(self.mask) :]
        return submatrix


@dataclass(frozen=True)
class DualPoint:
    """An iterate of the method."""

    y: Array  # the dual variable, P(Y)
    projection: Projection  # the eigendecomposition of T + Y
    gradient: Array  # ∇f(y) = P(X) − P(T), which is also the primal residual
    alpha: float  # the length of the step that led here; NaN at the start

    @cached_property
    def value(self) -> float:
        """f(Y), in the form ½‖Y‖² − ½‖(T + Y)₋‖², which has no large terms to cancel."""
        negative_eigenvalues = np.minimum(self.projection.values, 0)
        return (norm(self.y) ** 2 - norm(negative_eigenvalues) ** 2) / 2


def dual_points(
    T: Array,  # the symmetric target
    entries: ConstrainedEntries,  # where X must equal T
    spectrum: Projection,  # of T
    residual_scale: Array,  # for each constrained entry, the factor that turns its residual into the caller's units
    check_time: Callable[[], None],  # is called in every inner loop, and may raise to stop the method
) -> Iterator[DualPoint]:
    """The iterates from Y = 0 on, until the line search finds no step. The caller decides when they have converged."""
    prescribed = entries.of(T)

    def point_at(y: Array, projection: Projection, alpha: float) -> DualPoint:
        F = projection.factor()
        FFt = entries.of_product(F, F) / 2
        # If FFᵀ is −(T + Y)₋, then X = T + Y + FFᵀ. Otherwise X = FFᵀ.
        gradient = y + FFt if projection.uses_negative_part else FFt - prescribed
        return DualPoint(y, projection, gradient, alpha)

    point = point_at(np.zeros(len(prescribed)), spectrum, np.nan)
    del spectrum  # so that its eigenvectors are freed after the first step
    while True:
        yield point
        direction = _newton_direction(point, entries, residual_scale, check_time)

        y = point.y
        value = point.value
        slope = float(point.gradient @ direction)
        gradient_norm = norm(point.gradient)
        # Near the answer the decrease of f is below its rounding error, and the gradient must show the progress.
        noise = _ROUNDING * (norm(y) + norm(point.projection.values)) * (norm(y) + gradient_norm)
        is_decrease_hidden = -slope < noise

        for alpha in 0.5 ** np.arange(_MOST_STEP_LENGTHS):
            check_time()
            trial_y = y + alpha * direction
            point = point_at(trial_y, Projection.of(entries.added_to(trial_y, T)), float(alpha))
            if point.value <= value + _SUFFICIENT_DECREASE * alpha * slope:
                break
            if is_decrease_hidden and norm(point.gradient) < gradient_norm:
                break
        else:
            return


def _newton_direction(
    point: DualPoint, entries: ConstrainedEntries, residual_scale: Array, check_time: Callable[[], None]
) -> Array:
    """Solve (∇²f + shift·I)·direction = −∇f by conjugate gradients, preconditioned by an estimate of the diagonal."""
    projection = point.projection
    m = len(residual_scale)
    # Levenberg and Marquardt's shift, which vanishes with the gradient.
    shift = _SHIFT * min(norm(point.gradient) / norm(point.y), 1.0) if point.y.any() else _LEAST_DIAGONAL
    gradient_norm = norm(residual_scale * point.gradient)
    tolerance = min(_FORCING, gradient_norm) * gradient_norm * _FORCING**0.5

    def from_low_rank_part(h: Array, change: Array) -> Array:
        """(∇²f + shift·I)·h, from the change along h of the part of lower rank. If that is M₋, use M₊ = M − M₋."""
        return shift * h + (h - change if projection.uses_negative_part else change)

    def hessian_times(h: Array) -> Array:
        L = projection.derivative(entries.times(h, projection.basis))
        return from_low_rank_part(h, entries.of_product(L, projection.basis))

    diagonal = from_low_rank_part(np.ones(m), entries.of_product(*projection.diagonal_factors()))
    diagonal = np.maximum(diagonal, _LEAST_DIAGONAL)

    # The textbook's names: r is the residual, z the preconditioned residual, and p the search direction.
    direction = np.zeros(m)
    r = -point.gradient
    z = r / diagonal
    p = z
    rz = float(r @ z)
    for _ in range(_MOST_CG_ITERATIONS):
        check_time()
        Hp = hessian_times(p)
        curvature = float(p @ Hp)
        if not curvature > 0:  # also if it is NaN
            break
        length = rz / curvature
        direction += length * p
        r = r - length * Hp
        if norm(residual_scale * r) <= tolerance:
            break
        z = r / diagonal
        previous_rz = rz
        rz = float(r @ z)
        p = z + rz / previous_rz * p
    return direction
