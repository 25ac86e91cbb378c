"""Algorithm 1 of the paper."""

import math

from framework.model.result import Status
from framework.solver.options import Generic
from framework.solver.proximity import NewtonLine, Proximity, advance, proximity, step_length
from framework.solver.run import Run
from framework.solver.standard import Iterate
from framework.solver.start import widened
from framework.solver.stop import Stop, name_of

_WINDOW = 200  # steps over which the decrease of Ψ is judged
_USEFUL_SHARE = 1e-2  # of the decrease that Lemma 5.5 promises for the default step
_STILL = 1e-9  # a relative change of Ψ that is no change
_STILL_STEPS = 8
_FRUITLESS_DECREASE = 1e-7  # when μ has fallen by this factor and the errors have not, they never will


def generic(run: Run, point: Iterate, settings: Generic) -> None:
    """From a strictly feasible start this is the printed algorithm, after centring if Ψ > τ there.

    From any other start the residuals join the right-hand side of (4.8), α is at most 1, and the measured errors
    take the place of nμ in the stopping test.
    """
    n, kernel, monitor = run.problem.n, run.kernel, run.monitor
    theta, tau = settings.theta_for(n), settings.tau_for(n)
    feasible = run.problem.start is not None
    watch = _Watch(run, settings)

    at = proximity(kernel, point, point.gap / n)
    monitor.report("start", at)
    while True:
        while at.psi > tau:
            line = run.line(at)  # (4.8) and (4.6)
            point, alpha = advance(run.problem, line, step_length(settings.step, line))  # (4.9)
            at = proximity(kernel, point, at.mu)
            monitor.report("step", at, alpha, line)
            watch.after_step(line, at)
            if not feasible and (wider := widened(run.problem, point, line.boundary, line.boundary)):
                point, at = wider, proximity(kernel, wider, at.mu * wider.gap / point.gap)
        if (n * at.mu * monitor.gauge.unit if feasible else monitor.merit) <= monitor.eps:
            return
        at = proximity(kernel, point, (1 - theta) * at.mu)
        monitor.report("update", at)
        watch.after_update(at)


class _Watch:
    """Ends a run that has stopped making progress, which the printed algorithm never does."""

    def __init__(self, run: Run, settings: Generic) -> None:
        self._run = run
        self._plugins = f"the step rule '{name_of(settings.step)}' and the kernel '{name_of(run.kernel)}'"
        self._best_merit = self._mu_at_best = math.inf
        self._begin_centring()

    def _begin_centring(self) -> None:
        self._steps = self._still = 0
        self._least = self._least_before = math.inf

    def after_update(self, at: Proximity) -> None:
        monitor = self._run.monitor
        monitor.check_time()
        self._begin_centring()
        if monitor.best_merit < self._best_merit / 2:
            self._best_merit, self._mu_at_best = monitor.best_merit, at.mu
        elif not at.mu > _FRUITLESS_DECREASE * self._mu_at_best and not at.mu * monitor.gauge.unit > monitor.eps:
            raise Stop(Status.INACCURATE, f"With {self._plugins}, μ falls but the errors no longer do.")

    def after_step(self, line: NewtonLine, at: Proximity) -> None:
        self._run.check_infeasibility(at.point)
        self._steps += 1
        self._least = min(self._least, at.psi)
        self._still = self._still + 1 if abs(line.psi - at.psi) <= _STILL * at.psi else 0
        useless = self._still >= _STILL_STEPS
        if self._steps % _WINDOW == 0:
            kernel = self._run.kernel
            promised = at.delta**2 / kernel.d2psi(at.v[:1] * 0 + kernel.rho(2 * at.delta))[0]
            useless |= not self._least_before - self._least > _USEFUL_SHARE * _WINDOW * min(promised, 1.0)
            self._least_before, self._least = self._least, math.inf
        if useless:
            raise Stop(Status.NUMERICAL_ERROR, f"With {self._plugins}, the steps no longer reduce Ψ = {at.psi:.6g}.")
