"""What is done after the algorithm's run, and at what cost.

1. An `optimal` objective is tested. If it is confirmed, and no digits are wanted, that is all.
2. If rows or free columns are nearly dependent, the problem is solved again with better ones. That is also done for a
   certificate of infeasibility, and for a practical algorithm's stall.
3. What is still not confirmed takes rounds on the cone, if a fixed estimate puts them under a second. With `digits`,
   they are taken whatever they cost.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from framework.model.complementarity import Complementarity
from framework.model.errors import InputError
from framework.model.memory import require_memory
from framework.model.problem import Problem
from framework.model.result import CERTIFICATES, Callback, Status
from framework.solver import costs
from framework.solver.clock import Clock
from framework.solver.feasibility import Logarithmic, Mehrotra
from framework.solver.options import Options
from framework.solver.presolve.reduction import Reduction
from framework.solver.rays.finder import Certificate
from framework.solver.rays.proof import ray_of_y
from framework.solver.refinement.basis import restated
from framework.solver.refinement.confirmation import CONFIRMED_ERROR, is_confirmed
from framework.solver.resources import blas_threads
from framework.solver.runs import Run, Verdict, certified, refined_verdict, run_all_starts
from framework.solver.stop import INTERRUPTED_MESSAGE, Stop
from framework.solver.termination import is_tolerable

_AFFORDABLE = 1.0  # estimated seconds of the usual number of rounds, in a solve without `digits`
_USUAL_ROUNDS = 3
_DIGITS_A_ROUND = 8
_LONGEST = 86_400  # estimated seconds; no solve with `digits` is begun that would take longer
_DOUBLES_A_BALL = 40  # the memory of one entry of Ã, with the copies that a round makes
_DATA_ROUNDING = 4e-15  # the share of its terms by which the rounding of the data may move an objective, or a ray's
_GROWTH = 10.0  # an X that the last round makes this much larger than any before it does not converge
_UNSETTLED = 1e-3  # an objective that the last round still moved by this share is no answer

_UNSETTLED_MESSAGE = "The errors are small, but the objective still moves under refinement. Try digits=10."
_DOUBTFUL_MESSAGE = "Some constraints are nearly dependent, and the ray that was found does not hold with better ones."


def refined_run(
    problem: Problem, options: Options, callback: Callback | None, clock: Clock, earlier: Run | None = None
) -> Run:
    """`run_all_starts`, and then the test and the refinement of its verdict."""
    run, monitor = run_all_starts(problem, options, callback, clock, earlier)
    if not options.confirms:
        return run
    began = clock.elapsed
    reduction = monitor.gauge.reduction
    refinement = _Refinement(reduction, options, clock, run.verdict)
    is_stall = run.has_stalled and options.algorithm.practical
    may_refine = options.refine and (run.verdict.status.is_answer or is_stall)
    try:
        with blas_threads(reduction.standard.layout, reduction.standard.m, options.threads):
            if run.verdict.status is Status.OPTIMAL:
                refinement.verdict = run.verdict._replace(confirmed=is_confirmed(monitor))
            del monitor  # frees the factors
            if may_refine and not isinstance(problem, Complementarity):
                refinement.refine()
    except KeyboardInterrupt:
        refinement.end(Stop(Status.INTERRUPTED, INTERRUPTED_MESSAGE))
    except Stop as stop:
        refinement.end(stop)

    return run._replace(
        verdict=refinement.verdict,
        algorithm_status=None if refinement.verdict.status is run.verdict.status else run.verdict.status,
        failed=run.failed and not refinement.verdict.status.is_answer,
        refinements=refinement.solves + (earlier.refinements if earlier else 0),
        refine_seconds=clock.elapsed - began + (earlier.refine_seconds if earlier else 0.0),
    )


def require_affordable_digits(problem: Problem, digits: int) -> None:
    """Raise InputError, with the estimate, if the rounds for so many digits cannot be taken."""
    if isinstance(problem, Complementarity):
        raise InputError("digits is for the objective, and a complementarity problem has none. Use a smaller eps.")
    rows, coordinates = _size_of_rounds(problem)
    seconds = (1 + digits / _DIGITS_A_ROUND) * _round_cost(problem, digits)
    duration = f"{seconds / 3600:,.0f} hours" if seconds > 7200 else f"{seconds / 60:.2g} minutes"
    subject = f"The problem is too large for digits={digits}: it would take about {duration}"
    require_memory(_DOUBLES_A_BALL * (1 + digits / 200) * rows * coordinates, f"{subject}, and")
    if seconds > _LONGEST:
        raise InputError(f"{subject}. Ask for fewer digits, or leave digits out.")


def _size_of_rounds(problem: Problem) -> tuple[int, int]:
    """At most the rows and the columns of Ã. Ω adds one of each for every coordinate on which it acts."""
    layout = problem.layout
    coordinates = (layout.size + int(layout.orders.sum())) // 2
    omega = problem.quadratic
    rank = 0
    if omega is not None:
        is_only_Q = omega.exact and all(H is None for H in omega.matrices)
        rank = int(np.count_nonzero(omega.vector.diagonal())) if is_only_Q else coordinates
    return problem.m + rank, coordinates + rank


def _round_cost(problem: Problem, digits: int) -> float:
    return costs.round_cost(problem.layout, *_size_of_rounds(problem), digits)


def _is_feasible(verdicts: list[Verdict]) -> bool:
    """Whether settled rounds show that some X is feasible. Residuals also vanish as X grows where none is."""
    *before, last = (np.abs(verdict.point.x).max() for verdict in verdicts)
    return verdicts[-1].confirmed or bool(last <= _GROWTH * max(before))


@dataclass
class _Refinement:
    """The best verdict so far, which a limit or a failure leaves standing, and the number of further solves."""

    reduction: Reduction
    options: Options
    clock: Clock
    verdict: Verdict
    solves: int = 0

    def refine(self) -> None:
        """Steps 2 and 3."""
        is_done = self.verdict.confirmed
        if not is_done:
            with suppress(MemoryError):
                is_done = self._solve_with_better_basis()
        if self.verdict.status in CERTIFICATES:
            return
        if self.options.digits is not None:
            self._find_digits(self.options.digits)
        elif not is_done and _USUAL_ROUNDS * _round_cost(self.reduction.problem, 0) <= _AFFORDABLE:
            self._settle()

    def end(self, stop: Stop) -> None:
        """Take note of what has cut the refinement short. Without `digits`, an answer stays one at the time limit."""
        if stop.status is Status.INTERRUPTED or self.options.digits is not None:
            self.verdict = self.verdict._replace(status=stop.status, message=stop.message, confirmed=False)

    @property
    def _unit(self) -> float:
        """The size below which an objective counts as small, as in the merit."""
        return min(1.0, self.reduction.primal_unit * self.reduction.dual_unit)

    def _solve_with_better_basis(self) -> bool:
        """Step 2. Returns whether it has reached eps, with a confirmed objective."""
        problem = self.reduction.problem
        restatement = restated(self.reduction, self.clock)
        if restatement is None:
            return False
        options = replace(self.options, algorithm=Mehrotra(), kernel=Logarithmic(), start="auto", max_steps=None)
        run, monitor = run_all_starts(restatement.problem, options, None, self.clock)
        self.solves += 1
        new = run.verdict
        point = restatement.restore(new.point)
        if not (new.status.is_answer or run.failed):
            raise Stop(new.status, new.message)

        if new.status in CERTIFICATES:
            ray = certified(problem, new.status, point)
            terms = np.abs(problem.b) @ np.abs(ray.point.y) + np.abs(problem.cost) @ np.abs(ray.point.x)
            if new.status is not self.verdict.status and _DATA_ROUNDING * terms < 1:
                self.verdict = ray
            return False

        verdict = refined_verdict(problem, point, new.objective, new.dual_objective, options.eps)
        # If rounding the data could wipe the objective out, it may be rounding alone that makes the problem solvable.
        data_unit = self.reduction.primal_unit * self.reduction.dual_unit
        is_meaningful = self._effect_of_rounding(verdict) <= data_unit + abs(verdict.objective)
        if new.status is Status.OPTIMAL and verdict.status is Status.OPTIMAL and is_meaningful:
            self.verdict = verdict._replace(confirmed=restatement.is_faithful and is_confirmed(monitor))
        elif self.verdict.status in CERTIFICATES and not self.reduction.is_faithful:
            self.verdict = verdict._replace(status=Status.INACCURATE, message=_DOUBTFUL_MESSAGE)
        return self.verdict.confirmed and monitor.accurate

    def _settle(self) -> None:
        from framework.solver.refinement.settling import settling_verdicts  # late, as it loads FLINT

        problem = self.reduction.problem
        eps = self.options.eps
        verdicts = [self.verdict]
        has_settled = True
        try:
            for verdict in settling_verdicts(problem, self.verdict, self._unit, eps, self.clock):
                verdicts.append(verdict)
                self.solves += 1
        except Certificate as certificate:
            if self._takes(certificate):
                return
            has_settled = False
        except Stop as stop:
            if stop.status is Status.INTERRUPTED:
                raise
            has_settled = False

        if not (self.verdict.status is Status.OPTIMAL or (has_settled and _is_feasible(verdicts))):
            return
        while self._is_due_to_rounding(verdicts[-1]):
            verdicts.pop()
        last = verdicts[-1]
        if last.confirmed:
            self.verdict = last
        elif len(verdicts) > 1 and self._distance(last, verdicts[-2]) > _UNSETTLED:
            self.verdict = last._replace(status=Status.INACCURATE, message=_UNSETTLED_MESSAGE)
        else:
            self.verdict = self._most_accurate(verdicts)

    def _distance(self, verdict: Verdict, other: Verdict) -> float:
        """The relative difference of two objectives."""
        return abs(verdict.objective - other.objective) / (self._unit + abs(verdict.objective))

    def _effect_of_rounding(self, verdict: Verdict) -> float:
        """How far the rounding of each entry of the data could move an objective, to first order."""
        problem = self.reduction.problem
        x = np.abs(verdict.point.x)
        y = np.abs(verdict.point.y)
        terms = y @ (abs(problem.constraints) @ x + np.abs(problem.b)) + np.abs(problem.cost) @ x
        return _DATA_ROUNDING * float(terms)

    def _is_due_to_rounding(self, verdict: Verdict) -> bool:
        """Whether the objective has moved from the algorithm's, but no further than rounding could move it.

        A problem with no interior may get a tiny one from the rounding of its data, whose shape is then an accident.
        """
        has_moved = not is_tolerable([self._distance(verdict, self.verdict)], self.options.eps)
        return has_moved and abs(verdict.objective - self.verdict.objective) <= self._effect_of_rounding(verdict)

    def _most_accurate(self, verdicts: list[Verdict]) -> Verdict:
        """Among those with the objective of the last, the best in doubles. Later points may grow huge."""
        eps = self.options.eps

        def faults(verdict: Verdict) -> tuple[bool, bool, bool, float]:
            is_off = self._distance(verdict, verdicts[-1]) > eps
            return verdict.status is not Status.OPTIMAL, not verdict.confirmed, is_off, max(verdict.errors)

        agreeing = [each for each in verdicts[:-1] if self._distance(each, verdicts[-1]) <= CONFIRMED_ERROR * eps]
        return min([verdicts[-1], *agreeing], key=faults)

    def _takes(self, certificate: Certificate) -> bool:
        """Make a round's ray the verdict, if it proves infeasibility by more than the rounding of the data could."""
        reduction = self.reduction
        if certificate.status is not Status.PRIMAL_INFEASIBLE:
            return False
        y = certificate.ray.y[reduction.rows] / reduction.row_scale
        ray = ray_of_y(reduction.standard, y / np.abs(y).max(initial=math.ulp(0)))
        if ray is not None:
            self.solves += 1
            self.verdict = certified(reduction.problem, certificate.status, reduction.restore(*ray))
        return ray is not None

    def _find_digits(self, digits: int) -> None:
        from framework.solver.refinement.settling import Digits  # late, as it loads FLINT

        problem = self.reduction.problem
        rounds = Digits(problem, self.verdict, self._unit, digits, self.options.eps, self.clock)
        verdicts = [self.verdict]
        ending = Stop(Status.INACCURATE, "X grows without bound, so the problem may have no feasible point.")
        try:
            with self.options.progress(digits) as show:
                for verdict, reached in rounds:
                    verdicts.append(verdict)
                    self.solves += 1
                    show(int(min(max(reached, 0), digits)))
        except Certificate as certificate:
            if self._takes(certificate):
                return
            side = "constraints" if certificate.status is Status.PRIMAL_INFEASIBLE else "dual constraints"
            ending = Stop(Status.INACCURATE, f"Taken exactly, the {side} are infeasible by about their rounding.")
        except Stop as stop:
            ending = stop
        except KeyboardInterrupt:
            ending = Stop(Status.INTERRUPTED, INTERRUPTED_MESSAGE)

        exact = rounds.answer(proves=ending.status is Status.INACCURATE)
        last = verdicts[-1]
        self.verdict = last._replace(exact=exact, confirmed=False)
        if not (rounds.is_reached and (verdicts[0].status is Status.OPTIMAL or _is_feasible(verdicts))):
            raise Stop(ending.status, f"The {digits} digits were not reached. {ending.message}")
        is_function = problem.quadratic is not None and problem.quadratic.entries is None
        rounded_by = "the function that gives Ω" if is_function else problem.rounded_by
        note = f"The digits are those of the data after it was rounded to doubles by {rounded_by}."
        self.verdict = last._replace(
            status=Status.OPTIMAL, message=note if rounded_by else "", confirmed=rounds.is_confirmed, exact=exact
        )
        if last.status is not Status.OPTIMAL or not is_tolerable(last.errors, self.options.eps):
            in_doubles = self._most_accurate(verdicts)
            self.verdict = self.verdict._replace(point=in_doubles.point, errors=in_doubles.errors)
