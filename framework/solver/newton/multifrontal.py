"""LDLᵀ of a sparse matrix whose factor fills: layers of short columns, and then dense fronts.

supernodes.py has grouped the pivots. No pivot of a *layer* depends on another, so for all its pivots j at once,

    Lᵢⱼ = Kᵢⱼ/Kⱼⱼ,    Kᵢₖ ← Kᵢₖ − LₖⱼKᵢⱼ    for the entries i ≥ k below the diagonal in column j.

What the layers leave of K is factorised by fronts.py.

Rows are numbered by their *places* in the order of elimination, with the layers first. The *key* of an entry of the
lower triangle is column × order + row, so sorting by it sorts by columns. All numbers lie in one array, `data`,

    [the layers' pivots | the layers' columns below the diagonal, by rising key | the fronts],

and a *slot* is an index into that.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.model.memory import require_memory
from framework.solver.elimination import CliqueTree
from framework.solver.linalg import Compressed, entry_rows
from framework.solver.newton.base import Solve
from framework.solver.newton.footprints import distinct, pairs_within
from framework.solver.newton.fronts import FrontFactoriser, Fronts
from framework.solver.newton.ordering import Ordering
from framework.solver.newton.supernodes import Grouping, Supernode

_COPIES = 2  # of the array in memory: the fronts, and their factors


@dataclass(frozen=True)
class _LayerPattern:
    """The pattern of one layer's columns of L below the diagonal."""

    pivots: slice  # their places
    keys: Indices  # of the entries, rising
    rows: Indices  # of the entries
    columns: Indices  # of the entries, counted from the layer's first
    starts: Indices  # where the entries of each column start, and where the last end


class _Layer:
    """Eliminates the pivots of one layer.

    Its entries start at the slot `offset`. `pairs` lists each two entries of one column, and `targets` the slot that
    their product updates.
    """

    def __init__(self, pattern: _LayerPattern, offset: int, pairs: tuple[Indices, Indices], targets: Indices) -> None:
        self._pattern = pattern
        self._pairs = pairs
        self._targets = targets
        self._entry_slots = slice(offset, offset + len(pattern.rows))

    def eliminate(self, data: Array, order: int) -> tuple[slice, Array, Compressed]:
        """Update the later columns in `data`. Return the pivots' places, their reciprocals, and their rows of Lᵀ."""
        pattern = self._pattern
        first, second = self._pairs
        inverse_pivots = 1 / data[pattern.pivots]  # the slot of a layer's pivot is its place
        entries = data[self._entry_slots]
        L = entries * inverse_pivots[pattern.columns]
        np.subtract.at(data, self._targets, L[first] * entries[second])
        return pattern.pivots, inverse_pivots, Compressed(L, pattern.rows, pattern.starts, order)


class Multifrontal:
    """Factorises matrices whose upper triangle has one CSC pattern. `is_positive` is about each row's pivot."""

    def __init__(self, upper: Sparse, is_positive: Mask, ordering: Ordering, grouping: Grouping) -> None:
        order = upper.shape[0]
        # The order of elimination is that of the groups, which rearranges the ordering's own.
        groups = [*grouping.layers, *(np.sort(node.pivots) for node in grouping.supernodes)]
        self._rows_by_place = np.argsort(ordering.places)[np.concatenate(groups)]
        self._places = np.argsort(self._rows_by_place)
        i = self._places[upper.indices]
        j = self._places[entry_rows(upper)]
        columns = np.minimum(i, j)
        rows = np.maximum(i, j)

        # Find the pattern of L, and lay out the array.
        is_below_diagonal = columns < rows
        patterns, front_keys = _layer_patterns((columns * order + rows)[is_below_diagonal], grouping.layers, order)
        self._layer_rows = sum(map(len, grouping.layers))
        self._layer_keys = np.concatenate([np.empty(0, np.intp), *(pattern.keys for pattern in patterns)])
        self._fronts = Fronts(_tree_of_fronts(front_keys, grouping.supernodes, self._layer_rows, order))
        self._first_front_slot = self._layer_rows + len(self._layer_keys)
        size = self._first_front_slot + int(self._fronts.tree.offsets[-1])
        require_memory(_COPIES * size, f"The problem is too large: its Newton system of order {order:,}")

        self._data = np.empty(size)
        self._factoriser = FrontFactoriser(self._fronts, is_positive[self._rows_by_place[self._layer_rows :]])
        self._entry_slots = self._slots_of(columns, rows)
        self._layers = []
        offset = self._layer_rows
        for pattern in patterns:
            first, second = pairs_within(np.arange(len(pattern.rows)), pattern.starts[pattern.columns])
            targets = self._slots_of(pattern.rows[first], pattern.rows[second])
            self._layers.append(_Layer(pattern, offset, (first, second), targets))
            offset += len(pattern.rows)

    def factorise(self, entries: Array, sizes: Array) -> Solve:
        """Factorise entries ordered as `upper.data`, overwriting the last factors. `sizes` are the pivots' scales."""
        order = len(self._places)
        layer_rows = self._layer_rows
        data = self._data
        data.fill(0.0)
        data[self._entry_slots] = entries
        layer_factors = [layer.eliminate(data, order) for layer in self._layers]
        front_sizes = sizes[self._rows_by_place[layer_rows:]]
        solve_fronts = self._factoriser.factorise(data[self._first_front_slot :], front_sizes)

        def solve(rhs: Array) -> Array:
            x = rhs[self._rows_by_place]
            for pivots, _, LT in layer_factors:  # forward substitution
                LT.add_transposed_times(-x[pivots], x)
            x[layer_rows:] = solve_fronts(x[layer_rows:])
            for pivots, inverse_pivots, LT in reversed(layer_factors):  # D⁻¹, and back substitution
                x[pivots] = inverse_pivots * x[pivots] - LT.times(x)
            return np.asarray(x[self._places])

        return solve

    def _slots_of(self, columns: Indices, rows: Indices) -> Indices:
        """The slots of these entries of the lower triangle."""
        order = len(self._places)
        layer_rows = self._layer_rows
        slots = columns.copy()  # right for the layers' pivots

        in_layer = (columns < layer_rows) & (columns < rows)
        slots[in_layer] = layer_rows + self._layer_keys.searchsorted(columns[in_layer] * order + rows[in_layer])

        in_front = columns >= layer_rows
        front_rows = rows[in_front] - layer_rows
        front_columns = columns[in_front] - layer_rows
        slots[in_front] = self._first_front_slot + self._fronts.slots(front_rows, front_columns)
        return slots


