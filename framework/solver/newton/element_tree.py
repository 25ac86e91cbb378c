"""The fronts for a Schur complement that is a sum of dense squares, one for each block or column.

Such a square is called an *element*. Two rows are joined in the graph of the matrix if they lie in one element. The
fronts of fronts.py are the cliques that eliminating this graph makes, so each element lies within one front.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Indices, Sparse
from framework.solver.clock import Clock
from framework.solver.costs import front_cost
from framework.solver.elimination import CliqueTree, cheapest_tree
from framework.solver.newton.fronts import Fronts

LEAST_ROWS = 250  # a smaller matrix is factorised sooner than a tree is found
_WIDEST = 0.75  # the share of all rows in one front, beyond which too little is saved


def sparse_fronts(elements: Sparse, clock: Clock) -> Fronts | None:
    """The fronts for a sum of elements, or None if one front would hold most of the rows.

    `elements` has a column for each element, with an entry in each of that element's rows.
    """
    m = elements.shape[0]
    elements = sp.csc_array(elements, dtype=bool)
    element_sizes = np.diff(elements.indptr).astype(float)
    if element_sizes.max(initial=0) > _WIDEST * m:
        return None
    elements = elements[:, np.flatnonzero(element_sizes > 1)].tocsr()  # an element of one row joins nothing
    elements.sort_indices()

    # Rows that lie in the same elements become one vertex, whose weight is their number.
    vertex_of_row = _vertices(elements)
    _, first_row_of_vertex, weights = np.unique(vertex_of_row, return_index=True, return_counts=True)
    incidence = elements[first_row_of_vertex]
    graph = (incidence @ incidence.T).astype(float)
    no_loads = np.zeros_like(weights)
    tree = cheapest_tree(graph, weights, no_loads, front_cost, _WIDEST * m, clock)
    if tree is None:
        return None

    # Put each vertex's rows in its place.
    place_of_vertex = np.argsort(tree.order)
    rows_by_place = np.argsort(place_of_vertex[vertex_of_row], kind="stable")
    row_starts = np.append(0, np.cumsum(weights[tree.order]))
    shared_rows = [_ranges(row_starts[vertices], row_starts[vertices + 1]) for vertices in tree.shared]
    return Fronts(CliqueTree(rows_by_place, row_starts[tree.starts], shared_rows, tree.parents, tree.cost))


def _vertices(elements: Sparse) -> Indices:
    """A number for each row of a sorted CSR matrix, which equal rows share. An empty row shares its with no other."""
    vertex_of_key: dict[bytes | int, int] = {}
    vertex_of_row = []
    for row, (start, end) in enumerate(pairwise(elements.indptr.tolist())):
        key = elements.indices[start:end].tobytes() if end > start else row
        vertex_of_row.append(vertex_of_key.setdefault(key, len(vertex_of_key)))
    return np.array(vertex_of_row)


def _ranges(starts: Indices, ends: Indices) -> Indices:
    """`np.arange(start, end)` for each start and end, joined into one array."""
    lengths = ends - starts
    offsets = ends - np.cumsum(lengths)
    return np.asarray(np.arange(lengths.sum()) + np.repeat(offsets, lengths))
