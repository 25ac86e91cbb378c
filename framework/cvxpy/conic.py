"""A model as CVXPY hands it over, its cones as blocks of X, and the errors of a point on it.

The model is

    minimise ½xᵀPx + cᵀx + constant    subject to    s = b − Ax in a product of cones.

s is the *slack*. Its rows are, in this order: equations s = 0, inequalities s ≥ 0, second-order cones t ≥ ‖u‖, and
semidefinite matrices. A matrix is given by its lower triangle, row by row and unscaled. At a solution the multipliers z
lie in the dual cones, and

    Px + c + Aᵀz = 0    (stationarity),
    xᵀPx + cᵀx + bᵀz = 0    (no gap).

A row off the diagonal of a matrix stands for two entries, so its z is twice the entry of the multiplier matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from framework.model.arrays import Array, Indices, Sparse
from framework.model.layout import Block
from framework.model.result import Errors

_DENSE_ROWS = 250  # a dense system of this order costs no more than a sparse one
_SQUARES_PER_ENTRY = 10  # entries in the matrices' dense squares, for each entry in the other rows
_ROUNDING = 1e-13  # of a sum, as a share of its terms; the solver allows its residuals the same


class Pair(NamedTuple):
    """A point of a model."""

    x: Array | None  # the n variables; without them, z proves infeasibility: Aᵀz = 0 and bᵀz < 0
    z: Array  # the m multipliers


@dataclass(frozen=True, eq=False)
class Conic:
    """A model with n variables and m rows."""

    P: Sparse  # symmetric, of order n
    c: Array
    constant: float
    A: Sparse  # of shape (m, n)
    b: Array
    zero: int  # the number of equations
    nonnegative: int  # the number of inequalities
    second_order: Indices  # the size of each second-order cone
    semidefinite: tuple[int, ...]  # the order of each matrix

    @property
    def is_polyhedral(self) -> bool:
        """Whether the model is a linear or quadratic program."""
        return not (self.semidefinite or len(self.second_order))

    @cached_property
    def is_sparse(self) -> bool:
        """Whether the matrices are a small part of the model, so that its Newton system is sparse as it stands.

        Otherwise the system is dense, and rewriting the model to lower its order pays.
        """
        rows_of_matrix = np.diff(self.semidefinite_starts)
        if not len(rows_of_matrix):
            return True
        matrix_rows = rows_of_matrix.sum()
        other_rows = self.first_semidefinite_row
        degrees_of_freedom = self.A.shape[1] - self.zero
        rest_is_large = other_rows > max(_DENSE_ROWS, matrix_rows) and degrees_of_freedom > matrix_rows
        # A matrix with k rows in the model adds a dense square of k² entries to the Newton system.
        entries_in_squares = rows_of_matrix @ rows_of_matrix
        other_entries = self.A.indptr[other_rows]
        return bool(rest_is_large and entries_in_squares <= _SQUARES_PER_ENTRY * other_entries)

    @property
    def first_second_order_row(self) -> int:
        """The row after the equations and the inequalities."""
        return self.zero + self.nonnegative

    @property
    def first_semidefinite_row(self) -> int:
        """The row after the second-order cones."""
        return int(self.second_order_starts[-1])

    @cached_property
    def second_order_starts(self) -> Indices:
        """The first row of each second-order cone, and then the first semidefinite row."""
        return np.cumsum(np.append(self.first_second_order_row, self.second_order))

    @cached_property
    def semidefinite_starts(self) -> Indices:
        """The first row of each semidefinite cone, and then the number of rows."""
        triangle_sizes = [n * (n + 1) // 2 for n in self.semidefinite]
        return np.cumsum([self.first_semidefinite_row, *triangle_sizes])

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks that hold the cones: the matrices, the second-order cones, and one for all inequalities."""
        matrices = [Block("semidefinite", n) for n in self.semidefinite]
        # Cones of one size share one Block object.
        sizes, size_of_cone = np.unique(self.second_order, return_inverse=True)
        cones = np.array([Block("second_order", size) for size in sizes], object)[size_of_cone]
        inequalities = [Block("nonnegative", self.nonnegative)] if self.nonnegative else []
        return (*matrices, *cones, *inequalities)

    @cached_property
    def L(self) -> Sparse:
        """The map from the packed `blocks` to the m rows, in which those of the equations are empty.

        The row for entry (i, j) of a matrix takes (Xᵢⱼ + Xⱼᵢ)/2. Any other row copies one entry.
        """
        rows = []
        columns = []
        values = []
        offset = 0  # of the next block in the packed vector
        for first_row, n in zip(self.semidefinite_starts, self.semidefinite, strict=False):
            i, j = np.tril_indices(n)
            rows.append(first_row + np.tile(np.arange(len(i)), 2))
            columns.append(offset + np.concatenate([i * n + j, j * n + i]))
            values.append(np.full(2 * len(i), 0.5))
            offset += n * n

        second_order_rows = slice(self.first_second_order_row, self.first_semidefinite_row)
        inequality_rows = slice(self.zero, self.first_second_order_row)
        vector_rows = np.r_[second_order_rows, inequality_rows]
        count = len(vector_rows)
        rows.append(vector_rows)
        columns.append(offset + np.arange(count))
        values.append(np.ones(count))
        places = (np.concatenate(rows), np.concatenate(columns))
        return sp.csr_array((np.concatenate(values), places), (len(self.b), offset + count))

    @cached_property
    def multiplicity(self) -> Array:
        """2 for a row that stands for two entries of a semidefinite matrix, and 1 for any other."""
        parts = [np.ones(self.first_semidefinite_row)]
        for n in self.semidefinite:
            i, j = np.tril_indices(n)
            parts.append(np.where(i == j, 1.0, 2.0))
        return np.concatenate(parts)

    def objective(self, x: Array) -> float:
        """½xᵀPx + cᵀx + constant."""
        return float(x @ (self.P @ x) / 2 + self.c @ x + self.constant)

    def errors(self, x: Array, z: Array) -> Errors:
        """Measure how far the variables x and the multipliers z are from optimal.

        The errors are how far s is from its cones; how far z is from stationarity or from its cones; and the gap. Each
        is the largest violation, divided by 1 plus the size of the terms that make it up.
        """
        s = self.b - self.A @ x
        Px = self.P @ x
        abs_A = abs(self.A)

        primal_violation = max(_largest(s[: self.zero]), self._cone_violation(s))
        # The linear rows' b is left out of the scale, as one far bound would excuse every violation.
        primal_scale = max(_largest(abs_A @ abs(x)), _largest(self.b[self.first_second_order_row :]))
        primal_error = primal_violation / (1 + primal_scale)

        dual_residual = _largest(Px + self.c + self.A.T @ z)
        dual_scale = max(_largest(self.c), _largest(abs(self.P) @ abs(x)), _largest(abs_A.T @ abs(z)))
        dual_cone_error = self._cone_violation(z / self.multiplicity) / (1 + _largest(z))
        dual_error = max(dual_residual / (1 + dual_scale), dual_cone_error)

        objective = self.objective(x)
        gap = float(x @ Px + self.c @ x + self.b @ z)
        dual_objective = objective - gap
        # Nearly dependent rows have huge multipliers, whose terms cancel.
        gap_rounding = _ROUNDING * float(abs(self.c) @ abs(x) + abs(self.b) @ abs(z))
        gap_error = max(abs(gap) - gap_rounding, 0.0) / (1 + abs(objective) + abs(dual_objective))
        return Errors(primal_error, dual_error, gap_error)

    def _cone_violation(self, s: Array) -> float:
        """The size of the most negative eigenvalue in any cone, or 0. That of a second-order cone is t − ‖u‖ here."""
        least = [s[self.zero : self.first_second_order_row].min(initial=0.0)]
        if len(self.second_order):
            t_rows = self.second_order_starts[:-1]
            squares = s[: self.first_semidefinite_row] ** 2
            squares[t_rows] = 0.0
            norms = np.sqrt(np.add.reduceat(squares, t_rows))
            least.append((s[t_rows] - norms).min())
        starts = self.semidefinite_starts
        for start, end, n in zip(starts, starts[1:], self.semidefinite, strict=False):
            lower = np.zeros((n, n))
            lower[np.tri(n, dtype=bool)] = s[start:end]
            # Cholesky shows a matrix to be definite many times quicker than its eigenvalues do.
            cholesky_failed = lapack.dpotrf(lower.T, clean=0)[1]
            if cholesky_failed:
                least.append(np.linalg.eigvalsh(lower)[0])
        return -float(min(least))


class Rewritten(NamedTuple):
    """A model that stands in for another."""

    model: Conic
    back: Callable[[Pair], Pair]  # maps its points to those of the model that it came from

    def then(self, rewrite: Callable[[Conic], "Rewritten"]) -> "Rewritten":
        """Rewrite the model further. The result's `back` undoes both steps."""
        model, back = rewrite(self.model)
        return Rewritten(model, lambda pair: self.back(back(pair)))


def unchanged(model: Conic) -> Rewritten:
    """The model as a rewriting of itself."""
    return Rewritten(model, lambda pair: pair)


def selection(chosen: Indices, size: int) -> Sparse:
    """The matrix that picks the `chosen` entries from a vector of this size."""
    count = len(chosen)
    return sp.csr_array((np.ones(count), (np.arange(count), chosen)), (count, size))


def _largest(v: Array) -> float:
    """‖v‖∞, which is 0 for an empty vector."""
    return float(np.abs(v).max(initial=0.0))
