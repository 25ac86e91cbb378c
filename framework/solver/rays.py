"""The search for a certificate of infeasibility after a run has stalled.

Each side's rays come from a linear problem without the other side's data, on which the method does much better.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from framework.model.layout import Block
from framework.model.problem import Point, Problem
from framework.solver.linalg import norm, symmetric_product
from framework.solver.presolve.reduction import Reduction
from framework.solver.termination import CERTIFICATE_TOLERANCE

Solver = Callable[[Problem], Point]

_CUTS = 8
_FLAT = 10 * CERTIFICATE_TOLERANCE  # for Ω(X), which the cuts bound only up to a factor


def primal_ray(reduction: Reduction, solve: Solver) -> Point | None:
    """y and S ⪰ 0 with ΣyᵢAᵢ + S = 0 and bᵀy = 1, if the search finds them.

    They are the dual solution of the problem that minimises ‖A(X) − b‖₁, which always has a strictly feasible X.
    """
    problem = reduction.standard
    if not problem.m:
        return None
    identity, blocks = sp.eye_array(problem.m), [*problem.layout.blocks, Block("nonnegative", 2 * problem.m)]
    cost = np.append(np.zeros(problem.layout.size), np.ones(2 * problem.m))
    y = solve(Problem.from_packed(blocks, cost, sp.hstack([problem.A, identity, -identity]), problem.b)).y
    image = problem.A.T @ y
    s = -image
    for block, S in zip(problem.layout.blocks, problem.layout.split(s), strict=True):
        if block.is_matrix:
            values, vectors = np.linalg.eigh(S)
            if values[0] < 0:
                S[...] = symmetric_product(vectors * np.maximum(values, 0), vectors)
        else:
            S[...] = np.maximum(S, 0) if block.kind == "nonnegative" else 0.0
    height = float(problem.b @ y)
    rounding = CERTIFICATE_TOLERANCE * max(1.0, float(np.abs(problem.b) @ np.abs(y)))
    if not (height > rounding and norm(image + s) <= CERTIFICATE_TOLERANCE * height):
        return None
    x, y, s = reduction.restore(np.zeros_like(s), y, s)
    return Point(x, y / (reduction.problem.b @ y), s / (reduction.problem.b @ y))


def dual_ray(reduction: Reduction, solve: Solver) -> Point | None:
    """X ⪰ 0 with Aᵢ•X = 0, Ω(X) = 0 and C•X = −1, if the search finds one: the least C•X with a trace of at most 1.

    Ω(X) = 0 is n² equations, so they are added as they are needed: each Ω(Z)•X = 0 follows from it. For a congruence,
    Z = I alone is enough.
    """
    problem = reduction.standard
    layout, omega, identity, rows = problem.layout, problem.omega, problem.layout.identity(), [problem.A]
    if omega is not None:
        rows.append(sp.csr_array(omega.apply(identity)[None]))
        if omega.exact:
            rows.append(omega.vector @ sp.eye_array(layout.size, format="csr")[problem.cone.matrix_size :])
    for _ in range(_CUTS):
        A = sp.block_array([[sp.vstack(rows), None], [sp.csr_array(identity[None]), sp.eye_array(1)]], format="csr")
        b = np.append(np.zeros(A.shape[0] - 1), 1.0)
        x = solve(Problem.from_packed([*layout.blocks, Block("nonnegative", 1)], np.append(problem.c, 0), A, b)).x[:-1]
        depth = -float(problem.c @ x)
        if not (depth > CERTIFICATE_TOLERANCE and norm(problem.A @ x) <= CERTIFICATE_TOLERANCE * depth):
            return None
        if omega is None or norm(image := omega.apply(x)) <= _FLAT * depth * problem.omega_size:
            x, y, s = reduction.restore(x, np.zeros(problem.m), np.zeros_like(x))
            return Point(x / -(reduction.problem.cost @ x), y, s)
        rows.append(sp.csr_array(image[None]))
    return None
