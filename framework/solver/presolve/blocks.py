"""Sorting the blocks by kind and order, and splitting those that fall apart.

The pattern of a semidefinite block is the graph on its rows that joins i and j if C, some Aᵢ or the start has the entry
(i, j). Entries of X between two connected components of that graph can be zero at an optimum. They are dropped, so each
component becomes a block, and one of order 1 becomes a nonnegative variable.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Indices
from framework.model.layout import Block, Cones, Layout
from framework.model.problem import Problem
from framework.solver.presolve.pairs import opposite_pairs


@dataclass(frozen=True)
class Arrangement:
    """The solver's blocks, and where their entries come from."""

    layout: Layout  # semidefinite blocks by falling order, second-order cones by size, one nonnegative block, one free
    columns: Indices | None  # the original position of each packed entry; None if nothing moved
    sources: tuple[int, ...]  # which original semidefinite block each semidefinite block came from; empty without Ω
    # The original positions, in the shape (2, k), of nonnegative variables of which only the difference matters. The
    # first of each pair is made free, and the second is left out.
    pairs: Indices


class _Components(NamedTuple):
    """The connected components of all semidefinite blocks."""

    blocks: Indices  # the number of the block that each lies in
    orders: Indices  # the number of rows of each
    rows: Indices  # those rows, numbered within their block, one component after another


def arrange(problem: Problem) -> Arrangement:
    """Sort the variables of a problem into the solver's blocks."""
    layout = problem.layout
    kinds = {block.kind for block in layout.blocks}
    none = np.empty(0, np.intp)
    matrices = layout.numbers("semidefinite") if "semidefinite" in kinds else none
    squares, source_blocks = _squares_by_order(problem, matrices)
    cones = _cones_by_size(layout) if "second_order" in kinds else {}

    # Matrices of order 1 and cones of size 1 are nonnegative variables. Under Ω, a matrix stays a matrix.
    scalars = []
    if 1 in squares and problem.quadratic is None:
        scalars.append(squares.pop(1).ravel())
    if 1 in cones:
        scalars.append(cones.pop(1).ravel())
    nonnegative = np.concatenate([*scalars, layout.positions("nonnegative")])
    free = layout.positions("free") if "free" in kinds else none
    pairs = opposite_pairs(problem, nonnegative)
    if pairs.size:
        nonnegative = nonnegative[~np.isin(nonnegative, pairs)]
        free = np.concatenate([free, pairs[0]])

    blocks: list[Block] = []
    for order, positions in squares.items():
        blocks += [Block("semidefinite", order)] * len(positions)
    for positions in cones.values():
        size, count = positions.shape
        blocks.append(Cones("second_order", size, count))
    if len(nonnegative):
        blocks.append(Block("nonnegative", len(nonnegative)))
    if len(free):
        blocks.append(Block("free", len(free)))

    sources = tuple(np.searchsorted(matrices, source_blocks).tolist()) if problem.quadratic else ()
    if tuple(blocks) == layout.blocks and np.array_equal(source_blocks, matrices):
        return Arrangement(layout, None, sources, pairs)
    groups = (*squares.values(), *cones.values(), nonnegative, free)
    columns = np.concatenate([positions.ravel() for positions in groups])
    return Arrangement(Layout(tuple(blocks)), columns, sources, pairs)


def _squares_by_order(problem: Problem, matrices: Indices) -> tuple[dict[int, Indices], Indices]:
    """Where the components of the blocks `matrices` lie, and the block that each component lies in.

    For each order n, falling, the dict has the packed positions of all its components, in the shape (count, n, n).
    """
    if not len(matrices):
        return {}, matrices
    layout = problem.layout
    offsets = np.array(layout.offsets)
    components = _connected_components(problem, matrices)
    orders = components.orders
    first_rows = np.cumsum(orders) - orders  # where each component begins in `components.rows`
    squares = {}
    for n in np.unique(orders)[::-1].tolist():
        has_order = orders == n
        rows = components.rows[first_rows[has_order, None] + np.arange(n)]  # shape (count, n)
        blocks = components.blocks[has_order, None]
        # Entry (i, j) of a block lies at offset + i·order + j.
        row_positions = offsets[blocks] + rows * layout.orders[blocks]
        squares[n] = row_positions[:, :, None] + rows[:, None, :]
    return squares, components.blocks[np.argsort(-orders, kind="stable")]


def _cones_by_size(layout: Layout) -> dict[int, Indices]:
    """The packed positions of the second-order cones of each size, in the shape (size, count)."""
    numbers = layout.numbers("second_order")
    offsets = np.array(layout.offsets)[numbers]
    sizes = layout.orders[numbers]
    return {size: offsets[sizes == size] + np.arange(size)[:, None] for size in np.unique(sizes).tolist()}


def _connected_components(problem: Problem, matrices: Indices) -> _Components:
    """The connected components of the patterns of the blocks `matrices`. Ω is taken to join all rows of a block."""
    layout = problem.layout
    offsets = np.array(layout.offsets)
    orders = layout.orders[matrices]

    # One graph serves all blocks. Its vertices are their rows, one block after another.
    first_vertices = np.cumsum(orders) - orders
    matrix_of_vertex = np.repeat(np.arange(len(matrices)), orders)
    row_of_vertex = np.arange(len(matrix_of_vertex)) - first_vertices[matrix_of_vertex]
    whole_blocks = _Components(matrices, orders, row_of_vertex)
    if problem.quadratic is not None:
        return whole_blocks

    in_pattern = problem.cost != 0
    in_pattern[problem.constraints.indices] = True
    if problem.start is not None:
        in_pattern |= (problem.start.x != 0) | (problem.start.s != 0)

    # A block with a full first row is connected, and needs no search.
    first_row_positions = offsets[matrices[matrix_of_vertex]] + row_of_vertex
    is_joined_to_first = in_pattern[first_row_positions] | (row_of_vertex == 0)
    has_full_first_row = np.logical_and.reduceat(is_joined_to_first, first_vertices)
    if has_full_first_row.all():
        return whole_blocks
    from scipy.sparse.csgraph import connected_components

    # Of such a block only the first row enters the graph, which its other entries would only make large.
    needs_search = np.zeros(len(layout.blocks), bool)
    needs_search[matrices[~has_full_first_row]] = True
    in_pattern &= np.repeat(needs_search, np.diff(offsets))
    in_pattern[first_row_positions[has_full_first_row[matrix_of_vertex]]] = True

    positions = np.flatnonzero(in_pattern)
    matrix_of_edge = np.searchsorted(offsets[matrices], positions, side="right") - 1
    i, j = np.divmod(positions - offsets[matrices[matrix_of_edge]], orders[matrix_of_edge])
    i += first_vertices[matrix_of_edge]
    j += first_vertices[matrix_of_edge]
    vertex_count = len(row_of_vertex)
    graph = sp.csr_array((np.ones(len(i)), (i, j)), (vertex_count, vertex_count))
    _, component_of_vertex = connected_components(graph, directed=False)

    vertices = np.argsort(component_of_vertex, kind="stable")
    sizes = np.bincount(component_of_vertex)
    last_vertices = vertices[np.cumsum(sizes) - 1]
    return _Components(matrices[matrix_of_vertex[last_vertices]], sizes, row_of_vertex[vertices])
