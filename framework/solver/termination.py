"""How good a point is, and the one place that decides whether it is optimal.

With the objectives p = C•X + ½X•Ω(X) and d = bᵀy − ½X•Ω(X), each plus the problem's constant, the errors are

    primal = ‖A(X) − b‖ / (1 + ‖b‖∞)
    dual   = ‖ΣyᵢAᵢ − Ω(X) + S − C‖ / (1 + max|C|)
    gap    = |p − d| / (1 + |p| + |d|).

A complementarity problem has no objective, and its errors are

    primal = 0,    dual = ‖(Mx + q − s) / (1 + |q|)‖,    gap = |xᵀs| / (1 + 1e-6·Σ|xᵢsᵢ|).

During a run, the `Gauge` finds the errors from the scaled point. At its end, `evaluate` finds them again from the
original data, and `judged` gives the status. A run aims at eps, and `optimal` allows 100·eps.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.complementarity import Complementarity
from framework.model.problem import Point, Problem
from framework.model.result import Errors, Status
from framework.solver.linalg import Compressed, norm
from framework.solver.presolve.reduction import Reduction
from framework.solver.standard import Iterate

_OPTIMAL_FACTOR = 100  # `optimal` allows errors of this many times eps
STALLS = (Status.INACCURATE, Status.NUMERICAL_ERROR)  # ends that become `optimal` if the errors allow it
# Rounding, as a share of the default eps. On the scaled data, a residual that small is met even where large units make
# its error large, and so is one that small beside a point which has reached a far bound.
_ROUNDING_SHARE = 1e-7
_CANCELLING = 1e-6  # times the default eps, the share of its terms below which X•S is rounding


class Quality(NamedTuple):
    """How good a point is.

    The merit is the worst of the errors, of the relative X•S, and of the residuals on the scaled data, which do not
    depend on the data's units. The residuals count only as far as they exceed rounding.
    """

    objective: float  # both objectives are in the sense of the problem's source
    dual_objective: float
    errors: Errors  # in the units of the original data
    merit: float  # the one number by which points are compared, the less the better

    def meets(self, eps: float) -> bool:
        """Whether a run may stop here."""
        return self.merit <= eps and max(self.errors) <= eps


def is_tolerable(errors: Iterable[float], eps: float) -> bool:
    """Whether `optimal` allows these errors. It allows no NaN."""
    return all(error <= _OPTIMAL_FACTOR * eps for error in errors)


def judged(status: Status, errors: Iterable[float], eps: float) -> Status:
    """The final status of a run that ended with `status`, given all the errors of its point that must be small.

    A stall becomes `optimal` if they allow it, and `optimal` becomes `inaccurate` if they do not. A limit, an
    interrupt and a certificate stand.
    """
    if status is not Status.OPTIMAL and status not in STALLS:
        return status
    if is_tolerable(errors, eps):
        return Status.OPTIMAL
    return Status.INACCURATE if status is Status.OPTIMAL else status


def evaluate(problem: Problem, point: Point) -> tuple[float, float, Errors]:
    """The two objectives as the problem's source states them, and the errors, all from the original data."""
    x, y, s = point
    A = Compressed.of(problem.constraints)
    dual_residual = A.transposed_times(y) + s - problem.cost
    quadratic_part = 0.0
    if problem.quadratic is not None:
        omega_x = problem.quadratic.apply(x)
        dual_residual -= omega_x
        quadratic_part = float(x @ omega_x) / 2
    if isinstance(problem, Complementarity):
        return float(x @ s), 0.0, _complementarity_errors(problem.cost, dual_residual, x, s)

    objective = float(problem.cost @ x) + quadratic_part + problem.constant
    dual_objective = float(problem.b @ y) - quadratic_part + problem.constant
    errors = Errors(
        primal=norm(A.times(x) - problem.b) / _one_plus_largest(problem.b),
        dual=norm(dual_residual) / _one_plus_largest(problem.cost),
        gap=abs(objective - dual_objective) / (1 + abs(objective) + abs(dual_objective)),
    )
    if problem.maximize:
        return -objective, -dual_objective, errors
    return objective, dual_objective, errors


