"""From a solver's Z, which meets its equations to rounding or to eps, to a matrix that meets them exactly.

Overwriting the entries could make Z indefinite. A congruence cannot, so both corrections are congruences:

    Z ↦ DZD with a diagonal D, for the diagonal alone;
    Z ↦ (I + Λ)Z(I + Λ) with a symmetric Λ on the constrained entries, if some are off the diagonal.
"""

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, minres

from framework.model.arrays import Array, Mask

_EPS = float(np.finfo(float).eps)
_SHRINK_GROWTH = 8  # each attempt to shrink Z towards its diagonal goes this many times as far as the last
_SHRINK_ATTEMPTS = 19
_MOST_CORRECTIONS = 40  # where only singular matrices are feasible, each one gains a factor of four
_INITIAL_SHIFT = 4  # times the rounding error of an eigenvalue, so that Z begins definite beyond rounding
_MINRES_TOLERANCE = 1e-12
_MOST_MINRES_ITERATIONS = 300


def eigenvalue_noise(n: int, largest: float) -> float:
    """About how far rounding, in the entries or in a routine, moves an eigenvalue, if none exceeds `largest`."""
    return float((4 + np.sqrt(n)) * _EPS * largest)


def least_eigenvalue_over_noise(Z: Array) -> float:
    """The least eigenvalue of Z, in units of its rounding error. From 1 on, Z is definite; below −1, indefinite."""
    values = scipy.linalg.eigvalsh(Z, check_finite=False)
    noise = eigenvalue_noise(len(Z), max(values[-1], 1.0))
    return float(values[0] / noise)


def with_diagonal(Z: Array, diagonal: float) -> Array:
    """Z rescaled to a constant diagonal, and shrunk towards that diagonal if rounding could make it look indefinite.

    For Z ⪰ 0 this is (1 − s)·DZD + s·diagonal·I, with the least share s tried that makes it definite beyond rounding.
    """
    scale = np.sqrt(diagonal / np.maximum(Z.diagonal(), _EPS**2))
    Z = Z * np.outer(scale, scale)
    largest_row_sum = float(np.abs(Z).sum(axis=1).max())  # bounds the largest eigenvalue
    noise = eigenvalue_noise(len(Z), max(largest_row_sum, 1.0))

    shares = [min(1.0, noise * _SHRINK_GROWTH**k / diagonal) for k in range(1, _SHRINK_ATTEMPTS + 1)]
    for share in (0.0, *shares):
        shrunk: Array = (1 - share) * Z
        # If Cholesky succeeds even with the diagonal lowered, the least eigenvalue is clear of the noise.
        np.fill_diagonal(shrunk, diagonal - 2 * noise)
        lapack_info = scipy.linalg.lapack.dpotrf(shrunk)[1]
        if lapack_info == 0:
            break
    np.fill_diagonal(shrunk, diagonal)
    return shrunk


def with_entries(Z: Array, target: Array, constrained: Mask, singular: bool) -> Array | None:
    """A semidefinite matrix near Z ⪰ 0 that equals the target on a symmetric mask, or None if none is found.

    Z must nearly have those entries. Newton's method seeks the Λ for which (I + Λ)Z(I + Λ) has them. Each step solves

        ΛZ + ZΛ = target − Z    on the constrained entries.

    It ends once the misfit is so small that overwriting the entries does no harm. Unless the entries are known to make
    the matrix `singular`, the aim is one that is definite beyond rounding, though one that is semidefinite within
    rounding is returned if that fails.
    """
    n = len(Z)

    def as_matrix(values: Array) -> Array:
        """The symmetric Λ with these values on the constrained entries."""
        matrix = np.zeros_like(Z)
        matrix[constrained] = values
        return (matrix + matrix.T) / 2

    def first_order_change(values: Array) -> Array:
        """ΛZ + ZΛ on the constrained entries, at the present Z."""
        Lambda_Z = as_matrix(values) @ Z
        return np.asarray((Lambda_Z + Lambda_Z.T)[constrained])

    if not singular:
        noise = eigenvalue_noise(n, max(float(np.linalg.norm(Z)), 1.0))
        Z = Z + _INITIAL_SHIFT * noise * np.eye(n)
    required_eigenvalue = -1 if singular else 1  # in units of its rounding error
    fallback = None
    for _ in range(_MOST_CORRECTIONS):
        candidate = np.where(constrained, target, Z)
        least_eigenvalue = least_eigenvalue_over_noise(candidate)
        if least_eigenvalue >= required_eigenvalue:
            return candidate
        if least_eigenvalue >= -1:
            fallback = candidate

        misfit = (target - Z)[constrained]
        misfit_size = np.abs(misfit).max()
        if not 0 < misfit_size < 1:  # the entries are correlations, so a misfit of 1 means divergence
            break
        # The Jacobian is symmetric, and singular as Λᵢⱼ and Λⱼᵢ are two unknowns. MINRES allows that.
        jacobian = LinearOperator((len(misfit), len(misfit)), first_order_change, dtype=float)
        step, _ = minres(jacobian, misfit / misfit_size, rtol=_MINRES_TOLERANCE, maxiter=_MOST_MINRES_ITERATIONS)
        F = np.eye(n) + misfit_size * as_matrix(step)  # I + Λ
        Z = F @ Z @ F
        Z = (Z + Z.T) / 2
    return fallback
