"""Eliminating a model's variables by the rows that define them.

A `System` is what is left of a model: rows with the data E and b, in variables v that give the model's own as

    x = Tv + x0.

v holds the *free* variables, which are the model's own that are still there, and then any slacks.

One round of elimination takes *pivot* rows Rv = r and as many pivot columns, on which R is a diagonal matrix D. With v′
for the other entries of v, and R′ for their columns of R, the pivot entries are D⁻¹(r − R′v′). So v = Gv′ + g, and

    E ← EG,    b ← b − Eg,    T ← TG,    x0 ← x0 + Tg.

After the solve, the multipliers of the pivot rows follow from Px + c + Aᵀz = 0 in the pivot columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from framework.cvxpy.conic import Conic, selection
from framework.cvxpy.hermitian import mirrors_of
from framework.model.arrays import Array, Indices, Mask, Sparse

# A sum this small beside its terms is rounding. Left in, the solver's scaling would raise it to a constraint.
CANCELLED = 1e-14
_PIVOT_THRESHOLD = 0.1  # of the largest coefficient of a variable in the row, which bounds the growth of errors
_ROUNDS = 6  # CVXPY's own definitions are nested two or three deep

Choice = Callable[["System"], Mask]  # of rows, or of free variables


def product(left: Sparse, right: Any) -> Any:
    """left @ right, with zeros where the terms cancel. `right` and the result are both sparse or both dense."""
    result = left @ right
    terms = abs(left) @ abs(right)
    if not sp.issparse(result):
        return np.where(abs(result) > CANCELLED * terms, result, 0.0)
    result = sp.csr_array(result.multiply(abs(result) > CANCELLED * terms))
    result.eliminate_zeros()
    return result


@dataclass(frozen=True, eq=False)
class System:
    """The rows and variables that are left of a model.

    With slacks the rows say Ev = b, and without them that b − Ev is in the cones. The model's variables are Tv + x0.
    """

    model: Conic  # the whole model
    E: Sparse
    b: Array
    T: Sparse
    x0: Array
    rows: Indices  # the model's number of each row of E
    free: Indices  # the model's number of each free variable in v
    pivot_rows: Indices  # the model's rows that have been solved for a variable
    pivot_columns: Indices  # those variables

    @classmethod
    def of(cls, model: Conic) -> Self:
        """The whole model, without slacks."""
        return cls._before_elimination(model, model.A, model.b, np.arange(len(model.b)))

    @classmethod
    def with_slacks(cls, model: Conic) -> Self:
        """The model as equations, with a slack for every row of a cone. A complex cone needs only half of its rows."""
        m = len(model.b)
        slacks = selection(np.arange(model.zero, m), m).T
        rows = np.arange(m)
        if model.semidefinite:
            mirrors = mirrors_of(model)
            slacks = mirrors.mean() @ slacks
            rows = np.flatnonzero(mirrors.is_needed)
        E = sp.hstack([model.A, slacks], format="csr")
        if len(rows) < m:
            E = E[rows]
        return cls._before_elimination(model, E, model.b[rows], rows)

    @classmethod
    def _before_elimination(cls, model: Conic, E: Sparse, b: Array, rows: Indices) -> Self:
        n = model.A.shape[1]
        T = sp.eye_array(n, E.shape[1], format="csr")
        no_pivots = np.empty(0, np.intp)
        return cls(model, E, b, T, np.zeros(n), rows, np.arange(n), no_pivots, no_pivots)

    @property
    def is_equation(self) -> Mask:
        """Which rows are equations of the model."""
        return self.rows < self.model.zero

    @property
    def lengths(self) -> Indices:
        """The number of entries in each row, slacks included."""
        return np.asarray(np.diff(self.E.indptr))

    @cached_property
    def entries(self) -> Any:
        """The coefficients of the free variables, in COO form."""
        return self.E[:, : len(self.free)].tocoo()

    @cached_property
    def row_counts(self) -> Indices:
        """The number of rows that each free variable is in."""
        return np.bincount(self.entries.col, minlength=len(self.free))

    @cached_property
    def is_quadratic(self) -> Mask:
        """Which entries of v the quadratic term reaches."""
        return np.asarray(abs(self.T).T @ abs(self.model.P).sum(axis=1) > 0)

    @cached_property
    def cost(self) -> Array:
        """Tᵀ(P·x0 + c), the gradient of the objective at v = 0."""
        return np.asarray(product(self.T.T, self.model.P @ self.x0 + self.model.c))

    def hessian(self, among: Indices) -> Sparse:
        """The rows and columns of TᵀPT for these entries of v."""
        T = self.T[:, among]
        Q = product(T.T, self.model.P @ T)
        return sp.csr_array((Q + Q.T) / 2)

    def eliminating(self, usable: Choice, rank: Indices | None = None, among: Choice | None = None) -> "System":
        """Solve rows for a variable each, in several rounds, and return what is left.

        In each round, `usable` marks the rows that may be solved, and `among` the free variables that may be
        eliminated, which by default are all. `rank` has a number for each row of the model. Of the rows that choose one
        variable, the lowest gets it.
        """
        system = self
        for _ in range(_ROUNDS):
            allowed = usable(system)[system.entries.row]
            if among is not None:
                allowed &= among(system)[system.entries.col]
            if not allowed.any():
                break
            rows, columns = system.pivots(allowed, rank)
            if not len(rows):
                break
            system = system.pivoted(rows, columns)
        return system

    def pivots(self, allowed: Mask, rank: Indices | None = None) -> tuple[Indices, Indices]:
        """Choose the pivots of one round: rows and columns of E that meet in a diagonal submatrix.

        `allowed` marks the `entries` that may be a pivot. Without the `rank` of `eliminating`, earlier rows come first.
        """
        i = self.entries.row
        j = self.entries.col
        size = abs(self.entries.data)

        # A pivot must be large within its row, unless its variable is in no other row.
        largest_in_row = np.zeros(len(self.rows))
        np.maximum.at(largest_in_row, i, size)
        is_stable = (size >= _PIVOT_THRESHOLD * largest_in_row[i]) | (self.row_counts[j] == 1)
        allowed = allowed & is_stable
        i, j = i[allowed], j[allowed]
        size = size[allowed]

        # Each row chooses its variable that is in the fewest rows, and among those the largest coefficient.
        chosen = _first_of_each_group(i, np.lexsort((-size, self.row_counts[j])))
        i, j = i[chosen], j[chosen]

        # Each variable goes to one of the rows that chose it.
        by_rank = np.arange(len(i)) if rank is None else np.argsort(rank[self.rows[i]], kind="stable")
        chosen = _first_of_each_group(j, by_rank)

        # Two pivots clash if the row of one holds the variable of the other. The later then waits for another round.
        # The order is shuffled, so that a chain of clashes loses a share of its pivots in every round.
        chosen = np.random.default_rng(0).permutation(chosen)
        i, j = i[chosen], j[chosen]
        submatrix = self.E[i][:, j].tocoo()
        is_clash = submatrix.row != submatrix.col
        waiting = np.maximum(submatrix.row, submatrix.col)[is_clash]
        return np.delete(i, waiting), np.delete(j, waiting)

    def pivoted(self, rows: Indices, columns: Indices) -> "System":
        """The system after one round, with the rows and columns that `pivots` chose."""
        other_rows = np.delete(np.arange(len(self.rows)), rows)
        rest = replace(
            self,
            E=self.E[other_rows],
            b=self.b[other_rows],
            rows=self.rows[other_rows],
            pivot_rows=np.append(self.pivot_rows, self.rows[rows]),
            pivot_columns=np.append(self.pivot_columns, self.free[columns]),
        )
        return rest._substituted(columns, self.E[rows], self.b[rows])

    def minimised(self) -> "System":
        """The system without the variables that are in no row, where the objective gives each in terms of one other.

        They are the skew part of a matrix variable that was not declared symmetric. At the minimum the derivative by
        each is 0, so the rows of TᵀPT·v = −cost that belong to them serve as pivot rows.
        """
        unconstrained = np.flatnonzero((self.row_counts == 0) & self.is_quadratic[: len(self.free)])
        if not len(unconstrained):
            return self
        hessian_rows = product(self.T[:, unconstrained].T, self.model.P @ self.T)
        square = hessian_rows[:, unconstrained]
        is_diagonal = (np.diff(square.indptr) == 1) & (square.diagonal() > 0)
        is_pivot = is_diagonal & (np.diff(hessian_rows.indptr) <= 2)
        if not is_pivot.any():
            return self
        columns = unconstrained[is_pivot]
        return self._substituted(columns, hessian_rows[is_pivot], -self.cost[columns])

    def without_empty_rows(self) -> "System":
        """The system without the equations that say 0 = 0."""
        is_needed = ~self.is_equation | (self.lengths > 0) | (self.b != 0)
        return replace(self, E=self.E[is_needed], b=self.b[is_needed], rows=self.rows[is_needed])

    def variables(self, v: Array) -> Array:
        """The model's x = Tv + x0."""
        return np.asarray(self.T @ v + self.x0)

    def multipliers(self, x: Array | None, known: Array) -> Array:
        """Complete the model's z from the `known` multipliers of the rows that are left.

        The others follow from stationarity in the eliminated variables, at the model's x. If x is None, z is to be a
        certificate of infeasibility, which has Aᵀz = 0.
        """
        from scipy.sparse.linalg import splu

        model = self.model
        z = np.zeros(len(model.b))
        z[self.rows] = known
        if len(self.pivot_rows):
            gradient = 0.0 if x is None else model.P @ x + model.c
            residual = model.A.T @ z + gradient
            pivots = sp.csc_array(model.A[self.pivot_rows][:, self.pivot_columns])
            z[self.pivot_rows] = splu(pivots).solve(-residual[self.pivot_columns], trans="T")
        return z

    def _substituted(self, columns: Indices, R: Sparse, r: Array) -> "System":
        """Put in v = Gv′ + g, the solution of Rv = r for these columns, on which R is diagonal."""
        size = self.E.shape[1]
        other_columns = np.delete(np.arange(size), columns)
        # D⁻¹, with its rows at the places of the pivot columns in v.
        inverse = selection(columns, size).T @ sp.diags_array(1 / R[:, columns].diagonal())
        G = selection(other_columns, size).T - inverse @ R[:, other_columns]
        g = inverse @ r
        # b − Eg is formed as one product, so that `product` sees all the terms that may cancel.
        b = product(sp.hstack([self.E, self.b[:, None]], format="csr"), np.append(-g, 1.0))
        return replace(
            self,
            E=product(self.E, G),
            b=b,
            T=product(self.T, G),
            x0=self.variables(g),
            free=np.delete(self.free, columns),
        )


def _first_of_each_group(groups: Indices, order: Indices) -> Indices:
    """For each distinct value in `groups`, the position of its member that comes first in `order`."""
    _, first_in_order = np.unique(groups[order], return_index=True)
    return order[first_in_order]
