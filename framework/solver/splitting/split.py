"""A problem with its sparse blocks split, and the way from its points to those of the original.

Each entry of C and of the Aᵢ moves to one of its copies among the cliques (see `cliques.py`). For each entry (i, j)
that a clique shares with its parent, one *overlap* equation makes the two copies agree:

    ½(Xᵢⱼ + Xⱼᵢ) in the child − ½(Xᵢⱼ + Xⱼᵢ) in the parent = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Blocks, Indices, Mask, Sparse
from framework.model.layout import Block, Layout
from framework.model.memory import require_memory
from framework.model.operators import Operator, Quadratic
from framework.model.problem import Omega, Point, Problem
from framework.solver.clock import Clock
from framework.solver.costs import assembly_cost, block_cost
from framework.solver.linalg import entry_rows
from framework.solver.newton.plan import cheapest_plan
from framework.solver.newton.structure import Structure, matrix_orders, meetings_of
from framework.solver.splitting.cliques import Cliques
from framework.solver.splitting.trees import clique_trees

_SAVING = 0.6  # a split step may cost this share of a whole one: more steps are needed, and the estimates are rough


@dataclass(frozen=True)
class Pieces:
    """The blocks of a problem, with some replaced by their cliques."""

    whole: Layout  # the original blocks
    cliques: dict[int, Cliques]  # of each block that is split, by the number of that block

    @cached_property
    def layout(self) -> Layout:
        """The blocks after the split."""
        blocks = []
        for k, block in enumerate(self.whole.blocks):
            if k in self.cliques:
                blocks += [Block("semidefinite", order) for order in self.cliques[k].tree.sizes.tolist()]
            else:
                blocks.append(block)
        return Layout(tuple(blocks))

    @cached_property
    def offsets(self) -> Indices:
        """Where the entries of each original block now start, and where those of the last one end."""
        sizes = np.diff(self.whole.offsets)
        for k, cliques in self.cliques.items():
            sizes[k] = cliques.tree.offsets[-1]
        return np.append(0, np.cumsum(sizes))

    def span(self, k: int) -> slice:
        """Where the entries of the original block k now lie."""
        return slice(self.offsets[k], self.offsets[k + 1])

    def new_positions(self, positions: Indices, constraints: Indices | None = None) -> Indices:
        """Where these packed positions of the original now lie. `constraints` is as in `Cliques.copies`."""
        block_of_entry = np.searchsorted(self.whole.offsets, positions, side="right") - 1
        within_block = positions - np.array(self.whole.offsets)[block_of_entry]
        for k, cliques in self.cliques.items():
            in_block = block_of_entry == k
            block_constraints = None if constraints is None else constraints[in_block]
            within_block[in_block] = cliques.copies(within_block[in_block], block_constraints)
        return np.asarray(self.offsets[block_of_entry] + within_block)

    def whole_X(self, x: Array) -> Blocks:
        """The X of a point from `Split.joined`, completed, and in the shape of the original C."""
        largest = max(self.whole.blocks[k].order for k in self.cliques)
        require_memory(self.whole.size + largest**2, f"With a block of order {largest:,}, X as a dense matrix")
        return self._whole(x, "X", Cliques.complete)

    def whole_S(self, s: Array) -> Blocks:
        """The S of a point from `Split.joined`, in the shape of the original C."""
        return self._whole(s, "S", Cliques.scatter)

    def _whole(self, packed: Array, name: str, fill: Callable[[Cliques, Array, Array], None]) -> Blocks:
        """Unpack a vector. `fill` writes a block that was split, from its cliques."""
        whole = self.whole.zeros(name)
        for k, block in enumerate(self.whole.split(whole)):
            if k in self.cliques:
                fill(self.cliques[k], packed[self.span(k)], block)
            else:
                block[...] = packed[self.span(k)].reshape(block.shape)
        return self.whole.unpack(whole)


@dataclass(frozen=True)
class Split:
    """A problem before and after the split."""

    original: Problem
    pieces: Pieces
    problem: Problem  # the one to solve
    rows: Indices  # for each constraint of `problem`, its number among the original's followed by the overlaps
    whole_cost: float  # the estimated seconds of a step without the split

    @cached_property
    def without_overlaps(self) -> Problem:
        """The original's data on each entry's main copy. A point from `joined` has the original's errors here."""
        A = self.original.constraints
        columns = self.pieces.new_positions(A.indices.astype(np.intp))
        moved_A = sp.csr_array((A.data, columns, A.indptr), (self.original.m, self.pieces.layout.size))
        return _on_cliques(self.original, self.pieces, moved_A, self.original.b)

    def joined(self, point: Point) -> Point:
        """The point with one value for each entry of X and S, and without the overlaps' multipliers."""
        y = np.empty(len(self.rows))
        y[self.rows] = point.y
        s = point.s.copy()
        absolute_x = point.x.copy()
        relative_x = point.x.copy()
        for k, cliques in self.pieces.cliques.items():
            span = self.pieces.span(k)
            s[span] = cliques.summed(s[span])
            absolute_x[span] = cliques.made_consistent(absolute_x[span], relative=False)
            relative_x[span] = cliques.made_consistent(relative_x[span], relative=True)

        def change_of_constraints(x: Array) -> float:
            return float(np.linalg.norm(self.without_overlaps.constraints @ (x - point.x)))

        x = min(absolute_x, relative_x, key=change_of_constraints)
        return Point(x, y[: self.original.m], s)


