"""From a point to the factors of its reduced matrix K, which structure.py defines.

On the vector variables the scaling T is symmetric, and the Hessian is

    H = Q + T⁻².

A free variable has no barrier. Unless K is a dense Schur complement of matrix blocks, it gets a small curvature in
place of T⁻². What is factorised is

    K + diag(shifts),

where the shifts are positive on the constraints and negative on the kept variables. Each is a small share of its own
row's scale. That share is the least of `SHIFTS` for which the factorisation works, and its index there is the *level*.
"""

from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array, Indices
from framework.model.memory import require_memory
from framework.solver.clock import Clock
from framework.solver.cones.vectors import VectorScaling
from framework.solver.linalg import Compressed
from framework.solver.newton.assembly import Assembly
from framework.solver.newton.base import SingularSystemError, Solve
from framework.solver.newton.block_parts import BlockParts
from framework.solver.newton.frontal_matrix import FrontalMatrix
from framework.solver.newton.metric import Metric
from framework.solver.newton.multifrontal import Multifrontal
from framework.solver.newton.plan import FrontalPlan, Plan, SparsePlan
from framework.solver.newton.simplicial import Simplicial
from framework.solver.newton.sparse_matrix import SparseMatrix
from framework.solver.newton.structure import Contributions, ReducedMatrix, Structure
from framework.solver.shifts import SHIFTS
from framework.solver.standard import Iterate, Standard

# A free variable gets this share of the curvature μ/x² that a nonnegative one of its size would have.
_PROXIMAL = 0.1
# Beside second-order or semidefinite cones, whose pivots are not exact, it keeps this much curvature as μ → 0.
_LEAST_CURVATURE = 3e-7
# Curvature damps the steps of free variables whose columns are nearly dependent, and the run can then stop at a point
# whose objective is poor. So a run with such cones starts with a share of it, which grows as the solves lose accuracy.
_FIRST_CURVATURE_SHARE = 1e-5
_CURVATURE_GROWTH = 100
_MU_WITHOUT_CONE = 1e-8  # stands for μ if all variables are free

# M needs a shift only as large as rounding. But a row that only kept variables meet has a pivot that is all shift, and
# magnifies rounding by its reciprocal. So the part of a row's shift that is due to kept variables is this much larger.
_PIVOT_FACTOR = 1e5
# In that enlargement no variable counts as having less curvature than this, or the shifts would swamp its rows.
_FLATTEST = 1e-2

_TINY = 1e-100  # the scale of a row whose diagonal entry is zero, so that it can be divided by
_FRONT_COPIES = 1.5  # the peak memory, in units of that of the fronts


class Hessian(NamedTuple):
    """H = Q + T⁻² on the vector variables at one point, and what all cones contribute to K there."""

    T: VectorScaling
    Q: Compressed | None
    kept_variables: Indices
    keeps_groups: bool  # whether any second-order cone is among the kept variables
    barrier_diagonal: Array  # the diagonal part of T⁻², with the curvature of the free variables
    diagonal: Array  # the same plus the diagonal of Q
    contributions: Contributions

    def solve(self, g: Array) -> Array:
        """H⁻¹g on the eliminated variables, and 0 on the kept ones."""
        out = self.contributions.diagonal * g
        for span, scaling in self.T.cones:
            out[span] = scaling.power(g[span], 2)  # an eliminated group has Q = 0, so H⁻¹ = T²
        if self.keeps_groups:
            out[self.kept_variables] = 0.0
        return out

    def times(self, dx: Array) -> Array:
        """HΔx on the kept variables. The other entries of the result must not be used."""
        out = self.barrier_diagonal * dx
        if self.keeps_groups:
            for span, scaling in self.T.cones:
                out[span] = scaling.power(dx[span], -2)
        return out if self.Q is None else out + self.Q.times(dx)


class Factors(NamedTuple):
    """The factorised K + diag(shifts)."""

    solve: Solve
    level: int  # the index in `SHIFTS` of the share that was used
    shifts: Array
    weights: Array  # multipliers that put the errors of all rows on one scale


