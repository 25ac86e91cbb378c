"""Points from a Gram matrix, in as few dimensions as the fit allows."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from framework.model.arrays import Array

_NOISE = 1e-13  # of the greatest eigenvalue
_GAP = 100  # a fall of the eigenvalues by this factor suggests the true dimension
_CANDIDATES = 3
_STEPS, _INNER = 6, 60
_GAIN = 1e-12  # a step that removes less of the misfit is the last
_EXACT = 1e-30  # a misfit this small beside the data is rounding


def pairwise_squares(points: Array) -> Array:
    from scipy.spatial.distance import pdist, squareform

    return np.asarray(squareform(pdist(points, "sqeuclidean")))


def points_of(B: Array, target: Array, W: Array) -> Array:
    """An interior point has full rank, and where the data is exact it is only as accurate as the root of its gap.

    So the leading coordinates are refined on their own, and replace the whole if they fit at least as well.
    """
    values, vectors = np.linalg.eigh(B)
    values, vectors = values[::-1], vectors[:, ::-1]
    rank = max(1, int(np.count_nonzero(values > _NOISE * values[0])))
    points = vectors[:, :rank] * np.sqrt(np.maximum(values[:rank], 0))
    misfit = _misfit(points, target, W)
    falls = values[: rank - 1] / values[1:rank]
    for dimension in sorted(k + 1 for k in np.argsort(-falls)[:_CANDIDATES] if falls[k] > _GAP):
        refined, fit = _refined(points[:, :dimension], target, W)
        if fit <= misfit:
            refined -= refined.mean(axis=0)
            return np.asarray(refined @ np.linalg.svd(refined, full_matrices=False)[2].T)
    return points if target.any() else np.zeros((len(B), 1))


def _from_gram(B: Array) -> Array:
    return np.asarray(np.add.outer(B.diagonal(), B.diagonal()) - B - B.T)


def _misfit(points: Array, target: Array, W: Array) -> float:
    return float(np.sum(W * (_from_gram(points @ points.T) - target) ** 2))


def _refined(points: Array, target: Array, W: Array) -> tuple[Array, float]:
    """Gauss–Newton steps on the coordinates, for as long as they reduce the misfit."""

    def pulled(R: Array) -> Array:
        return np.asarray(R.sum(axis=1)[:, None] * points - R @ points).ravel()

    def normal(move: Array) -> Array:
        return pulled(W * _from_gram(2 * move.reshape(points.shape) @ points.T))

    misfit, exact = _misfit(points, target, W), _EXACT * np.sum(W * target**2)
    for _ in range(_STEPS):
        if misfit <= exact:
            break
        gradient = pulled(W * (_from_gram(points @ points.T) - target))
        with np.errstate(all="ignore"):
            move = cg(LinearOperator((points.size,) * 2, normal, dtype=float), gradient, rtol=1e-6, maxiter=_INNER)[0]
            new = points - move.reshape(points.shape)
            if not (fit := _misfit(new, target, W)) < misfit:
                break
        points, misfit, before = new, fit, misfit
        if misfit > (1 - _GAIN) * before:
            break
    return points, misfit
