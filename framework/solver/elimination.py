"""The cliques that eliminating a graph's vertices makes, merged for as long as that lowers a given cost.

Eliminating a vertex joins all its later neighbours to each other, as Cholesky's method fills a sparse matrix. The
filled graph is chordal, and its maximal cliques form a tree. Each vertex is *owned* by the clique nearest to the root
that holds it. The other vertices of a clique are *shared* with its parent.

A *place* is the number of a vertex in the order of elimination. A vertex has a *weight*, the number of rows that it
stands for, and a *load*, the number of equations that are eliminated with it. The load of a clique is that of its own
vertices, plus s(s + 1)/2 for each child that shares the weight s with it: one equation for each entry of that triangle.

Both the splitting of sparse blocks and the fronts of the Newton matrix use this, each with its own cost.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Indices, Sparse
from framework.solver.clock import Clock

_HUB_DEGREE = 10  # a vertex with this many times the mean degree would ruin a band, so it comes last
_MOST_ENTRIES = 2e7  # of all cliques together; a graph with more fill than this is as good as dense

# The cost of a clique, from the weight of its own vertices, the weight of its shared vertices, and its load.
Cost = Callable[[int, int, int], float]


@dataclass(frozen=True)
class CliqueTree:
    """A tree of cliques, in which children come before their parent."""

    order: Indices  # the vertex at each place
    starts: Indices  # clique k owns the places from `starts[k]` up to `starts[k + 1]`
    shared: list[Indices]  # for each clique, the rising places that it shares with its parent
    parents: Indices  # −1 for a root
    cost: float  # that of all cliques together

    @cached_property
    def owners(self) -> Indices:
        """The clique that owns each place."""
        return np.repeat(np.arange(len(self.shared)), np.diff(self.starts))

    @cached_property
    def members(self) -> list[Indices]:
        """The places in each clique, rising: its own, and then the shared ones."""
        starts = self.starts.tolist()
        return [np.concatenate([np.arange(starts[k], starts[k + 1]), shared]) for k, shared in enumerate(self.shared)]

    @cached_property
    def sizes(self) -> Indices:
        """The number of members of each clique."""
        return np.array([len(members) for members in self.members])

    @cached_property
    def offsets(self) -> Indices:
        """Where each clique's square starts if they lie end to end, and where the last one ends."""
        return np.append(0, np.cumsum(self.sizes**2))

    def local(self, cliques: Indices, places: Indices) -> Indices:
        """Where each place stands among the members of its clique, or −1 if it is not one of them."""
        keys = cliques * len(self.order) + places
        nearest = np.minimum(np.searchsorted(self._member_keys, keys), len(self._member_keys) - 1)
        is_member = self._member_keys[nearest] == keys
        first_members = np.cumsum(self.sizes) - self.sizes
        return np.where(is_member, nearest - first_members[cliques], -1)

    @cached_property
    def _member_keys(self) -> Indices:
        """clique·n + place for all members of all cliques. These rise, so one binary search finds any member."""
        clique_keys = np.arange(len(self.sizes)) * len(self.order)
        return np.repeat(clique_keys, self.sizes) + np.concatenate(self.members)


def cheapest_tree(
    graph: Sparse, weights: Indices, loads: Indices, cost: Cost, widest: float, clock: Clock
) -> CliqueTree | None:
    """The cheapest tree of cliques that a few orders of elimination give, or None if every order is given up.

    The graph is the pattern of a symmetric matrix, and `weights` and `loads` are those of its vertices. An order is
    given up if it makes a clique of more weight than `widest`.
    """
    cost = cache(cost)
    trees = []
    entry_limits = (graph.nnz, _MOST_ENTRIES, _MOST_ENTRIES)  # the order given is of use only if it makes little fill
    for order, most_entries in zip(_orders(graph), entry_limits, strict=True):
        upper = sp.triu(graph[order][:, order], 1, format="csr")
        cliques = _maximal_cliques(upper, weights[order].tolist(), loads[order].tolist(), widest, most_entries, clock)
        if cliques is None:
            continue
        filled_edges = sum(clique.edges for clique in cliques)
        trees.append(_as_tree(_merged(cliques, cost, clock), order, cost, clock))
        if filled_edges == upper.nnz:  # no order does better than one without fill
            break
    return min(trees, key=lambda tree: tree.cost, default=None)


