"""The two ways to write a model as a Problem: its cones' slacks as X, or its multipliers as X.

Both first eliminate some variables (see `substitution`). That leaves rows E and b in the variables v, and the objective
½vᵀQv + gᵀv + constant, where Q is the system's `hessian` and g is its `cost`.

In the *primal form*, v includes a slack for each row of a cone, and X holds v:

    minimise ½vᵀQv + gᵀv    subject to    Ev = b,  with the slacks in their cones.

The multipliers of the rows are then z = −y.

In the *dual form*, v has no slacks. X holds the multipliers z, and a free copy w of the variables on which Q acts:

    minimise ½wᵀQw + bᵀz    subject to    Eᵀz + Qw = −g,  with z in the dual cones.

The variables are then v = y, and the optimal value is the negative of the model's.

So the primal form has a constraint for each row that is left, and the dual form has one for each variable.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from framework.cvxpy.conic import Conic, Pair, selection
from framework.cvxpy.curvature import operator
from framework.cvxpy.hermitian import mirrors_of
from framework.cvxpy.substitution import System
from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.model.layout import Block, Layout
from framework.model.memory import require_memory
from framework.model.operators import Quadratic
from framework.model.problem import Problem
from framework.model.result import Result, Status

_FARTHEST_BOUND = 1e4  # a variable that is measured from a bound this far away loses four digits
# Squares of up to this many long expressions, or twice the order of X, stay as constraints: the Newton system is
# then solved directly, and an operator of low rank is hard to precondition.
_FEW_SQUARES = 100
_ROUNDED_BY = "CVXPY"
_COPIES = 24  # of the packed blocks in a solve


@dataclass(frozen=True)
class Primal:
    """The form in which X holds the slacks of the cones, and the variables that they do not determine."""

    system: System  # what is left of the model, with slacks
    name = "primal"  # what `verbose=True` calls the form
    infeasible = Status.PRIMAL_INFEASIBLE  # the status of the Problem that shows the model to be infeasible

    @classmethod
    def of(cls, model: Conic) -> "Primal":
        """The primal form of a model, with as many variables eliminated as pays."""
        eliminate = _eliminate_in_sparse_model if model.is_sparse else _eliminate_in_dense_model
        return cls(eliminate(model).without_empty_rows())

    @property
    def size(self) -> int:
        """The order of the system of each step."""
        return len(self.system.rows) + len(self.system.free)

    def problem(self, maximize: bool = False) -> Problem:
        """The form as a Problem. With `maximize`, its results report the negative of the model's objective."""
        system = self.system
        layout = _layout(system.model, len(system.free))
        unpack = self._unpack(layout.size)
        constant = system.model.objective(system.x0)
        omega = operator(system, layout, unpack)
        cost = unpack.T @ system.cost
        A = system.E @ unpack
        problem = Problem.from_packed(layout.blocks, cost, A, system.b, omega, constant=constant, maximize=maximize)
        problem.rounded_by = _ROUNDED_BY
        return problem

    def point(self, result: Result) -> Pair:
        """The model's variables and multipliers, from a result of `problem`."""
        system = self.system
        model = system.model
        X = _packed(result.X)
        x = None if result.status is self.infeasible else system.variables(self._unpack(len(X)) @ X)
        z = system.multipliers(x, -result.y)
        # The cones' multipliers are taken from S, which is strictly inside its cone. Those that follow from y and
        # stationarity are inside only to within the residual.
        S_of_cones = _packed(result.S)[: model.L.shape[1]]
        z_from_S = model.multiplicity * (model.L @ S_of_cones)
        z[model.zero :] = z_from_S[model.zero :]
        return Pair(x, z)

    def _unpack(self, size: int) -> Sparse:
        """The map from the packed X, of this size, to the system's v. X has its free block last, and v first."""
        model = self.system.model
        first_free = model.L.shape[1]
        free = selection(first_free + np.arange(len(self.system.free)), size)
        slacks = _cone_rows(model, model.L.data, size)
        return sp.vstack([free, slacks], format="csr")


