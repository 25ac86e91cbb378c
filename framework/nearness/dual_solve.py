"""A solve by the semismooth Newton method: its limits, its trace, and a status from the problem's own errors.

The method of `semismooth.py` knows no weights. Those of the form Hᵢⱼ = dᵢdⱼ are removed by a change of variables,
since with D = diag(d)

    ‖H∘(Z − target)‖_F = ‖DZD − T‖_F,    T = D·target·D,

and DZD is semidefinite exactly when Z is. If the method ends at X̃, Ỹ and S̃, the problem itself has the solution

    Z = D⁻¹X̃D⁻¹,    Y = DỸD,    S = DS̃D.
"""

import math
import time

import numpy as np

from framework.model.arrays import Array
from framework.model.problem import Point
from framework.model.result import Callback, Iteration, Record, Result, Status
from framework.nearness.common import tightened_eps
from framework.nearness.projection import Projection
from framework.nearness.semismooth import ConstrainedEntries, DualPoint, dual_points
from framework.nearness.task import Task
from framework.solver.clock import Clock
from framework.solver.linalg import norm
from framework.solver.options import Limits
from framework.solver.resources import blas_threads
from framework.solver.stop import Stop
from framework.solver.termination import evaluate, is_tolerable, judged

_STEPS_TO_STALL = 50  # about ten are usual


def solve_dual(
    task: Task,  # its weights must have rank one
    spectrum: Projection,  # of `task.target`
    least_distance: float,  # a lower bound on the distance, which decides how far `limits.eps` is tightened
    limits: Limits,
    progress: Callback | None,  # is called with each row of the trace
    start_time: float,  # the `time.perf_counter()` from which the seconds count
) -> Result | None:
    """Run the semismooth Newton method on `task.problem` until it converges or meets a limit. A stall gives None."""
    assert task.weight_factor is not None
    problem = task.problem(V=None, start=None)
    entries = ConstrainedEntries(task.constrained)
    if task.W is None:
        H = np.ones((1, 1))  # broadcasts, and takes no memory
        T = task.target
    else:
        H = np.outer(task.weight_factor, task.weight_factor)
        T = H * task.target
    inverse_weights = 1 / entries.of(np.broadcast_to(H, task.target.shape))
    eps = tightened_eps(limits.eps, least_distance, problem)

    status = Status.INACCURATE  # stands unless a limit or an interrupt ends the loop; the errors then decide
    message = ""
    trace: list[Record] = []
    clock = Clock(limits.time_limit, start_time)

    with blas_threads(problem.layout, 0, limits.threads) as threads:
        spectrum_of_T = spectrum if task.W is None else Projection.of(T.copy())
        points = dual_points(T, entries, spectrum_of_T, inverse_weights, clock.check)
        del spectrum_of_T  # so that its eigenvectors are freed after the first step
        point: DualPoint | None = next(points)
        assert point is not None
        latest = point
        try:
            while point is not None and len(trace) <= _STEPS_TO_STALL:
                latest = point
                record = _record(point, inverse_weights, len(trace), start_time)
                trace.append(record)
                if progress is not None:
                    progress(Iteration(record, np.empty(0), None))
                if max(record.primal_error, record.gap_error) <= eps:
                    break
                if record.newton_steps == limits.max_steps:
                    raise Stop(Status.STEP_LIMIT, f"Stopped at max_steps = {limits.max_steps}.")
                point = next(points, None)
        except Stop as stop:
            status = stop.status
            message = str(stop.message)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
            message = "Interrupted; this is the latest point."
        X, S = latest.projection.parts(entries.added_to(latest.y, T))

    # Undo the change of variables.
    X = X / H
    S = S * H
    # The problem has one constraint for each pair of entries, so off the diagonal its multiplier is Yᵢⱼ + Yⱼᵢ.
    i, j = np.nonzero(np.triu(task.constrained))
    y = (entries.added_to(latest.y, np.zeros(X.shape)) * H)[i, j]
    y = y * np.where(i == j, 1, 2)

    objective, dual_objective, errors = evaluate(problem, Point(X.ravel(), y, S.ravel()))
    if status is Status.INACCURATE:
        status = judged(status, errors, limits.eps)
        if status is not Status.OPTIMAL:
            return None
        if not is_tolerable([trace[-1].primal_error, trace[-1].gap_error], eps):
            return None

    steps = max(len(trace) - 1, 0)
    return Result(
        status=status,
        objective=objective,
        dual_objective=dual_objective,
        errors=errors,
        newton_steps=steps,
        outer_iterations=steps,
        seconds=time.perf_counter() - start_time,
        message=message,
        feasible_start=False,
        threads=threads,
        X=X,
        y=y,
        S=S,
        trace=tuple(trace),
        start="infeasible",
        # With the diagonal alone fixed, both sides have strictly feasible points, so small errors are enough.
        confirmed=status is Status.OPTIMAL and bool((i == j).all()),
        algorithm_status=str(status),
    )


def _record(point: DualPoint, inverse_weights: Array, steps: int, start_time: float) -> Record:
    """The trace's row for a point. X•S and the dual residual are zero at every point, and there is no μ, Ψ or δ."""
    dual_objective = -point.value
    duality_gap = float(point.y @ point.gradient)
    objective = dual_objective + duality_gap
    return Record(
        event="step" if steps else "start",
        newton_steps=steps,
        outer_iterations=steps,
        mu=math.nan,
        psi=math.nan,
        delta=math.nan,
        alpha=point.alpha,
        gap=0.0,
        objective=objective,
        dual_objective=dual_objective,
        primal_error=norm(inverse_weights * point.gradient) / 2,  # 2 stands for 1 + ‖b‖∞, as ‖b‖∞ is about 1
        dual_error=0.0,
        gap_error=abs(duality_gap) / (1 + abs(objective) + abs(dual_objective)),
        seconds=time.perf_counter() - start_time,
    )
