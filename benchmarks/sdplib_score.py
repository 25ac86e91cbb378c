"""Judging a returned point from the data and the true optimal value, by the same rule for every solver."""

import math
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.problem import Point, Problem

TOLERANCE = 1e-6  # what `optimal` promises at the default accuracy
OBJECTIVE_TOLERANCE = 1e-5  # of max(1, |value|); most reference values are themselves good to about 1e-7
# Small errors do not make an objective right, and a right one may need a y so large that rounding it leaves large ones.
OPTIMA = ("optimal", "large_errors")
ANSWERS = (*OPTIMA, "primal_infeasible", "dual_infeasible")


class Score(NamedTuple):
    """`worst_error` is the largest of the four errors, or for a certificate its residual."""

    status: str
    worst_error: float = math.nan
    objective: float = math.nan
    primal_error: float = math.nan
    dual_error: float = math.nan
    gap_error: float = math.nan
    cone_error: float = math.nan


def score(problem: Problem, point: Point) -> Score:
    """Score a point of a linear problem. The cone error is the larger of DIMACS's second and fourth."""
    x, y, s = point
    if not all(np.isfinite(part).all() for part in point):
        return Score("inaccurate", math.inf)
    A, b, c = problem.constraints, problem.b, problem.cost
    b_size, c_size = 1 + np.abs(b).max(initial=0), 1 + np.abs(c).max(initial=0)
    primal, dual, x_violation = float(c @ x), float(b @ y), _violation(problem, x)
    errors = (
        float(np.linalg.norm(A @ x - b) / b_size),
        float(np.linalg.norm(A.T @ y + s - c) / c_size),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        float(max(x_violation / b_size, _violation(problem, s) / c_size)),
    )
    worst = float(np.max(errors))
    if not worst <= TOLERANCE:
        # A ray's residual is weighed by the size of the data, or any point with a large objective would pass.
        if dual > 0 and (error := _violation(problem, -(A.T @ y)) * b_size / dual) <= TOLERANCE:
            return Score("primal_infeasible", float(error))
        if primal < 0 and (error := max(float(np.linalg.norm(A @ x)), x_violation) * c_size / -primal) <= TOLERANCE:
            return Score("dual_infeasible", float(error))
    status = "optimal" if worst <= TOLERANCE else "inaccurate"
    return Score(status, worst, -primal if problem.maximize else primal, *errors)


def judged(verdict: Score, value: float) -> Score:
    """The verdict in the light of the true optimal value. If that is NaN, for unknown, the errors decide alone."""
    if math.isnan(value):
        return verdict
    if not abs(verdict.objective - value) <= OBJECTIVE_TOLERANCE * max(1, abs(value)):
        return verdict._replace(status="wrong_objective")
    return verdict._replace(status="optimal" if verdict.worst_error <= TOLERANCE else "large_errors")


def _violation(problem: Problem, packed: Array) -> float:
    """How far the least eigenvalue is below zero."""
    parts = problem.layout.split(packed)
    return max(0.0, *(-float(np.linalg.eigvalsh(part)[0] if part.ndim == 2 else part.min()) for part in parts))
