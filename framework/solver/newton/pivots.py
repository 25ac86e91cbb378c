"""The dense factors of one front: by Cholesky if its leading block is definite, and else by LU with pivoting.

A symmetric front is factorised as

    [[F₁₁, F₁₂], [F₁₂ᵀ, F₂₂]] = [[L, 0], [L₂₁, I]]·[[U, U₁₂], [0, F₂₂ − L₂₁U₁₂]],

so that F₁₁ = LU, L₂₁ = F₁₂ᵀU⁻¹ and U₁₂ = L⁻¹F₁₂. U is upper triangular. L is ±Uᵀ after Cholesky. After LU, it is a
lower triangular matrix with its rows permuted and scaled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from framework.model.arrays import Array
from framework.solver.newton.base import SingularSystemError

_PANEL = 128  # columns that are mirrored at a time, to stay in cache


class Pivots(NamedTuple):
    """The factors of one front."""

    forward: Callable[[Array], Array]  # x ↦ L⁻¹x
    backward: Callable[[Array], Array]  # x ↦ U⁻¹x
    L21: Array
    U12: Array


def cholesky_pivots(F11: Array, F12: Array, sign: int) -> Pivots:
    """Factorise a front's leading block as F₁₁ = sign·UᵀU, or raise SingularSystemError unless sign·F₁₁ ≻ 0.

    Only the upper triangle of `F11` is read, and it is overwritten.
    """
    if sign < 0:
        np.negative(F11, out=F11)
    U, failed = lapack.dpotrf(F11, clean=0, overwrite_a=1)
    if failed:
        raise SingularSystemError
    L21_transposed = blas.dtrsm(1.0, U, F12, trans_a=1) if F12.size else F12
    U12 = L21_transposed if sign > 0 else -L21_transposed

    def forward(x: Array) -> Array:
        return blas.dtrsv(U, sign * x, trans=1, overwrite_x=1)  # type: ignore[no-any-return]

    def backward(x: Array) -> Array:
        return blas.dtrsv(U, x)  # type: ignore[no-any-return]

    return Pivots(forward, backward, L21_transposed.T, U12)


def lu_pivots(F: Array, sizes: Array) -> Pivots:
    """Factorise a front whose leading block is indefinite. A pivot of exactly zero raises SingularSystemError.

    The upper triangle of F is read, and F₁₁ may be overwritten. `sizes` has about the size of each of its pivots.
    """
    count = len(sizes)
    F11 = np.asfortranarray(F[:count, :count])
    F12 = F[:count, count:]
    _mirror(F11)
    row_scale = sizes**-0.5  # pivoting compares entries, so the rows need a common scale
    F11 *= row_scale[:, None]
    factors, swaps, singular = lapack.dgetrf(F11, overwrite_a=1)
    if singular:
        raise SingularSystemError

    # LAPACK's swaps, applied to 0, 1, 2, …, give the order of the rows in the factors.
    row_numbers = np.arange(count, dtype=float)[:, None]
    row_order = lapack.dlaswp(row_numbers, swaps)[:, 0].astype(np.intp)
    row_scale = row_scale[row_order]

    def forward(x: Array) -> Array:
        scaled_x = row_scale * x[row_order]
        return blas.dtrsv(factors, scaled_x, lower=1, diag=1, overwrite_x=1)  # type: ignore[no-any-return]

    def backward(x: Array) -> Array:
        return blas.dtrsv(factors, x)  # type: ignore[no-any-return]

    if not F12.size:
        return Pivots(forward, backward, F12.T, F12)
    U12 = blas.dtrsm(1.0, factors, row_scale[:, None] * F12[row_order], lower=1, diag=1)
    L21 = blas.dtrsm(1.0, factors, F12, trans_a=1).T
    return Pivots(forward, backward, L21, U12)


def _mirror(M: Array) -> None:
    """Copy the upper triangle into the lower."""
    for first in range(0, len(M), _PANEL):
        panel = slice(first, first + _PANEL)
        rest = slice(first + _PANEL, None)
        diagonal_block = M[panel, panel]
        is_lower = np.tri(len(diagonal_block), dtype=bool)
        diagonal_block[...] = np.where(is_lower, diagonal_block.T, diagonal_block)
        M[rest, panel] = M[panel, rest].T