@dataclass(frozen=True)
class Dual:
    """The form in which y holds the variables, and X the multipliers."""

    system: System  # what is left of the model, without slacks
    name = "dual"  # what `verbose=True` calls the form
    infeasible = Status.DUAL_INFEASIBLE  # the status of the Problem that shows the model to be infeasible

    @classmethod
    def of(cls, model: Conic) -> "Dual":
        """The dual form of a model, with as many variables eliminated as pays."""
        system = System.of(model)
        if not model.is_polyhedral:
            system = system.eliminating(_short_equations)
        if not model.is_sparse:
            rows, columns = _squared_expressions(system)
            if len(rows):
                system = system.pivoted(rows, columns)
        return cls(system.without_empty_rows())

    @property
    def size(self) -> int:
        """The order of the system of each step."""
        return len(self.system.free) + int(self.system.is_equation.sum() + self.system.is_quadratic.sum())

    def problem(self, maximize: bool = False) -> Problem:
        """The form as a Problem, whose results report the model's objective, or with `maximize` its negative."""
        system = self.system
        quadratic_variables = np.flatnonzero(system.is_quadratic)
        copies = len(quadratic_variables)
        # The free block holds the multipliers of the equations, and then w.
        layout = _layout(system.model, int(system.is_equation.sum()) + copies)
        unpack = self._unpack(layout.size)
        A = sp.csr_array(system.E.T) @ unpack
        omega = None
        if copies:
            Q = system.hessian(quadratic_variables)
            w_from_X = selection(layout.size - copies + np.arange(copies), layout.size)
            A = A + selection(quadratic_variables, len(system.free)).T @ Q @ w_from_X
            before_w = len(layout.vectors) - copies
            omega = Quadratic(sp.block_diag([sp.csr_array((before_w, before_w)), Q]))
        cost = unpack.T @ system.b
        b = -system.cost
        constant = -system.model.objective(system.x0)
        problem = Problem.from_packed(layout.blocks, cost, A, b, omega, constant=constant, maximize=not maximize)
        problem.rounded_by = _ROUNDED_BY
        return problem

    def point(self, result: Result) -> Pair:
        """The model's variables and multipliers, from a result of `problem`."""
        X = _packed(result.X)
        x = None if result.status is self.infeasible else self.system.variables(result.y)
        z = self.system.multipliers(x, self._unpack(len(X)) @ X)
        return Pair(x, z)

    def _unpack(self, size: int) -> Sparse:
        """The map from the packed X, of this size, to the multipliers of the system's rows."""
        model = self.system.model
        first_free = model.L.shape[1]
        equations = selection(first_free + np.arange(self.system.is_equation.sum()), size)
        cones = _cone_rows(model, np.ones(model.L.nnz), size)  # off the diagonal of a matrix, z = Xᵢⱼ + Xⱼᵢ
        return sp.vstack([equations, cones], format="csr")


Form = Primal | Dual


def cheaper_form(model: Conic) -> Form:
    """The form with the smaller Newton system. In a linear or quadratic program the two are nearly the same."""
    if model.is_polyhedral:
        return Primal.of(model)
    dual = Dual.of(model)
    if dual.size < _least_primal_size(model):
        return dual
    primal = Primal.of(model)
    return primal if primal.size <= dual.size else dual


def _least_primal_size(model: Conic) -> int:
    """A lower bound on the size of the primal form, found without building it."""
    A = model.A
    if not model.is_sparse:
        # Each constant entry of a matrix is an equation.
        is_constant = (np.diff(A.indptr) == 0) & mirrors_of(model).is_needed
        return int(np.count_nonzero(is_constant[model.first_semidefinite_row :]))
    # A variable and a row are eliminated together only where the row puts that variable alone in a cone.
    has_one_variable = np.diff(A.indptr[model.zero :]) == 1
    lone_entries = A.indptr[model.zero : -1][has_one_variable]
    eliminated = len(np.unique(A.indices[lone_entries]))
    return int(sum(A.shape) - 2 * eliminated)


def _eliminate_in_sparse_model(model: Conic) -> System:
    """The system of the primal form, after only those eliminations that make no fill.

    A sparse factorisation makes better use of the other rows. But it loses accuracy on a free variable outside the
    quadratic term, so those are eliminated where that costs nothing.
    """
    system = System.with_slacks(model)
    rank = _row_ranks(model)
    system = system.eliminating(_bounds, rank)
    system = system.eliminating(_cone_entries, rank)
    system = system.eliminating(_near_equations_of_two, among=_linear_variables)
    return system.eliminating(_inequalities, rank, among=_epigraph_variables)


def _eliminate_in_dense_model(model: Conic) -> System:
    """The system of the primal form, with few rows, as each adds to the order of a dense Newton system."""
    system = System.with_slacks(model)
    rank = _row_ranks(model)
    system = system.eliminating(_equations_of_two)
    system = system.eliminating(_short_matrix_entries, rank)
    system = system.eliminating(_bounds, rank)
    system = system.eliminating(_short_equations)
    system = system.minimised()

    rows, columns = _squared_expressions(system)
    # Scalars in these expressions would be joined by a dense Q, which must not be larger than what it saves.
    entries_of_v = np.unique(system.E[rows].indices)
    scalars = int(np.sum(entries_of_v < len(system.free) + model.nonnegative))
    largest_order = max(model.semidefinite, default=0)
    if len(rows) > max(_FEW_SQUARES, 2 * largest_order, scalars - len(rows)):
        system = system.pivoted(rows, columns)
    return system.eliminating(_cone_entries, rank)


