"""The runs of an algorithm on one problem: presolve, each start in turn, and the verdict on the original data."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from framework.model.complementarity import Complementarity
from framework.model.problem import Point, Problem
from framework.model.result import Callback, Errors, Exact, Record, StartName, Status
from framework.solver.attempt import attempt
from framework.solver.clock import Clock
from framework.solver.farkas import farkas
from framework.solver.feasibility import prefer_infeasibility
from framework.solver.monitor import Monitor
from framework.solver.newton.base import Work
from framework.solver.options import Options
from framework.solver.presolve.reduction import reduce
from framework.solver.rays.finder import Certificate
from framework.solver.resources import blas_threads
from framework.solver.splitting.split import Split
from framework.solver.stop import EarlyReturn, Stop
from framework.solver.termination import STALLS, Gauge, beyond_rounding, evaluate, is_tolerable, judged

# Steps allowed when the caller sets no limit. The theory's steps are short, and their number grows with n.
_STEPS = 1_000_000
_PRACTICAL_STEPS = 200

_NEARLY_FEASIBLE = 1e-4  # a stalled point with a larger merit is no evidence that a solution exists

_CERTIFICATE_MESSAGES = {
    Status.PRIMAL_INFEASIBLE: "No X is feasible: y and S ⪰ 0 have ΣyᵢAᵢ + S = 0 and bᵀy = 1.",
    Status.DUAL_INFEASIBLE: "The objective is unbounded if any X is feasible: X ⪰ 0 has Aᵢ•X = 0, Ω(X) = 0, C•X = −1.",
}
_FARKAS_MESSAGE = "No x ≥ 0 has Mx + q ≥ 0: u ≥ 0 has Mᵀu ≤ 0 and qᵀu = −1. The result holds u as X, and −Mᵀu as S."
_NO_RAY_MESSAGE = " No ray could be proved either, so whether the problem has a solution is open."


class Verdict(NamedTuple):
    """A final status, with its point as it was before presolve. A certificate has no objectives and no errors."""

    status: Status
    message: str
    point: Point
    objective: float = math.nan
    dual_objective: float = math.nan
    errors: Errors = Errors(math.nan, math.nan, math.nan)
    confirmed: bool = False
    exact: Exact | None = None


class Run(NamedTuple):
    """The outcome of the runs from all starts on one problem, split or whole."""

    verdict: Verdict
    start: StartName  # the one that gave the verdict's point
    threads: int
    trace: list[Record]
    newton_steps: int
    outer_iterations: int
    work: Work
    failed: bool  # of itself, and not at a limit that the caller set
    has_stalled: bool = False  # failed, and not by the fault of a plugin
    split: Split | None = None
    algorithm_status: Status | None = None  # that of the verdict before refinement, if this has changed it
    refinements: int = 0
    refine_seconds: float = 0.0


def run_all_starts(
    problem: Problem,
    options: Options,
    callback: Callback | None,
    clock: Clock,
    earlier: Run | None = None,
) -> tuple[Run, Monitor]:
    """Presolve, and try each start in turn. The counts and the trace go on from those of an `earlier` run.

    The monitor holds the standard form, its best point and the last factors, which take much memory.
    """
    starts = options.starts(problem)
    is_practical = options.algorithm.practical
    if starts != ("given",):
        problem = problem.without_start()
    algorithm = options.algorithm.for_order(problem.n)
    kernel = options.kernel.for_order(max(problem.n, 1))
    options = replace(options, algorithm=algorithm, kernel=kernel)
    reduction = reduce(problem, is_practical, clock, options.equilibrates)

    max_steps = options.max_steps
    if max_steps is None:
        steps_taken = 0 if earlier is None else earlier.newton_steps
        max_steps = steps_taken + (_PRACTICAL_STEPS if is_practical else _STEPS)
    monitor = Monitor(Gauge(reduction), options.eps, max_steps, callback, clock)
    if earlier is not None:
        monitor.newton_steps = earlier.newton_steps
        monitor.outer_iterations = earlier.outer_iterations
        monitor.trace = earlier.trace
        monitor.work = earlier.work

    with blas_threads(reduction.standard.layout, reduction.standard.m, options.threads) as threads:
        best_start = starts[0]
        for start in starts:
            best_before = monitor.best
            stop = attempt(options, start, monitor, is_last_start=start == starts[-1])
            if monitor.best is not best_before or isinstance(stop, Certificate):
                best_start = start
            verdict = _verdict(prefer_infeasibility(stop, monitor), monitor)

            at_default_limit = verdict.status is Status.STEP_LIMIT and options.max_steps is None
            failed = verdict.status in STALLS or at_default_limit
            if failed and start == starts[0] and isinstance(problem, Complementarity) and problem.start is None:
                ray = farkas(problem, monitor)
                if ray is not None:
                    verdict = Verdict(Status.PRIMAL_INFEASIBLE, _FARKAS_MESSAGE, ray)
            if verdict.status not in STALLS:
                break
    run = Run(
        verdict=verdict,
        start=best_start,
        threads=threads,
        trace=monitor.trace,
        newton_steps=monitor.newton_steps,
        outer_iterations=monitor.outer_iterations,
        work=replace(monitor.work),  # a copy, as the test of the objective is not the algorithm's work
        failed=failed,
        has_stalled=failed and verdict.status is not Status.NUMERICAL_ERROR and not isinstance(stop, EarlyReturn),
    )
    return run, monitor


def _verdict(stop: Stop, monitor: Monitor) -> Verdict:
    """What the end of a run means for the problem as it was before presolve."""
    reduction = monitor.gauge.reduction
    problem = reduction.problem
    status = stop.status
    if reduction.contradiction is not None:
        zeros = np.zeros(problem.layout.size)
        return certified(problem, status, Point(zeros, reduction.contradiction, zeros))
    if isinstance(stop, Certificate):
        return certified(problem, status, reduction.restore(*stop.ray))

    best = monitor.best
    point = default_point(problem) if best is None else reduction.restore(best.x, best.y, best.s)
    verdict = Verdict(status, stop.message, point, *evaluate(problem, point))
    errors = (monitor.best_merit, *beyond_rounding(problem, point, verdict.errors, monitor.eps))
    if judged(status, errors, monitor.eps) is Status.OPTIMAL:
        return verdict._replace(status=Status.OPTIMAL, message="")
    if status is Status.INACCURATE and problem.start is None and monitor.best_merit > _NEARLY_FEASIBLE:
        return verdict._replace(message=stop.message + _NO_RAY_MESSAGE)
    return verdict


def refined_verdict(problem: Problem, point: Point, objective: float, dual_objective: float, eps: float) -> Verdict:
    """The verdict on a refined point. Its objectives are given, as huge multipliers would cancel in doubles."""
    gap = abs(objective - dual_objective) / (1 + abs(objective) + abs(dual_objective))
    errors = evaluate(problem, point)[2]._replace(gap=gap)
    status = judged(Status.OPTIMAL, beyond_rounding(problem, point, errors, eps), eps)
    message = ""
    if status is not Status.OPTIMAL:
        message = "Refinement did not reach the accuracy either; this is its point."
    elif not is_tolerable(errors, eps):
        message = "The solution has entries so large that its errors are those of rounding it to doubles."
    return Verdict(status, message, point, objective, dual_objective, errors)


def certified(problem: Problem, status: Status, ray: Point) -> Verdict:
    """The verdict that a ray proves, with the ray scaled so that bᵀy = 1, or C•X = −1."""
    x, y, s = ray
    zeros = np.zeros(problem.layout.size)
    if status is Status.PRIMAL_INFEASIBLE:
        b_dot_y = problem.b @ y
        scaled_ray = Point(zeros, y / b_dot_y, s / b_dot_y)
    else:
        scaled_ray = Point(x / -(problem.cost @ x), np.zeros(problem.m), zeros)
    return Verdict(status, _CERTIFICATE_MESSAGES[status], scaled_ray)


def default_point(problem: Problem) -> Point:
    """The point to report if the run reached none: the problem's start, or X = S = I and y = 0."""
    identity = problem.layout.identity()
    return problem.start or Point(identity, np.zeros(problem.m), identity.copy())
