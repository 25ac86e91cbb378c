"""The record of a run: its trace, its best point and its limits."""

import math

from framework.model.plugins import Line
from framework.model.result import Callback, Event, Iteration, Record, Status
from framework.solver.clock import Clock
from framework.solver.newton.base import Work
from framework.solver.newton.choice import Newton
from framework.solver.proximity import Proximity
from framework.solver.standard import Iterate
from framework.solver.stop import Stop
from framework.solver.termination import Gauge

_ANCHOR_FACTOR = 100  # the anchor's merit is above this many times eps


class Monitor:
    """Receives each event of a run. It keeps the trace, tells the callback, and raises `Stop` at a limit."""

    def __init__(self, gauge: Gauge, eps: float, max_steps: int, callback: Callback | None, clock: Clock) -> None:
        self.gauge = gauge  # measures a point's errors, and holds the problem before and after presolve
        self.eps = eps
        self.clock = clock
        self.newton_steps = 0  # both counts run over all starts
        self.outer_iterations = 0
        self.work = Work()  # the factorisations and solves so far
        self.trace: list[Record] = []  # one row for each event
        self.merit = math.inf  # that of the latest point; see `termination.Quality`
        self.accurate = False  # whether the latest point meets eps
        # The point of least merit, or the latest that meets eps, in the solver's variables.
        self.best: Iterate | None = None
        self.best_merit = math.inf
        # The last best point that was still far from eps. It lies deeper in the cone, for the test of the objective.
        self.anchor: Iterate | None = None
        self.newton: Newton | None = None  # what solved the Newton systems from the latest start
        self._max_steps = max_steps
        self._callback = callback

    def report(self, event: Event, current: Proximity, alpha: float = math.nan, line: Line | None = None) -> None:
        """Record the state after an event. A step has the length `alpha`; `line` is passed on to the callback."""
        if event == "step":
            self.newton_steps += 1
        elif event == "update":
            self.outer_iterations += 1

        point = current.position.point
        if event != "update":  # which leaves the point, and so its errors, as they are
            self._quality = self.gauge(point)
            self.merit = self._quality.merit
            self.accurate = self._quality.meets(self.eps)
            if self.merit < self.best_merit or self.accurate or self.best is None:
                self.best = point
                self.best_merit = self.merit
            if self.anchor is None or (self.best is point and self.merit > _ANCHOR_FACTOR * self.eps):
                self.anchor = point

        quality = self._quality
        mu = self.gauge.unit * current.mu * current.position.t**2
        gap = self.gauge.unit * point.gap
        record = Record(
            event,
            self.newton_steps,
            self.outer_iterations,
            mu,
            current.psi,
            current.delta,
            alpha,
            gap,
            quality.objective,
            quality.dual_objective,
            *quality.errors,
            self.clock.elapsed,
        )
        self.trace.append(record)
        if self._callback is not None:
            self._callback(Iteration(record, current.v, line))

    def permit_step(self) -> None:
        """Raise Stop unless the limits allow one more Newton step."""
        if self.newton_steps >= self._max_steps:
            raise Stop(Status.STEP_LIMIT, f"Stopped at max_steps = {self._max_steps}.")
        self.clock.check()
