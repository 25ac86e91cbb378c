"""Finding constraints that follow from the others, or contradict them.

A row of A depends on the others if there is a null vector y, with the entry 1 at that row, for which

    Aᵀy = 0.

If also bᵀy = 0, the row can be dropped. If not, y/bᵀy proves that Ax = b has no solution.

A row that is alone in some column is independent. Such rows are removed first, which is cheap, and the rows that
remain are tested by a pivoted Cholesky factorisation of AAᵀ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_solve, lapack

from framework.model.arrays import Array, Indices, Sparse
from framework.model.memory import require_memory
from framework.solver import costs
from framework.solver.clock import Clock
from framework.solver.linalg import entry_rows, for_products, used_columns, with_entries

_LEAST_LONE_ENTRY = 1e-4  # an entry that no other row has proves independence, unless it is this small beside its row
_LEAST_PIVOT = 1e-11  # a squared distance from the other rows that rounding in AAᵀ could explain
_DEPENDENT_DISTANCE = 1e-11  # the distance itself, measured on the rows
ROUNDING_DISTANCE = 4e-15  # times the length of the null vector; a row that is further off is not truly dependent
_CONSISTENT = 1e-9  # relative to the numbers that were combined; files often carry only about ten digits
_ROUNDED_ZERO = 1e-12  # what eliminating fixed variables leaves of a zero right-hand side
_REMOVAL_ROUNDS = 30  # of rows that are alone in a column
_DENSE_ENTRIES = 30_000  # up to here a dense A costs less than the calls of a sparse one
_GRAM_COPIES = 3  # AAᵀ, its factor, and the part of that which a solve reads


@dataclass(frozen=True)
class Dependence:
    """Which rows of A depend on the others."""

    kept: Indices
    dropped: Indices  # the rows that depend on those that are kept
    null: Sparse | None  # one row of length m for each dropped row, its null vector; None if none is dropped
    certificate: Array | None  # a y with Aᵀy = 0 and bᵀy = 1, if the constraints contradict each other
    is_faithful: bool = True  # whether every dropped row depends on the others up to rounding, and not only nearly


def find_dependence(A: Sparse, b: Array, most_rows: int, clock: Clock) -> Dependence:
    """Find the dependent rows of Ax = b, and any contradiction. A is in CSR form, with rows of about unit norm.

    If more than `most_rows` rows need the dense test, it is left out, and only empty rows are found.
    """
    m = A.shape[0]
    empty_rows = np.flatnonzero(A.indptr[1:] == A.indptr[:-1])
    columns = used_columns(A)
    column_of_entry = np.searchsorted(columns, A.indices)  # numbered among the columns that are not empty
    suspects = rows_never_alone(A, column_of_entry)

    dependent = suspects[:0]  # numbered among the suspects, as are the columns of `null_vectors`
    null_vectors = np.empty((0, len(suspects)))
    is_faithful = True
    if 1 < len(suspects) <= most_rows:
        clock.require(cost_of_fits(len(suspects), column_of_entry), "the test for dependent constraints")
        if m * len(columns) <= _DENSE_ENTRIES:
            compact_A = np.zeros((m, len(columns)))
            compact_A[entry_rows(A), column_of_entry] = A.data
        else:
            compact_A = sp.csr_array((A.data, column_of_entry, A.indptr), (m, len(columns)))
        suspect_A = compact_A[suspects]
        dependent, null_vectors = fits(suspect_A, _LEAST_PIVOT)
        if len(dependent):
            distances = np.linalg.norm(suspect_A.T @ null_vectors.T, axis=0)
            is_near = distances <= _DEPENDENT_DISTANCE
            dependent = dependent[is_near]
            null_vectors = null_vectors[is_near]
            is_faithful = bool((distances[is_near] <= ROUNDING_DISTANCE * np.linalg.norm(null_vectors, axis=1)).all())

    dropped = np.concatenate([empty_rows, suspects[dependent]])
    if not len(dropped):
        return Dependence(np.arange(m), dropped, None, None)
    null = _null_matrix(m, empty_rows, suspects, null_vectors)
    kept = np.delete(np.arange(m), dropped)
    return Dependence(kept, dropped, null, _contradiction(null, b, len(empty_rows)), is_faithful)


def rows_never_alone(A: Sparse, column_of_entry: Indices) -> Indices:
    """The nonempty rows that are left after repeatedly removing those that are alone in some column."""
    row_of_entry = entry_rows(A)
    is_large = np.abs(A.data) > _LEAST_LONE_ENTRY
    for _ in range(_REMOVAL_ROUNDS):
        is_alone = np.bincount(column_of_entry)[column_of_entry] == 1
        independent_rows = row_of_entry[is_large & is_alone]
        if not len(independent_rows):
            break
        row_remains = np.ones(A.shape[0], bool)
        row_remains[independent_rows] = False
        entry_remains = row_remains[row_of_entry]
        row_of_entry = row_of_entry[entry_remains]
        column_of_entry = column_of_entry[entry_remains]
        is_large = is_large[entry_remains]
    return np.bincount(row_of_entry).nonzero()[0]


def cost_of_fits(rows: int, column_of_entry: Indices) -> float:
    """The estimated seconds of `fits` on so many rows, whose entries lie in these columns."""
    return costs.front_cost(rows, 0) + costs.product_cost(rows, np.bincount(column_of_entry))


def fits(A: Any, least_pivot: float) -> tuple[Indices, Array]:
    """The rows whose squared distance from the others is below `least_pivot`, and for each the y with a least Aᵀy."""
    m = A.shape[0]
    require_memory(_GRAM_COPIES * m * m, f"The problem is too large: testing {m:,} constraints for dependence")
    if sp.issparse(A):
        A = for_products(A)
    gram = A @ A.T
    if sp.issparse(gram):
        gram = gram.toarray()
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=least_pivot, lower=1)
    basis = pivots[:rank] - 1  # LAPACK counts from 1
    left_over = pivots[rank:] - 1

    # Each null vector is a unit vector, less the least-squares fit of that row by the rows of the basis.
    null = np.zeros((len(left_over), m))
    null[np.arange(len(left_over)), left_over] = 1.0
    if not len(left_over):
        return left_over, null
    for _ in range(2):  # the second pass wins back the accuracy that forming AAᵀ lost
        products = A[basis] @ (A.T @ null.T)
        null[:, basis] -= cho_solve((factor[:rank, :rank], True), products, check_finite=False).T
    null[np.abs(null) < np.finfo(float).eps] = 0.0
    return left_over, null


def _null_matrix(m: int, empty_rows: Indices, suspects: Indices, null_vectors: Array) -> Sparse:
    """All null vectors as rows: a unit vector for each empty row, and then those found among the `suspects`."""
    empty_count = len(empty_rows)
    i, j = null_vectors.nonzero()
    values = np.append(np.ones(empty_count), null_vectors[i, j])
    columns = np.append(empty_rows, suspects[j])
    later_starts = empty_count + np.searchsorted(i, np.arange(len(null_vectors) + 1))
    row_starts = np.append(np.arange(empty_count), later_starts)
    return sp.csr_array((values, columns, row_starts), (empty_count + len(null_vectors), m))


def _contradiction(null: Sparse, b: Array, empty_count: int) -> Array | None:
    """The null vector whose bᵀy most exceeds what errors could explain, scaled to bᵀy = 1; None if none does."""
    b_dot_y = null @ b
    terms = with_entries(null, np.abs(null.data)) @ np.abs(b)
    excess = np.abs(b_dot_y) - _CONSISTENT * terms
    excess[:empty_count] -= _ROUNDED_ZERO
    excess[empty_count:] -= _DEPENDENT_DISTANCE * np.abs(b).max(initial=0)
    if not excess.max(initial=0) > 0:
        return None
    worst = int(excess.argmax())
    certificate: Array = null[[worst]].toarray().ravel() / b_dot_y[worst]
    return certificate
