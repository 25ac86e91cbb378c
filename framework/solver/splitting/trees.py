"""Which blocks are worth splitting, and into which cliques.

The pattern of a block is the graph on its rows that joins i and j if C or some Aᵢ has the entry (i, j).
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Indices, Sparse
from framework.model.problem import Problem
from framework.solver.clock import Clock
from framework.solver.costs import block_cost, clique_cost
from framework.solver.elimination import CliqueTree, cheapest_tree
from framework.solver.linalg import entry_rows

_LEAST_ORDER = 150  # a smaller block takes a step sooner than its many cliques would
_DENSEST = 0.2  # the share of a block's entries that its pattern may hold
_WIDEST = 0.8  # of the order; a larger clique saves too little
_GLOBAL_SHARE = 0.25  # a constraint that reads this share of a block's rows is global: it will meet most cliques
_UNUSED_ENTRY = 1e-9  # seconds a step, for passing over a dense block that falls apart by itself


def clique_trees(problem: Problem, clock: Clock) -> dict[int, tuple[CliqueTree, float]]:
    """The tree of each block on which Ω does not act and that is cheaper as cliques, by the number of the block.

    With it come the seconds that the block adds to a step if it is not split. Presolve would still take its connected
    components apart, so that is the sum of their `block_cost`.
    """
    layout = problem.layout
    omega = problem.quadratic
    trees = {}
    for matrix_number, k in enumerate(layout.matrices.tolist()):
        is_linear = omega is None or (omega.exact and omega.matrices[matrix_number] is None)
        if is_linear and layout.blocks[k].order >= _LEAST_ORDER:
            tree_and_cost = _tree_if_cheaper(problem, k, clock)
            if tree_and_cost is not None:
                trees[k] = tree_and_cost
    return trees


def _tree_if_cheaper(problem: Problem, k: int, clock: Clock) -> tuple[CliqueTree, float] | None:
    """The entry of `clique_trees` for block k, or None if it is better left whole."""
    n = problem.layout.blocks[k].order
    first, last = problem.layout.offsets[k : k + 2]
    most_entries = _DENSEST * n * n

    # The entries of the block that C and the constraints read, each as i·n + j.
    cost_positions = problem.cost_entries()[0]
    begin, end = np.searchsorted(cost_positions, [first, last])
    cost_entries = cost_positions[begin:end] - first
    A = problem.constraints
    in_block = (first <= A.indices) & (A.indices < last)
    constraint_entries = A.indices[in_block].astype(np.intp) - first
    constraint_of_entry = entry_rows(A)[in_block]
    # One dense matrix settles the question before the graph is built.
    if max(len(cost_entries), np.bincount(constraint_of_entry).max(initial=0)) > most_entries:
        return None

    edge_count = len(cost_entries) + len(constraint_entries)
    graph = sp.csr_array((np.ones(edge_count, bool), np.divmod(np.append(cost_entries, constraint_entries), n)), (n, n))
    if graph.nnz > most_entries:
        return None
    from scipy.sparse.csgraph import connected_components

    loads, global_count = _loads(graph, constraint_of_entry, constraint_entries // n, problem.m)
    cost = partial(clique_cost, global_count)
    tree = cheapest_tree(graph.astype(float), np.ones(n, np.intp), loads, cost, _WIDEST * n, clock)
    if tree is None:
        return None

    _, component_of_row = connected_components(graph, directed=False)
    whole_cost = sum(map(block_cost, np.bincount(component_of_row).tolist())) + _UNUSED_ENTRY * n * n
    constraint_count = int(loads.sum()) + global_count
    schur_cost = cost(0, 0, constraint_count)  # of the one dense Schur complement that the whole block would have
    return (tree, whole_cost) if tree.cost < whole_cost + schur_cost else None


def _loads(graph: Sparse, constraints: Indices, vertices: Indices, m: int) -> tuple[Indices, int]:
    """How many constraints are eliminated with each vertex, and how many are global.

    Constraint `constraints[e]` reads the vertex `vertices[e]`. Unless it is global, it is a load on the least connected
    vertex that it reads, which lies in the fewest cliques.
    """
    n = graph.shape[0]
    if not len(vertices):
        return np.zeros(n, np.intp), 0
    reads = sp.csr_array((np.ones(len(vertices), bool), (constraints, vertices)), (m, n))
    vertex_counts = np.diff(reads.indptr)
    meets_block = vertex_counts > 0
    is_global = vertex_counts[meets_block] > _GLOBAL_SHARE * n

    degrees = np.diff(graph.indptr)
    rank_of_vertex = np.argsort(np.argsort(degrees, kind="stable"))
    least_rank = np.minimum.reduceat(rank_of_vertex[reads.indices], reads.indptr[:-1][meets_block])
    load_of_rank = np.bincount(least_rank[~is_global], minlength=n)
    return load_of_rank[rank_of_vertex], int(is_global.sum())
