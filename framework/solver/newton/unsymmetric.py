"""The Newton system of a complementarity problem, by LU.

Such a problem has one block and no constraints, and its Ω need not be self-adjoint. The system of base.py becomes

    (I + TᵀΩT)z = g,    where g = r − dual_share·Tᵀr_d.

On nonnegative variables T = diag(t) with t = √(x/s), and the system is solved as

    (Ω + diag(s/x))·Δx = g/t,    z = Δx/t.

In both forms each row is first divided by its size, so that the pivoting sees which entries matter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from framework.model.arrays import Array, Indices
from framework.model.triangle import Triangle
from framework.solver.linalg import SPARSE_SHARE
from framework.solver.newton.base import Direction, Request, SingularSystemError, Solve, dual_step
from framework.solver.shifts import SHIFTS
from framework.solver.standard import Iterate, Standard

_DENSE_ORDER = 100  # up to here, a dense factorisation takes less than the call of a sparse one
# The diagonal of Ω is raised by this share of itself. Once s/x is below rounding, a singular Ω would otherwise turn the
# residual's noise into a long step.
_SHIFT = SHIFTS[2]


class UnsymmetricBuilder:
    """The `SystemBuilder` for LU. `matrix` is Ω in the coordinates of a `Triangle`, dense or sparse."""

    def __init__(self, problem: Standard, matrix: Any) -> None:
        self._problem = problem
        self._triangle = Triangle(problem.layout)
        order = matrix.shape[0]
        if sp.issparse(matrix) and (order <= _DENSE_ORDER or matrix.nnz > SPARSE_SHARE * order**2):
            matrix = matrix.toarray()
        self._matrix = matrix
        self._row_sizes: Array = abs(matrix).sum(axis=1)
        self._shift: Array = _SHIFT * np.abs(matrix.diagonal())

    def __call__(self, point: Iterate) -> "UnsymmetricSystem":
        """Form and factorise the system at this point."""
        if self._problem.cone.matrix_size:
            return UnsymmetricSystem(self._problem, point, self._factorise_semidefinite(point), np.empty(0, np.intp))
        small_entries = np.flatnonzero(point.s < self._row_sizes * point.x)
        return UnsymmetricSystem(self._problem, point, self._factorise_nonnegative(point), small_entries)

    def _factorise_nonnegative(self, point: Iterate) -> Solve:
        """Factorise Ω + diag(s/x), and return the map from g to z."""
        diagonal = point.s / point.x + self._shift
        inverse_t = np.sqrt(point.s / point.x)
        row_scale = 1 / (self._row_sizes + diagonal)
        if sp.issparse(self._matrix):
            solve = _sparse_lu(sp.diags_array(row_scale) @ self._matrix + sp.diags_array(row_scale * diagonal))
        else:
            system = row_scale[:, None] * self._matrix
            system.flat[:: len(row_scale) + 1] += row_scale * diagonal
            solve = _dense_lu(system)
        return lambda g: inverse_t * solve(row_scale * inverse_t * g)

    def _factorise_semidefinite(self, point: Iterate) -> Solve:
        """Factorise I + TᵀΩT, and return the map from g to z."""
        triangle = self._triangle
        system = self._matrix
        # Each pass multiplies by T on the right and transposes: Ω becomes TᵀΩᵀ, and then TᵀΩT.
        for _ in range(2):
            system = triangle.coordinates(point.scaling.dual(triangle.matrix(system))).T
        system[np.diag_indices(len(system))] += 1
        row_scale = 1 / np.abs(system).sum(axis=1)
        solve = _dense_lu(row_scale[:, None] * system)
        return lambda g: triangle.matrix(solve(row_scale * triangle.coordinates(g)))


@dataclass(frozen=True)
class UnsymmetricSystem:
    """The system at one point, factorised."""

    problem: Standard
    point: Iterate
    inverse: Solve  # the map from g to z
    # The entries of s that could be lost in the rounding of Ω(Δx). Their Δs comes from the centring equation, and not
    # from the dual one.
    small_entries: Indices

    def solve(self, request: Request) -> Direction:
        """The direction for this right-hand side."""
        point = self.point
        g = request.r
        if request.dual_share:
            g = g - request.dual_share * point.scaling.dual(point.dual_residual)
        z = self.inverse(g)
        if not np.isfinite(z).all():
            raise SingularSystemError

        dx = point.scaling.primal(z)
        dy = np.empty(0)
        w = request.r - z
        ds = dual_step(self.problem, point, request.dual_share, dx, dy)
        small = self.small_entries
        ds[small] = w[small] * np.sqrt(point.s[small] / point.x[small])
        return Direction(dx, dy, ds, z, w, True)


def _dense_lu(system: Array) -> Solve:
    factors, pivots, singular = lapack.dgetrf(system)
    if singular:
        raise SingularSystemError
    return lambda g: lapack.dgetrs(factors, pivots, g)[0]


def _sparse_lu(system: Any) -> Solve:
    from scipy.sparse.linalg import splu

    try:
        solve: Solve = splu(sp.csc_array(system)).solve
    except RuntimeError:
        raise SingularSystemError from None
    return solve