class Reducer:
    """Forms and factorises K at each point of one run. `has_omega` says for each cone of matrices if Ω acts on it.

    `kept_variables` numbers the vector variables that stay in K. If K `is_schur`, a Schur complement of matrix blocks
    that LAPACK factorises, its factors need no check, and free variables are solved for exactly. The `Metric` of each
    of the `cones_needing_factors` must come with `Gamma_factors` if Ω acts on it.
    """

    def __init__(
        self, problem: Standard, structure: Structure, plan: Plan, has_omega: list[bool], clock: Clock
    ) -> None:
        self.problem = problem
        self.kept_variables: Indices = np.flatnonzero(plan.is_kept)
        self.is_schur = isinstance(plan, FrontalPlan) and structure.meetings is not None
        self._clock = clock
        self._cost = plan.cost

        clock.require(plan.cost, "one factorisation")
        if isinstance(plan, FrontalPlan):
            matrix, assembly = _frontal_matrix(problem, structure, plan, has_omega)
        else:
            matrix, assembly = _sparse_matrix(problem, plan, has_omega, clock)
        self._matrix: ReducedMatrix = matrix
        self.cones_needing_factors: set[int] = set() if assembly is None else assembly.cones_needing_factors
        # Only a Schur complement with nothing kept is first tried without any shift.
        self._level = 0 if self.is_schur and not len(self.kept_variables) else 1

        self._is_in_kept_group = plan.is_kept[: len(structure.groups)]
        self._keeps_groups = bool(self._is_in_kept_group.any())
        self._has_nonlinear_cones = bool(len(structure.groups)) or structure.meetings is not None
        has_given_start = problem.start is not None  # the step counts from a given start must not change
        self._curvature_share = _FIRST_CURVATURE_SHARE if self._has_nonlinear_cones and not has_given_start else 1.0
        self._Q = None if structure.Q is None else Compressed.of(structure.Q)
        self._Q_diagonal = None if structure.Q is None else structure.Q.diagonal()
        if len(self.kept_variables):
            # Aₖᵀ with each entry squared, from which the sizes of the pivots are estimated.
            entry_is_kept = plan.is_kept[structure.column_of_entry]
            starts = np.append(0, structure.lengths[self.kept_variables].cumsum())
            rows = structure.A.indices[entry_is_kept].astype(np.intp)
            self._kept_squares = Compressed(structure.A.data[entry_is_kept] ** 2, rows, starts, problem.m)

    def hessian(self, point: Iterate, T: VectorScaling, metrics: list[Metric]) -> Hessian:
        """H at this point, from the scaling T of the vector variables and the H⁻¹ of each cone of matrices."""
        cone = self.problem.cone
        barrier_diagonal = np.reciprocal(T.t * T.t)
        if cone.conic_size < cone.size:
            first_free = cone.conic_size - cone.matrix_size
            barrier_diagonal[first_free:] = 0.0 if self.is_schur else self._free_curvature(point)

        low_rank = None
        if T.cones:
            # An eliminated group contributes the low-rank terms of H⁻¹ = T², and a kept one those of T⁻².
            delta, u, v = T.terms(2)
            barrier_diagonal[: len(delta)] = 1 / delta
            if self._keeps_groups:
                _, kept_u, kept_v = T.terms(-2)
                u = np.where(self._is_in_kept_group, kept_u, u)
                v = np.where(self._is_in_kept_group, kept_v, v)
            low_rank = (u, v)

        diagonal = barrier_diagonal if self._Q_diagonal is None else barrier_diagonal + self._Q_diagonal
        inverse_diagonal = np.reciprocal(diagonal)
        inverse_diagonal[self.kept_variables] = 0.0
        contributions = Contributions(inverse_diagonal, low_rank, metrics)
        return Hessian(T, self._Q, self.kept_variables, self._keeps_groups, barrier_diagonal, diagonal, contributions)

    def factorise(self, hessian: Hessian, least_level: int = 0) -> Factors:
        """Form and factorise K with the least shift that works from `SHIFTS[least_level]` on, else raise an error."""
        for level in range(max(least_level, self._level), len(SHIFTS)):
            self._clock.require(self._cost, "one factorisation")
            diagonal, implicit_diagonal = self._matrix.form(hessian.contributions)
            sizes, shifts = self._sizes_and_shifts(diagonal, implicit_diagonal, hessian, SHIFTS[level])
            try:
                solve = self._matrix.factorise(diagonal + shifts, sizes)
            except SingularSystemError:
                self._level = level + 1  # the next point is nearer to the optimum, and needs no less
                continue
            weights = np.ones(len(sizes)) if self.is_schur else sizes**-0.5
            return Factors(solve, level, shifts, weights)
        raise SingularSystemError

    def raise_curvature(self) -> None:
        """Give the free variables more curvature at later points, as solves with the present one lose accuracy."""
        self._curvature_share = min(_CURVATURE_GROWTH * self._curvature_share, 1.0)

    def _free_curvature(self, point: Iterate) -> Array:
        """The Hessian that each free variable is given: a share of μ/(μ + x̄² + x²), for the mean size x̄ of all.

        It vanishes with μ. Towards a ray of y, μ grows without bound, and the μ in the denominator keeps it bounded.
        """
        cone = self.problem.cone
        mu = point.gap / cone.order if cone.order else _MU_WITHOUT_CONE
        vector_variables = point.x[cone.matrix_size :]
        mean_size = float(np.add.reduce(np.abs(vector_variables))) / len(vector_variables)
        if mean_size == 0:
            mean_size = 1.0
        squared_sizes = mean_size * mean_size + point.x[cone.conic_size :] ** 2
        curvature = _PROXIMAL * mu / (mu + squared_sizes)
        if self._has_nonlinear_cones:
            curvature += _LEAST_CURVATURE / (1 + squared_sizes)
        return self._curvature_share * curvature

    def _sizes_and_shifts(
        self, diagonal: Array, implicit_diagonal: Array | None, hessian: Hessian, share: float
    ) -> tuple[Array, Array]:
        """Complete `diagonal` with −Hₖ in place, and return the size of each row's pivot and the row's shift.

        A size estimates what the pivot would be if its row were eliminated last. With h the diagonal of Hₖ,

            size of constraint i       = Mᵢᵢ + Σₖ Aᵢₖ²/hₖ,
            size of kept variable k    = hₖ + Σᵢ Aᵢₖ²/(size of constraint i).
        """
        m = self.problem.m
        row_sizes = np.maximum(diagonal[:m], _TINY)
        row_shifts = share * row_sizes
        if implicit_diagonal is not None:
            row_sizes += implicit_diagonal
            row_shifts += share * implicit_diagonal
        if not len(self.kept_variables):
            return row_sizes, row_shifts

        # So far these rows of K hold only the low-rank terms of −Hₖ.
        h = hessian.diagonal[self.kept_variables] - diagonal[m:]
        diagonal[m:] = -h

        if self.is_schur:
            # A free variable has h = 0 here, so the sum over k is left out, and an empty row of M takes the least size.
            is_nonzero = row_sizes > _TINY
            row_sizes[~is_nonzero] = row_sizes[is_nonzero].min() if is_nonzero.any() else 1.0
            variable_sizes = h + self._kept_squares.times(np.reciprocal(row_sizes))
            variable_sizes[variable_sizes == 0] = 1.0
            return np.concatenate([row_sizes, variable_sizes]), share * np.concatenate([row_sizes, -variable_sizes])

        inverse_h = np.reciprocal(h)
        self._kept_squares.add_transposed_times(inverse_h, row_sizes)
        enlarged_inverse_h = inverse_h + _PIVOT_FACTOR * np.minimum(inverse_h, 1 / _FLATTEST)
        self._kept_squares.add_transposed_times(share * enlarged_inverse_h, row_shifts)
        variable_sizes = h + self._kept_squares.times(np.reciprocal(row_sizes))
        return np.concatenate([row_sizes, variable_sizes]), np.concatenate([row_shifts, -share * h])


