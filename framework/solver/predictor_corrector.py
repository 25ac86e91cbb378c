"""Mehrotra's predictor-corrector method, with a kernel's −ψ′(V) as the centring term."""

import math
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.plugins import Kernel
from framework.model.result import Status
from framework.solver.monitor import Monitor
from framework.solver.newton.base import Direction
from framework.solver.proximity import NO_STEP, Proximity, moved, proximity
from framework.solver.run import Run
from framework.solver.standard import Iterate
from framework.solver.start import widened
from framework.solver.stop import Stop
from framework.solver.termination import OPTIMAL_FACTOR

# A step goes this share of the way to the boundary: the first after a blocked predictor, the second after a full one.
_CAUTIOUS, _BOLD = 0.9, 0.99
_LEAST_LEFT = 1e-3  # the least share of X•S that one step may aim to leave
_CENTRING_LIMIT = 2  # times Newton's own step towards the centre, which would overshoot by as much as it corrects
_REPEATS = 2
_REPEAT_LOSS = 0.98  # a repeated corrector lands nearer the path, which is worth a slightly shorter step
# Repeats save about a fifth of the steps. That pays if products with the blocks, Σn³, are cheap outright or beside m³.
_CHEAP_PRODUCTS, _CHEAP_BESIDE_SCHUR = 1e6, 1 / 60
_SMALL_PROGRAM = 3000  # entries; below this the calls cost more than the factorisation that a repeat might save
_RETREATS, _RETREAT = 12, 0.8
_PATIENCE, _PATIENCE_WHEN_OPTIMAL = 10, 2  # steps without progress before a run is given up
_PROGRESS = 0.8
_VANISHED = 1e-16  # of the first X•S; a point that is still far from feasible then will stay so
_FAR, _CRAWL = 1e-3, 1e-2  # while the errors are above the first they may rise, as long as steps exceed the second


class Logarithmic(Kernel):
    """The classical kernel, with which the centring step is Newton's for XS = μI."""

    name = "log"

    def psi(self, t: Array) -> Array:
        return (t * t - 1) / 2 - np.log(t)

    def dpsi(self, t: Array) -> Array:
        return t - 1 / t

    def d2psi(self, t: Array) -> Array:
        return 1 + t**-2


class _Step(NamedTuple):
    direction: Direction
    primal: float
    dual: float

    @property
    def reach(self) -> float:
        return min(self.primal, self.dual)


def predictor_corrector(run: Run, point: Iterate) -> None:
    """Each step factorises once, and counts as one Newton step and one outer iteration. μ is always X•S/n."""
    problem, monitor = run.problem, run.monitor
    products = sum(block.order**3 for block in problem.layout.blocks if block.is_matrix)
    cheap = products <= max(_CHEAP_PRODUCTS, _CHEAP_BESIDE_SCHUR * problem.m**3)
    if not products:
        cheap = problem.A.nnz > _SMALL_PROGRAM
    at = proximity(run.kernel, point, point.gap / problem.n)
    monitor.report("start", at)
    watch = _Watch(monitor, point)
    while monitor.merit > monitor.eps:
        monitor.permit_step()
        repeats = _REPEATS if cheap and not run.newton.iterative else 0
        point, primal, dual = _advance(run, at.point, _corrected(run, at, repeats))
        at = proximity(run.kernel, point, point.gap / problem.n)
        monitor.outer_iterations += 1
        monitor.report("step", at, min(primal, dual))
        run.check_infeasibility(point)
        if wider := widened(problem, point, primal, dual):
            at = proximity(run.kernel, wider, wider.gap / problem.n)
        watch.after_step(point, min(primal, dual))


class _Watch:
    """Ends a run that has stopped making progress."""

    def __init__(self, monitor: Monitor, start: Iterate) -> None:
        self._monitor, self._vanished = monitor, _VANISHED * start.gap
        self._idle, self._merit, self._residual = 0, monitor.merit, math.inf

    def after_step(self, point: Iterate, length: float) -> None:
        monitor = self._monitor
        residual = max(monitor.trace[-1].primal_error, monitor.trace[-1].dual_error)
        optimal = monitor.best_merit <= OPTIMAL_FACTOR * monitor.eps
        wandering = monitor.best_merit > _FAR and length > _CRAWL and point.gap > self._vanished
        self._idle += 1
        if monitor.merit < _PROGRESS * self._merit or wandering:
            self._idle, self._merit = 0, min(self._merit, monitor.merit)
        if monitor.eps < residual < _PROGRESS * self._residual:
            self._idle, self._residual = 0, residual
        if self._idle >= (_PATIENCE_WHEN_OPTIMAL if optimal else _PATIENCE) and monitor.merit > monitor.eps:
            raise Stop(Status.INACCURATE, "The errors stopped falling; this is the best point.")


def _corrected(run: Run, at: Proximity, repeats: int) -> _Step:
    """Predict, choose σ, and correct. With the logarithmic kernel the target is Mehrotra's σμ/d − d."""
    point, scaling = at.point, at.point.scaling
    step = _measured(run, point, run.direction(point, scaling.diagonal(-scaling.d), 0.0, affine=True), 1.0)
    left = min(1.0, max(_gap_after(run, point, step) / point.gap, _LEAST_LEFT))
    sigma = left ** max(1.0, 3 * step.reach**2)  # Mehrotra's cube, eased after a short predictor
    fraction = max(_CAUTIOUS + (_BOLD - _CAUTIOUS) * step.reach, 1 - left)
    target = sigma * _centring(at) - (1 - sigma) * scaling.d
    for repeat in range(1 + repeats):
        r = scaling.diagonal(target) - scaling.second_order(step.direction.z, step.direction.w)
        new = _measured(run, point, run.direction(point, r, sigma), fraction)
        if repeat and not new.primal + new.dual >= _REPEAT_LOSS * (step.primal + step.dual):
            break
        step = new
    run.newton.release()
    if run.newton.iterative and not step.direction.accurate and step.reach < _CRAWL:
        raise Stop(Status.INACCURATE, "The inner iteration no longer converges; this is the best point.")
    return step


def _centring(at: Proximity) -> Array:
    """−√μ·ψ′(V). The corrector has no line search to shorten a steep kernel's step, so each entry is bounded."""
    limit = _CENTRING_LIMIT * np.abs(Logarithmic().dpsi(at.v))
    return math.sqrt(at.mu) * np.clip(-at.dpsi, -limit, limit)


def _measured(run: Run, point: Iterate, direction: Direction, fraction: float) -> _Step:
    """The direction with its step lengths. With Ω ≠ 0 they must be equal, or dual feasibility is lost."""
    primal, dual = (min(1.0, fraction * point.scaling.boundary(each)) for each in (direction.z, direction.w))
    if run.problem.omega is not None:
        primal = dual = min(primal, dual)
    return _Step(direction, primal, dual)


def _gap_after(run: Run, point: Iterate, step: _Step) -> float:
    centre, conic = point.scaling.diagonal(point.scaling.d), slice(run.problem.cone.conic_size)
    z, w = step.direction.z, step.direction.w
    change = step.primal * (centre @ z) + step.dual * (centre @ w) + step.primal * step.dual * (z[conic] @ w[conic])
    return point.gap + float(change)


def _advance(run: Run, point: Iterate, step: _Step) -> tuple[Iterate, float, float]:
    direction, primal, dual = step
    for _ in range(_RETREATS):
        if (new := moved(run.problem, point, direction, primal, dual)) is not None:
            return new, primal, dual
        primal, dual = _RETREAT * primal, _RETREAT * dual
    raise Stop(Status.INACCURATE, NO_STEP)