def split_of(problem: Problem, clock: Clock) -> Split | None:
    """The split of a problem, if a step on it is clearly cheaper. The problem's start is left behind."""
    trees = clique_trees(problem, clock)
    if not trees:
        return None
    pieces = Pieces(problem.layout, {k: Cliques(tree) for k, (tree, _) in trees.items()})
    size = pieces.layout.size
    clock.check()

    A = problem.constraints
    columns = pieces.new_positions(A.indices.astype(np.intp), entry_rows(A))
    # One row for each overlap, with its two positions in the child and its two in the parent.
    overlaps = np.hstack([pieces.offsets[k] + cliques.overlaps() for k, cliques in pieces.cliques.items()]).T
    values = np.resize([0.5, 0.5, -0.5, -0.5], overlaps.size)
    row_starts = np.arange(0, overlaps.size + 1, 4)
    overlap_rows = sp.csr_array((values, overlaps.ravel(), row_starts), (len(overlaps), size))
    original_rows = sp.csr_array((A.data, columns, A.indptr), (problem.m, size))
    A = sp.vstack([original_rows, overlap_rows], format="csr")
    b = np.append(problem.b, np.zeros(len(overlaps)))
    clock.check()

    rows = _rows_in_tree_order(A, problem.m, overlaps[:, 0], pieces.layout)
    split_problem = _on_cliques(problem, pieces, A[rows], b[rows])
    whole_cost = _step_cost(problem, {k: cost for k, (_, cost) in trees.items()}, clock)
    if _step_cost(split_problem, {}, clock) <= _SAVING * whole_cost:
        return Split(problem, pieces, split_problem, rows, whole_cost)
    return None


def _rows_in_tree_order(A: Sparse, m: int, child_positions: Indices, layout: Layout) -> Indices:
    """An order of the rows that makes no fill: a clique's own constraints, and then those that tie it to its parent.

    Each of the first m rows goes with the last matrix block that it reads, and each overlap with its child.
    """
    position_of_row = np.zeros(A.shape[0], np.intp)
    np.maximum.at(position_of_row, entry_rows(A), A.indices * _is_in_matrix(A.indices, layout))
    position_of_row[m:] = child_positions
    block_of_row = np.searchsorted(layout.offsets, position_of_row, side="right")
    return np.argsort(block_of_row, kind="stable")


def _is_in_matrix(positions: Indices, layout: Layout) -> Mask:
    return np.isin(positions, layout.vectors, invert=True)


def _on_cliques(problem: Problem, pieces: Pieces, A: Sparse, b: Array) -> Problem:
    """The problem with the objective of `problem` moved to the cliques, and with these constraints."""
    positions, values = problem.cost_entries()
    cost = sp.csr_array((values, pieces.new_positions(positions), [0, len(values)]), (1, pieces.layout.size))
    omega = _omega_on_cliques(problem, pieces)
    return Problem.from_packed(
        pieces.layout.blocks, cost, A, b, omega, constant=problem.constant, maximize=problem.maximize
    )


def _omega_on_cliques(problem: Problem, pieces: Pieces) -> Omega:
    """Ω for the blocks after the split. It is zero on those that are split."""
    if problem.quadratic is None or problem.omega is None:
        return None
    if isinstance(problem.omega, Operator):  # one operator for the whole problem then acts on its vectors alone
        return Quadratic(problem.quadratic.vector) if problem.quadratic.vector.nnz else None
    omega: list[Operator | None] = []
    for k, operator in enumerate(problem.omega):
        if k in pieces.cliques:
            omega += [None] * len(pieces.cliques[k].tree.sizes)
        else:
            omega.append(operator)
    return omega


def _step_cost(problem: Problem, known_costs: dict[int, float], clock: Clock) -> float:
    """The estimated seconds of one Newton step: the blocks' own work, and forming and factorising the reduced matrix.

    `known_costs` replaces the `block_cost` of blocks that presolve would take apart. Ω and the coupling within
    second-order cones are left out, as a split changes neither.
    """
    layout = problem.layout
    A = problem.constraints
    meetings = meetings_of(A, layout)  # in CSR form, with a row for each constraint and a column for each block

    # The columns of A outside the matrix blocks.
    vectors = layout.vectors
    in_vector = ~_is_in_matrix(A.indices, layout)
    rows = entry_rows(A)[in_vector]
    columns = np.searchsorted(vectors, A.indices[in_vector])
    vector_columns = sp.csc_array((A.data[in_vector], (rows, columns)), (problem.m, len(vectors)))
    is_free = np.isin(vectors, layout.positions("free"))
    clock.check()

    structure = Structure(
        A=vector_columns,
        Q=None,
        groups=np.empty(0, np.intp),
        is_free=is_free,
        meetings=meetings,
        orders=matrix_orders(layout),
    )
    plan = cheapest_plan(structure, clock)
    blocks = sum(known_costs.get(k) or block_cost(layout.blocks[k].order) for k in layout.matrices.tolist())
    constraints_per_block = np.bincount(meetings.indices).tolist()
    assembly = sum(map(assembly_cost, constraints_per_block))
    return blocks + assembly + plan.cost
