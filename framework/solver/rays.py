"""The search for a certificate of infeasibility after a run has stalled.

Each side's rays are those of a linear problem without the other side's data, on which the method does much better.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Sparse
from framework.model.problem import Point, Problem
from framework.model.quadratic import probe
from framework.model.result import Status
from framework.solver.linalg import norm
from framework.solver.termination import CERTIFICATE_TOLERANCE

Solver = Callable[[Problem], tuple[Status, Point]]

_CUTS = 8
_FLAT = 10 * CERTIFICATE_TOLERANCE  # for Ω(X), which the cuts bound only up to a factor


def primal_ray(problem: Problem, solve: Solver) -> Point | None:
    """y and S ⪰ 0 with ΣyᵢAᵢ + S = 0 and bᵀy = 1, if the search finds them."""
    status, ray = solve(_linear(problem, np.zeros(problem.layout.size), problem.constraints, problem.b))
    return ray if status is Status.PRIMAL_INFEASIBLE else None


def dual_ray(problem: Problem, solve: Solver) -> Point | None:
    """X ⪰ 0 with Aᵢ•X = 0, Ω(X) = 0 and C•X = −1, if the search finds one.

    Ω(X) = 0 is n² equations, so they are added as they are needed: each Ω(Z)•X = 0 follows from it. For a congruence,
    Z = I alone is enough.
    """
    layout, omega, rows, flat = problem.layout, problem.quadratic, [problem.constraints], 0.0
    if omega is not None:
        flat = _FLAT * norm(omega.apply(probe(layout, 0))) / np.abs(problem.cost).max()
        rows.append(sp.csr_array(omega.apply(layout.identity())[None]))
        if omega.exact:
            rows.append(omega.vector @ sp.eye_array(layout.size, format="csr")[layout.positions("nonnegative", "free")])
    for _ in range(_CUTS):
        A = sp.vstack(rows, format="csr")
        status, ray = solve(_linear(problem, problem.cost, A, np.zeros(A.shape[0])))
        if status is not Status.DUAL_INFEASIBLE:
            return None
        if omega is None or norm(image := omega.apply(ray.x)) <= flat:
            return Point(ray.x, np.zeros(problem.m), ray.s)
        rows.append(sp.csr_array(image[None]))
    return None


def _linear(problem: Problem, cost: Array, A: Sparse, b: Array) -> Problem:
    return Problem.from_packed(problem.layout.blocks, cost, A.copy(), b)