def _row_ranks(model: Conic) -> Indices:
    """The rank of each row in taking a variable: the largest matrices come first, and then the nearest bounds."""
    matrix_order = np.zeros(len(model.b))
    distance = abs(model.b) / np.maximum(abs(model.A).sum(axis=1), np.finfo(float).eps)
    starts = model.semidefinite_starts
    for start, end, n in zip(starts, starts[1:], model.semidefinite, strict=False):
        matrix_order[start:end] = n
        distance[start:end] = abs(model.b[start:end]).max()
    best_first = np.lexsort((distance, -matrix_order))
    return np.argsort(best_first)


# The functions below choose rows or variables for `System.eliminating`. The length of a row counts its slack too.


def _near_rows(system: System, start: int, end: int) -> Mask:
    """The model's rows from `start` up to `end` whose b is not huge beside their free variables' coefficients."""
    scale = np.bincount(system.entries.row, abs(system.entries.data), len(system.rows))
    is_in_range = (start <= system.rows) & (system.rows < end)
    return np.asarray(is_in_range & (abs(system.b) <= _FARTHEST_BOUND * scale))


def _inequalities(system: System) -> Mask:
    """The inequalities that are near."""
    return _near_rows(system, system.model.zero, system.model.first_second_order_row)


def _bounds(system: System) -> Mask:
    """The near inequalities on one variable."""
    return np.asarray(_inequalities(system) & (system.lengths == 2))


def _cone_entries(system: System) -> Mask:
    """The near rows that put one variable in a second-order cone, or in a matrix of a sparse model.

    A quadratic term stays off these cones, where it would be neither eliminated nor entrywise.
    """
    model = system.model
    entry_is_quadratic = system.is_quadratic[system.entries.col]
    row_is_quadratic = np.bincount(system.entries.row, entry_is_quadratic, len(system.rows)) > 0
    end = len(model.b) if model.is_sparse else model.first_semidefinite_row
    is_near = _near_rows(system, model.first_second_order_row, end)
    return np.asarray(is_near & ~row_is_quadratic & (system.lengths == 2))


def _short_matrix_entries(system: System) -> Mask:
    """The rows of matrices with at most three terms, such as a slack and two variables."""
    return np.asarray((system.rows >= system.model.first_semidefinite_row) & (system.lengths <= 3))


def _short_equations(system: System) -> Mask:
    """The equations that fix a variable, or give it in terms of one other."""
    return np.asarray(system.is_equation & (system.lengths <= 2))


def _equations_of_two(system: System) -> Mask:
    """The equations that give a variable in terms of one other."""
    return np.asarray(system.is_equation & (system.lengths == 2))


def _near_equations_of_two(system: System) -> Mask:
    """Those of `_equations_of_two` that are near."""
    return np.asarray(_near_rows(system, 0, system.model.zero) & (system.lengths == 2))


def _linear_variables(system: System) -> Mask:
    """The free variables that the quadratic term does not reach."""
    return ~system.is_quadratic[: len(system.free)]


def _epigraph_variables(system: System) -> Mask:
    """Linear variables in at most two rows, such as the t of |u| ≤ t. Solving one of its rows for it makes no fill."""
    return _linear_variables(system) & (system.row_counts <= 2)


def _squared_expressions(system: System) -> tuple[Indices, Indices]:
    """The equations t = expression, and their variables t, by which CVXPY squares an expression."""
    i = system.entries.row
    j = system.entries.col
    return system.pivots(system.is_equation[i] & (system.row_counts[j] == 1) & system.is_quadratic[j])


def _layout(model: Conic, free: int) -> Layout:
    """The model's blocks, and then one of `free` variables. Raises InputError if the solve cannot fit in memory."""
    blocks = model.blocks
    if free or not blocks:
        blocks = (*blocks, Block("free", max(free, 1)))  # a Problem needs a variable even where none is left
    largest = max(model.semidefinite, default=0)
    if largest:
        require_memory(_COPIES * model.L.shape[1], f"The model is too large: with a matrix of order {largest:,} it")
    return Layout(blocks)


def _cone_rows(model: Conic, values: Array, size: int) -> Sparse:
    """The pattern of the model's L with these values, without its empty rows and with `size` columns."""
    shape = (len(model.b) - model.zero, size)
    return sp.csr_array((values, model.L.indices, model.L.indptr[model.zero :]), shape)


def _packed(blocks: list[Array]) -> Array:
    return np.concatenate(blocks, axis=None)
