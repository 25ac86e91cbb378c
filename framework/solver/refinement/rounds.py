"""Rounds on the cone: the same problem, scaled so that its last point is near X̃ = S̃ = I, and rounded to doubles.

With the change of `change.py` at the last dual point Z₀ and y₀, and y = y₀ + √μ·Tᵀỹ, a round solves

    minimise C̃•X̃ + ½‖ũ‖²    subject to    Ã(X̃, ũ) = b̃,    X̃ ⪰ 0,

    b̃ = T(b, Ω(Z₀)[B])/√μ,    C̃ = Pᵀ(C + Ω(Z₀) − Eᵀy₀)/√μ.

Only these products need high precision. The ordinary solver then gains eight digits or so, and its point gives the next
change.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from flint import arb

from framework.model.arrays import Array
from framework.model.operators import Quadratic
from framework.model.precision import working_precision
from framework.model.problem import Point, Problem
from framework.model.result import CERTIFICATES, Status
from framework.solver.clock import Clock
from framework.solver.feasibility import Logarithmic, Mehrotra
from framework.solver.linalg import norm
from framework.solver.monitor import Monitor
from framework.solver.options import Options
from framework.solver.rays.finder import Certificate
from framework.solver.refinement.balls import Balls, balls, midpoints, times, zeros
from framework.solver.refinement.change import Change, bits_for
from framework.solver.refinement.confirmation import is_confirmed
from framework.solver.refinement.exact import exact_problem
from framework.solver.runs import Run, Verdict, run_all_starts
from framework.solver.stop import Stop

_MOST_MOVES = 12  # of C̃'s part in the span of the rows into y₀; each gains about fourteen digits
_DIGITS_A_PROJECTION = 12
_LEAST_FALL = 3  # digits of μ a round, in the mean; slower rounds are given up
_PROGRESS = 1e-2  # a round that stalls with a larger merit has gained nothing
_WARM_SIZE = 3.0  # a round starts at this multiple of I, a little outside its last point


class Estimate(NamedTuple):
    """A point in high precision. `z` is the X of the dual problem, with S = C + Ω(Z) − ΣyᵢAᵢ."""

    x: Balls
    y: Balls
    z: Balls


@dataclass(frozen=True)
class Round:
    """The scaled problem at a point, and the way back. `right_side` and `y` belong to the rows of E."""

    change: Change
    z: Balls
    right_side: Balls
    y: Balls
    problem: Problem

    @classmethod
    def at(cls, change: Change, z: Balls, y: Balls) -> "Round":
        """The round for a change whose rows are orthonormal, about the point that it was made for."""
        exact = change.exact
        with change.precision():
            omega_z = exact.omega(z)
            right_side = np.append(exact.b, omega_z[exact.B])
            b = (times(change.T, right_side) / change.root_mu).astype(float)
            y, cost = _scaled_cost(change, exact.c + omega_z, np.append(y, zeros(len(exact.B))))
        if not np.isfinite(b).all():
            raise Stop(Status.INACCURATE, "The point is too far from feasible to be scaled.")
        layout = change.layout
        omega = None
        if len(exact.B):
            is_u = layout.vectors >= layout.size - len(exact.B)
            omega = Quadratic(sp.diags_array(is_u.astype(float)))
        packed = change.triangle.matrix
        problem = Problem.from_packed(layout.blocks, packed(cost), packed(change.A), b, omega)
        return cls(change, z, right_side, y, problem)

    def unscaled(self, point: Point) -> Estimate:
        """A point of the scaled problem. Its X is right only to the sixteen digits of its largest entries."""
        change = self.change
        A = change.A
        # The scaling can make a large residual of the solver's small one, so that is removed first.
        residual = self.problem.b - self.problem.constraints @ point.x
        x = point.x + change.triangle.matrix(A.T @ np.linalg.solve(A @ A.T, residual))
        if not change.holds(x, point.s):
            x = point.x
        with change.precision():
            y = self.y + change.root_mu * times(change.T.transpose(), point.y)
            return self._estimate(balls(x[change.triangle.triangle]), y)

    def slack(self, point: Point) -> Balls:
        """The S of a point. Unlike the one that follows from y, it is surely inside the cone."""
        change = self.change
        scaled = balls(point.s[change.triangle.triangle])
        s = zeros(change.exact.coordinates.count)
        with change.precision():
            for frame, span, _ in change.cones:
                s[span] = frame.slack(scaled[span]) * change.root_mu
        return s

    def unscaled_ray(self, ray: Point) -> Estimate:
        """The same for a ray."""
        change = self.change
        origin = zeros(len(self.y))
        with change.precision():
            y = times(change.T.transpose(), ray.y)
            return replace(self, right_side=origin)._estimate(balls(ray.x[change.triangle.triangle]), y)

    def projected(self, point: Point, digits: float, clock: Clock) -> Estimate:
        """The same, but moved by least scaled steps until the equations and Ω(X) = Ω(Z) hold to so many digits."""
        change = self.change
        exact = change.exact
        A = change.A
        m = len(exact.rows)
        conic_count = exact.coordinates.conic_count
        Q_on_B = exact.Q.part(exact.B, exact.B)
        scaled = balls(point.x[change.triangle.triangle])
        y = self.y + change.root_mu * times(change.T.transpose(), point.y)
        for _ in range(math.ceil(digits / _DIGITS_A_PROJECTION)):
            clock.check()
            variables = change.primal(scaled)
            primal_residual = times(change.T, self.right_side - change.equations(variables))
            u_residual = -times(exact.R_inverse, Q_on_B.times(y[m:]) + variables[conic_count:])
            residual = np.append(primal_residual, u_residual) / change.root_mu
            size = max((abs(entry).mid() for entry in residual), default=0)
            if size == 0:
                break
            on_rows, on_u = np.split((residual / size).astype(float), [len(A)])
            step = np.append(np.zeros(conic_count), on_u)
            y_step = np.linalg.solve(A @ A.T, on_rows - A @ step)
            step += A.T @ y_step
            scaled = midpoints(scaled + balls(step / change.triangle.weights) * size)
            if len(exact.B):  # the multipliers of Ω's rows must follow ũ
                y = midpoints(y + change.root_mu * size * times(change.T.transpose(), y_step))
        return self._estimate(scaled, y)

    def _estimate(self, scaled: Balls, y: Balls) -> Estimate:
        """The point with these scaled coordinates and multipliers. Free variables follow from the pivot rows."""
        exact = self.change.exact
        conic_count = exact.coordinates.conic_count
        variables = self.change.primal(scaled)
        x = zeros(exact.coordinates.count)
        x[:conic_count] = variables[:conic_count]
        if len(exact.free):
            residual = self.right_side - self.change.equations(variables)
            x[exact.free] = times(exact.pivot_inverse, residual[exact.pivot_rows])
        y, z = exact.dual_point(self.z, y)
        return Estimate(midpoints(x), midpoints(y), midpoints(z))


class Step(NamedTuple):
    """What one round has reached: a `point` of its scaled problem, which unscaled is the `estimate`.

    `change` is the change for that estimate, and `gap` the larger of X•S and the distance between the objectives.
    """

    round: Round
    point: Point
    is_confirmed: bool
    estimate: Estimate
    change: Change
    objective: arb
    dual_objective: arb
    gap: arb


def steps(
    problem: Problem, first: Verdict, as_given: bool, deepest_fall: float, next_eps: Callable[[], float], clock: Clock
) -> Iterator[Step]:
    """One round after another from a verdict's point, until μ has fallen by so many digits.

    `as_given` is as in `exact_problem`, and `next_eps` is asked before each round. Raises Stop if a round fails or
    meets a limit, and Certificate with a ray of the problem if it finds one.
    """
    full_bits = bits_for(deepest_fall)
    with working_precision(full_bits):
        exact = exact_problem(problem, as_given)
    packed_x, packed_s = exact.coordinates.packed(first.point)
    change = Change.at(exact, packed_x, packed_s, full_bits)
    z = balls(packed_x[exact.coordinates.triangle.triangle])
    y = balls(first.point.y[exact.rows])
    has_interior = first.confirmed

    for _ in range(math.ceil(deepest_fall / _LEAST_FALL)):
        # Without an interior, a small error in Ã would make another problem of it.
        this_round = Round.at(change.orthonormal(has_interior, clock), z, y)
        run, monitor = _solved(this_round.problem, next_eps(), clock)
        verdict = run.verdict
        if verdict.status in CERTIFICATES:
            ray = this_round.unscaled_ray(verdict.point)
            in_doubles = exact.original(ray.x.astype(float), ray.y.astype(float), np.zeros(len(ray.x)))
            raise Certificate(verdict.status, Point(*in_doubles))
        if verdict.status is not Status.OPTIMAL and not (run.failed and monitor.best_merit <= _PROGRESS):
            raise Stop(Status.INACCURATE if run.failed else verdict.status, verdict.message)

        confirmed = verdict.status is Status.OPTIMAL and is_confirmed(monitor)
        has_interior = has_interior or confirmed
        estimate = this_round.unscaled(verdict.point)
        y = estimate.y
        z = estimate.z
        with change.precision():
            mu = change.root_mu * change.root_mu
            scaled_difference = verdict.objective - verdict.dual_objective
            dual_objective = exact.dual_objective(z, y)
            objective = dual_objective + mu * scaled_difference  # C•X itself has only the digits of X
            gap = mu * max(abs(scaled_difference), float(verdict.point.x @ verdict.point.s))
        change = this_round.change.rescaled(verdict.point.x, verdict.point.s)
        yield Step(this_round, verdict.point, confirmed, estimate, change, objective, dual_objective, gap)
        if change.fall > deepest_fall:
            return


class _WarmMehrotra(Mehrotra):
    """The same method from near X̃ = S̃ = I."""

    def start_size(self) -> float:
        return _WARM_SIZE


def _solved(problem: Problem, eps: float, clock: Clock) -> tuple[Run, Monitor]:
    """A scaled problem, solved from near its last point, or failing that from afar."""
    options = Options(_WarmMehrotra(), Logarithmic(), eps=eps, split=False, equilibrates=False)
    run, monitor = run_all_starts(problem, options, None, clock)
    if run.failed and monitor.best_merit > _PROGRESS:
        return run_all_starts(problem, replace(options, algorithm=Mehrotra()), None, clock)
    return run, monitor


def _scaled_cost(change: Change, gradient: Balls, y: Balls) -> tuple[Balls, Array]:
    """A y₀ that takes over most of C̃'s part in the span of the rows, and the C̃ that it leaves."""
    exact = change.exact
    for _ in range(_MOST_MOVES):
        y = midpoints(exact.without_free_slack(gradient, y))
        slack = gradient - exact.E.transposed().times(y)
        slack = np.append(slack[: exact.coordinates.conic_count], y[len(exact.rows) :])
        cost = change.dual(slack).astype(float) * change.triangle.weights
        in_span = change.A @ cost
        if norm(in_span) <= 10 * math.sqrt(change.layout.order) + norm(cost) / 2:
            return y, cost
        y = y + change.root_mu * times(change.T.transpose(), np.linalg.solve(change.A @ change.A.T, in_span))
    raise Stop(Status.INACCURATE, "The multipliers could not be found.")
