"""ρ, the inverse of −ψ′/2 on (0, 1], worked out from ψ′ alone:

    −ψ′(ρ(s))/2 = s.

ρ is first guessed from a table of z = ln(1/t − 1) against x = ln s, as for most kernels one is nearly linear in the
other. If ψ′ does not confirm the guess, a bracket is searched for and narrowed.
"""

import math
from bisect import bisect
from collections.abc import Callable

import numpy as np

from framework.model.arrays import Array

Table = tuple[list[float], list[float]]  # x = ln s, strictly rising, and z = ln(1/t − 1) at t = ρ(s)

_RHO_BRACKET = 1e-7  # relative; a secant across a bracket this narrow is exact to about its square
_TABLE_SPAN = (-12.0, 20.0)  # in ln(1/t − 1): t from 1 − 6e-6 down to 2e-9
_TABLE_SIZE = 2048  # enough for a cubic to land within _RHO_BRACKET
# The search tries these t first, from 1e-300 up to 1. Each further pass cuts the bracket at these shares.
_RHO_GRID = np.concatenate([np.logspace(-300, -8.5, 24), 1 / (1 + np.logspace(8, -4, 71)), [1.0]])
_RHO_CUTS = np.linspace(0.0, 1.0, 33)
_RHO_PASSES = 60


def rho(dpsi: Callable[[Array], Array], table: Table, s: float) -> float:
    """The t in (0, 1] with −ψ′(t)/2 = s ≥ 0, or 0 where a finite barrier never gets that steep.

    `table` is the `rho_table` of `dpsi`.
    """
    # The table only proposes a narrow bracket. ψ′ itself confirms it, so a poor table costs time, never accuracy.
    guess = _rho_from_table(*table, s)
    if guess > 0:
        low = guess * (1 - _RHO_BRACKET / 2)
        high = guess * (1 + _RHO_BRACKET / 2)
        dpsi_low, dpsi_high = dpsi(np.array([low, high])).tolist()
        target = -2 * s
        if -math.inf < dpsi_low <= target < dpsi_high:
            secant_share = (target - dpsi_low) / (dpsi_high - dpsi_low)
            return float(low + (high - low) * secant_share)
    return _rho_by_search(dpsi, s)


def rho_table(dpsi: Callable[[Array], Array]) -> Table:
    """Tabulate ρ for this ψ′, leaving out the points where that overflows or does not rise."""
    z = np.linspace(*_TABLE_SPAN, _TABLE_SIZE)
    t = 1 / (1 + np.exp(z))
    x = np.log(-0.5 * dpsi(t))
    is_finite = np.isfinite(x)
    x = x[is_finite]
    z = z[is_finite]
    exceeds_all_before = np.diff(np.maximum.accumulate(x), prepend=-np.inf) > 0
    return x[exceeds_all_before].tolist(), z[exceeds_all_before].tolist()


def _rho_from_table(xs: list[float], zs: list[float], s: float) -> float:
    """ρ(s) by the cubic through four rows of the table, or 0 beyond it. Plain floats are quicker than NumPy here."""
    x = math.log(s) if s > 0 else -math.inf
    k = bisect(xs, x)
    if not 2 <= k <= len(xs) - 2:
        return 0.0
    x0, x1, x2, x3 = xs[k - 2 : k + 2]
    z0, z1, z2, z3 = zs[k - 2 : k + 2]
    # Newton's form of the cubic, from the divided differences: z01 is that of rows 0 and 1, and so on.
    z01 = (z1 - z0) / (x1 - x0)
    z12 = (z2 - z1) / (x2 - x1)
    z23 = (z3 - z2) / (x3 - x2)
    z012 = (z12 - z01) / (x2 - x0)
    z123 = (z23 - z12) / (x3 - x1)
    cubic_term = (x - x2) * (z123 - z012) / (x3 - x0)
    z = z0 + (x - x0) * (z01 + (x - x1) * (z012 + cubic_term))
    return 1 / (1 + math.exp(z)) if z1 <= z <= z2 else 0.0


def _rho_by_search(dpsi: Callable[[Array], Array], s: float) -> float:
    """ρ(s) by narrowing a bracket of the least root of ψ′(t) + 2s, which asks nothing of that but its signs."""
    t = _RHO_GRID
    for _ in range(_RHO_PASSES):
        excess = dpsi(t) + 2 * s
        k = int((excess >= 0).argmax())  # the first point at or beyond the root; 0 also if there is none
        if k == 0:
            if not excess[0] >= 0:
                return float(t[-1])
            # If even the least t of the first grid is beyond the root, the barrier is never that steep.
            return 0.0 if t is _RHO_GRID else float(t[0])
        low = float(t[k - 1])
        high = float(t[k])
        if high - low <= _RHO_BRACKET * high:
            break
        t = low + (high - low) * _RHO_CUTS
    secant_share = excess[k] / (excess[k] - excess[k - 1])
    return high - (high - low) * float(secant_share) if math.isfinite(secant_share) else high
