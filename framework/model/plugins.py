"""The base classes of plugins. A subclass is a frozen dataclass, and its fields are its parameters."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np

from framework.model.arrays import Array
from framework.model.problem import Problem

_DIFFERENCE_STEP = 1e-4  # relative; with the five-point rule, truncation and rounding are then both near 1e-12
_RHO_GRID = np.concatenate([np.logspace(-300, -8.5, 24), 1 / (1 + np.logspace(8, -4, 71)), [1.0]])
_RHO_POINTS = np.linspace(0.0, 1.0, 33)
_RHO_BRACKET = 1e-7  # a secant across a bracket this narrow is exact to about its square
_RHO_PASSES = 60


class Kernel(ABC):
    """A kernel function ψ on t > 0, with ψ(1) = ψ′(1) = 0. Each method takes and returns an array."""

    name: ClassVar[str]

    @abstractmethod
    def psi(self, t: Array) -> Array:
        """ψ(t). An overflow is +∞, never NaN."""

    @abstractmethod
    def dpsi(self, t: Array) -> Array:
        """ψ′(t)."""

    @abstractmethod
    def d2psi(self, t: Array) -> Array:
        """ψ″(t)."""

    def d3psi(self, t: Array) -> Array:
        """ψ‴(t), by differences of ψ″ unless the plugin gives it."""
        h = _DIFFERENCE_STEP * np.asarray(t, dtype=np.float64)
        near, far = self.d2psi(t + h) - self.d2psi(t - h), self.d2psi(t + 2 * h) - self.d2psi(t - 2 * h)
        return (8 * near - far) / (12 * h)

    def rho(self, s: float) -> float:
        """The t in (0, 1] with −ψ′(t)/2 = s (Lemma 5.3), or 0 where a finite barrier never gets that steep."""
        t = _RHO_GRID
        with np.errstate(all="ignore"):
            for _ in range(_RHO_PASSES):
                excess = self.dpsi(t) + 2 * s
                k = int((excess >= 0).argmax())
                if k == 0:
                    return 0.0 if excess[0] >= 0 and t is _RHO_GRID else float(t[0] if excess[0] >= 0 else t[-1])
                low, high = float(t[k - 1]), float(t[k])
                if high - low <= _RHO_BRACKET * high:
                    break
                t = low + (high - low) * _RHO_POINTS
            share = excess[k] / (excess[k] - excess[k - 1])
        return high - (high - low) * float(share) if math.isfinite(share) else high

    def for_order(self, n: int) -> "Kernel":
        """The kernel to use on a problem of order n. Override it when a parameter depends on n."""
        return self


class Line(Protocol):
    """The Newton direction from the current point, as a step rule sees it."""

    @property
    def kernel(self) -> Kernel:
        """The kernel of the run."""

    @property
    def v(self) -> Array:
        """The n eigenvalues of V."""

    @property
    def psi(self) -> float:
        """Ψ(V). Along the direction, its slope at 0 is −2δ²."""

    @property
    def delta(self) -> float:
        """δ(V) = ‖ψ′(V)‖/2."""

    @property
    def boundary(self) -> float:
        """The step at which X or S leaves the cone; may be ∞."""

    @property
    def cap(self) -> float:
        """The longest step that the solver takes: 1 from an infeasible start, else ∞."""

    @property
    def primal_norm(self) -> float:
        """‖ΔX‖, the Frobenius norm."""

    @property
    def product(self) -> float:
        """D_X•D_S."""

    def psi_at(self, alpha: float) -> float:
        """Ψ after a step of length alpha; ∞ outside the cone. Costs one eigenvalue decomposition."""


class StepRule(ABC):
    """A rule for the step length α of Algorithm 1."""

    name: ClassVar[str]

    @abstractmethod
    def alpha(self, line: Line) -> float:
        """A positive step length. The solver shortens one that would leave the cone."""


class ProblemGenerator(ABC):
    """A source of problems for experiments."""

    name: ClassVar[str]

    @abstractmethod
    def build(self) -> Problem:
        """The problem. Equal parameters must give equal data, so take a seed where it is random."""
