"""Rounds until the objective is confirmed, or has settled, or has its digits."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal, localcontext
from itertools import islice

import numpy as np
from flint import arb

from framework.model.problem import Point, Problem
from framework.model.result import Exact, Status
from framework.solver.clock import Clock
from framework.solver.refinement.balls import Balls, decimal
from framework.solver.refinement.proof import lower_bound, upper_bound
from framework.solver.refinement.rounds import Estimate, Step, steps
from framework.solver.runs import Verdict, refined_verdict
from framework.solver.stop import Stop

# An objective can stand still over a round and then move far, as on SDPLIB's hinf4. So one that is not confirmed counts
# as settled only at a gap this small, where the data's own sixteen digits have long been used up.
_SETTLED_GAP = 1e-30
# A solve without `digits` takes at most so many rounds, and lowers μ by at most so many digits.
_MOST_ROUNDS = 12
_DEEPEST_FALL = 70
# Without an interior, the objective converges as a root of μ. So μ may fall by this many times the digits, and more.
_FALL_PER_DIGIT = 8
# The digits that a round aims to gain. The last gains no more than it must, as its point is then easier to prove.
_MOST_GAIN = 10
_LEAST_GAIN = 4
_SPARE_DIGITS = 2  # the bounds agree to this many digits more than were asked for, so that rounding keeps those right
_INWARD = 2e-14  # the diagonals grow by this share, so that X and S stay inside the cone as doubles
_POINT_DIGITS = 25  # the point has this many digits more than μ has lost


def settling_verdicts(problem: Problem, first: Verdict, unit: float, eps: float, clock: Clock) -> Iterator[Verdict]:
    """The verdict after each round, until one is confirmed or has settled; else Stop is raised.

    Objectives below `unit` count as small.
    """
    previous = math.inf
    for step in islice(steps(problem, first, False, _DEEPEST_FALL, lambda: 10.0**-_MOST_GAIN, clock), _MOST_ROUNDS):
        objective = float(step.objective)
        relative_gap = float(step.gap) / (unit + abs(objective))
        verdict = _verdict(problem, step, eps)
        confirmed = verdict.status is Status.OPTIMAL and relative_gap <= eps and step.is_confirmed
        yield verdict._replace(confirmed=confirmed)
        has_settled = abs(objective - previous) <= eps * (unit + abs(objective)) and relative_gap <= _SETTLED_GAP
        if confirmed or has_settled:
            return
        previous = objective
    raise Stop(Status.INACCURATE, "The objective did not settle.")


class Digits:
    """The rounds for `digits`. Iterating takes them, and gives each one's verdict and the digits of its gap."""

    def __init__(self, problem: Problem, first: Verdict, unit: float, digits: int, eps: float, clock: Clock) -> None:
        self._problem = problem
        self._unit = unit
        self._digits = digits
        self._eps = eps
        self._clock = clock
        self._steps = steps(problem, first, True, _DEEPEST_FALL + _FALL_PER_DIGIT * digits, self._next_eps, clock)
        self._step: Step | None = None
        self._proof: tuple[Estimate, arb | None, arb | None] | None = None
        self.is_reached = False
        self.is_confirmed = first.confirmed

    def __iter__(self) -> Iterator[tuple[Verdict, float]]:
        wanted = self._digits + _SPARE_DIGITS
        previous = None  # the objective of the round before, if its gap was small enough too
        for step in self._steps:
            self._step = step
            self._proof = None
            self.is_confirmed = self.is_confirmed or step.is_confirmed
            gap_digits = self._digits_of(step.gap)
            yield _verdict(self._problem, step, self._eps)._replace(confirmed=self.is_confirmed), gap_digits
            if gap_digits >= wanted:
                _, lower, upper = self._proof = self._proved(step)
                with step.change.precision():
                    if lower is not None and upper is not None:
                        self.is_reached = self._digits_of(upper - lower) >= wanted
                    elif previous is not None and gap_digits >= -math.log10(_SETTLED_GAP):
                        self.is_reached = self._digits_of(step.objective - previous) >= wanted
                if self.is_reached:
                    self.is_confirmed = self.is_confirmed or (lower is not None and upper is not None)
                    return
                previous = step.objective
        raise Stop(Status.INACCURATE, "The objective did not settle.")

    def answer(self, proves: bool) -> Exact | None:
        """The decimals of the last round, if there was any. Only if it `proves` is more time spent."""
        step = self._step
        if step is None:
            return None
        (x, y, z), lower, upper = self._proof or (self._proved(step) if proves else (step.estimate, None, None))
        exact = step.change.exact
        places = self._digits + _SPARE_DIGITS
        point_places = max(math.ceil(step.change.fall), self._digits) + _POINT_DIGITS

        def decimals(vector: Balls) -> Balls:
            return np.array([decimal(entry, point_places) for entry in vector], object)

        with step.change.precision(), localcontext(prec=point_places):
            proved = [bound for bound in (lower, upper) if bound is not None]
            objective = sum(proved, arb(0)) / len(proved) if proved else step.objective
            # The bounds leave room for the rounding of the point, so that a reader can check them from it.
            room = self._size() * arb(10) ** -(places + _SPARE_DIGITS)
            lower = None if lower is None else lower - room
            upper = None if upper is None else upper + room
            if self._problem.maximize:
                objective = -objective
                lower, upper = (None if bound is None else -bound for bound in (upper, lower))
            X, all_y, S = exact.original(decimals(x), decimals(y), decimals(exact.slack(z, y)), Decimal(0))
            return Exact(
                objective=decimal(objective, places),
                lower=Decimal("-Infinity") if lower is None else decimal(lower.lower(), places, ROUND_FLOOR),
                upper=Decimal("Infinity") if upper is None else decimal(upper.upper(), places, ROUND_CEILING),
                X=self._problem.layout.unpack(X),
                y=all_y,
                S=self._problem.layout.unpack(S),
            )

    def _next_eps(self) -> float:
        reached = 0.0 if self._step is None else self._digits_of(self._step.gap)
        lacking = self._digits + _SPARE_DIGITS + 1 - reached
        return math.pow(10, -min(max(lacking, _LEAST_GAIN), _MOST_GAIN))

    def _proved(self, step: Step) -> tuple[Estimate, arb | None, arb | None]:
        """A point that meets the equations, and the lower and the upper bound."""
        with step.change.precision():
            point = step.round.projected(step.point, step.change.fall + _POINT_DIGITS, self._clock)
            return point, lower_bound(step.change, point.z, point.y), upper_bound(step.change, point.x)

    def _size(self) -> arb:
        """What the digits are counted from. An objective that is zero to so many places has them as decimals."""
        assert self._step is not None
        size = abs(self._step.objective).mid()
        return arb(self._unit) if size < self._unit * arb(10) ** -self._digits else size

    def _digits_of(self, error: arb) -> float:
        """The digits of the objective that an error leaves."""
        assert self._step is not None
        with self._step.change.precision():
            error = abs(error).upper()
            return math.inf if error == 0 else float((self._size() / error).log()) / math.log(10)


def _verdict(problem: Problem, step: Step, eps: float) -> Verdict:
    """The point of a round in doubles, with the objectives that it had before it was rounded."""
    exact = step.change.exact
    x, y, z = step.estimate
    inward = 1 + _INWARD * problem.layout.identity()
    inward[problem.layout.positions("nonnegative")] = 1.0
    sign = -1.0 if problem.maximize else 1.0

    def with_slack(s: Balls) -> Verdict:
        rounded_x, all_y, rounded_s = exact.original(x.astype(float), y.astype(float), s.astype(float))
        point = Point(inward * rounded_x, all_y, inward * rounded_s)
        return refined_verdict(problem, point, sign * float(step.objective), sign * float(step.dual_objective), eps)

    verdict = with_slack(step.round.slack(step.point))
    if verdict.status is Status.OPTIMAL:
        return verdict
    # Beside a huge y, the round's small residual is a large one. The S that follows from y has none.
    with step.change.precision():
        return with_slack(exact.slack(z, y))
