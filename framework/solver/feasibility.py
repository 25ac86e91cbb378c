"""A second, small solve that asks only whether any X is feasible.

A problem with a ray of X may have no feasible X at all, and must then not be called unbounded. So the problem without
its objective is solved in the embedding. The kernel and the algorithm for that are defined here, as the solver knows
nothing of plugins. Its steps are not counted and are not in the trace, but its factorisations and solves are counted.
"""

from dataclasses import replace

import numpy as np

from framework.model.algorithm import Algorithm, Path
from framework.model.arrays import Array
from framework.model.plugins import Kernel
from framework.model.result import Status
from framework.solver.attempt import attempt
from framework.solver.monitor import Monitor
from framework.solver.options import Options
from framework.solver.presolve.reduction import Reduction
from framework.solver.rays.finder import Certificate
from framework.solver.stop import Stop
from framework.solver.termination import Gauge

_MOST_STEPS = 100
_EPS = 1e-11  # a slight infeasibility needs nearly every digit
# A step goes as large a share of the way to the boundary as its predictor could go, but one between these.
_CAUTIOUS = 0.9
_BOLD = 0.999


class Logarithmic(Kernel):
    """The logarithmic kernel."""

    name = "log"

    def psi(self, t: Array) -> Array:
        return (t * t - 1) / 2 - np.log(t)

    def dpsi(self, t: Array) -> Array:
        return t - 1 / t

    def d2psi(self, t: Array) -> Array:
        return 1 + t**-2


class Mehrotra(Algorithm):
    """Mehrotra's method in its plainest form."""

    name = "feasibility"
    practical = True

    def follow(self, path: Path) -> None:
        while not path.finished:
            reach = path.predict().reach
            path.correct((1 - reach) ** 3, min(max(reach, _CAUTIOUS), _BOLD))


def prefer_infeasibility(stop: Stop, run: Monitor) -> Stop:
    """Replace a ray of X by the proof that no X is feasible, if there is one. Return any other `stop` as it is."""
    if stop.status is not Status.DUAL_INFEASIBLE:
        return stop
    reduction = run.gauge.reduction
    without_objective = replace(reduction.standard, c=np.zeros_like(reduction.standard.c), omega=None)
    certificate = prove_infeasible(replace(reduction, standard=without_objective), run)
    return certificate or stop


def prove_infeasible(reduction: Reduction, run: Monitor) -> Certificate | None:
    """The proof that a problem without an objective is infeasible, if one is found in the time that `run` has left."""
    monitor = Monitor(Gauge(reduction), _EPS, _MOST_STEPS, callback=None, clock=run.clock)
    monitor.work = run.work
    stop = attempt(Options(Mehrotra(), Logarithmic()), "embedded", monitor)
    return stop if isinstance(stop, Certificate) else None
