"""The Newton system with Ω on semidefinite blocks, by conjugate gradients with a constraint preconditioner.

In the scaled space, with Ā = AT and Ω̄ = TᵀΩT, the system of base.py is

    (E + Ω̄)z − ĀᵀΔy = g,    Āz = f,    where g = r − dual_share·Tᵀr_d and f = primal_share·r_p,

and E is the identity on all but the free variables, where it is 0.

The preconditioner is the same system with one nearby term X ↦ HXH in place of Ω on each block, and reduced.py solves it
by elimination. (In this file H is that term's matrix, and not the Hessian.) Every iterate therefore keeps both
feasibility equations, and the error is left in the centring equation, where it does no harm.

The iteration runs in the *frame* P = GQ of one_term.py, a rotation of the scaling G in which the nearby term acts entry
by entry. The method follows K.-C. Toh's inexact path-following algorithm for convex quadratic SDP. Memory is
O(n² + m²).
"""

from dataclasses import dataclass, field

import numpy as np

from framework.model.arrays import Array
from framework.model.quadratic import QuadraticTerm
from framework.solver.clock import Clock
from framework.solver.cones.base import Scaling
from framework.solver.cones.product import Product, matrix_scalings, parts_of
from framework.solver.linalg import congruence, norm
from framework.solver.newton.base import NOT_NEEDED, Direction, Request, dual_step, is_dual_feasible
from framework.solver.newton.metric import Metric
from framework.solver.newton.one_term import diagonalise, interpolate
from framework.solver.newton.reduced import ReducedSystem
from framework.solver.newton.reducer import Reducer
from framework.solver.standard import Iterate, Standard

_PREDICTOR_SLACK = 10  # the predictor only sets σ and a second-order term, so its error may be this many times larger


class IterativeBuilder:
    """The `SystemBuilder` for conjugate gradients. `reducer` factorises the preconditioner, and must have an Ω."""

    def __init__(self, reducer: Reducer, max_iterations: int, clock: Clock) -> None:
        assert reducer.problem.omega is not None
        self.problem = reducer.problem
        self.omega = reducer.problem.omega
        self.max_iterations = max_iterations
        self.clock = clock
        self._reducer = reducer
        self._H_of_cone = _nearby_terms(self.problem.cone, self.omega)

    def __call__(self, point: Iterate) -> "IterativeSystem":
        """Find the frame of each cone at this point, and factorise the preconditioner."""
        cone = self.problem.cone
        frames = parts_of(point.scaling).copy()
        rotations = []
        # For each cone of matrices: the inverse Hessian as a Metric, its entrywise form Γ, and that of the Hessian.
        metrics = []
        Gammas = []
        hessians = []
        for index, (scaling, H) in enumerate(zip(matrix_scalings(cone, point.scaling), self._H_of_cone, strict=True)):
            if H is None:
                ones = np.ones(scaling.G.size)
                metrics.append(Metric(scaling.G))
                Gammas.append(ones)
                hessians.append(ones)
                continue
            term = diagonalise(scaling.G, H)
            hessian = term.hessian()
            if index in self._reducer.cones_needing_factors:
                a, b = interpolate(term.eigenvalues)
                Gamma = np.vstack([a, b]).T @ np.vstack([b, a]) / 2  # (aᵀb + bᵀa)/2
                metrics.append(Metric(term.P, Gamma, (a, b)))
            else:
                Gamma = 1 / hessian
                metrics.append(Metric(term.P, Gamma))
            frames[index] = scaling.in_frame(term.P)
            rotations.append((cone.spans[index], term.Q))
            Gammas.append(Gamma.ravel())
            hessians.append(hessian.ravel())

        reduced = ReducedSystem(self._reducer, point, frames[: len(metrics)], metrics, _joined(Gammas))
        exact_hessian = _joined(hessians) if self.omega.exact else None
        return IterativeSystem(self, point, reduced, cone.join(frames), rotations, exact_hessian)


