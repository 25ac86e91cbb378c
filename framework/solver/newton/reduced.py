"""The Newton equations at one point, solved through the reduced matrix K of structure.py.

The equations are

    HΔx − AᵀΔy = g,    AΔx = f.

With e marking the eliminated variables and k the kept ones, they are solved in three steps:

    rhs = (f − AₑHₑ⁻¹gₑ, −gₖ),    K·u = rhs for u = (Δy, Δxₖ),    Δxₑ = Hₑ⁻¹(gₑ + AₑᵀΔy).

On a matrix block the unknown is the scaled z, with ΔX = GzGᵀ, and g is scaled alike, to GᵀgG. On the vector variables
it is Δx itself. A packed vector of both parts is called a *change*.

The factors are those of K with its two diagonal blocks shifted apart, so that one order of pivots serves the whole run.
Each shift is relative to its own row, and refinement removes what it can of their effect.
"""

from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.solver.cones.base import Scaling
from framework.solver.cones.vectors import VectorScaling, vector_scaling
from framework.solver.linalg import norm
from framework.solver.newton.base import NOT_NEEDED, Request, SingularSystemError
from framework.solver.newton.metric import Metric
from framework.solver.newton.reducer import Reducer
from framework.solver.newton.refine import refine
from framework.solver.standard import Iterate

_BROKEN = 1e-2  # a solve with the shifted matrix that leaves this share of its right-hand side met a tiny pivot
_NEGLIGIBLE = 1e-3  # the weighted error may be this share of the request's slack
_TOLERABLE = 30  # a request asks for more than it needs, and this many times its tolerance still lets the run converge
# A refined solve that leaves this share of its tolerance has little to spare, and the next point will ask for more.
# Free variables then get more curvature. To wait for a solve that fails would be too late, as its step spoils the run.
_NEARLY_INACCURATE = 0.3


class Solution(NamedTuple):
    """The result of one solve with the shifted matrix."""

    change: Array  # z on the matrix blocks, and Δx on the vector variables
    u: Array  # Δy, and then the kept part of Δx
    g_plus_ATdy: Array  # scaled as g is; an exact solution has HΔx equal to it


class Refined(NamedTuple):
    """A solution after refinement. `accurate` says that AΔx = f holds closely enough for the request."""

    change: Array
    dx: Array
    dy: Array
    accurate: bool


