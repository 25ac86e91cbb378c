"""The starting point, and its repair when it turns out too small."""

from typing import NamedTuple

import numpy as np

from framework.model.errors import InputError
from framework.model.result import Status
from framework.solver.linalg import norm
from framework.solver.newton.base import Request
from framework.solver.newton.choice import Newton
from framework.solver.standard import Iterate, Standard
from framework.solver.stop import Stop

# An infeasible method is quick if its start exceeds the solution. Too large a start costs a step for each factor of a
# few hundred, and too small a one can cost dozens. The constraints bound X more often than they bound S.
_DUAL_START = 100
_SHORT_STEP = 0.2
_GROWTH = 100
_LARGEST = 1e12  # a solution beyond this cannot be told from a ray

_OVERSHOOT, _LEAST_SHIFT = 1.5, 1e-6
_ROUGH = 1e-8

# Where no strictly feasible point exists, y or X grows like μ over the residual, and rounding errors grow with it.
# Residuals are therefore held above a multiple of μ: this one for matrices, and for a program the one that lets the
# point grow to a hundred times its start.
_MATRIX_FLOOR, _PROGRAM_FLOOR = 1e-4, 1e-2


class Start(NamedTuple):
    """A primal or dual residual below its floor times X•S is to fall only as fast as X•S does."""

    point: Iterate
    floors: tuple[float, float]


def starting_point(problem: Standard, newton: Newton) -> Start:
    """The problem's own start, or a point that is meant to exceed the solution."""
    if problem.start is not None:
        return Start(_inside(problem.iterate(*problem.start)), (0.0, 0.0))
    if problem.n and not problem.cone.matrix_size:
        point = _mehrotra(problem, newton)
        return Start(point, (_PROGRAM_FLOOR * norm(point.x) / point.gap, _PROGRAM_FLOOR * norm(point.s) / point.gap))
    identity, n = problem.layout.identity(), max(problem.n, 1)
    x = n**0.5 * identity
    gradient = norm(problem.c) + (0.0 if problem.omega is None else norm(problem.omega.apply(x)) / n**0.5)
    point = _inside(problem.iterate(x, np.zeros(problem.m), _DUAL_START * max(1.0, gradient) * identity))
    return Start(point, (_MATRIX_FLOOR / n, _MATRIX_FLOOR / n))


def _mehrotra(problem: Standard, newton: Newton) -> Iterate:
    """Mehrotra's start: the least-squares solutions of both sides, moved into the cone and towards its centre."""
    ones, conic = problem.layout.identity(), problem.cone.conic_size
    unit = _inside(problem.iterate(ones, np.zeros(problem.m), ones))
    x = newton.solve(unit._replace(primal_residual=problem.b), Request(0 * ones, 1, 0, _ROUGH, 1.0)).dx
    gradient = problem.c if problem.omega is None else problem.c + problem.omega.apply(x)
    y = newton.solve(unit._replace(dual_residual=gradient), Request(0 * ones, 0, 1, _ROUGH, 1.0)).dy
    s = ones * (gradient - problem.columns @ y)
    x += ones * max(-_OVERSHOOT * x[:conic].min(), _LEAST_SHIFT * np.abs(x).max() or 1.0)
    s += ones * max(-_OVERSHOOT * s[:conic].min(), _LEAST_SHIFT * np.abs(gradient).max() or 1.0)
    half = float(x @ s) / 2
    return problem.iterate(x + ones * half / s.sum(), y, s + ones * half / (ones @ x)) or unit


def _inside(point: Iterate | None) -> Iterate:
    if point is None:
        raise InputError("The start is too near the boundary of the cone, or the data overflows; rescale it.")
    return point


def widened(problem: Standard, point: Iterate, primal_step: float, dual_step: float) -> Iterate | None:
    """A larger multiple of the point if its steps are short because a multiple of I was too small a start, else None.

    The sign is a residual whose price, yᵀr_p or X•r_d, rivals both X•S and the objectives. Multiplying (y, S) or X by
    a number leaves V as it is, and keeps what the other side has gained.
    """
    if not problem.cone.matrix_size or min(primal_step, dual_step) >= _SHORT_STEP:
        return None
    least = max(point.gap / 2, (1 + abs(point.objective) + abs(point.dual_objective)) / 10)
    dual = _GROWTH if primal_step < _SHORT_STEP and point.y @ point.primal_residual > least else 1.0
    primal = _GROWTH if dual_step < _SHORT_STEP and -(point.x @ point.dual_residual) > least else 1.0
    if primal == dual == 1:
        return None
    if max(norm(point.x), norm(point.s)) > _LARGEST:
        raise Stop(Status.INACCURATE, "The point grows without bound, so the problem may have no solution.")
    return problem.iterate(primal * point.x, dual * point.y, dual * point.s)
