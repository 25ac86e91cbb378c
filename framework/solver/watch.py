"""Ending a run that has stopped making progress, which an algorithm in exact arithmetic never does.

Each kind of move has its own test of progress:

    a μ-update                           the merit halves before μ has fallen by 1e7, once μ is below eps
    a step along the kernel's direction  Ψ falls by a share of the αδ² that Lemma 5.5 promises for the default step
    a step along any other direction     X•S or Ψ falls, and the merit does as after a μ-update
    a corrector step                     the merit or the residuals fall

The merit is the one number by which points are compared; see `termination.Quality`.
"""

import math

import numpy as np

from framework.model.plugins import Line
from framework.model.result import Status
from framework.model.step_lengths import default_step
from framework.solver.monitor import Monitor
from framework.solver.proximity import Proximity
from framework.solver.standard import Position
from framework.solver.stop import Stop
from framework.solver.termination import is_tolerable

# Steps along the kernel's direction, and along others.
_WINDOW = 200  # steps over which the decrease of Ψ is judged
_USEFUL_SHARE = 1e-2  # of the decrease that Lemma 5.5 promises for the default step
_NO_CHANGE = 1e-9  # a relative change of Ψ that is no change
_MOST_UNCHANGED_STEPS = 8  # in a row
_LEAST_FALL = 0.999  # along other directions, X•S or Ψ must fall to this share over a window
_FRUITLESS_DECREASE = 1e-7  # when μ has fallen by this factor and the errors have not, they never will

# Corrector steps.
_PATIENCE = 10  # steps without progress before a run is given up
_PATIENCE_WHEN_OPTIMAL = 2  # the same, once the best point is good enough for `optimal`
_PROGRESS = 0.8  # a fall to this share of the least value so far is progress
_VANISHED_GAP = 1e-16  # of the first X•S; a point that is still far from feasible then will stay so
_LARGE_MERIT = 1e-3  # while the merit is above this it may rise, as long as the steps are not short
SHORT_STEP = 1e-2

# While the embedding's t falls, the point is on its way to a ray or to a large solution, and that is progress too.
# Below this t, it would be neither.
_LEAST_T = 1e-22


