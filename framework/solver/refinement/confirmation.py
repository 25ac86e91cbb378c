"""The test of whether an objective is that of the problem itself.

It looks for X and (y, S) that are exactly feasible, and whose objectives are near the one reported. The optimal value
lies between those. The last point of a run is too near the boundary to be corrected in doubles, so it is mixed with the
run's *anchor*, an earlier point deeper in the cone, which gets a share t small enough to leave the gap small:

    (1 − t)·(last point) + t·(anchor + Δ).

This is feasible if Δ removes the residuals r(anchor) + ((1 − t)/t)·r(last point). Δ is the Newton direction for them at
the anchor, with D_X + D_S = 0. Its *reach* is the share of the way to the boundary that it goes. Where one side has no
strictly feasible point, the reach is at least 1.

A linear or quadratic program needs no such point, as its optimal value moves at most in proportion to its data. There
it is enough that a small Δ removes the residuals, which nearly dependent rows or free columns prevent.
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
_CONFIRMED_ERROR = 300
_CURVED_REACH = 0.5  # between 1 and the reach of a problem with an interior, which is mostly below 0.01
_FLAT_REACH = 10.0  # nonnegative variables may overshoot their boundary by a few times their own tiny size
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

    correction = _correction(monitor, disturbed)
    if correction is not None and not _stays_inside(problem, anchor, correction):
        return False
    if correction is None and problem.cone.is_polyhedral:
        # Rows that only vanishing variables meet are lost in the anchor's scaling. With X = S = I they are not.
        identity = problem.layout.identity()
        scaling = problem.cone.scale(identity, identity)
        assert scaling is not None
        correction = _correction(monitor, disturbed._replace(scaling=scaling))
    if correction is None:
        return False

    x = (1 - t) * best.x + t * (anchor.x + correction.dx)
    s = (1 - t) * best.s + t * (anchor.s + correction.ds)
    return _objective_error(problem, best, x, s) <= _allowed_error(monitor, best)


def _correction(monitor: Monitor, point: Iterate) -> _Correction | None:
    """The direction with D_X + D_S = 0 that removes the point's residuals down to rounding, if there is one."""
    problem = monitor.gauge.reduction.standard
    assert monitor.newton is not None
    primal_rounding = _ROUNDING * (1 + _largest(point.x))
    dual_rounding = _ROUNDING * (1 + max(_largest(point.y), _largest(point.s)))
    slack = _SLACK * least_entry(point.scaling.d) if problem.n else np.inf
    zeros = np.zeros(problem.cone.size)
    request = Request(zeros, 1.0, 1.0, _ROUNDING * (1 + norm(point.x)) / 2, slack)

    total = _Correction(zeros, np.zeros(problem.m), zeros, zeros, zeros)
    solve = monitor.newton.solve
    previous_excess = np.inf
    for _ in range(_MOST_SOLVES):
        try:
            dx, dy, ds, z, w, _ = solve(point, request)
        except (SingularSystemError, np.linalg.LinAlgError):
            return None
        total = _Correction(total.dx + dx, total.dy + dy, total.ds + ds, total.z + z, total.w + w)
        primal_residual = point.primal_residual - problem.times(dx)
        dual_residual = point.dual_residual - problem.transposed_times(dy) - ds
        if problem.omega is not None:
            dual_residual += problem.omega.apply(dx)
        excess = np.maximum(_largest(primal_residual) / primal_rounding, _largest(dual_residual) / dual_rounding)
        if excess <= 1:
            return total
        if not excess < _PROGRESS * previous_excess:
            return None
        previous_excess = excess
        point = point._replace(primal_residual=primal_residual, dual_residual=dual_residual)
        solve = monitor.newton.solve_again
    return None


def _stays_inside(problem: Standard, anchor: Iterate, correction: _Correction) -> bool:
    """Whether the reach is small enough in every cone."""
    for cone, span, scaling in zip(problem.cone.cones, problem.cone.spans, parts_of(anchor.scaling), strict=True):
        allowed_reach = _FLAT_REACH if cone.hessian_form is HessianForm.DIAGONAL else _CURVED_REACH
        boundary = min(scaling.boundary(correction.z[span]), scaling.boundary(correction.w[span]))
        if not boundary * allowed_reach > 1:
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
    return _CONFIRMED_ERROR * monitor.eps * size / unit


def _largest(vector: Array) -> float:
    return float(np.abs(vector).max(initial=0))
