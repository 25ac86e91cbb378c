"""The test of whether an objective is that of the problem itself.

It looks for X and (y, S) that are exactly feasible, and whose objectives are near the one reported. The optimal value
lies between those. The last point of a run is too near the boundary to be corrected in doubles, so it is mixed with the
run's *anchor*, an earlier point deeper in the cone, which gets a share t small enough to leave the gap small:

    (1 − t)·(last point) + t·(anchor + Δ).

This is feasible if Δ removes the residuals r(anchor) + ((1 − t)/t)·r(last point). Δ is the Newton direction for them at
the anchor, with D_X + D_S = 0. Its *reach* is the share of the way to the boundary that it goes. Where one side has no
strictly feasible point, the reach is at least 1.

Nonnegative variables need no such point: many a linear program forces some to be 0. One that Δ takes most of the way
there is therefore held at 0, and Δ is found again, until none is negative beyond rounding.
"""

from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.quadratic import probe
from framework.solver.cones.base import HessianForm
from framework.solver.cones.product import parts_of
from framework.solver.linalg import dot, least_entry, norm
from framework.solver.monitor import Monitor
from framework.solver.newton.base import Request, SingularSystemError
from framework.solver.standard import Iterate, Standard

# As multiples of eps, relative to the objectives: what the anchor may add to the gap, and the error that is confirmed.
_ANCHOR_GAP = 50
CONFIRMED_ERROR = 300
_MOST_REACH = 0.5  # between 1 and the reach of a problem with an interior, which is mostly below 0.01
# A nonnegative variable that falls below this share of its value is held at 0. Later tries free those that need not be.
_HELD_SHARES = (0.5, 0.1, 1e-2, 1e-3, 1e-4, 0.0)
_HELD_WEIGHT = 1e-8  # the factor on its value in the scaling, which keeps it from moving
_ROUNDING = 2e-15  # of the point's largest entry; a shifted factorisation can leave more, and so hide a long direction
_NOISE = 1e-14  # each entry of X and S is disturbed by this share, so that no lucky rounding can pass the test
_MOST_SOLVES = 12
_PROGRESS = 0.5  # each further solve must leave at most this share of what the last one left
_SLACK = 1e-2  # the share of the least scaled eigenvalue by which D_X + D_S may miss 0


class _Correction(NamedTuple):
    """ΔX, Δy and ΔS, and the first and the last in the scaled space."""

    dx: Array
    dy: Array
    ds: Array
    z: Array
    w: Array


def is_confirmed(monitor: Monitor) -> bool:
    """Whether the objective at the best point of a run passes the test."""
    reduction = monitor.gauge.reduction
    problem = reduction.standard
    best = monitor.best
    anchor = monitor.anchor
    if best is None or anchor is None or not reduction.is_faithful:
        return False

    anchor_merit = max(monitor.gauge(anchor).merit, monitor.eps)
    t = min(1.0, _ANCHOR_GAP * monitor.eps / anchor_merit)
    noise = _NOISE * problem.cone.size**0.5 * probe(problem.layout, 0)
    weight = (1 - t) / t
    primal_residual = anchor.primal_residual + weight * best.primal_residual + problem.times(noise * anchor.x)
    dual_residual = anchor.dual_residual + weight * best.dual_residual + noise * anchor.s
    disturbed = anchor._replace(primal_residual=primal_residual, dual_residual=dual_residual)

    mixed_x = anchor.x + weight * best.x
    mixed_s = anchor.s + weight * best.s
    correction = _correction_within_cone(monitor, disturbed, mixed_x, mixed_s, t)
    if correction is None:
        return False
    x = t * (mixed_x + correction.dx)
    s = t * (mixed_s + correction.ds)
    return _objective_error(problem, best, x, s) <= _allowed_error(monitor, best)


def _correction_within_cone(monitor: Monitor, anchor: Iterate, x: Array, s: Array, t: float) -> _Correction | None:
    """A Δ that removes the anchor's residuals, and leaves t times this X and S in the cone, if one is found."""
    problem = monitor.gauge.reduction.standard
    zeros = np.zeros(problem.cone.size)
    is_nonnegative = np.zeros(problem.cone.size, bool)
    is_nonnegative[problem.layout.positions("nonnegative")] = True
    primal_rounding, dual_rounding = _roundings(anchor)

    total = _Correction(zeros, np.zeros(problem.m), zeros, zeros, zeros)
    point = anchor
    for held_share in _HELD_SHARES:
        corrected = _corrected(monitor, point, total)
        if corrected is None and problem.cone.is_polyhedral:
            # Rows that only vanishing variables meet can be lost in the anchor's scaling. With X = S = I they are not.
            identity = problem.layout.identity()
            corrected = _corrected(monitor, _scaled_at(problem, anchor, identity, identity), total)
        if corrected is None or not _has_small_reach(problem, anchor, corrected):
            return None
        new_x = x + corrected.dx
        new_s = s + corrected.ds
        if not (is_nonnegative & ((t * new_x < -primal_rounding) | (t * new_s < -dual_rounding))).any():
            return corrected

        holds_x = is_nonnegative & (new_x < held_share * x)
        holds_s = is_nonnegative & (new_s < held_share * s)
        total = corrected._replace(dx=np.where(holds_x, -x, corrected.dx), ds=np.where(holds_s, -s, corrected.ds))
        scaled_x = np.where(holds_x, _HELD_WEIGHT, 1.0) * anchor.x
        scaled_s = np.where(holds_s, _HELD_WEIGHT, 1.0) * anchor.s
        point = _scaled_at(problem, anchor, scaled_x, scaled_s)
    return None


