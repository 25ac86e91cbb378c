"""The order of pivots for a sparse symmetric matrix, and the fill that it makes, found without factorising.

In LDLᵀ, the parent of pivot j in the *elimination tree* is the first row below the diagonal in column j of L:

    parent(j) = min {i > j : Lᵢⱼ ≠ 0}.

Row i of L is the union of the tree's paths from the entries of row i of the matrix up to i. The column counts follow
from that, as in Gilbert, Ng and Peyton.

A row's *place* is its number in the order of pivots. An entry off the diagonal is an edge between an earlier and a
later place, and lies in the row of the later one.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Indices, Sparse
from framework.solver.linalg import entry_rows

_LONG_ROW = 200  # `envelope` puts a row with more entries last


@dataclass(frozen=True)
class Ordering:
    """An order of pivots in which each subtree of the elimination tree is consecutive."""

    places: Indices  # the place of each row of the matrix in that order
    parents: Indices  # for each place, that of its parent; for a root, the number of rows
    counts: Indices  # for each place, the number of entries below the diagonal in its column of L


def minimum_degree(upper: Sparse) -> Ordering:
    """Order a matrix by approximate minimum degree, from its upper triangle in CSC form with the whole diagonal."""
    order = upper.shape[0]
    columns = entry_rows(upper)
    is_off_diagonal = upper.indices != columns
    rows = upper.indices[is_off_diagonal]
    columns = columns[is_off_diagonal]

    amd_places = _amd_places(upper)
    amd_parents = _elimination_tree(*_earlier_and_later(amd_places[rows], amd_places[columns]), order)

    # Number the tree anew in a postorder, which makes the same fill.
    new_of_old, subtree_sizes = _postorder(amd_parents)
    old_of_new = np.argsort(new_of_old)
    places = new_of_old[amd_places]
    parents = np.append(new_of_old, order)[amd_parents[old_of_new]]  # a root's parent stays `order`
    subtree_sizes = subtree_sizes[old_of_new]

    counts = _column_counts(*_earlier_and_later(places[rows], places[columns]), parents, subtree_sizes)
    return Ordering(places, parents, counts)


def envelope(upper: Sparse) -> Indices:
    """A quick bound on the fill: for each row, a bound on its length in L under the reverse Cuthill–McKee order.

    A row of L reaches no further left than the same row of the matrix. Long rows would spoil that order, so they come
    last, and each adds an entry to every column. `upper` is as for `minimum_degree`.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = sp.csr_array((np.ones(upper.nnz, bool), upper.indices, upper.indptr), upper.shape)
    graph = graph + graph.T
    short_rows = np.flatnonzero(np.diff(graph.indptr) <= _LONG_ROW)
    long_row_count = upper.shape[0] - len(short_rows)
    lengths = np.full(upper.shape[0], long_row_count)
    if len(short_rows):
        if long_row_count:
            graph = graph[short_rows][:, short_rows]
        places = np.empty(len(short_rows), np.intp)
        places[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(len(short_rows))
        leftmost_places = np.minimum.reduceat(places[graph.indices], graph.indptr[:-1])
        lengths[short_rows] += places - leftmost_places
    return lengths


def _earlier_and_later(i: Indices, j: Indices) -> tuple[Indices, Indices]:
    return np.minimum(i, j), np.maximum(i, j)


def _amd_places(upper: Sparse) -> Indices:
    """The place of each row in the approximate minimum degree order, as QDLDL finds it.

    QDLDL gives its ordering only with a factorisation. It orders by all entries, but factorises only those of the upper
    triangle. So it is given the identity on the pattern of the lower triangle, which costs nothing to factorise.
    """
    import qdldl

    is_diagonal = upper.indices == entry_rows(upper)
    lower = sp.csr_matrix((is_diagonal.astype(float), upper.indices, upper.indptr), upper.shape).tocsc()
    rows_by_place = qdldl.Solver(lower, upper=True).factors()[2]
    places = np.empty(len(rows_by_place), np.intp)
    places[rows_by_place] = np.arange(len(rows_by_place))
    return places


def _elimination_tree(earlier: Indices, later: Indices, order: int) -> Indices:
    """The parent of each place, by Liu's algorithm, for edges with these ends. That of a root is `order`.

    Only an edge that joins two subtrees matters to the algorithm. With the later end as an edge's weight, those form a
    minimum spanning forest, so the loop in Python has fewer edges than rows.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    ends = (later.astype(np.int32), earlier.astype(np.int32))
    forest = minimum_spanning_tree(sp.csr_array((later.astype(float), ends), (order, order)), overwrite=True)
    parents = [order] * order
    ancestors = list(range(order))  # a shortcut towards the root of each vertex's subtree so far
    for pivot, vertex in zip(entry_rows(forest).tolist(), forest.indices.tolist(), strict=True):
        # Climb to that root, and let each shortcut on the way point to the pivot, which becomes the new root.
        while ancestors[vertex] != vertex:
            next_vertex = ancestors[vertex]
            ancestors[vertex] = pivot
            vertex = next_vertex
        parents[vertex] = pivot
        ancestors[vertex] = pivot
    return np.array(parents)


def _postorder(parents: Indices) -> tuple[Indices, Indices]:
    """The place of each vertex in a postorder, and the size of its subtree. Parents must follow their children."""
    order = len(parents)
    parent_of = parents.tolist()
    sizes = [1] * (order + 1)  # the last is for the parent of all roots
    for vertex, parent in enumerate(parent_of):
        sizes[parent] += sizes[vertex]

    # From the roots down, each child takes the last places that its parent's subtree still has free.
    places = [0] * order
    last_free = [order - 1] * (order + 1)
    for vertex in reversed(range(order)):
        parent = parent_of[vertex]
        place = last_free[parent]
        places[vertex] = place
        last_free[parent] = place - sizes[vertex]
        last_free[vertex] = place - 1
    return np.array(places), np.array(sizes[:order])


def _column_counts(earlier: Indices, later: Indices, parents: Indices, subtree_sizes: Indices) -> Indices:
    """The number of entries below the diagonal in each column of L, for a tree in postorder.

    Each entry of the matrix starts a path up the tree. It ends just before it joins the path of the next entry of its
    row, or just before the diagonal. The paths of a row then cover its entries in L once each, and the count of a
    column is the number of paths that start in its subtree, less the number that end there.
    """
    order = len(parents)
    rows, path_starts = np.divmod(np.sort(later * order + earlier), order)  # sorted by row, and then by column
    path_ends = rows.copy()
    has_next = np.flatnonzero(rows[:-1] == rows[1:])
    path_ends[has_next] = _common_ancestors(path_starts[has_next], path_starts[has_next + 1], parents)

    starts_less_ends = np.bincount(path_starts, minlength=order) - np.bincount(path_ends, minlength=order)
    partial_sums = np.append(0, starts_less_ends.cumsum())
    first_of_subtree = np.arange(1, order + 1) - subtree_sizes
    return np.asarray(partial_sums[1:] - partial_sums[first_of_subtree])


def _common_ancestors(first: Indices, second: Indices, parents: Indices) -> Indices:
    """The least common ancestor of each pair first < second. In a postorder, it is `max(parents[first:second])`.

    Each such range is covered by two of the length 2ᵏ, whose maxima are read from a table.
    """
    levels = np.frexp(second - first)[1] - 1  # k = ⌊log₂(second − first)⌋
    maxima = np.empty((levels.max(initial=0) + 1, len(parents)), np.int32)  # maxima[k, a] = max(parents[a : a + 2ᵏ])
    maxima[:] = parents
    for level in range(1, len(maxima)):
        half = 2 ** (level - 1)
        np.maximum(maxima[level - 1, :-half], maxima[level - 1, half:], out=maxima[level, :-half])
    from_start = maxima[levels, first]
    up_to_end = maxima[levels, second - (1 << levels)]
    return np.asarray(np.maximum(from_start, up_to_end))