def _frontal_matrix(
    problem: Standard, structure: Structure, plan: FrontalPlan, has_omega: list[bool]
) -> tuple[ReducedMatrix, Assembly | None]:
    """K in dense fronts, and the assembly of its matrix blocks if it has any."""
    tree = plan.fronts.tree
    if structure.meetings is None:
        subject = f"its dense Newton system of order {len(tree.order):,}"
    else:
        subject = f"with a block of order {structure.orders.max():,} and {problem.m:,} constraints it"
    require_memory(_FRONT_COPIES * tree.offsets[-1], f"The problem is too large: {subject}")

    assembly = None
    if structure.meetings is not None:
        A = problem.A if plan.fronts.is_single else problem.A[tree.order]
        assembly = Assembly(A, problem.cone, has_omega, plan.fronts)
    return FrontalMatrix(structure, plan.is_kept, plan.fronts, assembly), assembly


def _sparse_matrix(
    problem: Standard, plan: SparsePlan, has_omega: list[bool], clock: Clock
) -> tuple[ReducedMatrix, Assembly | None]:
    """K as a sparse matrix, and the assembly of its matrix blocks if it has any."""
    pattern = plan.pattern
    blocks = None
    assembly = None
    if pattern.blocks is not None:
        blocks = BlockParts(pattern.blocks, problem.A, problem.cone, has_omega, clock)
        assembly = blocks.assembly

    factoriser: Simplicial | Multifrontal
    if isinstance(plan.method, Simplicial):
        factoriser = plan.method
    else:
        ordering, grouping = plan.method
        factoriser = Multifrontal(pattern.upper, pattern.is_positive, ordering, grouping)
    return SparseMatrix(pattern, blocks, factoriser), assembly
