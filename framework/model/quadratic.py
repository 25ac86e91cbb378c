"""Ω as the solver sees it, and the checks that the problem is convex. For all symmetric X and Z, Ω must be

    linear:                   Ω(aX + bZ) = aΩ(X) + bΩ(Z)
    self-adjoint:             X•Ω(Z) = Z•Ω(X)
    positive semidefinite:    X•Ω(X) ≥ 0.

The first two are tested at random points, and the third by the least eigenvalue of Ω.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Sparse
from framework.model.errors import InputError
from framework.model.given import Entries
from framework.model.lanczos import extreme_eigenvalues
from framework.model.layout import Layout

# Relative to the size of Ω: well above rounding, and below the accuracy that a solve reports.
TOLERANCE = 1e-9
_EXHAUSTIVE_SIZE = 900  # up to this many packed entries, Ω is formed and all its eigenvalues are checked
_LANCZOS_STEPS = 200
_CACHED_NORMALS = 2048  # random numbers kept for each seed
_FIT_POWER = 0.25  # see rank_one_fit
_FIT_STEPS = 60


@dataclass(frozen=True)
class QuadraticTerm:
    """Ω on packed vectors, with a nearby operator whose Newton system is cheap."""

    apply: Callable[[Array], Array]  # x ↦ Ω(x), from one packed vector to another
    # For each semidefinite block, the H of the nearby operator X ↦ HXH: 1-D if it is diagonal, and None if zero.
    matrices: tuple[Array | None, ...]
    vector: Sparse  # the matrix of the nearby operator on the entries of all other blocks
    exact: bool  # whether the nearby operator is Ω itself
    data: tuple[Array, ...]  # what identifies Ω in a problem's fingerprint
    # For a complementarity problem, the dense or sparse matrix of Ω in the coordinates of a Triangle. Such an Ω need
    # not be self-adjoint, and has no nearby operator.
    unsymmetric: Any = None
    # Gives the matrix of Ω on packed vectors, with nothing rounded. None if Ω is known only through `apply`.
    entries: Callable[[], Entries] | None = None


def symmetrised(layout: Layout, x: Array) -> Array:
    """The symmetric part of a packed vector."""
    x = x.copy()
    for k in layout.matrices:
        X = layout.block_of(x, k)
        X[...] = (X + X.T) / 2
    return x


def probe(layout: Layout, seed: int) -> Array:
    """A reproducible random symmetric point of unit norm, packed."""
    is_small = layout.size <= _CACHED_NORMALS
    x = symmetrised(layout, _cached_normals(seed)[: layout.size] if is_small else _normals(seed, layout.size))
    return np.asarray(x / np.linalg.norm(x))


def _normals(seed: int, count: int) -> Array:
    return np.random.default_rng(seed).standard_normal(count)


@cache
def _cached_normals(seed: int) -> Array:
    """Seeding a generator takes longer than a small product with Ω."""
    return _normals(seed, _CACHED_NORMALS)


def rank_one_fit(W: Array) -> Array:
    """An h with hhᵀ near the positive entries of W by ratio, which is what a preconditioner needs; 0 on an empty row.

    Rows are balanced on a low power p of W: the mean of Wᵢⱼᵖ/(gᵢgⱼ) over the positive entries of each row is brought
    to 1, and then hᵖ = g. A few heavy entries so stay outliers, which cost conjugate gradients one iteration each, and
    do not spoil the fit of all the others.
    """
    powers = W**_FIT_POWER
    counts = np.count_nonzero(W, axis=1)
    has_entries = counts > 0
    g = np.ones(len(W))
    for _ in range(_FIT_STEPS):
        # Each gᵢ becomes the geometric mean of itself and of the value that would balance its row.
        row_sums = powers @ (1 / g)
        g = np.where(has_entries, np.sqrt(g * row_sums / np.maximum(counts, 1)), 1.0)
    return np.where(has_entries, g ** (1 / _FIT_POWER), 0.0)


def require_convex(apply: Callable[[Array], Array], layout: Layout) -> None:
    """Raise InputError unless an operator is linear, self-adjoint and positive semidefinite on symmetric matrices."""
    x = probe(layout, 0)
    z = probe(layout, 1)
    omega_x = apply(x)
    omega_z = apply(z)
    noise = TOLERANCE * (np.linalg.norm(omega_x) + np.linalg.norm(omega_z))
    if np.linalg.norm(apply(2 * x - 3 * z) - 2 * omega_x + 3 * omega_z) > noise:
        raise InputError("Ω is not linear: Ω(2X − 3Z) differs from 2Ω(X) − 3Ω(Z). Move any constant part into C.")
    # A product with a random unit vector is smaller than the norm by about √size.
    if abs(x @ omega_z - z @ omega_x) > noise / np.sqrt(layout.size):
        raise InputError(
            "Ω is not self-adjoint: X•Ω(Z) differs from Z•Ω(X). Use the mean of Ω and its adjoint, which gives the "
            "same objective; in a Congruence, use symmetric matrices H."
        )

    def on_symmetric(v: Array) -> Array:
        return apply(symmetrised(layout, v))

    if layout.size <= _EXHAUSTIVE_SIZE:
        eigenvalues = np.linalg.eigvalsh([on_symmetric(unit) for unit in np.eye(layout.size)])
        least = eigenvalues[0]
        greatest = eigenvalues[-1]
    else:
        least, greatest, _ = extreme_eigenvalues(on_symmetric, x, _LANCZOS_STEPS)
    if least < -TOLERANCE * abs(greatest):
        raise InputError(
            f"Ω is not convex: X•Ω(X) = {least:.3g} for some X of unit norm. Only a positive semidefinite Ω is "
            "supported; in a Congruence, positive semidefinite matrices H ensure that."
        )


def require_semidefinite(Q: Sparse, what: str) -> None:
    """Raise InputError, naming `what`, if a symmetric sparse matrix has a negative eigenvalue beyond rounding."""
    if not _is_semidefinite(Q):
        raise InputError(f"{what} is not convex: it has a negative eigenvalue. Only convex problems are supported.")


def _is_semidefinite(Q: Sparse) -> bool:
    from scipy.sparse.linalg import splu

    diagonal = Q.diagonal()
    row_sums = abs(Q).sum(axis=1)
    is_diagonally_dominant = (2 * diagonal >= row_sums).all()
    if is_diagonally_dominant:
        return True
    used = np.flatnonzero(row_sums)
    if not (diagonal[used] > 0).all():
        return False

    # With a unit diagonal, a small negative eigenvalue cannot hide behind a large unrelated entry.
    scale = sp.diags_array(diagonal[used] ** -0.5)
    scaled = scale @ Q[used][:, used] @ scale
    shift = TOLERANCE * abs(scaled).sum(axis=1).max()
    shifted = sp.csc_array(scaled + shift * sp.eye_array(len(used)))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is zero
        return False
    # Without row exchanges the pivots are those of LDLᵀ, and have the signs of the eigenvalues.
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
