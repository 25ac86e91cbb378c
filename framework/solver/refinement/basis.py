"""The same problem with better rows and better free columns.

Rows that are nearly dependent hold their information in their small differences, which a solve in doubles loses. So
each such row is replaced by what the others cannot fit of it, scaled up. That is a change of basis

    A′ = TA,    b′ = Tb,    y = Tᵀy′.

Any invertible T keeps the problem the same, so T may be inexact. But the product TA cancels, and must be exact before
it is rounded. Free columns are treated alike, and first:

    A′ = AFᵀ,    c′ = Fc,    Q′ = FQFᵀ,    x = Fᵀx′.

All other rows and columns stay as they are, and a sparse problem stays sparse.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import norm as sparse_norm

from framework.model.arrays import Array, Indices, Sparse
from framework.model.operators import Quadratic
from framework.model.problem import Point, Problem
from framework.solver.clock import Clock
from framework.solver.linalg import power_of_two, with_entries
from framework.solver.presolve.dependence import ROUNDING_DISTANCE, cost_of_fits, fits, rows_never_alone
from framework.solver.presolve.reduction import Reduction

_LEAST_PIVOT = 1e-5  # the squared distance from the others below which a row of unit length is replaced
_MOST_PASSES = 8  # the remainders may be nearly dependent in their turn
_AFFORDABLE = 3.0  # estimated seconds of one pass
_PRODUCT_BITS = 106  # a product may lose half of these to cancellation, and still be right as a double
_FAITHFUL_GROWTH = 1e9  # new columns are rounded, and T may magnify that by this much


@dataclass(frozen=True)
class Restatement:
    """A problem in a better basis, and the way back. None for T or F is the identity."""

    problem: Problem
    T: Sparse | None
    F: Sparse | None
    pairs: Indices  # the positions of x⁺ and x⁻, whose difference is one free variable
    is_faithful: bool  # whether the rounding of the new data is harmless

    def restore(self, point: Point) -> Point:
        """A point or a ray of the new problem as one of the original."""
        x, y, s = point
        if self.T is not None:
            y = self.T.T @ y
        if self.F is not None:
            x = self.F.T @ x
            plus, minus = self.pairs
            difference = x[plus] - x[minus]
            x[plus] = np.maximum(difference, 0)
            x[minus] = np.maximum(-difference, 0)
        return Point(x, y, s)


def restated(reduction: Reduction, clock: Clock) -> Restatement | None:
    """The problem of a reduction in a better basis; None if its own is good, or is too large to be tested."""
    # Angles depend on the units of the variables. Presolve's come first, but they may hide rows that nearly agree.
    units = reduction.variables.expand(np.ones(reduction.standard.layout.size), 1)
    restatement = _restated_in(units, reduction, clock)
    if restatement is None and reduction.variables.scale is not None:
        return _restated_in(np.sign(units), reduction, clock)
    return restatement


def _restated_in(units: Array, reduction: Reduction, clock: Clock) -> Restatement | None:
    """The same for these units of the variables, which are 0 for those that presolve has left out."""
    problem = reduction.problem
    A = problem.constraints
    b = problem.b
    cost = problem.cost
    omega = problem.omega

    F = _better_free_columns(reduction, units, clock)
    if F is not None:
        A = sp.csr_array(_exact_product(F, A.T).T)
        cost = _exact_product(F, cost[:, None]).toarray().ravel()
        if problem.quadratic is not None:
            vectors = problem.layout.vectors
            on_vectors = F[vectors][:, vectors]
            Q = on_vectors @ problem.quadratic.vector @ on_vectors.T
            omega = Quadratic((Q + Q.T) / 2)

    T = _better_rows(A @ sp.diags_array(units), clock)
    is_faithful = T is None or F is None or abs(T).max() <= _FAITHFUL_GROWTH
    if T is not None:
        T = sp.csr_array(_unit_lengths(T) @ T)  # so that b, to which the errors are relative, does not grow
        A = _exact_product(T, A)
        b = _exact_product(T, b[:, None]).toarray().ravel()
    if T is None and F is None:
        return None

    blocks = problem.layout.blocks
    new = Problem.from_packed(blocks, cost, A, b, omega, constant=problem.constant, maximize=problem.maximize)
    return Restatement(new, T, F, reduction.pairs, is_faithful)


def _better_free_columns(reduction: Reduction, units: Array, clock: Clock) -> Sparse | None:
    """F, on all packed positions. It is None unless Ω is zero, or is a matrix Q on the vector variables."""
    problem = reduction.problem
    size = problem.layout.size
    plus, minus = reduction.pairs
    free = np.concatenate([problem.layout.positions("free"), plus])
    curvature = np.zeros(size)
    if problem.quadratic is not None:
        if not problem.quadratic.exact or any(H is not None for H in problem.quadratic.matrices):
            return None
        curvature[problem.layout.vectors] = problem.quadratic.vector.diagonal()
    if len(free) < 2:
        return None

    # Q holds a variable in place as a row of its own would. Both parts are in the units of the standard form.
    rows = _unit_lengths(problem.constraints @ sp.diags_array(units)) @ problem.constraints[:, free]
    own_rows = sp.diags_array(np.sqrt(curvature[free] * reduction.primal_unit / reduction.dual_unit))
    on_free = _better_rows(sp.hstack([rows.T, own_rows], format="csr"), clock)
    if on_free is None:
        return None

    select = sp.eye_array(size, format="csr")
    change = select[free].T @ (on_free - sp.eye_array(len(free))) @ select[free]
    # The column of x⁻ stays the negative of that of x⁺.
    return sp.csr_array(select + change - select[minus].T @ change[plus])


def _better_rows(A: Sparse, clock: Clock) -> Sparse | None:
    """A T for which the rows of TA are far from dependent, but for those that are dependent up to rounding."""
    lengths = _unit_lengths(A)
    A = sp.csr_array(lengths @ A)
    T = sp.eye_array(A.shape[0], format="csr")
    rows = rows_never_alone(A, A.indices)
    if len(rows) < 2 or cost_of_fits(len(rows), A[rows].indices) > _AFFORDABLE:
        return None

    TA = A
    for _ in range(_MOST_PASSES):
        clock.require(cost_of_fits(len(rows), TA[rows].indices), "the test for nearly dependent constraints")
        near, null = fits(TA[rows], _LEAST_PIVOT)
        if not len(near):
            break
        combinations = sp.csr_array(null) @ T[rows]
        distances = sparse_norm(_exact_product(combinations, A), axis=1)
        is_dependent = distances <= ROUNDING_DISTANCE * sparse_norm(combinations, axis=1)

        # A dependent row is left as it was given, for presolve to drop.
        is_replaced = np.zeros(A.shape[0], bool)
        is_replaced[rows[near]] = True
        select = sp.eye_array(A.shape[0], format="csr")
        dependent = select[rows[near[is_dependent]]]
        remainders = sp.diags_array(1 / power_of_two(distances[~is_dependent])) @ combinations[~is_dependent]
        T = sp.diags_array(1.0 - is_replaced) @ T + dependent.T @ dependent
        T = sp.csr_array(T + select[rows[near[~is_dependent]]].T @ remainders)
        TA = _exact_product(T, A)
        rows = np.delete(rows, near[is_dependent])
        if is_dependent.all():
            break

    if not _changed_rows(T).any():
        return None
    return sp.csr_array(sp.diags_array(1 / lengths.diagonal()) @ T @ lengths)


def _unit_lengths(A: Sparse) -> Sparse:
    """The diagonal matrix of powers of two that gives the rows of A about the length one."""
    lengths = sparse_norm(A, axis=1)
    return sp.diags_array(1 / power_of_two(np.where(lengths > 0, lengths, 1.0)))


def _changed_rows(T: Sparse) -> Array:
    """1 for each row of T that is not a row of the identity, and else 0."""
    return np.asarray((np.diff(T.indptr) != 1) | (T.sum(axis=1) != 1), float)


def _exact_product(T: Sparse, A: Sparse | Array) -> Sparse:
    """TA, as if it were rounded only at the end. This is the Ozaki scheme.

    Each factor is cut into slices of so few bits that their products are exact in doubles. Those are added up from the
    largest down, so what cancels, cancels exactly.
    """
    A = sp.csr_array(A)
    is_changed = _changed_rows(T)
    changed = np.flatnonzero(is_changed)
    # With the rows of A at one size, the entries of T show the sizes of the terms.
    row_units = _unit_lengths(A)
    row_sizes = (abs(A).sum(axis=1) > 0) / row_units.diagonal()
    left = sp.csr_array(T[changed] @ sp.diags_array(row_sizes))
    left_units = _unit_lengths(left)

    bits = (50 - math.ceil(math.log2(max(np.diff(left.indptr).max(initial=1), 1)))) // 2
    count = math.ceil(_PRODUCT_BITS / bits)
    left_slices = _slices(sp.csr_array(left_units @ left), bits, count)
    right_slices = _slices(sp.csr_array(row_units @ A), bits, count)
    total = sp.csr_array((len(changed), A.shape[1]))
    for level in range(count):
        for k in range(level + 1):
            total = total + left_slices[k] @ right_slices[level - k]

    select = sp.eye_array(T.shape[0], format="csr")[changed]
    copied_rows = sp.diags_array(1 - is_changed) @ T @ A
    return sp.csr_array(copied_rows + select.T @ sp.diags_array(1 / left_units.diagonal()) @ total)


def _slices(M: Sparse, bits: int, count: int) -> list[Sparse]:
    """Matrices that add up to M, whose entries are below 2. Slice k holds whole multiples of 2^(−k·bits)."""
    rest = M.data
    slices = []
    for k in range(1, count + 1):
        leading = np.ldexp(np.rint(np.ldexp(rest, k * bits)), -k * bits)
        slices.append(with_entries(M, leading))
        rest = rest - leading
    return slices