def beyond_rounding(problem: Problem, point: Point, errors: Errors, eps: float) -> Errors:
    """The errors to judge a point by, given those that `evaluate` found.

    Each entry of a residual is a sum, and counts only as far as it exceeds 1e-5·eps times the sizes of its terms.
    """
    # In a complementarity problem, an x that runs off to infinity would make any residual look like rounding.
    if is_tolerable(errors, eps) or isinstance(problem, Complementarity):
        return errors
    A = problem.constraints
    x, y, s = point
    omega_x = np.zeros_like(x) if problem.quadratic is None else problem.quadratic.apply(x)
    rounding_share = _ROUNDING_SHARE * _OPTIMAL_FACTOR * eps

    def error_of(residual: Array, terms: Array, data: Array) -> float:
        return norm(np.maximum(np.abs(residual) - rounding_share * terms, 0.0)) / _one_plus_largest(data)

    primal_residual = A @ x - problem.b
    primal_terms = abs(A) @ np.abs(x)
    dual_residual = A.T @ y + s - problem.cost - omega_x
    dual_terms = abs(A.T) @ np.abs(y) + np.abs(s) + np.abs(omega_x)
    return Errors(
        primal=error_of(primal_residual, primal_terms, problem.b),
        dual=error_of(dual_residual, dual_terms, problem.cost),
        gap=errors.gap,
    )


@dataclass(frozen=True)
class Gauge:
    """Measures points of the standard form in the original's units, without mapping them back."""

    reduction: Reduction

    @cached_property
    def unit(self) -> float:
        """The unit of objectives and of μ."""
        return self.reduction.primal_unit * self.reduction.dual_unit

    @cached_property
    def _row_weights(self) -> Array:
        """The primal error is the norm of these times the scaled primal residual."""
        return self.reduction.primal_unit / self.reduction.row_scale / _one_plus_largest(self.reduction.problem.b)

    @cached_property
    def _dual_weight(self) -> float:
        """The dual error is this times the norm of the scaled dual residual over the variables' scales."""
        return self.reduction.dual_unit / _one_plus_largest(self.reduction.problem.cost)

    @cached_property
    def primal_weight(self) -> float:
        """The most by which an error in A(X) can count towards the merit."""
        return float(self._row_weights.max(initial=0.5))  # the scaled residual itself counts by up to ½

    def __call__(self, point: Iterate) -> Quality:
        """The objectives, the errors and the merit of a point."""
        reduction = self.reduction
        problem = reduction.problem
        scale = reduction.variables.scale
        unit = self.unit

        objective = unit * point.objective + problem.constant
        dual_objective = unit * point.dual_objective + problem.constant
        difference = abs(objective - dual_objective)
        objective_size = abs(objective) + abs(dual_objective)

        primal_norm = norm(point.primal_residual)
        dual_norm = norm(point.dual_residual)
        primal_error = norm(self._row_weights * point.primal_residual)
        dual_error = self._dual_weight * (dual_norm if scale is None else norm(point.dual_residual / scale))
        errors = Errors(primal_error, dual_error, difference / (1 + objective_size))

        # The 1 in each denominator makes any point look good when the data is tiny, and residuals can cancel X•S
        # out of the difference of the objectives.
        merit = max(difference, unit * point.gap) / (min(1.0, unit) + objective_size)
        # The merit of a residual is at most its error or its norm, so it need not always be worked out.
        if primal_error > merit or primal_norm > merit:
            merit = max(merit, _residual_merit(primal_error, primal_norm, point.x, None))
        if dual_error > merit or dual_norm > merit:
            merit = max(merit, _residual_merit(dual_error, dual_norm, point.s, point.image))

        if reduction.standard.is_complementarity:
            residual = reduction.variables.expand(reduction.dual_unit * point.dual_residual, -1)
            errors = _complementarity_errors(problem.cost, residual, unit * point.x, point.s)
            return Quality(unit * point.gap, 0.0, errors, max(merit, *errors))
        if problem.maximize:
            return Quality(-objective, -dual_objective, errors, merit)
        return Quality(objective, dual_objective, errors, merit)


def _complementarity_errors(q: Array, residual: Array, x: Array, s: Array) -> Errors:
    """With no objective to say which entries matter, each is measured against its own qᵢ, and xᵀs is absolute.

    Only between matrices can the terms of X•S cancel, and leave it no smaller than their rounding.
    """
    terms = float(np.abs(x) @ np.abs(s))
    dual_error = norm(residual / (1 + np.abs(q)))
    gap_error = abs(float(x @ s)) / (1 + _CANCELLING * terms)
    return Errors(0.0, dual_error, gap_error)


def _residual_merit(error: float, scaled_norm: float, variable: Array, omega_x: Array | None) -> float:
    """The worse of a residual's error and its norm on the scaled data, each with its allowance for rounding.

    `variable` is X for the primal residual and S for the dual one, in which Ω(X) is a term too.
    """
    rounding = _ROUNDING_SHARE * (1.0 if omega_x is None else 1 + norm(omega_x))
    on_original_data = min(error, scaled_norm / rounding)
    on_scaled_data = scaled_norm / (2 + _ROUNDING_SHARE * norm(variable))
    return max(on_original_data, on_scaled_data)


def _one_plus_largest(data: Array) -> float:
    return 1 + float(np.abs(data).max(initial=0))