class ReducedSystem:
    """The equations at one point, factorised.

    Each cone of matrices has a scaling, and a metric that is its H⁻¹. In that scaling, H⁻¹ is the entrywise product
    with the packed `Gamma`, or with ones if that is None. `block_scaling` acts on the matrix blocks alone, and takes a
    change to Δx. `T` is the scaling of the vector variables.
    """

    def __init__(
        self,
        reducer: Reducer,
        point: Iterate,
        matrix_scalings: list[Scaling],
        metrics: list[Metric],
        Gamma: Array | None,
    ) -> None:
        cone = reducer.problem.cone
        self.block_scaling: Scaling = cone.scaling_of_matrices(matrix_scalings)
        self.T: VectorScaling = vector_scaling(cone, point.scaling)
        self._reducer = reducer
        self._problem = reducer.problem
        self._Gamma = Gamma
        self._matrix_size = cone.matrix_size
        self._hessian = reducer.hessian(point, self.T, metrics)
        self._factors = reducer.factorise(self._hessian)

    def constraints_times(self, change: Array) -> Array:
        """AΔx for the Δx of this change."""
        if not self._problem.m:
            return np.empty(0)
        return self._problem.times(self.block_scaling.sampled(change))

    def solve(self, g: Array, f: Array) -> Solution:
        """Solve once with the shifted matrix, without any check or refinement."""
        u = self._factors.solve(self._right_side(g, f, None))
        return self._back_substitute(u, g)

    def solve_accurately(self, g: Array, f: Array, request: Request, blocks_term: Array | None = None) -> Refined:
        """Solve, factorise again with larger shifts if the factors prove useless, and refine unless `request.affine`.

        `blocks_term` is the matrix blocks' part of AH⁻¹g, if the caller knows it. Raises SingularSystemError if no
        shift gives usable factors, or the error is not finite.
        """
        rhs = self._right_side(g, f, blocks_term)
        while True:
            change, u, g_plus_ATdy = self._back_substitute(self._factors.solve(rhs), g)
            dy = u[: len(f)]
            if request.affine and self._reducer.is_schur:
                return Refined(change, NOT_NEEDED, dy, True)
            dx = self.block_scaling.primal(change)
            error = self._weighted_error(f - self._problem.times(dx), change, g_plus_ATdy)
            del g_plus_ATdy  # as large as X
            if self._is_small(error, request):
                return Refined(change, dx, dy, True)
            if not self._factors_are_broken(rhs, u, error):
                break
            self._factors = self._reducer.factorise(self._hessian, self._factors.level + 1)
        if request.affine:
            return Refined(change, dx, dy, True)
        del dx
        return self._refine(change, dy, error, request)

    def make_feasible(self, change: Array, dy: Array, f: Array, request: Request) -> Refined:
        """Remove the error of AΔx = f from a solution. Each correction leaves the other equation as it is."""
        dx = self.block_scaling.primal(change)
        error = f - self._problem.times(dx)
        if norm(error) <= request.tolerance:
            return Refined(change, dx, dy, True)
        del dx
        error = np.append(error, np.zeros(len(self._reducer.kept_variables)))
        return self._refine(change, dy, self._factors.weights * error, request)

    def _right_side(self, g: Array, f: Array, blocks_term: Array | None) -> Array:
        """(f − AₑHₑ⁻¹gₑ, −gₖ), the right-hand side for K."""
        inverse_times_g = self._inverse_hessian_times(g)
        if blocks_term is None:
            rhs = f - self.constraints_times(inverse_times_g)
        elif self._matrix_size == len(g):
            rhs = f - blocks_term
        else:
            inverse_times_g[: self._matrix_size] = 0.0  # leaves the term of the vector variables
            rhs = f - blocks_term - self._problem.times(inverse_times_g)
        kept_variables = self._reducer.kept_variables
        if not len(kept_variables):
            return rhs
        return np.concatenate([rhs, -g[self._matrix_size + kept_variables]])

    def _inverse_hessian_times(self, g: Array) -> Array:
        """H⁻¹g on the eliminated variables, and 0 on the kept ones."""
        matrix_size = self._matrix_size
        if not matrix_size:
            return self._hessian.solve(g)
        on_matrices = g[:matrix_size] if self._Gamma is None else self._Gamma * g[:matrix_size]
        if matrix_size == len(g):
            return on_matrices
        return np.concatenate([on_matrices, self._hessian.solve(g[matrix_size:])])

    def _back_substitute(self, u: Array, g: Array | None) -> Solution:
        """Complete u = (Δy, Δxₖ) with Δxₑ = Hₑ⁻¹(gₑ + AₑᵀΔy). None stands for g = 0."""
        m = self._problem.m
        if m:
            g_plus_ATdy = self.block_scaling.dual(self._problem.transposed_times(u[:m]))
        else:
            g_plus_ATdy = np.zeros(self._problem.cone.size)
        if g is not None:
            g_plus_ATdy += g
        change = self._inverse_hessian_times(g_plus_ATdy)
        kept_variables = self._reducer.kept_variables
        if len(kept_variables):
            change[self._matrix_size :][kept_variables] = u[m:]
        return Solution(change, u, g_plus_ATdy)

    def _weighted_error(self, primal_error: Array, change: Array, g_plus_ATdy: Array) -> Array:
        """rhs − K·u without the shifts, times the weights of the rows. `primal_error` may be overwritten.

        That is `primal_error` = f − AΔx on the constraints, and HΔx − g − AᵀΔy on the kept variables.
        """
        error = primal_error
        kept_variables = self._reducer.kept_variables
        if len(kept_variables):
            dual_error = self._hessian.times(change[self._matrix_size :]) - g_plus_ATdy[self._matrix_size :]
            error = np.concatenate([error, dual_error[kept_variables]])
        error *= self._factors.weights
        return error

    def _is_small(self, error: Array, request: Request) -> bool:
        """Whether a weighted error meets the request."""
        if self._reducer.is_schur:  # all weights are 1
            return norm(error) <= request.tolerance
        return norm(error) <= _NEGLIGIBLE * request.slack and norm(error / self._factors.weights) <= request.tolerance

    def _factors_are_broken(self, rhs: Array, u: Array, error: Array) -> bool:
        """Whether u fails to solve even the shifted system, whose solution has rhs − K·u = shifts·u."""
        if self._reducer.is_schur:  # LAPACK would have reported a failure
            return False
        weights = self._factors.weights
        expected_error = weights * self._factors.shifts * u
        allowed = _BROKEN * norm(weights * rhs)
        if norm(error - expected_error) <= allowed:
            return False
        # The error also holds the rounding of g + AᵀΔy, whose terms can cancel, so it is taken again without g.
        weighted_Ku = self._change_and_product(u)[1]
        return not norm(weights * rhs - weighted_Ku - expected_error) <= allowed  # true for a NaN too

    def _change_and_product(self, u: Array) -> tuple[Array, Array]:
        """The change that u gives for g = 0, and K·u without the shifts, times the weights of the rows."""
        change, _, ATdy = self._back_substitute(u, None)
        # For a right-hand side of zero, the error is −K·u.
        return change, -self._weighted_error(-self.constraints_times(change), change, ATdy)

    def _refine(self, change: Array, dy: Array, error: Array, request: Request) -> Refined:
        """Improve a solution that has this weighted error."""
        weights = self._factors.weights
        m = len(dy)

        def correction(error: Array) -> tuple[Array, Array, Array]:
            u = self._factors.solve(error / weights)
            change_correction, error_removed = self._change_and_product(u)
            return change_correction, u[:m], error_removed

        change, dy, error = refine(change, dy, error, correction, lambda error: self._is_small(error, request))
        if not np.isfinite(error).all():
            raise SingularSystemError
        primal_error = norm((error / weights)[:m])
        if primal_error > _NEARLY_INACCURATE * request.tolerance:
            self._reducer.raise_curvature()
        accurate = primal_error <= _TOLERABLE * request.tolerance
        return Refined(change, self.block_scaling.primal(change), dy, accurate)
