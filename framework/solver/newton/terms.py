"""Sparse constraint matrices as short sums of *terms* uvᵀ + vuᵀ, and the Schur complement in that form.

An entry with its mirror image is one term. So is a whole row with its column, and so is a matrix of rank one. For two
terms E = uvᵀ + vuᵀ and E′ = u′v′ᵀ + v′u′ᵀ, and symmetric W₁ and W₂,

    E•(W₁E′W₂) = (uᵀW₁u′)(vᵀW₂v′) + (uᵀW₂v′)(vᵀW₁u′) + (uᵀW₂u′)(vᵀW₁v′) + (uᵀW₁v′)(vᵀW₂u′).

So the work follows the number of terms, and not the order of the block. If W₁ = W₂, the last two products repeat the
first two. If v = c·u and v′ = c′·u′, all four equal cc′(uᵀW₁u′)(uᵀW₂u′).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.solver.linalg import entry_rows, for_products, product

_RANK_ONE_TOLERANCE = 1e-14  # relative; data this close to rank one differs from it by rounding alone
_CHUNK = 2**15  # numbers in each work array, so that they stay in cache
_LEAST_WIDTH = 32  # terms in a chunk, even if the work arrays are then larger

Multiply = Callable[[Array], Array]  # multiplies by a fixed matrix on the left


@dataclass(frozen=True)
class Terms:
    """The terms of some constraints on one block."""

    constraint: Indices  # the one that each term belongs to, in rising order
    U: Sparse  # in CSR form, of shape (terms, n); its rows are the u of each term
    V: Sparse  # the same for v

    def of(self, is_chosen: Mask) -> "Terms":
        """The terms of the chosen constraints, which are numbered anew from 0."""
        chosen_terms = np.flatnonzero(is_chosen[self.constraint])
        new_number = np.cumsum(is_chosen) - 1
        return Terms(new_number[self.constraint[chosen_terms]], self.U[chosen_terms], self.V[chosen_terms])


def decompose(A: Sparse, n: int) -> Terms:
    """The terms of the rows of the CSR matrix A, each of which is a packed symmetric matrix of order n.

    A matrix of rank one, with the first nonzero row a whose first entry is a₁, is the term with u = a/a₁ and v = a/2.
    In any other, the entries (i, j) and (j, i) are assigned to the fuller of the rows i and j. Each row i with entries
    assigned to it is then a term: u is the unit vector eᵢ, and v holds those entries, with the diagonal one halved.
    """
    constraint = entry_rows(A)
    i, j = np.divmod(A.indices.astype(np.intp), n)

    # Row i of a constraint's matrix has the key constraint × n + i.
    row_keys, row_of_entry, row_lengths = np.unique(constraint * n + i, return_inverse=True, return_counts=True)
    length_of_i = row_lengths[row_of_entry]
    length_of_j = row_lengths[np.searchsorted(row_keys, constraint * n + j)]
    is_assigned = (length_of_i > length_of_j) | ((length_of_i == length_of_j) & (i <= j))
    del length_of_i, length_of_j  # each is as large as A

    # A matrix of rank one is a full square on its nonzero rows. Only its first row is assigned.
    nonzero_rows = np.bincount(row_keys // n, minlength=A.shape[0])
    is_full_square = (nonzero_rows > 1) & (nonzero_rows**2 == np.diff(A.indptr))
    rank_one_constraints = []
    for k in np.flatnonzero(is_full_square):
        span = slice(A.indptr[k], A.indptr[k + 1])
        square = A.data[span].reshape(nonzero_rows[k], -1)
        a = square[0]
        if np.allclose(np.outer(a, a / a[0]), square, rtol=_RANK_ONE_TOLERANCE, atol=0):
            is_assigned[span] = np.arange(square.size) < len(a)
            rank_one_constraints.append(k)

    # From here on, only the assigned entries count. Each row that has any is a term.
    term_rows, term_of_entry = np.unique(row_of_entry[is_assigned], return_inverse=True)
    constraint_of_term, i_of_term = np.divmod(row_keys[term_rows], n)
    shape = (len(term_rows), n)
    constraint = constraint[is_assigned]
    values = A.data[is_assigned]
    i = i[is_assigned]
    j = j[is_assigned]
    in_rank_one = np.isin(constraint, rank_one_constraints)

    v_values = np.where(in_rank_one | (i == j), 0.5, 1.0) * values
    V = sp.csr_array((v_values, (term_of_entry, j)), shape)

    # U has the unit vectors first, and then the entries of each a/a₁.
    unit_terms = np.flatnonzero(~np.isin(constraint_of_term, rank_one_constraints))
    a_1 = A.data[A.indptr[constraint[in_rank_one]]]
    u_values = np.concatenate([np.ones(len(unit_terms)), values[in_rank_one] / a_1])
    u_rows = np.concatenate([unit_terms, term_of_entry[in_rank_one]])
    u_columns = np.concatenate([i_of_term[unit_terms], j[in_rank_one]])
    U = sp.csr_array((u_values, (u_rows, u_columns)), shape)
    return Terms(constraint_of_term, U, V)


@dataclass(frozen=True)
class _Chunk:
    """Some consecutive columns of the result, from the row of the first one down.

    The *column terms* are those of the chunk's own constraints. The *row terms* are those and all later ones.
    """

    constraints: slice
    terms: slice  # the column terms
    U_times: Multiply  # the product with the rows of U that belong to the row terms
    V_times: Multiply  # the same for V
    # For the row terms and for the column terms, a matrix that scales them and adds up those of each constraint. None
    # if every constraint is a single term.
    sums: tuple[Sparse, Sparse] | None


class TermSchur:
    """The lower triangle of Aᵢ•(W₁AⱼW₂) for constraints given by their terms, a chunk of columns at a time."""

    def __init__(self, terms: Terms) -> None:
        term_count = len(terms.constraint)
        constraint_count = terms.constraint[-1] + 1

        # A factor is taken out of each v, and applied at the end.
        V = terms.V
        ratios = _ratios_of_v_to_u(terms)
        self._is_parallel = ratios is not None
        if ratios is not None:
            self._scale = ratios
        else:
            # Dividing by its first entry makes a unit vector of each v that has only one.
            self._scale = V.data[V.indptr[:-1]]
            V = sp.csr_array((V.data / np.repeat(self._scale, np.diff(V.indptr)), V.indices, V.indptr), V.shape)
        U_from_row = _products_from_row(terms.U)
        V_from_row = _products_from_row(V)
        self._U_times = U_from_row(0)
        self._V_times = V_from_row(0)

        term_starts = np.searchsorted(terms.constraint, np.arange(constraint_count + 1))
        summing = None
        if constraint_count < term_count:
            summing = sp.csr_array((self._scale, np.arange(term_count), term_starts))

        # A chunk has about `width` terms, and never divides a constraint.
        width = max(_LEAST_WIDTH, _CHUNK // term_count)
        cuts = np.unique([*terms.constraint[::width], constraint_count])
        self._chunks = []
        for first, end in pairwise(cuts):
            chunk_terms = slice(term_starts[first], term_starts[end])
            sums = None
            if summing is not None:
                sums = (summing[first:, chunk_terms.start :], summing[first:end, chunk_terms])
            chunk = _Chunk(
                constraints=slice(first, end),
                terms=chunk_terms,
                U_times=U_from_row(chunk_terms.start),
                V_times=V_from_row(chunk_terms.start),
                sums=sums,
            )
            self._chunks.append(chunk)

    @property
    def spans(self) -> list[slice]:
        """The columns of each panel that `panels` yields."""
        return [chunk.constraints for chunk in self._chunks]

    def panels(self, W1: Array, W2: Array) -> Iterator[Array]:
        """Yield the columns of the result for each of `spans`, from the row of its first column down.

        If W₁ and W₂ are the same object, half of the work is saved.
        """
        is_one_matrix = W1 is W2
        UW1 = self._U_times(W1)
        UW2 = UW1 if is_one_matrix else self._U_times(W2)
        # Of the formula's four products, equal ones are computed once and counted this many times.
        if self._is_parallel:
            multiplicity = 4
        else:
            multiplicity = 2 if is_one_matrix else 1
            VW1 = self._V_times(W1)
            VW2 = VW1 if is_one_matrix else self._V_times(W2)

        for chunk in self._chunks:
            column_scale = self._scale[chunk.terms] if chunk.sums is None else 1.0  # else `sums` applies the scale
            weights = multiplicity * column_scale
            # W1u has the column W₁u′ for each column term, and likewise W2u, W1v and W2v. The last two are weighted.
            W1u = np.ascontiguousarray(UW1[chunk.terms].T)
            W2u = W1u if is_one_matrix else np.ascontiguousarray(UW2[chunk.terms].T)
            panel = chunk.U_times(W1u)
            if self._is_parallel:
                panel *= panel if is_one_matrix else chunk.U_times(W2u)
                panel *= weights
            else:
                W2v = np.multiply(VW2[chunk.terms].T, weights, order="C")
                panel *= chunk.V_times(W2v)
                panel += _multiply_in_place(chunk.U_times(W2v), chunk.V_times(W1u))
                if not is_one_matrix:
                    W1v = np.multiply(VW1[chunk.terms].T, weights, order="C")
                    panel += _multiply_in_place(chunk.U_times(W2u), chunk.V_times(W1v))
                    panel += _multiply_in_place(chunk.U_times(W1v), chunk.V_times(W2u))

            if chunk.sums is None:
                panel *= self._scale[chunk.terms.start :, None]
            else:
                sum_rows, sum_columns = chunk.sums
                panel = sum_rows @ panel
                panel = (sum_columns @ panel.T).T
            yield panel


def _products_from_row(F: Sparse) -> Callable[[int], Multiply]:
    """The function that takes a row number to the quickest way of multiplying by `F[row:]`.

    If all rows of F are unit vectors, that product only picks rows of the other matrix.
    """
    if F.nnz == F.shape[0] and (F.data == 1).all():
        picked_rows = F.indices.astype(np.intp)
        return lambda row: partial(np.take, indices=picked_rows[row:], axis=0)
    F = for_products(F)
    return lambda row: partial(product, F[row:])


def _multiply_in_place(a: Array, b: Array) -> Array:
    a *= b
    return a


def _ratios_of_v_to_u(terms: Terms) -> Array | None:
    """The c of each term if all of them have v = c·u, as diagonal entries do; else None."""
    U = terms.U
    V = terms.V
    if not (np.array_equal(U.indptr, V.indptr) and np.array_equal(U.indices, V.indices)):
        return None
    entry_ratios = V.data / U.data
    first_ratios: Array = entry_ratios[U.indptr[:-1]]
    expected = np.repeat(first_ratios, np.diff(U.indptr))
    return first_ratios if np.allclose(expected, entry_ratios, rtol=_RANK_ONE_TOLERANCE, atol=0) else None
