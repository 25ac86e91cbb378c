"""Solving a model, and what the result means on the model's own data.

One model may take several solves, which share its limits. From the inside out:

    _solve_form               solves one Problem, and measures the errors of its point on the model
    _solve_with_tightening    repeats that with a smaller eps, if the Problem is solved and the model is not
    _solve_with_balancing     repeats that with rescaled cones after a stall; see `balance`

A ray of falling objective is followed by a solve without the objective, in `_after_ray`.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from framework.api import solve
from framework.cvxpy.balance import balanced
from framework.cvxpy.conic import Conic, Pair
from framework.cvxpy.forms import Form, cheaper_form
from framework.cvxpy.norms import expand_squared_norms, square_norm_objective
from framework.cvxpy.progress import progress
from framework.model.result import Result, Status
from framework.solver.options import Limits
from framework.solver.termination import is_tolerable, judged

Verdict = Literal[
    "optimal", "optimal_inaccurate", "infeasible", "unbounded", "infeasible_or_unbounded", "user_limit", "solver_error"
]

_INACCURATE = 1e-4  # the worst error of a point that is still of use; Clarabel's reduced tolerance is the same
_TIGHTENING = 1e-4  # the factor on eps in a repeated solve
_LEAST_EPS = 1e-14  # rounding hides a smaller error
_BALANCINGS = 3  # each stalled point shows the sizes better than the last
_LIMITS = (Status.STEP_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED)


@dataclass(frozen=True)
class Outcome:
    """The end of a model's solve, with the Newton steps and the time of all its solves together."""

    status: Verdict
    point: Pair | None  # the best one, or the certificate of infeasibility; None after a ray of falling objective
    error: float  # the worst of that point on the model
    result: Result  # the one that gave the status
    steps: int = 0
    seconds: float = 0.0

    @property
    def stalled(self) -> bool:
        """Whether the accuracy was missed, with no limit or certificate as the cause."""
        return self.status in ("optimal_inaccurate", "solver_error")


def solve_model(model: Conic, options: dict[str, Any], verbose: bool, began: float) -> Outcome:
    """Solve a model with keywords of `fw.solve`. `time_limit` counts from `began`, by `time.perf_counter`."""
    limits = Limits(**{name: options[name] for name in ("eps", "max_steps", "time_limit") if name in options})
    runs = _Runs(options, limits, verbose, began)
    outcome = _solve_with_balancing(model, runs)
    if verbose and outcome.status == "optimal" and not outcome.result.confirmed:
        print("The objective is not confirmed: it may be that of a nearby problem only.", flush=True)
    seconds = sum(result.seconds + result.refine_seconds for result in runs.results)
    return replace(outcome, steps=runs.steps, seconds=seconds)


@dataclass(frozen=True)
class _Runs:
    """The solves of one model, which share its limits."""

    options: dict[str, Any]
    limits: Limits
    verbose: bool
    began: float
    results: list[Result] = field(default_factory=list)

    @property
    def steps(self) -> int:
        """The Newton steps so far."""
        return sum(result.newton_steps for result in self.results)

    def run(self, form: Form, eps: float) -> Result:
        """Solve a form to this accuracy, within what is left of the limits."""
        problem = form.problem()
        options = self.options.copy()
        options["eps"] = eps
        if self.limits.max_steps is not None:
            options["max_steps"] = max(self.limits.max_steps - self.steps, 0)
        if self.limits.time_limit is not None:
            elapsed = time.perf_counter() - self.began
            options["time_limit"] = max(self.limits.time_limit - elapsed, math.ulp(0))  # a limit must be positive
        if self.verbose:
            options["callback"] = progress(form.name, problem, options.get("callback"))
        result = solve(problem, **options)
        self.results.append(result)
        if self.verbose:
            print(f"{result.status}. {result.message}".strip(), flush=True)
        return result


def _solve_with_balancing(model: Conic, runs: _Runs, balancings: int = _BALANCINGS) -> Outcome:
    """Solve the model, and after a stall solve it again with its cones balanced at the point reached."""
    first = _solve_with_tightening(model, runs)
    if not balancings or not first.stalled or first.point is None or first.point.x is None:
        return first
    rescaled = balanced(model, first.point.x)
    if rescaled is None:
        return first
    second = _solve_with_balancing(rescaled.model, runs, balancings - 1)
    if second.point is not None:
        second = replace(second, point=rescaled.back(second.point))
    if second.stalled or second.status == "user_limit":
        return _better(first, second)
    return second


def _solve_with_tightening(model: Conic, runs: _Runs) -> Outcome:
    """Solve the model in its cheaper form, and once more with a smaller eps if only the form came out optimal."""
    rewritten, back = expand_squared_norms(model).then(square_norm_objective)
    form = cheaper_form(rewritten)
    eps = runs.limits.eps
    first = _solve_form(model, form, back, runs, eps)
    # The model's errors can be larger than the form's, as those of a small norm are than those of its square.
    only_form_is_solved = first.stalled and first.result.status is Status.OPTIMAL
    if not only_form_is_solved or eps <= _LEAST_EPS:
        return first
    second = _solve_form(model, form, back, runs, max(eps * _TIGHTENING, _LEAST_EPS))
    return _better(first, second)


def _better(first: Outcome, second: Outcome) -> Outcome:
    """The outcome that did not fail, or else the more accurate. If a limit ended the second, the status says so."""
    better = min(first, second, key=lambda outcome: (outcome.status == "solver_error", outcome.error))
    return replace(better, status="user_limit") if second.status == "user_limit" else better


def _solve_form(model: Conic, form: Form, back: Callable[[Pair], Pair], runs: _Runs, eps: float) -> Outcome:
    """Solve a form once, and judge the result on the model. `back` takes the form's point to the model's."""
    result = runs.run(form, eps)
    if result.status is form.infeasible:
        return Outcome("infeasible", back(form.point(result)), 0.0, result)
    if result.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
        return _after_ray(model, result, runs)

    point = back(form.point(result))
    x, z = point
    assert x is not None
    is_finite = np.isfinite(x).all() and np.isfinite(z).all()
    error = max(model.errors(x, z)) if is_finite else math.inf

    # A tighter solve follows one that was optimal, so it may stall short of its own aim and still meet the caller's.
    callers_eps = runs.limits.eps
    status: Status = result.status
    if eps < callers_eps and status is not Status.OPTIMAL:
        status = judged(status, result.errors, callers_eps)
    model_is_solved = is_tolerable([error], callers_eps)
    if status is Status.OPTIMAL and model_is_solved:
        return Outcome("optimal", point, error, result)
    if result.status in _LIMITS:
        return Outcome("user_limit", point, error, result)
    if result.status is not Status.NUMERICAL_ERROR and (error <= _INACCURATE or model_is_solved):
        return Outcome("optimal_inaccurate", point, error, result)
    return Outcome("solver_error", point, error, result)


def _after_ray(model: Conic, result: Result, runs: _Runs) -> Outcome:
    """A ray of falling objective makes a model unbounded only if it has a feasible point, so look for one."""
    if not model.c.any():  # no objective falls without end then, so the ray is wrong
        return Outcome("solver_error", None, math.inf, result)
    without_objective = replace(model, P=sp.csr_array(model.P.shape), c=np.zeros_like(model.c))
    feasibility = _solve_with_balancing(without_objective, runs)
    if feasibility.status in ("infeasible", "user_limit"):
        return feasibility
    status: Verdict = "unbounded" if feasibility.status == "optimal" else "infeasible_or_unbounded"
    return Outcome(status, None, 0.0, result)