def _scaled_at(problem: Standard, anchor: Iterate, x: Array, s: Array) -> Iterate:
    """The anchor with the scaling of another point."""
    return anchor._replace(scaling=problem.cone.scale(x, s) or anchor.scaling)


def _corrected(monitor: Monitor, point: Iterate, total: _Correction) -> _Correction | None:
    """`total` plus the directions with D_X + D_S = 0 that remove the rest of the residuals, if any do."""
    problem = monitor.gauge.reduction.standard
    assert monitor.newton is not None
    primal_rounding, dual_rounding = _roundings(point)
    slack = _SLACK * least_entry(point.scaling.d) if problem.n else np.inf
    request = Request(np.zeros(problem.cone.size), 1.0, 1.0, _ROUNDING * (1 + norm(point.x)) / 2, slack)

    rest = _after(problem, point, total) if total.dx.any() else point
    solve = monitor.newton.solve
    previous_excess = np.inf
    for _ in range(_MOST_SOLVES):
        try:
            dx, dy, ds, z, w, _ = solve(rest, request)
        except (SingularSystemError, np.linalg.LinAlgError):
            return None
        total = _Correction(total.dx + dx, total.dy + dy, total.ds + ds, total.z + z, total.w + w)
        rest = _after(problem, rest, _Correction(dx, dy, ds, z, w))
        primal_excess = _largest(rest.primal_residual) / primal_rounding
        excess = np.maximum(primal_excess, _largest(rest.dual_residual) / dual_rounding)
        if excess <= 1:
            return total
        if not excess < _PROGRESS * previous_excess:
            return None
        previous_excess = excess
        solve = monitor.newton.solve_again
    return None


def _after(problem: Standard, point: Iterate, change: _Correction) -> Iterate:
    """The point with the residuals that a change leaves."""
    primal_residual = point.primal_residual - problem.times(change.dx)
    dual_residual = point.dual_residual - problem.transposed_times(change.dy) - change.ds
    if problem.omega is not None:
        dual_residual += problem.omega.apply(change.dx)
    return point._replace(primal_residual=primal_residual, dual_residual=dual_residual)


def _roundings(point: Iterate) -> tuple[float, float]:
    """The sizes below which an entry on the primal side, or on the dual side, is rounding."""
    return _ROUNDING * (1 + _largest(point.x)), _ROUNDING * (1 + max(_largest(point.y), _largest(point.s)))


def _has_small_reach(problem: Standard, anchor: Iterate, correction: _Correction) -> bool:
    """Whether that is so in every semidefinite and second-order cone."""
    for cone, span, scaling in zip(problem.cone.cones, problem.cone.spans, parts_of(anchor.scaling), strict=True):
        if cone.hessian_form is not HessianForm.DIAGONAL:
            boundary = min(scaling.boundary(correction.z[span]), scaling.boundary(correction.w[span]))
            if not boundary * _MOST_REACH > 1:
                return False
    return True


def _objective_error(problem: Standard, best: Iterate, x: Array, s: Array) -> float:
    """How far the optimal value can be from the objective at `best`, given a feasible X and S."""
    objective = dot(problem.c, x)
    if problem.omega is not None:
        objective += dot(x, problem.omega.apply(x)) / 2
    dual_objective = objective - dot(x, s)
    # With large multipliers, even residuals that are only rounding move the optimal value.
    terms = dot(np.abs(problem.b), np.abs(best.y)) + dot(np.abs(problem.c), np.abs(best.x))
    rounding = float(np.finfo(float).eps) * terms
    return max(abs(objective - best.objective), abs(dual_objective - best.objective)) + rounding


def _allowed_error(monitor: Monitor, best: Iterate) -> float:
    """The error of a confirmed objective, in the standard form's unit. It is relative, as the merit is."""
    quality = monitor.gauge(best)
    unit = monitor.gauge.unit
    size = min(1.0, unit) + abs(quality.objective) + abs(quality.dual_objective)
    return CONFIRMED_ERROR * monitor.eps * size / unit


def _largest(vector: Array) -> float:
    return float(np.abs(vector).max(initial=0))
