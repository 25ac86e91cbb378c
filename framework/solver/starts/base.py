"""The interface of a start, and what all starts share.

In the scaled space, X and S are both diag(d), and z and w stand for ΔX and ΔS. Every direction solves

    A(ΔX) = ν_p·r_p,    ΣΔyᵢAᵢ − Ω(ΔX) + ΔS = ν_d·r_d,    z + w = r

for the residuals r_p and r_d of the point. The algorithm chooses r, the right-hand side of the centring equation. The
start chooses the first point, the shares ν_p and ν_d, and how accurately the system must be solved.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

from framework.model.arrays import Array
from framework.model.errors import InputError
from framework.model.result import StartName
from framework.solver.cones.base import Scaling
from framework.solver.linalg import least_entry, norm
from framework.solver.monitor import Monitor
from framework.solver.newton.base import Direction
from framework.solver.newton.choice import Newton
from framework.solver.standard import Iterate, Position, Standard

# An inexact solve may add this share to the primal residual, or to what that residual contributes to the gap.
_PRIMAL_ERROR_SHARE = 1e-2
_ROUNDING = 1e-15  # times the size of X; no solve is asked for a smaller error


class Aim(NamedTuple):
    """What is asked of a direction."""

    r: Array  # the right-hand side of the centring equation, packed
    sigma: float  # the direction aims at σ times X•S
    error_share: float  # the error in the centring equation may be this share of the least entry of d
    cap: float = 1.0  # the longest step that will be taken
    affine: bool = False  # whether r = −diag(d) and the direction only predicts, so that ΔX and ΔS are not needed
    residual: float | None = None  # the share of the residuals that a full step removes; None leaves it to the start


@dataclass
class Start(ABC):
    """Where a run on the presolved problem begins, and what its steps do about the residuals.

    `size` is the ζ of an algorithm that asks for the first point X = S = ζI.
    """

    name: ClassVar[StartName]
    problem: Standard
    newton: Newton
    monitor: Monitor
    size: float | None = None

    @abstractmethod
    def first(self) -> Position:
        """Where the run begins."""

    @abstractmethod
    def direction(self, position: Position, aim: Aim) -> Direction:
        """Solve the Newton system, as accurately as this stage of the run needs."""

    def cap(self, eta: float, residual: float | None) -> float:
        """The longest step along a direction whose full step removes the share η of X•S. `residual` is as in Aim."""
        return math.inf

    def can_remove(self, residual: float, eta: float) -> bool:
        """Whether a direction that removes the share η of X•S can remove the share `residual` of the residuals."""
        return True

    @cached_property
    def conic(self) -> slice:
        """The entries of a scaled direction that are not free variables."""
        return slice(self.problem.cone.conic_size)

    @property
    def is_monotone(self) -> bool:
        """Whether ΔX•ΔS ≥ 0 for all directions that keep the equations, as in every convex problem."""
        return self.monitor.gauge.reduction.problem.monotone

    @property
    def needs_equal_lengths(self) -> bool:
        """Whether X and S must take the same step length. With Ω ≠ 0, dual feasibility is lost otherwise."""
        return self.problem.omega is not None

    def moved(self, position: Position, direction: Direction, primal: float, dual: float) -> Position | None:
        """Equation (4.9), with the step length `primal` for X and `dual` for y and S. None is outside the cone."""
        point = stepped(self.problem, position.point, direction, primal, dual)
        if point is None:
            return None
        return Position(point, point.scaling, point.gap, position.t)

    def tolerance(self, point: Iterate) -> float:
        """The error allowed in A(ΔX). Later steps remove it, as they have the residuals on their right-hand side."""
        negligible = self._harmless_residual(point) * _PRIMAL_ERROR_SHARE
        return primal_tolerance(max(negligible, norm(point.primal_residual)), point)

    def _harmless_residual(self, point: Iterate) -> float:
        """The norm of a primal residual that neither raises the merit, nor moves the objectives by more than X•S."""
        within_gap = point.gap / (1 + norm(point.y))  # r_p adds yᵀr_p to the difference of the objectives
        within_merit = self.monitor.merit / self.monitor.gauge.primal_weight
        return min(within_gap, within_merit)


def primal_tolerance(residual: float, point: Iterate) -> float:
    """The error allowed in A(ΔX): a small share of a residual of this norm, but no less than rounding."""
    return max(_PRIMAL_ERROR_SHARE * residual, _ROUNDING * (1 + norm(point.x)))


def centring_tolerance(scaling: Scaling, aim: Aim) -> float:
    """The error allowed in the centring equation z + w = r; any, if all variables are free."""
    return aim.error_share * least_entry(scaling.d) if len(scaling.d) else math.inf


def stepped(problem: Standard, point: Iterate, direction: Direction, primal: float, dual: float) -> Iterate | None:
    """The point (X + primal·ΔX, y + dual·Δy, S + dual·ΔS), or None if it is outside the cone."""
    x = primal * direction.dx
    x += point.x
    s = dual * direction.ds
    s += point.s
    y = point.y + dual * direction.dy
    return problem.iterate(x, y, s)


def require_inside(point: Iterate | None) -> Iterate:
    """Return a first point from `Standard.iterate`, or raise InputError if that gave none."""
    if point is None:
        raise InputError("The start is too near the boundary of the cone, or the data overflows; rescale it.")
    return point
