"""Where the terms uuᵀ and vvᵀ of second-order cones land in a Newton matrix, and two helpers for sparse patterns.

Cone c adds terms of the form

    (F_c·u_c)(F_c·u_c)ᵀ,

where F_c is the cone's columns of a fixed sparse matrix F, and the vector u_c changes from point to point. The cone's
*footprint* is the rows in which F_c has an entry, and so the pattern of F_c·u_c.
"""

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Sparse
from framework.solver.linalg import Compressed, entry_rows

_TABLE_PER_KEY = 16  # a table of up to this many cells for each key is quicker than a sort


class Footprints:
    """The sparse matrix whose column c is F_c·u_c. Its pattern is worked out once, and serves every u.

    F has a column for each variable of the cones. `rows` and `cones` are the row and the column of each entry of the
    pattern, sorted by column and then by row. `starts` says where each cone's entries start, and where the last end.
    """

    def __init__(self, F: Sparse, cone_of_column: Indices) -> None:
        F = sp.csc_array(F)
        self._height = F.shape[0]
        # The key of an entry of the pattern is cone × stride + row.
        stride = max(self._height, 1)
        cone_of_entry = cone_of_column[entry_rows(F)]
        keys, slot_of_entry = distinct(cone_of_entry.astype(np.int64) * stride + F.indices)
        self.cones, self.rows = np.divmod(keys, stride)
        cone_count = cone_of_column.max(initial=-1) + 1
        self.starts: Indices = np.searchsorted(self.cones, np.arange(cone_count + 1))
        # Row j says what variable j adds to each entry of the pattern.
        self._variable_to_entries = Compressed(F.data, slot_of_entry, F.indptr.astype(np.intp), len(keys))

    def values(self, u: Array) -> Array:
        """The entries of the matrix for the packed vector u, in the order of `rows` and `cones`."""
        return self._variable_to_entries.transposed_times(u)

    def matrix(self, u: Array) -> Sparse:
        """The matrix for the packed vector u, in CSC form."""
        shape = (self._height, len(self.starts) - 1)
        return sp.csc_array((self.values(u), self.rows, self.starts), shape)


def distinct(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct keys in rising order, and the place of each key among them.

    This is `np.unique(keys, return_inverse=True)` for nonnegative keys, but needs no sorting if they lie close.
    """
    table_size = int(keys.max(initial=0)) + 1
    if table_size > _TABLE_PER_KEY * len(keys):
        return np.unique(keys, return_inverse=True)
    is_present = np.zeros(table_size, bool)
    is_present[keys] = True
    distinct_keys = is_present.nonzero()[0]
    place_of_key = np.empty(table_size, np.int32)
    place_of_key[distinct_keys] = np.arange(len(distinct_keys))
    return distinct_keys, place_of_key[keys].astype(np.intp)


def pairs_within(entries: Indices, column_starts: Indices) -> tuple[Indices, Indices]:
    """Pair each of these entries of a CSC matrix with every entry above it in its column, and with itself.

    `entries` index its data, and `column_starts` has the first entry of the column of each. The result is the upper and
    the lower entry of each pair: entry 5 of a column that starts at 3 gives (3, 4, 5) and (5, 5, 5).
    """
    pair_counts = entries - column_starts + 1
    second = entries.repeat(pair_counts)
    pairs_before = pair_counts.cumsum() - pair_counts
    first = np.arange(len(second)) + (column_starts - pairs_before).repeat(pair_counts)
    return first, second
