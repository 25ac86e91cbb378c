"""One solve from end to end.

1. Sparse semidefinite blocks are split into cliques, if that is quicker (`splitting/`).
2. Presolve brings the problem to its standard form (`presolve/`).
3. The algorithm runs from each start in turn, until a run does not stall (`runs.py`, `attempt.py`).
4. The best point, or the ray, is mapped back, and the status is decided on the original data (`termination.py`).
5. The objective is tested, and the answer is refined if it fails or if more digits are wanted (`refinement/`).
6. If a practical algorithm failed on the cliques, steps 2 to 5 are repeated on the whole problem.
"""

import math
from contextlib import suppress
from functools import partial

import numpy as np

from framework.model.arrays import Blocks
from framework.model.layout import Layout
from framework.model.memory import within_memory
from framework.model.problem import Problem
from framework.model.result import CERTIFICATES, Callback, Errors, Result, StartName, Status
from framework.solver.clock import Clock
from framework.solver.newton.base import Work
from framework.solver.options import Options
from framework.solver.refinement.policy import refined_run, require_affordable_digits
from framework.solver.runs import Run, Verdict, default_point
from framework.solver.splitting.split import Split, split_of
from framework.solver.stop import Stop
from framework.solver.termination import beyond_rounding, evaluate, judged

_AFFORDABLE_STEP = 60.0  # estimated seconds; up to this, a practical run that fails on cliques is made again whole
_MEASURED_SIZE = 1e7  # packed entries; a larger point takes a noticeable time to measure
_OVERLAP_MESSAGE = "The cliques are solved, but do not agree closely enough where they overlap. Try split=false."


def run(problem: Problem, options: Options, callback: Callback | None = None) -> Result:
    """Solve a problem. This is `fw.solve`, once its keywords are checked and its names have become objects."""
    return run_with_order(problem, options, callback)[0]


@within_memory("The solve")
def run_with_order(problem: Problem, options: Options, callback: Callback | None) -> tuple[Result, int]:
    """Solve a problem. Return the result, and the n that the algorithm saw, which a split changes."""
    clock = Clock(options.time_limit)
    if options.digits is not None:
        require_affordable_digits(problem, options.digits)
    # Overflow is expected of steep kernels, and every NaN that matters is caught where it arises.
    with np.errstate(all="ignore"):
        try:
            split = _split(problem, options, clock)
            best = refined_run(problem if split is None else split.problem, options, callback, clock)
        except Stop as stop:
            return _result_before_start(problem, options.starts(problem)[0], stop, clock), problem.n
        if split is not None:
            best = _judged_on_original(best, split, options.eps)
            if best.failed and options.algorithm.practical and split.whole_cost <= _AFFORDABLE_STEP:
                with suppress(MemoryError, Stop):
                    whole = refined_run(problem, options, callback, clock, earlier=best)
                    best = _better(best, whole)
    solved_problem = problem if best.split is None else best.split.problem
    return _result(problem, best, clock), solved_problem.n


def split_order(problem: Problem, options: Options) -> int:
    """The n that the algorithm will see, which a split changes."""
    split = _split(problem, options, Clock())
    return problem.n if split is None else split.problem.n


def _split(problem: Problem, options: Options, clock: Clock) -> Split | None:
    """The split to use, if any. A given start is never split, as its cliques would lie far from their central path.

    Nor is a problem whose `digits` are to be proved, as the proof is about its own blocks.
    """
    if not options.split or options.digits is not None or options.starts(problem) == ("given",):
        return None
    return split_of(problem, clock)


