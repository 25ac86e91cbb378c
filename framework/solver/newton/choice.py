"""The choice among the Newton-system solvers.

The first line that fits a problem applies:

    a complementarity problem                           LU                     unsymmetric.py
    a problem so small that QR is the quickest          QR                     dense.py
    Ω is zero, or a matrix on the vector variables      one factorisation      direct.py
    any other                                           conjugate gradients    iterative.py

If one of the last two loses accuracy, and the problem is small enough, QR takes over for the rest of the run.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from framework.solver.clock import Clock
from framework.solver.newton.base import Direction, NewtonSystem, Request, SingularSystemError, SystemBuilder, Work
from framework.solver.newton.dense import DenseBuilder
from framework.solver.newton.direct import DirectBuilder
from framework.solver.newton.iterative import IterativeBuilder, cones_with_omega
from framework.solver.newton.plan import FrontalPlan, cheapest_plan
from framework.solver.newton.reducer import Reducer
from framework.solver.newton.structure import Structure
from framework.solver.newton.unsymmetric import UnsymmetricBuilder
from framework.solver.standard import Iterate, Standard


class _QRLimits(NamedTuple):
    """Limits on the multiply-adds of one dense QR factorisation."""

    quickest: float  # up to here, QR is the quickest solver
    affordable: float  # up to here, it is worth its time once the reduced system has lost accuracy


_QR_VERSUS_DIRECT = _QRLimits(quickest=2e6, affordable=1e9)
_QR_VERSUS_ITERATIVE = _QRLimits(quickest=3e7, affordable=6e9)  # the second allows an order of about 60

# The most conjugate-gradient iterations of one solve, if QR can take over and if it cannot.
_INNER_ITERATIONS_BEFORE_QR = 500
_INNER_ITERATIONS = 3000


class _Factorised(NamedTuple):
    point: Iterate
    system: NewtonSystem


class Newton:
    """Solves the Newton systems of one run, factorises each point once, and counts both in `work`.

    `cubes` adds up the cubed orders of the dense matrices that a factorisation takes; None if the matrix is sparse.
    """

    def __init__(self, problem: Standard, clock: Clock, work: Work | None = None) -> None:
        self.cubes: float | None = float(problem.m) ** 3
        self._problem = problem
        self._work = work or Work()
        self._latest: _Factorised | None = None
        self._qr_can_take_over = False
        self._builder: SystemBuilder

        omega = problem.omega
        is_direct = omega is None or (omega.exact and all(H is None for H in omega.matrices))
        qr_limits = _QR_VERSUS_DIRECT if is_direct else _QR_VERSUS_ITERATIVE
        may_use_qr = problem.cone.matrix_size > 0 or not is_direct
        qr_cost = _qr_cost(problem) if may_use_qr else float("inf")

        if omega is not None and omega.unsymmetric is not None:
            self._builder = UnsymmetricBuilder(problem, omega.unsymmetric)
        elif qr_cost <= qr_limits.quickest:
            self._builder = DenseBuilder(problem)
        else:
            structure = Structure.of(problem)
            plan = cheapest_plan(structure, clock)
            reducer = Reducer(problem, structure, plan, cones_with_omega(problem), clock)
            self.cubes = float(np.sum(plan.fronts.tree.sizes**3.0)) if isinstance(plan, FrontalPlan) else None
            self._qr_can_take_over = qr_cost <= qr_limits.affordable
            if is_direct:
                self._builder = DirectBuilder(reducer)
            else:
                max_iterations = _INNER_ITERATIONS_BEFORE_QR if self._qr_can_take_over else _INNER_ITERATIONS
                self._builder = IterativeBuilder(reducer, max_iterations, clock)

    @property
    def iterative(self) -> bool:
        """Whether conjugate gradients are in use, so that a further right-hand side costs about as much as a point."""
        return isinstance(self._builder, IterativeBuilder)

    def solve(self, point: Iterate, request: Request) -> Direction:
        """The direction at this point, or SingularSystemError. The factors are reused for the same `point` object."""
        try:
            if self._latest is None or self._latest.point is not point:
                self._latest = None  # free the old factors before making new ones
                self._work.factorisations += 1
                self._latest = _Factorised(point, self._builder(point))
            self._work.solves += 1
            direction = self._latest.system.solve(request)
            if direction.accurate or not self._qr_can_take_over:
                return direction
        except SingularSystemError:
            if not self._qr_can_take_over:
                raise

        # The reduced system has failed or lost accuracy, so QR serves from here on.
        self._latest = None
        self._qr_can_take_over = False
        self._builder = DenseBuilder(self._problem)
        return self.solve(point, request)

    def solve_again(self, point: Iterate, request: Request) -> Direction:
        """The same as `solve`, by the latest factors, for a point that differs from theirs in its residuals alone."""
        assert self._latest is not None
        system: Any = self._latest.system  # each is a dataclass that holds its point
        self._latest = _Factorised(point, replace(system, point=point))
        return self.solve(point, request)

    def release(self) -> None:
        """Free the factors of the latest point."""
        self._latest = None


def _qr_cost(problem: Standard) -> float:
    """About the multiply-adds of one factorisation by dense.py, or ∞ if that cannot solve this problem."""
    cone = problem.cone
    m = problem.m
    blocks = problem.layout.blocks
    # A symmetric matrix counts with one triangle.
    unknowns = sum((block.size + block.order) / 2 if block.is_matrix else block.size for block in blocks)
    has_free_variables = cone.conic_size < cone.size
    if has_free_variables or m > unknowns:
        return float("inf")

    largest_order = blocks[0].order if blocks[0].is_matrix else 0
    scaling_one_vector = cone.size * (50 + 2 * largest_order)
    cost = unknowns * m * m + m * scaling_one_vector  # the QR factorisation, and scaling the constraints
    if problem.omega is None:
        return cost
    cholesky = unknowns**3 / 6
    triangular_solves = unknowns * unknowns * m
    scaling_omega = 1.5 * cone.size * scaling_one_vector
    return cost + cholesky + triangular_solves + scaling_omega
