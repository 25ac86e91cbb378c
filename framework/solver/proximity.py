"""A point measured against the μ-centre by a kernel, and the Newton direction that the kernel gives there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.plugins import Kernel, StepRule
from framework.model.result import Status
from framework.solver.linalg import norm
from framework.solver.newton.base import Direction
from framework.solver.standard import Iterate, Standard
from framework.solver.stop import Stop, name_of

_INSIDE = 0.99  # the share of the way to the boundary that a step goes when its rule asked to cross it
_RETREATS = 12
NO_STEP = "Rounding errors leave no step that stays inside the cone; this is the best point."


class Proximity(NamedTuple):
    """V = diag(v) at a point, with Ψ(V), ψ′(V) and δ(V)."""

    point: Iterate
    mu: float
    v: Array
    psi: float
    dpsi: Array
    delta: float


def proximity(kernel: Kernel, point: Iterate, mu: float) -> Proximity:
    v = point.scaling.d / math.sqrt(mu)
    values, dpsi = np.asarray(kernel.psi(v)), np.asarray(kernel.dpsi(v))
    if values.shape != v.shape or dpsi.shape != v.shape:
        raise Stop(Status.NUMERICAL_ERROR, f"The kernel '{name_of(kernel)}' must return one value for each t.")
    psi, delta = float(values.sum()), norm(dpsi) / 2
    if math.isnan(psi) or math.isnan(delta):
        symbol, wrong = ("ψ", values) if math.isnan(psi) else ("ψ′", dpsi)
        t = v[np.isnan(wrong).argmax()]
        raise Stop(Status.NUMERICAL_ERROR, f"The kernel '{name_of(kernel)}' returned NaN for {symbol}({t:.6g}).")
    return Proximity(point, mu, v, psi, dpsi, delta)


@dataclass(frozen=True)
class NewtonLine:
    """The solver's side of `Line`. What costs a factorisation is computed only if a step rule asks for it."""

    kernel: Kernel
    at: Proximity
    direction: Direction
    cap: float
    unscale: Callable[[Array], Array]  # to the problem's own units

    @property
    def v(self) -> Array:
        return self.at.v

    @property
    def psi(self) -> float:
        return self.at.psi

    @property
    def delta(self) -> float:
        return self.at.delta

    @cached_property
    def boundary(self) -> float:
        scaling = self.at.point.scaling
        return min(scaling.boundary(self.direction.z), scaling.boundary(self.direction.w))

    @property
    def primal_norm(self) -> float:
        return norm(self.unscale(self.direction.dx))

    @property
    def product(self) -> float:
        return float(self.direction.z @ self.direction.w) / self.at.mu

    def psi_at(self, alpha: float) -> float:
        d = self.at.point.scaling.spectrum(self.direction.z, self.direction.w, alpha)
        return math.inf if d is None else float(np.sum(self.kernel.psi(d / math.sqrt(self.at.mu))))


def step_length(rule: StepRule, line: NewtonLine) -> float:
    """What the rule asks for, checked and capped."""
    asked = rule.length(line)
    try:
        alpha = min(float(asked), line.cap)
    except (TypeError, ValueError):
        alpha = math.nan
    if alpha == math.inf:
        alpha = _INSIDE * line.boundary
    if not 0 < alpha < math.inf:
        raise Stop(
            Status.NUMERICAL_ERROR,
            f"The step rule '{name_of(rule)}' returned {asked} with the kernel '{name_of(line.kernel)}'; "
            "a step must be a positive number.",
        )
    return alpha


def moved(problem: Standard, point: Iterate, direction: Direction, primal: float, dual: float) -> Iterate | None:
    """Equation (4.9), with one step length for X and one for y and S."""
    x, s = primal * direction.dx, dual * direction.ds
    x += point.x
    s += point.s
    return problem.iterate(x, point.y + dual * direction.dy, s)


def advance(problem: Standard, line: NewtonLine, alpha: float) -> tuple[Iterate, float]:
    """Step along the line, less far if that is needed to stay strictly inside the cone."""
    for _ in range(_RETREATS):
        if (point := moved(problem, line.at.point, line.direction, alpha, alpha)) is not None:
            return point, alpha
        alpha = _INSIDE * line.boundary if alpha > _INSIDE * line.boundary else alpha / 2
    raise Stop(Status.INACCURATE, NO_STEP)
