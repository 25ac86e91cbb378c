"""The analysis of Bai, El Ghami and Roos, evaluated for one kernel instead of estimated.

ϱ is the inverse of ψ on t ≥ 1, and ρ the inverse of −ψ′/2 on t ≤ 1. There are three steps:

    after an update,                          Ψ ≤ Ψ₀ = n·ψ(ϱ(τ/n)/√(1 − θ));
    a default step α lowers Ψ by at least     f(Ψ) = αδ²,  with δ = ψ′(ϱ(Ψ))/2 and α = 1/ψ″(ρ(2δ));
    as f rises with Ψ, one centring takes at most   1 + ∫dΨ/f(Ψ) steps, from τ to Ψ₀.

For a P*(κ) problem only α changes.

A point t > 1 is held as x = t − 1, which keeps its digits where τ/n or θ is tiny.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from framework.model.plugins import Kernel
from framework.model.step_lengths import default_step

_NEAR = 1e-4  # below this x, ψ and ψ′ are mostly rounding error, and Taylor's series is exact to its square
_LEAST_LOG_X = -400.0  # the bracket of ln x in which ϱ is sought
_GREATEST_LOG_X = 700.0
_HALVINGS = 56  # enough to leave a relative error of 1e-14
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
_PANELS_PER_UNIT = 2  # of ln x


@dataclass(frozen=True)
class Scheme:
    """The quantities of the analysis of an eligible kernel. An overflow gives ∞ or NaN."""

    kernel: Kernel
    kappa: float = 0.0  # the κ of a P*(κ) problem

    def psi_after_update(self, n: float, theta: float, tau: float) -> float:
        """Ψ₀ = n·ψ(ϱ(τ/n)/√(1 − θ))."""
        x = self._inverse(tau / n)
        x_after = math.expm1(math.log1p(x) - math.log1p(-theta) / 2)  # (1 + x)/√(1 − θ) − 1
        return n * self._psi(x_after)

    def rise(self, n: float, theta: float, tau: float) -> float:
        """Ψ₀ − τ, accurate even where the two nearly agree."""
        x = self._inverse(tau / n)
        dx = (1 + x) * math.expm1(-math.log1p(-theta) / 2)  # t/√(1 − θ) − t
        if dx < _NEAR * x:
            # The difference of two values of ψ would be rounding error, so use the midpoint rule on ψ′.
            return n * (dx * self._dpsi(x + dx / 2))
        return n * (self._psi(x + dx) - self._psi(x))

    def inner_bound(self, psi: float, tau: float) -> float:
        """1 + ∫dΨ/f(Ψ), the most default steps that bring Ψ from `psi` down to τ.

        With Ψ = ψ(1 + x), dΨ = x·ψ′·d(ln x). The integral is taken over ln x, by Gauss's rule on equal panels.
        """
        low = math.log(self._inverse(tau))
        high = math.log(self._inverse(max(psi, tau)))
        if not math.isfinite(high):
            return math.inf
        panels = max(1, math.ceil(_PANELS_PER_UNIT * (high - low)))
        half_width = (high - low) / panels / 2
        middles = np.arange(1, 2 * panels, 2)  # of the panels, in half widths from `low`
        points = np.exp(low + half_width * (middles[:, None] + _GAUSS_NODES))  # a row of x for each panel
        integrand = [[x * self._dpsi(x) / self._decrease(x) for x in row] for row in points]
        return 1 + half_width * float((integrand @ _GAUSS_WEIGHTS).sum())

    def decrease(self, psi: float) -> float:
        """f(Ψ), the least by which a default step lowers Ψ."""
        return self._decrease(self._inverse(psi))

    def extremes(self, psi: float) -> tuple[float, float]:
        """ρ(2δ) and ϱ(Ψ), the least and the greatest t at which f(Ψ) evaluates the kernel."""
        x = self._inverse(psi)
        two_delta = self._dpsi(x)
        least_t = self.kernel.rho(two_delta) if math.isfinite(two_delta) else math.nan
        return least_t, 1 + x

    @np.errstate(all="ignore")
    def _decrease(self, x: float) -> float:
        """f at Ψ = ψ(1 + x)."""
        delta = np.float64(self._dpsi(x) / 2)
        if not np.isfinite(delta):
            return math.nan
        alpha = default_step(self.kernel, float(delta), self.kappa)
        return delta * alpha * delta  # in this order, as δ² alone may overflow

    def _inverse(self, psi: float) -> float:
        """x = ϱ(psi) − 1, or ∞ if ψ overflows first. It is found by bisection, which an overflow does not disturb."""
        low = _LEAST_LOG_X
        high = _GREATEST_LOG_X
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if self._psi(math.exp(middle)) < psi:
                low = middle
            else:
                high = middle
        x = math.exp(high)
        if high < _GREATEST_LOG_X and self._psi(x) < math.inf:
            return x
        return math.inf

    @np.errstate(all="ignore")
    def _psi(self, x: float) -> float:
        """ψ(1 + x)."""
        d2psi, d3psi = self._derivatives_at_one
        if x < _NEAR:
            return x * x * (d2psi / 2 + d3psi * x / 6)
        return float(self.kernel.psi(np.array([1 + x]))[0])

    @np.errstate(all="ignore")
    def _dpsi(self, x: float) -> float:
        """ψ′(1 + x)."""
        d2psi, d3psi = self._derivatives_at_one
        if x < _NEAR:
            return x * (d2psi + d3psi * x / 2)
        return float(self.kernel.dpsi(np.array([1 + x]))[0])

    @cached_property
    def _derivatives_at_one(self) -> tuple[float, float]:
        """ψ″(1) and ψ‴(1), for Taylor's series."""
        d2psi = float(self.kernel.d2psi(np.ones(1))[0])
        d3psi = float(np.ravel(self.kernel.d3psi(np.ones(1)))[0])
        return d2psi, d3psi
