"""A point measured against the μ-centre by a kernel, and a direction from that point.

The scaling makes X and S both diag(d). Then

    V = diag(v) with v = d/√μ,    Ψ(V) = Σψ(vᵢ),    δ(V) = ‖ψ′(v)‖/2.

A direction holds ΔX and ΔS in the scaled space as z = √μ·D_X and w = √μ·D_S.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.plugins import Kernel
from framework.model.result import Status
from framework.solver.linalg import norm
from framework.solver.newton.base import Direction
from framework.solver.standard import Position
from framework.solver.stop import Stop, name_of


class Proximity(NamedTuple):
    """A point and a target μ, with the kernel's measures of the distance between them."""

    position: Position
    mu: float  # in the units of that point; the embedding holds its point divided by t, so its own μ is t² times this
    v: Array  # the n eigenvalues of V
    psi: float  # Ψ(V)
    dpsi: Array  # ψ′(v)
    delta: float  # δ(V)


def proximity(kernel: Kernel, position: Position, mu: float, *, is_needed: bool = True) -> Proximity:
    """Measure a point against μ. A NaN from the kernel ends the run, if the kernel `is_needed` by the algorithm."""
    v = position.scaling.d / math.sqrt(mu)
    psi_values = np.asarray(kernel.psi(v))
    dpsi = np.asarray(kernel.dpsi(v))
    if psi_values.shape != v.shape or dpsi.shape != v.shape:
        raise Stop(Status.NUMERICAL_ERROR, f"The kernel '{name_of(kernel)}' must return one value for each t.")
    psi = float(np.add.reduce(psi_values))
    delta = norm(dpsi) / 2
    if is_needed and (math.isnan(psi) or math.isnan(delta)):
        symbol, values = ("ψ", psi_values) if math.isnan(psi) else ("ψ′", dpsi)
        t = v[np.isnan(values).argmax()]
        raise Stop(Status.NUMERICAL_ERROR, f"The kernel '{name_of(kernel)}' returned NaN for {symbol}({t:.6g}).")
    return Proximity(position, mu, v, psi, dpsi, delta)


@dataclass(frozen=True)
class NewtonLine:
    """The solver's implementation of `fw.Line`, where `kernel`, `cap`, `kappa` and the methods are documented.

    What costs a factorisation is computed only if a step rule asks for it.
    """

    kernel: Kernel
    origin: Proximity  # the point and the μ at which the line begins
    direction: Direction
    cap: float
    conic: slice  # the entries of z and w that are not free variables
    unscale: Callable[[Array], Array]  # takes ΔX to the problem's own variables and units
    kappa: float = 0.0
    is_kernel_direction: bool = True  # whether D_X + D_S = −ψ′(V), which the paper's lemmas are about

    @property
    def v(self) -> Array:
        return self.origin.v

    @property
    def psi(self) -> float:
        return self.origin.psi

    @property
    def delta(self) -> float:
        return self.origin.delta

    @cached_property
    def boundary(self) -> float:
        scaling = self.origin.position.scaling
        return min(scaling.boundary(self.direction.z), scaling.boundary(self.direction.w))

    @property
    def primal_norm(self) -> float:
        return norm(self.unscale(self.direction.dx))

    @property
    def product(self) -> float:
        z = self.direction.z[self.conic]
        w = self.direction.w[self.conic]
        return float(z @ w) / self.origin.mu

    def v_at(self, alpha: float) -> Array | None:
        d = self.origin.position.scaling.spectrum(self.direction.z, self.direction.w, alpha)
        return None if d is None else d / math.sqrt(self.origin.mu)

    def psi_at(self, alpha: float) -> float:
        v = self.v_at(alpha)
        return math.inf if v is None else float(np.sum(self.kernel.psi(v)))
