"""The starting point, and its repair when it turns out too small."""

import numpy as np

from framework.solver.linalg import norm
from framework.solver.standard import Iterate, Standard

# An infeasible method is quick if its start exceeds the solution. Too large a start costs a step for each factor of a
# few hundred, and too small a one can cost dozens. The constraints bound X more often than they bound S.
_DUAL_START = 100
_SHORT_STEP = 0.2
_GROWTH = 100


def starting_point(problem: Standard) -> Iterate | None:
    """The problem's own start, or multiples of I that are meant to exceed the solution."""
    if problem.start is not None:
        return problem.iterate(*problem.start)
    identity, root = problem.layout.identity(), max(problem.n, 1) ** 0.5
    x = root * identity
    gradient = norm(problem.c) + (0.0 if problem.omega is None else norm(problem.omega.apply(x)) / root)
    return problem.iterate(x, np.zeros(problem.m), _DUAL_START * max(1.0, gradient) * identity)


def widened(problem: Standard, point: Iterate, primal_step: float, dual_step: float) -> Iterate | None:
    """A larger multiple of the point if its steps are short because the start was too small, else None.

    The sign is a residual whose price, yᵀr_p or X•r_d, rivals both X•S and the objectives. Multiplying (y, S) or X by
    a number leaves V as it is, and keeps what the other side has gained.
    """
    least = max(point.gap / 2, (1 + abs(point.objective) + abs(point.dual_objective)) / 10)
    dual = _GROWTH if primal_step < _SHORT_STEP and point.y @ point.primal_residual > least else 1.0
    primal = _GROWTH if dual_step < _SHORT_STEP and -(point.x @ point.dual_residual) > least else 1.0
    return None if primal == dual == 1 else problem.iterate(primal * point.x, dual * point.y, dual * point.s)