def _layer_patterns(keys: Indices, layers: list[Indices], order: int) -> tuple[list[_LayerPattern], Indices]:
    """Eliminate the layers symbolically, from the keys of the matrix's entries below the diagonal.

    A column of L has the matrix's own entries, and the fill from its children. Its first row is its parent, and its
    other rows are fill in the parent's column.

    Returns the pattern of each layer, and the rising keys of the entries and the fill in the columns of the fronts.
    """
    layer_bounds = np.cumsum([0, *map(len, layers)]).tolist()
    count_in_layers = np.count_nonzero(keys < layer_bounds[-1] * order)
    keys_in_layers, keys_in_fronts = np.split(np.sort(keys), [count_in_layers])

    patterns = []
    fill = keys[:0]  # in the columns that are still to come
    for first, end in pairwise(layer_bounds):
        low, high = keys_in_layers.searchsorted([first * order, end * order])
        fill_is_in_layer = fill < end * order
        layer_keys = distinct(np.append(keys_in_layers[low:high], fill[fill_is_in_layer]))[0]
        columns, rows = np.divmod(layer_keys - first * order, order)
        starts = columns.searchsorted(np.arange(end - first + 1))
        patterns.append(_LayerPattern(slice(first, end), layer_keys, rows, columns, starts))

        parents = rows[starts[columns]]  # of each entry's column
        new_fill = (parents * order + rows)[parents < rows]
        fill = np.append(fill[~fill_is_in_layer], new_fill)
    return patterns, np.sort(np.append(keys_in_fronts, fill))


def _tree_of_fronts(keys: Indices, supernodes: list[Supernode], layer_rows: int, order: int) -> CliqueTree:
    """One front for each supernode, from the rising keys of the entries that the layers leave.

    The tree numbers the rows from the first that is in no layer. A front shares with its parent all later rows that
    occur in its own columns, or that its children share with it.
    """
    starts = np.cumsum([0, *(len(node.pivots) for node in supernodes)])
    key_starts = keys.searchsorted((layer_rows + starts) * order)
    row_of_key = keys % order - layer_rows
    number_of_node = {node: k for k, node in enumerate(supernodes)}
    parents = np.full(len(supernodes), -1)
    shared: list[Indices] = []
    for k, node in enumerate(supernodes):
        children = [number_of_node[child] for child in node.children]
        parents[children] = k
        rows_of_entries = row_of_key[key_starts[k] : key_starts[k + 1]]
        rows = np.concatenate([rows_of_entries, *(shared[child] for child in children)])
        later_rows = rows[rows >= starts[k + 1]]
        shared.append(distinct(later_rows)[0])
    cost = sum(node.cost for node in supernodes)
    return CliqueTree(np.arange(order - layer_rows), starts, shared, parents, cost)
