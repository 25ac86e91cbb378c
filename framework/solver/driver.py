"""One solve from end to end: presolve, the algorithm, and a verdict from the original data."""

import math
import time
from contextlib import suppress

import numpy as np

from framework.model.problem import Point, Problem
from framework.model.result import Callback, Errors, Result, Status
from framework.solver.equations import solve_equations
from framework.solver.generic import generic
from framework.solver.monitor import Monitor
from framework.solver.newton.base import SingularSystemError
from framework.solver.newton.choice import Newton
from framework.solver.options import Algorithm, Generic, Limits, PredictorCorrector
from framework.solver.predictor_corrector import Logarithmic, predictor_corrector
from framework.solver.presolve.reduction import Reduction, reduce
from framework.solver.rays import dual_ray, primal_ray
from framework.solver.resources import blas_threads
from framework.solver.run import Certificate, Run
from framework.solver.start import starting_point
from framework.solver.stop import Stop
from framework.solver.termination import OPTIMAL_FACTOR, STALLS, Gauge, evaluate

# Steps allowed when the caller sets no limit. The theory's steps are short, and their number grows with n.
_GENERIC_STEPS = 1_000_000
_PREDICTOR_CORRECTOR_STEPS = 200
_SEARCH_STEPS, _SEARCH_EPS = 100, 1e-13  # a slight infeasibility needs every digit

_DOUBTFUL = (*STALLS, Status.DUAL_INFEASIBLE)
_PROOFS = {
    Status.PRIMAL_INFEASIBLE: "No X is feasible: y and S ⪰ 0 have ΣyᵢAᵢ + S = 0 and bᵀy = 1.",
    Status.DUAL_INFEASIBLE: "The objective is unbounded if any X is feasible: X ⪰ 0 has Aᵢ•X = 0, Ω(X) = 0, C•X = −1.",
}


def run(problem: Problem, algorithm: Algorithm, limits: Limits, callback: Callback | None = None) -> Result:
    began = time.perf_counter()
    # Overflow is expected of steep kernels, and every NaN that matters is caught where it arises.
    with np.errstate(all="ignore"):
        reduction = reduce(problem, single=isinstance(algorithm, PredictorCorrector))
        steps = _GENERIC_STEPS if isinstance(algorithm, Generic) else _PREDICTOR_CORRECTOR_STEPS
        monitor = Monitor(
            Gauge(reduction), limits, steps if limits.max_steps is None else limits.max_steps, callback, began
        )
        with blas_threads(reduction.standard.layout, reduction.standard.m, limits.threads) as threads:
            stop = _iterate(reduction, algorithm, monitor)
            status, message, point = _verdict(reduction, monitor, stop)
            if (
                status in _DOUBTFUL
                and problem.start is None
                and (found := _certificate(status, monitor, limits, began))
            ):
                status, point = found
                message = _PROOFS[status]
            objective, dual_objective, errors = math.nan, math.nan, Errors(math.nan, math.nan, math.nan)
            if status not in _PROOFS:
                objective, dual_objective, errors = evaluate(problem, point)
                accurate = all(error <= OPTIMAL_FACTOR * limits.eps for error in (*errors, monitor.best_merit))
                if accurate and status in STALLS:
                    status, message = Status.OPTIMAL, ""
    return Result(
        status=status,
        objective=objective,
        dual_objective=dual_objective,
        errors=errors,
        newton_steps=monitor.newton_steps,
        outer_iterations=monitor.outer_iterations,
        seconds=time.perf_counter() - began,
        message=message,
        feasible_start=problem.start is not None,
        threads=threads,
        X=problem.layout.unpack(point.x),
        y=point.y,
        S=problem.layout.unpack(point.s),
        trace=tuple(monitor.trace),
    )


def _iterate(reduction: Reduction, algorithm: Algorithm, monitor: Monitor) -> Stop:
    """Run the algorithm, and return why it ended."""
    if reduction.contradiction is not None:
        return Stop(Status.PRIMAL_INFEASIBLE)
    problem = reduction.standard
    try:
        newton = Newton(problem, monitor.check_time)
        point, floors = starting_point(problem, newton)
        this = Run(problem, algorithm.kernel.for_order(max(problem.n, 1)), newton, monitor, floors)
        if problem.n == 0:
            solve_equations(this, point)
            return Stop(Status.INACCURATE, "The optimality equations could not be solved accurately.")
        if isinstance(algorithm, Generic):
            generic(this, point, algorithm)
        else:
            predictor_corrector(this, point)
    except Stop as stop:
        return stop.with_traceback(None)
    except (SingularSystemError, np.linalg.LinAlgError):
        return Stop(Status.INACCURATE, "The Newton system became singular.")
    except KeyboardInterrupt:
        return Stop(Status.INTERRUPTED, "Interrupted; this is the best point so far.")
    return Stop(Status.INACCURATE, "nμ is below eps, but the measured errors are not; use a smaller tau or eps.")


def _certificate(status: Status, stalled: Monitor, limits: Limits, began: float) -> tuple[Status, Point] | None:
    """After a stall, search for a ray on each side that has a residual left.

    A ray of X is followed by a search on the other side too, as a problem with no feasible X is not unbounded.
    These steps belong to neither algorithm, so they are not counted or reported.
    """

    def solve(linear: Problem) -> Point:
        reduction = reduce(linear, single=False)
        monitor = Monitor(
            Gauge(reduction), Limits(_SEARCH_EPS, time_limit=limits.time_limit), _SEARCH_STEPS, None, began
        )
        stop = _iterate(reduction, PredictorCorrector(Logarithmic()), monitor)
        if stop.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return _verdict(reduction, monitor, stop)[2]

    if stalled.best_merit <= OPTIMAL_FACTOR * limits.eps or not stalled.trace:
        return None
    with suppress(KeyboardInterrupt):  # the stalled run's best point is then the result
        if min(row.primal_error for row in stalled.trace) > limits.eps and (
            ray := primal_ray(stalled.gauge.reduction, solve)
        ):
            return Status.PRIMAL_INFEASIBLE, ray
        unsure = status in STALLS and min(row.dual_error for row in stalled.trace) > limits.eps
        if unsure and (ray := dual_ray(stalled.gauge.reduction, solve)):
            return Status.DUAL_INFEASIBLE, ray
    return None


def _verdict(reduction: Reduction, monitor: Monitor, stop: Stop) -> tuple[Status, str, Point]:
    """The status, its message, and the point or ray to return."""
    problem, zeros = reduction.problem, np.zeros(reduction.problem.layout.size)
    if reduction.contradiction is not None:
        return stop.status, _PROOFS[stop.status], Point(zeros, reduction.contradiction, zeros.copy())
    if isinstance(stop, Certificate):
        x, y, s = reduction.restore(stop.ray.x, stop.ray.y, stop.ray.s)
        if stop.status is Status.PRIMAL_INFEASIBLE:
            return stop.status, _PROOFS[stop.status], Point(zeros, y / (problem.b @ y), s / (problem.b @ y))
        return stop.status, _PROOFS[stop.status], Point(x / -(problem.cost @ x), np.zeros(problem.m), zeros)
    if monitor.best is None:
        identity = problem.layout.identity()
        return stop.status, stop.message, problem.start or Point(identity, np.zeros(problem.m), identity.copy())
    return stop.status, stop.message, reduction.restore(*monitor.best)
