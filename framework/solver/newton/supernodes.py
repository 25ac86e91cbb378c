"""Grouping the pivots of an elimination tree, so that NumPy and LAPACK can take many at once.

The short columns near the leaves go in *layers*: no pivot of a layer depends on another, so one array operation
eliminates them all. The other pivots are merged into *supernodes*, for as long as that lowers the estimated cost. Each
supernode becomes one dense front of fronts.py. Pivots are named by their places in an `Ordering`.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from framework.model.arrays import Indices, Mask
from framework.solver import costs
from framework.solver.newton.ordering import Ordering

T = TypeVar("T")

_SHORT_COLUMN = 48  # a longer one has so many products that a front is quicker
_LEAST_LAYER = 8  # fewer pivots do not pay for the calls of a layer
_BEST_FRONT = 128  # about the number of pivots at which a front of unrelated leaves costs least for each


@dataclass(eq=False, slots=True)
class Supernode:
    """Pivots that share one front."""

    pivots: list[int]  # their places in the ordering
    other_rows: int  # the number of other rows in the front, or a bound on it
    positive_count: int  # how many of the pivots are positive
    children: list["Supernode"]  # those that pass their updates to this one

    @property
    def cost(self) -> float:
        """The estimated seconds for its front."""
        return _front_cost(len(self.pivots), self.other_rows, self.positive_count)

    def cost_with(self, node: "Supernode", other_rows: int) -> float:
        """The estimated seconds for one front with the pivots of both supernodes, and this many other rows."""
        return _front_cost(len(self.pivots) + len(node.pivots), other_rows, self.positive_count + node.positive_count)

    def absorb(self, node: "Supernode", other_rows: int) -> None:
        """Take over the pivots and the children of `node`, which must not be used again."""
        self.pivots = _joined(self.pivots, node.pivots)
        self.children = _joined(self.children, node.children)
        self.positive_count += node.positive_count
        self.other_rows = other_rows


@dataclass(frozen=True)
class Grouping:
    """All pivots of a matrix, in groups."""

    layers: list[Indices]  # the places of each layer's pivots, from the leaves up
    supernodes: list[Supernode]  # of the other pivots, with children before their parents
    cost: float  # the estimated seconds of one factorisation


def group_pivots(ordering: Ordering, is_positive: Mask) -> Grouping:
    """Group the pivots of an ordering. `is_positive` says for each place whether its pivot is positive."""
    layers = _layers(ordering)
    in_layer = np.zeros(len(ordering.parents), bool)
    for layer in layers:
        in_layer[layer] = True
    supernodes = _supernodes(ordering, np.flatnonzero(~in_layer), is_positive)
    cost_of_layers = costs.layers_cost(len(layers), ordering.counts[in_layer])
    cost_of_fronts = sum(node.cost for node in supernodes)
    return Grouping(layers, supernodes, cost_of_layers + cost_of_fronts)


def _layers(ordering: Ordering) -> list[Indices]:
    """Take the leaves with short columns off the tree, again and again, for as long as there are enough of them."""
    parents = ordering.parents
    order = len(parents)
    # Both arrays have one more entry, for the parent of all roots.
    children_left = np.bincount(parents, minlength=order + 1)
    is_short = np.append(ordering.counts <= _SHORT_COLUMN, False)
    is_short[order - 1] = False  # so that there is at least one front

    layers = []
    layer = np.flatnonzero((children_left == 0) & is_short)
    while len(layer) >= _LEAST_LAYER:
        layers.append(layer)
        layer_parents, children_in_layer = np.unique(parents[layer], return_counts=True)
        children_left[layer_parents] -= children_in_layer
        is_new_leaf = children_left[layer_parents] == 0
        layer = layer_parents[is_new_leaf & is_short[layer_parents]]
    return layers


def _supernodes(ordering: Ordering, pivots: Indices, is_positive: Mask) -> list[Supernode]:
    """Merge these rising pivots into supernodes, and return those with children before their parents."""
    parents = ordering.parents[pivots].tolist()
    column_counts = ordering.counts[pivots].tolist()
    positive_counts = is_positive[pivots].astype(int).tolist()

    # From the leaves up, each pivot absorbs those of its children that are cheaper within its front than apart.
    children_of: dict[int, list[Supernode]] = defaultdict(list)
    for pivot, parent, other_rows, positive_count in zip(
        pivots.tolist(), parents, column_counts, positive_counts, strict=True
    ):
        node = Supernode([pivot], other_rows, positive_count, [])
        largest_first = sorted(children_of.pop(pivot, ()), key=lambda child: (-len(child.pivots), -child.other_rows))
        for child in largest_first:
            cost_within = node.cost_with(child, other_rows) - node.cost
            if cost_within <= _cost_apart(child, other_rows):
                node.absorb(child, other_rows)
            else:
                node.children.append(child)
        children_of[parent].append(node)

    # From the roots down, small siblings are merged with each other.
    roots = children_of[len(ordering.parents)]
    parents_first = _merged_siblings(roots, 0)
    for node in parents_first:  # the list grows as it is read
        node.children = _merged_siblings(node.children, len(node.pivots) + node.other_rows)
        parents_first += node.children
    return parents_first[::-1]


def _cost_apart(child: Supernode, parent_rows: int) -> float:
    """The cost of a child that its parent does not absorb. A small one can still share a front with its siblings."""
    if len(child.pivots) >= _BEST_FRONT:
        return child.cost
    share_of_common_front = _front_cost(_BEST_FRONT, parent_rows, 0) * len(child.pivots) / _BEST_FRONT
    return min(child.cost, share_of_common_front)


def _merged_siblings(siblings: list[Supernode], parent_rows: int) -> list[Supernode]:
    """Merge siblings where that is cheaper. Their other rows all lie in their parent's front, of `parent_rows` rows."""
    merged: list[Supernode] = []
    for node in sorted(siblings, key=lambda node: (node.positive_count > 0, -node.other_rows)):
        if merged and len(merged[-1].pivots) < _BEST_FRONT:
            previous = merged[-1]
            other_rows = min(previous.other_rows + node.other_rows, parent_rows)
            if previous.cost_with(node, other_rows) < previous.cost + node.cost:
                previous.absorb(node, other_rows)
                continue
        merged.append(node)
    return merged


def _front_cost(pivot_count: int, other_rows: int, positive_count: int) -> float:
    is_definite = positive_count in (0, pivot_count)
    if is_definite:
        return costs.front_cost(pivot_count, other_rows)
    return costs.indefinite_front_cost(pivot_count, other_rows)


def _joined(first: list[T], second: list[T]) -> list[T]:
    """The longer list, extended in place by the shorter, so that a long chain of merges takes linear time."""
    shorter, longer = sorted((first, second), key=len)
    longer += shorter
    return longer