class Watch:
    """Is told of each move of a run, and raises `Stop` if the run has stalled.

    The monitor has seen each move already. `plugin_names` names, for a message, the plugins that choose the steps. Only
    from the last start may large errors go without falling for long.
    """

    def __init__(self, monitor: Monitor, first: Position, plugin_names: str, is_last_start: bool) -> None:
        self._monitor = monitor
        self._plugin_names = plugin_names
        self._last_halved_t = first.t

        # For μ-updates: the merit and μ when progress was last seen.
        self._merit_at_progress = math.inf
        self._mu_at_progress = math.inf

        # For steps along the kernel's direction.
        self._begin_centring()

        # For steps along other directions: the least X•S and Ψ, so far and at the end of the last window.
        self._other_steps = 0
        self._least_gap_and_psi = np.full(2, math.inf)
        self._least_gap_and_psi_before = self._least_gap_and_psi

        # For corrector steps.
        self._vanished_gap = _VANISHED_GAP * first.gap if is_last_start else math.inf
        self._least_merit = monitor.merit
        self._least_residual = math.inf
        self._steps_without_progress = 0

    def _begin_centring(self) -> None:
        """Forget the values of Ψ, as those at different μ cannot be compared."""
        self._centring_steps = 0
        self._unchanged_steps = 0
        self._least_psi = math.inf  # in this window
        self._least_psi_before = math.inf  # in the window before

    def after_update(self, current: Proximity) -> None:
        """Test a μ-update, and the time limit."""
        self._monitor.clock.check()
        self._begin_centring()
        self._require_falling_errors(current.position, current.mu * current.position.t**2)

    def after_kernel_step(self, line: Line, current: Proximity) -> None:
        """Test a step along `line`, the kernel's own direction, which must reduce Ψ."""
        self._centring_steps += 1
        self._least_psi = min(self._least_psi, current.psi)
        is_unchanged = abs(line.psi - current.psi) <= _NO_CHANGE * current.psi
        self._unchanged_steps = self._unchanged_steps + 1 if is_unchanged else 0
        has_stalled = self._unchanged_steps >= _MOST_UNCHANGED_STEPS

        if self._centring_steps % _WINDOW == 0:
            delta = current.delta
            promised = delta * default_step(line.kernel, delta, line.kappa) * delta
            decrease = self._least_psi_before - self._least_psi
            if not decrease > _USEFUL_SHARE * _WINDOW * min(promised, 1.0):
                has_stalled = True
            self._least_psi_before = self._least_psi
            self._least_psi = math.inf

        if has_stalled:
            message = f"With {self._plugin_names}, the steps no longer reduce Ψ = {current.psi:.6g}."
            raise Stop(Status.NUMERICAL_ERROR, message)

    def after_other_step(self, current: Proximity) -> None:
        """Test a step along any other direction. No lemma promises anything of it, and μ may never be lowered."""
        n = len(current.v)
        gap = current.position.gap * current.position.t**2
        self._require_falling_errors(current.position, gap / n)

        self._other_steps += 1
        self._least_gap_and_psi = np.fmin(self._least_gap_and_psi, [gap, current.psi])
        if self._other_steps % (_WINDOW + n) == 0:  # a step may gain as little as 1/n
            has_fallen = self._least_gap_and_psi < _LEAST_FALL * self._least_gap_and_psi_before
            if not has_fallen.any():
                raise Stop(Status.NUMERICAL_ERROR, f"With {self._plugin_names}, the steps reduce neither X•S nor Ψ.")
            self._least_gap_and_psi_before = self._least_gap_and_psi

    def after_correction(self, position: Position, alpha: float) -> None:
        """Test a corrector step of length `alpha`, which ended at `position`."""
        monitor = self._monitor
        is_optimal = is_tolerable([monitor.best_merit], monitor.eps)
        self._steps_without_progress += 1

        nears_ray = self._t_has_halved(position) and not is_optimal
        merit_fell = monitor.merit < _PROGRESS * self._least_merit
        gap = position.gap * position.t**2
        is_far_but_moving = self._least_merit > _LARGE_MERIT and alpha > SHORT_STEP and gap > self._vanished_gap
        if nears_ray or merit_fell or is_far_but_moving:
            self._steps_without_progress = 0
            self._least_merit = min(self._least_merit, monitor.merit)

        latest = monitor.trace[-1]
        residual = max(latest.primal_error, latest.dual_error)
        if monitor.eps < residual < _PROGRESS * self._least_residual:
            self._steps_without_progress = 0
            self._least_residual = residual

        patience = _PATIENCE_WHEN_OPTIMAL if is_optimal else _PATIENCE
        if self._steps_without_progress >= patience and not monitor.accurate:
            raise Stop(Status.INACCURATE, "The errors stopped falling; this is the best point.")

    def _t_has_halved(self, position: Position) -> bool:
        """Whether the embedding's t has halved since this last returned True."""
        has_halved = _LEAST_T < position.t < self._last_halved_t / 2
        if has_halved:
            self._last_halved_t = position.t
        return has_halved

    def _require_falling_errors(self, position: Position, mu: float) -> None:
        """Stop once μ is below eps, and has fallen far since the merit or t last halved."""
        monitor = self._monitor
        if self._t_has_halved(position) or monitor.merit < self._merit_at_progress / 2:
            self._merit_at_progress = min(monitor.merit, self._merit_at_progress)
            self._mu_at_progress = mu
            return
        may_still_fall = mu > _FRUITLESS_DECREASE * self._mu_at_progress or mu * monitor.gauge.unit > monitor.eps
        if not may_still_fall:
            raise Stop(Status.INACCURATE, f"With {self._plugin_names}, μ falls but the errors no longer do.")