@dataclass(frozen=True)
class IterativeSystem:
    """The system at one point, with its preconditioner `reduced` factorised.

    If the nearby term is Ω itself, `hessian` is the packed array by which I + Ω̄ multiplies each entry of the matrix
    blocks in the frame. `predictor_solution` holds the z, in the frame, and the Δy from which the next solve starts.
    """

    builder: IterativeBuilder
    point: Iterate
    reduced: ReducedSystem
    frame: Scaling  # the point's scaling, with P = GQ in place of G
    rotations: list[tuple[slice, Array]]  # for each cone of matrices on which Ω acts, its span and its Q
    hessian: Array | None
    predictor_solution: list[tuple[Array, Array]] = field(default_factory=list)

    def solve(self, request: Request) -> Direction:
        """Solve the system at the top of this file for z = √μ·D_X and Δy, and make the direction from them.

        1. Find a first z with Āz = f, from the predictor's solution if there is one.
        2. Improve it by conjugate gradients, until the residual is within the request's tolerance `slack`.
        3. Undo the scaling, which gives ΔX, and take ΔS from the dual equation. A predictor needs only z and r − z.

        Until step 3, z and the residual are in the frame P; `frame.dual` maps a dual matrix into it.
        """
        problem = self.builder.problem
        point = self.point
        f = request.primal_share * point.primal_residual
        dual_share = 0.0 if is_dual_feasible(point) else request.dual_share

        # The residual is g + ĀᵀΔy − (E + Ω̄)z, so it is g to begin with.
        residual = self._rotated(request.r, back=False)
        if dual_share:
            residual -= dual_share * self.frame.dual(point.dual_residual)

        # One solve with the preconditioner makes Āz = f hold.
        if self.predictor_solution:
            z, dy = self.predictor_solution.pop()
            residual -= self._hessian_times(z)
            residual += self.frame.dual(problem.columns @ dy) if problem.m else 0.0
            primal_error = f - self.reduced.constraints_times(self._scale_vectors(z, 1))
            z_step, dy_step, residual = self._precondition(residual, primal_error)
            z += z_step
            dy += dy_step
        else:
            z, dy, residual = self._precondition(residual, f)
            z_step = z
        residual = residual - self._hessian_times(z_step)
        del z_step  # each of these arrays is as large as X

        slack = request.slack * (_PREDICTOR_SLACK if request.affine else 1.0)
        converged = self._conjugate_gradients(z, dy, residual, slack)
        del residual
        if request.affine:
            self.predictor_solution.append((z, dy))
            z = self._rotated(z, back=True)
            return Direction(NOT_NEEDED, dy, NOT_NEEDED, z, request.r - z, converged)

        change, dx, dy, is_feasible = self.reduced.make_feasible(self._scale_vectors(z, 1), dy, f, request)
        z = self._scale_vectors(change, -1)
        ds = dual_step(problem, point, dual_share, dx, dy)
        return Direction(dx, dy, ds, self._rotated(z, back=True), point.scaling.dual(ds), converged and is_feasible)

    def _conjugate_gradients(self, z: Array, dy: Array, residual: Array, slack: float) -> bool:
        """Improve z and Δy in place, within the null space of Ā. Return whether the residual's norm fell to `slack`."""
        direction = None
        rho = 1.0  # the residual times the preconditioned residual
        for _ in range(self.builder.max_iterations):
            if norm(residual) <= slack:
                return True
            self.builder.clock.check()
            # This also moves into Δy the part of the residual that Āᵀ can account for.
            preconditioned, dy_step, residual = self._precondition(residual, np.zeros(len(dy)))
            dy += dy_step
            if norm(residual) <= slack:
                return True

            # direction ← preconditioned + (ρ/previous ρ)·direction, without a new array
            previous_rho = rho
            rho = float(residual @ preconditioned)
            if direction is not None:
                direction *= rho / previous_rho
                preconditioned += direction
            direction = preconditioned

            image = self._hessian_times(direction)
            curvature = float(direction @ image)
            if not (curvature > 0 and rho > 0):
                break
            step_length = rho / curvature
            z += step_length * direction
            image *= step_length
            residual -= image
        return False

    def _precondition(self, g: Array, f: Array) -> tuple[Array, Array, Array]:
        """Solve the system with the nearby term in place of Ω. Return its z and Δy, and g + ĀᵀΔy."""
        change, u, g_plus_ATdy = self.reduced.solve(self._scale_vectors(g, -1), f)
        return self._scale_vectors(change, -1), u[: len(f)], self._scale_vectors(g_plus_ATdy, 1)

    def _scale_vectors(self, v: Array, power: int) -> Array:
        """v with this power of T applied to its vector variables, which are scaled here but not in reduced.py."""
        matrix_size = self.builder.problem.cone.matrix_size
        if matrix_size == len(v):
            return v
        return np.concatenate([v[:matrix_size], self.reduced.T.power(v[matrix_size:], power)])

    def _hessian_times(self, z: Array) -> Array:
        """(E + Ω̄)z in the frame."""
        cone = self.builder.problem.cone
        omega = self.builder.omega
        if self.hessian is None:
            image = self.frame.dual(omega.apply(self.frame.primal(z)))
            image[: cone.conic_size] += z[: cone.conic_size]
            return image
        if len(self.hessian) == len(z):  # there are no vector variables
            return self.hessian * z
        T = self.reduced.T
        vector_dx = T.power(z[cone.matrix_size :], 1)
        vector_image = T.power(omega.vector @ vector_dx, 1)
        image = np.concatenate([self.hessian * z[: cone.matrix_size], vector_image])
        image[cone.matrix_size : cone.conic_size] += z[cone.matrix_size : cone.conic_size]
        return image

    def _rotated(self, z: Array, back: bool) -> Array:
        """A copy of z with each block Z taken into the frame, as QᵀZQ, or back from it, as QZQᵀ."""
        out = z.copy()
        for span, Q in self.rotations:
            rotation = Q if back else Q.mT
            out[span] = congruence(rotation, z[span].reshape(Q.shape)).ravel()
        return out


def cones_with_omega(problem: Standard) -> list[bool]:
    """For each cone of matrices, whether Ω acts on it."""
    if problem.omega is None:
        return [False] * len(problem.cone.matrix_cones)
    return [H is not None for H in _nearby_terms(problem.cone, problem.omega)]


def _nearby_terms(cone: Product, omega: QuadraticTerm) -> list[Array | None]:
    """The H of each cone of matrices, stacked as its blocks are, or None where it is zero."""
    H_of_block = iter(omega.matrices)
    H_of_cone: list[Array | None] = []
    for matrix_cone in cone.matrix_cones:
        if matrix_cone.count == 1:
            H_of_cone.append(next(H_of_block))
        else:
            stack = np.array([_as_square(next(H_of_block), matrix_cone.n) for _ in range(matrix_cone.count)])
            H_of_cone.append(stack if stack.any() else None)
    return H_of_cone


def _as_square(H: Array | None, n: int) -> Array:
    """H as an n × n array, where None stands for zero and a 1-D array for a diagonal."""
    if H is None:
        return np.zeros((n, n))
    return np.diag(H) if H.ndim == 1 else H


def _joined(parts: list[Array]) -> Array:
    """The parts end to end, without a copy if there is only one."""
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
