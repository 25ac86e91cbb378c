"""Points from a Gram matrix, in as few dimensions as the fit allows.

The points are the rows of a matrix P. Their Gram matrix is B = PPᵀ, and their squared distances are

    D(B)ᵢⱼ = Bᵢᵢ + Bⱼⱼ − Bᵢⱼ − Bⱼᵢ.

For a target T and squared weights W, the misfit of P is Σ Wᵢⱼ·(D(PPᵀ) − T)ᵢⱼ². A Gauss–Newton step on it solves

    Jᵀ(W∘J(Δ)) = Jᵀ(W∘(D(PPᵀ) − T)),    P ← P − Δ,

where J(Δ) = D(2ΔPᵀ) is the derivative of D(PPᵀ), and Jᵀ(R) = 4(diag(R1) − R)P its adjoint.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from framework.model.arrays import Array

_ZERO_EIGENVALUE = 1e-13  # as a share of the greatest
_EIGENVALUE_GAP = 100  # a fall of the eigenvalues by this factor suggests the true dimension
_MOST_DIMENSIONS_TRIED = 3
_MOST_STEPS = 6  # of Gauss–Newton
_MOST_CG_ITERATIONS = 60
_CG_TOLERANCE = 1e-6
_LEAST_GAIN = 1e-12  # a step that removes a smaller share of the misfit is the last
_EXACT_FIT = 1e-30  # a misfit this small beside the data is rounding


def squared_distances_of(points: Array) -> Array:
    """The n × n squared distances between the n rows of `points`."""
    from scipy.spatial.distance import pdist, squareform

    return np.asarray(squareform(pdist(points, "sqeuclidean")))


def points_of(B: Array, target: Array, W: Array) -> Array:
    """Points whose Gram matrix is B, or points in fewer dimensions that fit the target at least as well.

    The B of an interior-point method has full rank, and where the data is exact it is only as accurate as the root of
    its gap. So where its eigenvalues fall sharply, the leading coordinates are refined on their own.

    B is that of points about their centroid. The result has a point a row, and its axes in order of falling variance.
    """
    values, vectors = np.linalg.eigh(B)
    values = values[::-1]
    vectors = vectors[:, ::-1]
    rank = max(1, int(np.count_nonzero(values > _ZERO_EIGENVALUE * values[0])))
    points: Array = vectors[:, :rank] * np.sqrt(np.maximum(values[:rank], 0))
    misfit = _misfit(points, target, W)

    for dimension in _likely_dimensions(values[:rank]):
        refined, refined_misfit = _gauss_newton(points[:, :dimension], target, W)
        if refined_misfit <= misfit:
            refined -= refined.mean(axis=0)
            principal_axes = np.linalg.svd(refined, full_matrices=False)[2]
            return np.asarray(refined @ principal_axes.T)
    if not target.any():
        return np.zeros((len(B), 1))
    return points


def _likely_dimensions(values: Array) -> list[int]:
    """The dimensions after which the falling eigenvalues drop most sharply, lowest first."""
    ratios = values[:-1] / values[1:]
    sharpest = np.argsort(-ratios)[:_MOST_DIMENSIONS_TRIED]
    return sorted(k + 1 for k in sharpest if ratios[k] > _EIGENVALUE_GAP)


def _distances_from_gram(B: Array) -> Array:
    """D(B). B need not be symmetric."""
    return np.asarray(np.add.outer(B.diagonal(), B.diagonal()) - B - B.T)


def _misfit(points: Array, target: Array, W: Array) -> float:
    """Σ W∘(D(PPᵀ) − T)²."""
    return float(np.sum(W * (_distances_from_gram(points @ points.T) - target) ** 2))


def _gauss_newton(points: Array, target: Array, W: Array) -> tuple[Array, float]:
    """Take Gauss–Newton steps for as long as they reduce the misfit. Return the points and their misfit."""

    def adjoint(R: Array) -> Array:
        """Jᵀ(R) at the present points, flattened, and without the factor 4 that both sides of the equation have."""
        return np.asarray(R.sum(axis=1)[:, None] * points - R @ points).ravel()

    def normal_matrix_times(step: Array) -> Array:
        """Jᵀ(W∘J(Δ)), for the flattened Δ."""
        Delta = step.reshape(points.shape)
        return adjoint(W * _distances_from_gram(2 * Delta @ points.T))

    misfit = _misfit(points, target, W)
    negligible_misfit = _EXACT_FIT * np.sum(W * target**2)
    for _ in range(_MOST_STEPS):
        if misfit <= negligible_misfit:
            break
        gradient = adjoint(W * (_distances_from_gram(points @ points.T) - target))
        with np.errstate(all="ignore"):
            normal_matrix = LinearOperator((points.size, points.size), normal_matrix_times, dtype=float)
            step, _ = cg(normal_matrix, gradient, rtol=_CG_TOLERANCE, maxiter=_MOST_CG_ITERATIONS)
            trial_points = points - step.reshape(points.shape)
            trial_misfit = _misfit(trial_points, target, W)
        if not trial_misfit < misfit:  # also if it is NaN
            break
        has_stalled = trial_misfit > (1 - _LEAST_GAIN) * misfit
        points = trial_points
        misfit = trial_misfit
        if has_stalled:
            break
    return points, misfit
