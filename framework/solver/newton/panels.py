"""Dense rectangles within a sparse A, called *panels*.

A rectangle B, on some rows and some columns of A, adds

    B·diag(w)·Bᵀ

to A·diag(w)·Aᵀ. That is one product in BLAS, in place of a term for each pair of entries in a column.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.solver.linalg import entry_rows

# A smaller rectangle does not pay for its calls.
_LEAST_ROWS = 12
_LEAST_COLUMNS = 8
_LEAST_PAIRS = 100_000  # fewer pairs of entries are added up sooner than rectangles are found
# Knuth's multiplicative hash.
_HASH_MULTIPLIER = 2654435761
_HASH_MODULUS = 2**32


class Panel(NamedTuple):
    """One rectangle of A."""

    rows: Indices  # in rising order
    columns: Indices
    entries: Array  # A on those rows and columns, as a dense array
    upper: tuple[Indices, Indices]  # the indices of the upper triangle of a square with as many rows

    def product(self, weights: Array) -> Array:
        """Its part of A·diag(weights)·Aᵀ, at the entries `upper`. There is a weight for every column of A."""
        root = self.entries * np.sqrt(weights[self.columns])
        return np.asarray(blas.dsyrk(1.0, root.T, trans=1)[self.upper])


class Panels(NamedTuple):
    """The rectangles of A, and for each entry of A whether one of them covers it."""

    rectangles: list[Panel]
    covers: Mask


def find_panels(A: Sparse, is_eliminated: Mask) -> Panels:
    """Find rectangles in the eliminated columns of the CSC matrix A.

    Columns with nearly the same rows are likely to share the least hash of those rows, as Broder observed. A rectangle
    has such columns, and the rows that more than half of them meet. Any two of its rows then share a column, so it adds
    no fill.
    """
    covers = np.zeros(A.nnz, bool)
    lengths = np.diff(A.indptr).astype(np.intp)
    columns = np.flatnonzero(is_eliminated & (lengths >= _LEAST_ROWS))
    if lengths[columns] @ lengths[columns] < 2 * _LEAST_PAIRS:
        return Panels([], covers)

    # `reduceat` needs an element at the last index of `indptr` too, so one is appended.
    row_hashes = np.append(A.indices.astype(np.int64) * _HASH_MULTIPLIER % _HASH_MODULUS, 0)
    least_hash = np.minimum.reduceat(row_hashes, A.indptr)[columns]
    by_hash = np.argsort(least_hash, kind="stable")
    hash_changes = np.flatnonzero(np.diff(least_hash[by_hash])) + 1

    rectangles = []
    for similar_columns in np.split(columns[by_hash], hash_changes):
        if len(similar_columns) < _LEAST_COLUMNS:
            continue
        submatrix = A[:, similar_columns]
        rows_met, row_of_entry, row_lengths = np.unique(submatrix.indices, return_inverse=True, return_counts=True)
        is_common = 2 * row_lengths > len(similar_columns)
        rows = rows_met[is_common].astype(np.intp)
        if len(rows) < _LEAST_ROWS:
            continue
        column_offsets = A.indptr[similar_columns] - submatrix.indptr[:-1]
        entry_in_A = np.arange(submatrix.nnz) + column_offsets[entry_rows(submatrix)]
        covers[entry_in_A] = is_common[row_of_entry]
        i, j = np.triu_indices(len(rows))
        rectangles.append(Panel(rows, similar_columns, submatrix[rows].toarray("C"), (i, j)))
    return Panels(rectangles, covers)