def _orders(graph: Sparse) -> Iterator[Indices]:
    """The order given, in case it makes little fill; minimum degree; and reverse Cuthill–McKee, for thin graphs."""
    n = graph.shape[0]
    yield np.arange(n)
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import spilu

    degrees = np.diff(graph.indptr)
    is_hub = degrees > _HUB_DEGREE * degrees.mean()
    hubs = np.flatnonzero(is_hub)
    others = np.flatnonzero(~is_hub)
    without_hubs = sp.csc_matrix(graph[others][:, others] + n * sp.eye_array(len(others)))
    without_hubs.indices = without_hubs.indices.astype(np.int32)
    without_hubs.indptr = without_hubs.indptr.astype(np.int32)

    # SciPy gives SuperLU's ordering only with a factorisation, so this one drops all that it can.
    places = spilu(without_hubs, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
    yield np.concatenate([others[np.argsort(places)], hubs])
    yield np.concatenate([others[reverse_cuthill_mckee(without_hubs, symmetric_mode=True)], hubs])


@dataclass(eq=False, slots=True)
class _Clique:
    """A clique while the tree is built. Its vertices are numbered in the order that is being tried."""

    own: list[int]
    shared: set[int]
    own_weight: int
    shared_weight: int
    load: int
    parent: "_Clique | None" = None
    is_merged: bool = False  # into its parent

    @property
    def overlap_load(self) -> int:
        """What it adds to the load of its parent."""
        return self.shared_weight * (self.shared_weight + 1) // 2

    @property
    def edges(self) -> int:
        """The edges of the filled graph among its own vertices, and from those to the shared ones."""
        own = len(self.own)
        return own * (own - 1) // 2 + own * len(self.shared)

    def current_parent(self) -> "_Clique | None":
        """The nearest ancestor that has not been merged into another."""
        while self.parent is not None and self.parent.is_merged:
            self.parent = self.parent.parent
        return self.parent


def _maximal_cliques(
    upper: Sparse, weights: list[int], loads: list[int], widest: float, most_entries: float, clock: Clock
) -> list[_Clique] | None:
    """Eliminate the vertices 0, 1, … of the graph with this upper triangle, and return the cliques, children first.

    Return None if a clique has more weight than `widest`, or if they share more than `most_entries` vertices in all.
    """
    row_starts = upper.indptr.tolist()
    neighbours = upper.indices.tolist()
    # A clique finds its parent when the first of its shared vertices is eliminated.
    children_of_vertex: dict[int, list[_Clique]] = defaultdict(list)
    cliques = []
    entries = 0
    for vertex, (weight, load) in enumerate(zip(weights, loads, strict=True)):
        clock.check()
        later_neighbours = neighbours[row_starts[vertex] : row_starts[vertex + 1]]
        children = children_of_vertex.pop(vertex, [])
        largest = max(children, key=lambda child: len(child.shared), default=None)
        other_children = [child for child in children if child is not largest]
        if (
            largest is not None
            and largest.shared.issuperset(later_neighbours)
            and all(child.shared <= largest.shared for child in other_children)
        ):
            # The clique of this vertex lies within that of a child, which therefore comes to own the vertex.
            clique = largest
            clique.own.append(vertex)
            clique.shared.remove(vertex)
            clique.own_weight += weight
            clique.shared_weight -= weight
            clique.load += load
            children = other_children
        else:
            shared = set(later_neighbours).union(*(child.shared for child in children)) - {vertex}
            shared_weight = sum(map(weights.__getitem__, shared))
            clique = _Clique([vertex], shared, weight, shared_weight, load)
            cliques.append(clique)
            entries += len(shared)
            if weight + shared_weight > widest or entries > most_entries:
                return None
        _attach(clique, children)
        if clique.shared:
            children_of_vertex[min(clique.shared)].append(clique)
    return sorted(cliques, key=lambda clique: clique.own[-1])


def _attach(parent: _Clique, children: list[_Clique]) -> None:
    """Put children below a parent.

    Those that share the same vertices form a chain, or the many leaves of an arrow would all load its tip.
    """
    end_of_chain: dict[frozenset[int], _Clique] = {}
    for child in reversed(children):
        shared = frozenset(child.shared)
        child.parent = end_of_chain.get(shared, parent)
        child.parent.load += child.overlap_load
        end_of_chain[shared] = child


def _merged(cliques: list[_Clique], cost: Cost, clock: Clock) -> list[_Clique]:
    """Merge children into their parents, the greatest saving first, until no merge lowers the cost."""

    def cost_change(child: _Clique, parent: _Clique) -> float:
        clock.check()
        apart = cost(child.own_weight, child.shared_weight, child.load)
        apart += cost(parent.own_weight, parent.shared_weight, parent.load)
        own_weight = child.own_weight + parent.own_weight
        load = child.load + parent.load - child.overlap_load
        return cost(own_weight, parent.shared_weight, load) - apart

    while True:
        heap = []
        for k, child in enumerate(cliques):
            parent = child.current_parent()
            if parent is not None:
                heap.append((cost_change(child, parent), k))
        heapq.heapify(heap)

        while heap and heap[0][0] < 0:
            expected_change, k = heapq.heappop(heap)
            child = cliques[k]
            parent = child.current_parent()
            assert parent is not None
            change = cost_change(child, parent)
            if change > expected_change:  # earlier merges have made this one less worthwhile
                heapq.heappush(heap, (change, k))
                continue
            parent.own += child.own
            parent.own_weight += child.own_weight
            parent.load += child.load - child.overlap_load
            child.is_merged = True

        remaining = [clique for clique in cliques if not clique.is_merged]
        if len(remaining) == len(cliques):
            return remaining
        cliques = remaining


def _as_tree(cliques: list[_Clique], order: Indices, cost: Cost, clock: Clock) -> CliqueTree:
    """Renumber the vertices so that each clique owns a range of places. `order` is the one that made the cliques."""
    vertices = np.array([vertex for clique in cliques for vertex in sorted(clique.own)])
    place_of_vertex = np.argsort(vertices)
    number_of_clique = {clique: k for k, clique in enumerate(cliques)}
    shared = []
    parents = []
    for clique in cliques:
        clock.check()
        shared.append(np.sort(place_of_vertex[list(clique.shared)]))
        parent = clique.current_parent()
        parents.append(-1 if parent is None else number_of_clique[parent])
    return CliqueTree(
        order=order[vertices],
        starts=np.cumsum([0, *(len(clique.own) for clique in cliques)]),
        shared=shared,
        parents=np.array(parents),
        cost=sum(cost(clique.own_weight, clique.shared_weight, clique.load) for clique in cliques),
    )