def _judged_on_original(run: Run, split: Split, eps: float) -> Run:
    """The same run with the point, the errors and the status of the problem as it was before the split."""
    point = split.joined(run.verdict.point)
    verdict = run.verdict._replace(point=point)
    failed = run.failed
    if verdict.status not in CERTIFICATES:
        objective, dual_objective, errors = evaluate(split.without_overlaps, point)
        verdict = verdict._replace(objective=objective, dual_objective=dual_objective, errors=errors)
    if verdict.status is Status.OPTIMAL:
        errors = beyond_rounding(split.without_overlaps, point, verdict.errors, eps)
        status = judged(verdict.status, errors, eps)
        if status is not Status.OPTIMAL:
            verdict = verdict._replace(status=status, message=_OVERLAP_MESSAGE, confirmed=False)
            failed = True
    return run._replace(verdict=verdict, failed=failed, split=split)


def _better(first: Run, second: Run) -> Run:
    """The later run, unless it is no answer and the earlier point is the better. A limit that ended it still shows."""
    first_is_nearer = max(first.verdict.errors) < max(second.verdict.errors)
    if second.verdict.status.is_answer or not first_is_nearer:
        return second
    ending = first.verdict if second.failed else second.verdict
    verdict = first.verdict._replace(status=ending.status, message=ending.message)
    return second._replace(verdict=verdict, start=first.start, failed=first.failed, split=first.split)


def _result(problem: Problem, best: Run, clock: Clock) -> Result:
    verdict = best.verdict
    x, y, s = verdict.point
    message = verdict.message
    if not verdict.status.is_answer:
        message += _monotonicity_caveat(problem, best.start)
    split = best.split
    return Result(
        status=verdict.status,
        objective=verdict.objective,
        dual_objective=verdict.dual_objective,
        errors=verdict.errors,
        newton_steps=best.newton_steps,
        outer_iterations=best.outer_iterations,
        seconds=clock.elapsed - best.refine_seconds,
        message=message,
        feasible_start=best.start == "given",
        threads=best.threads,
        # After a split, X and S are given as functions, which the result calls when they are first read.
        X=problem.layout.unpack(x) if split is None else partial(split.pieces.whole_X, x),
        y=y,
        S=problem.layout.unpack(s) if split is None else partial(split.pieces.whole_S, s),
        trace=tuple(best.trace),
        start=best.start,
        split=split is not None,
        factorisations=best.work.factorisations,
        solves=best.work.solves,
        confirmed=verdict.confirmed,
        algorithm_status=str(best.algorithm_status or verdict.status),
        refinements=best.refinements,
        refine_seconds=best.refine_seconds,
        exact=verdict.exact,
    )


def _result_before_start(problem: Problem, start: StartName, stop: Stop, clock: Clock) -> Result:
    """The result of a solve whose time was up in the split or in presolve. A large point is made only if it is read."""
    if problem.layout.size <= _MEASURED_SIZE:
        point = default_point(problem)
        verdict = Verdict(stop.status, stop.message, point, *evaluate(problem, point))
        no_run = Run(verdict, start, threads=1, trace=[], newton_steps=0, outer_iterations=0, work=Work(), failed=False)
        return _result(problem, no_run, clock)
    identity = partial(_identity, problem.layout)
    return Result(
        status=stop.status,
        objective=math.nan,
        dual_objective=math.nan,
        errors=Errors(math.nan, math.nan, math.nan),
        newton_steps=0,
        outer_iterations=0,
        seconds=clock.elapsed,
        message=stop.message,
        feasible_start=False,
        threads=1,
        X=identity,
        y=np.zeros(problem.m),
        S=identity,
        trace=(),
        start=start,
        algorithm_status=str(stop.status),
    )


def _identity(layout: Layout) -> Blocks:
    layout.require_memory()
    return layout.unpack(layout.identity())


def _monotonicity_caveat(problem: Problem, start: str) -> str:
    """What a failure says, or does not say, of a problem that is not monotone."""
    if problem.monotone:
        return ""
    if problem.has_theory(start):
        return f" M is not monotone, so the method promises a solution only if M is P*(κ) for κ = {problem.kappa:g}."
    return " M is not monotone, so the method promises nothing here, short of a given start and a stated kappa."
