"""The choice of the variables to eliminate, and of the form of the reduced matrix K, by estimated cost.

structure.py defines K and its terms. The plans are tried in this order:

    1. K as one dense front.
    2. The Schur complement in a tree of dense fronts, if matrix blocks make most of it.
    3. K as a sparse matrix, with few variables kept or with most of them.

Finding the cost of a sparse plan needs an *analysis* of its pattern, which takes time itself. So a plan is looked at
only if the analysis may be repaid. Costs are the estimated seconds of costs.py. The *terms* of a sparse matrix are the
numbers that are added up to form it, and the *length* of a column is the number of its entries.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Indices, Mask
from framework.model.memory import require_memory
from framework.solver import costs
from framework.solver.clock import Clock
from framework.solver.newton.block_parts import block_entries
from framework.solver.newton.element_tree import LEAST_ROWS, sparse_fronts
from framework.solver.newton.fronts import Fronts
from framework.solver.newton.ordering import Ordering, envelope, minimum_degree
from framework.solver.newton.panels import Panels, find_panels
from framework.solver.newton.simplicial import Simplicial
from framework.solver.newton.sparse_matrix import SparsePattern
from framework.solver.newton.structure import Structure
from framework.solver.newton.supernodes import Grouping, group_pivots

_SAVING = 0.6  # a later plan is the less stable, so it must cost at most this share of an earlier one

# A column is long if it has more entries than the first number, and more than the second times the mean.
_SHORT_COLUMN = 40
_LONG_OVER_MEAN = 10
# Beside second-order or semidefinite cones, a free variable's column is long above this. Such models have many free
# variables, whose products would fill M.
_SHORT_FREE_COLUMN = 8
_HARMLESS_COLUMN = 2  # eliminating a column of this length adds no more entries than it removes

_TALL = 1.5  # A is tall if it has more rows than this for each kept column
_FAR_FEWER = 3  # the terms with columns kept must be this many times fewer for that plan to be tried first

# A matrix below this order, and with fewer terms than this, is factorised sooner than it is analysed.
_SMALL_ORDER = 150
_FEW_TERMS = 200_000

# Up to this order and this mean length of a row, no factorisation is slow, so one may be tried to count the fill.
_TRIAL_ORDER = 1000
_TRIAL_ROW = 50
_TRIAL_COST = 2e-6  # seconds for each entry that a larger trial may take, which is about what a few steps take

_NUMBERS_PER_TERM = 12  # in memory, at the peak of the analysis
_GROUPING_PAYS = 3  # pivots are grouped only if QDLDL costs this many times the least that dense fronts could


@dataclass(frozen=True)
class FrontalPlan:
    """K is formed directly in dense fronts."""

    is_kept: Mask  # which vector variables stay in K
    cost: float  # the estimated seconds to form and factorise K once
    fronts: Fronts


@dataclass(frozen=True)
class SparsePlan:
    """K is formed as a sparse matrix. `is_kept` and `cost` are as in `FrontalPlan`."""

    is_kept: Mask
    cost: float
    pattern: SparsePattern
    method: Simplicial | tuple[Ordering, Grouping]  # column by column, or the order and groups for `Multifrontal`


Plan = FrontalPlan | SparsePlan


@dataclass(frozen=True)
class Candidate:
    """A choice of variables to keep in a sparse K, with what is known of it before any analysis."""

    is_kept: Mask  # which vector variables stay in K
    panels: Panels  # the dense rectangles among the other columns
    terms: float  # about how many numbers would be added up to form K
    widest_square: int  # the order of the largest full square that one column or block would put in K

    @classmethod
    def keeping(cls, structure: Structure, is_wanted: Mask) -> "Candidate":
        """The candidate that keeps the wanted variables, and those that must be kept."""
        is_kept = structure.variables_to_keep(is_wanted)
        panels = find_panels(structure.A, ~is_kept)
        terms = _column_terms(structure, is_kept) + _block_terms(structure)
        if panels.rectangles:
            # A panel adds one triangle, in place of the pairs of the entries that it covers in each column.
            covered_lengths = np.bincount(structure.column_of_entry[panels.covers])
            covered_pairs = float(covered_lengths @ (covered_lengths + 1)) / 2
            panel_terms = sum(len(panel.upper[0]) for panel in panels.rectangles)
            terms += panel_terms - covered_pairs
        longest_eliminated = structure.lengths[~is_kept].max(initial=0)
        widest_square = max(longest_eliminated, _widest_block_square(structure))
        return cls(is_kept, panels, terms, int(widest_square))


def cheapest_plan(structure: Structure, clock: Clock) -> Plan:
    """Try the plans in turn, for as long as the best so far costs more than looking at another would.

    The estimates are fixed numbers, so the choice is the same on every machine.
    """
    is_kept = structure.variables_to_keep(_is_long(structure))
    if structure.meetings is None and _is_small(structure, is_kept):
        pattern = SparsePattern(structure, is_kept, find_panels(structure.A, ~is_kept))
        return SparsePlan(is_kept, 0.0, pattern, Simplicial())

    best: Plan = dense_plan(structure)
    if not structure.m and not best.is_kept.any():  # K is empty
        return best
    if structure.meetings is not None:
        if structure.m + best.is_kept.sum() < LEAST_ROWS:
            return best
        best = _cheaper(best, _tree_plan(structure, clock))

    # The entries of the groups and the blocks must be analysed whatever is kept.
    group_entries = int(structure.lengths[: len(structure.groups)].sum())
    least_analysis_cost = costs.analysis_cost(structure.m, 0, group_entries + _block_terms(structure))
    if not _may_repay(least_analysis_cost, best):
        return best
    for candidate in _candidates(structure):
        order = structure.m + int(candidate.is_kept.sum())
        entries = structure.lengths[candidate.is_kept].sum() + _block_terms(structure)
        analysis_cost = costs.analysis_cost(order, candidate.terms, entries)
        least_cost = costs.front_cost(candidate.widest_square, 0)
        if _may_repay(analysis_cost, best) and least_cost < _SAVING * best.cost:
            clock.require(analysis_cost, "the analysis of the Newton system")
            best = _cheaper(best, sparse_plan(structure, candidate))
    return best


def dense_plan(structure: Structure) -> FrontalPlan:
    """K as one front. Beside matrix blocks it keeps the free variables, as it can solve for them exactly."""
    is_wanted = _is_long(structure) if structure.meetings is None else structure.is_free
    is_kept = structure.variables_to_keep(is_wanted)
    order = structure.m + int(is_kept.sum())
    factorising_cost = costs.indefinite_front_cost(order, 0) if is_kept.any() else costs.front_cost(order, 0)
    product_cost = costs.product_cost(structure.m, structure.lengths[~is_kept])
    forming_cost = product_cost + costs.keeping_cost(structure.lengths[is_kept])
    return FrontalPlan(is_kept, factorising_cost + forming_cost, Fronts.dense(order))


def sparse_plan(structure: Structure, candidate: Candidate) -> SparsePlan:
    """Analyse the sparse K of this candidate, and choose the cheaper way to factorise it."""
    is_kept = candidate.is_kept
    require_memory(_NUMBERS_PER_TERM * candidate.terms, "The problem is too large: its sparse Newton system")
    pattern = SparsePattern(structure, is_kept, candidate.panels)
    forming_cost = costs.scatter_cost(candidate.terms) + costs.keeping_cost(structure.lengths[is_kept])

    simplicial = Simplicial()
    if _is_quick_to_try(pattern):
        # Factorise the identity on the whole pattern. The last entry of each column is on the diagonal.
        pattern.upper.data[pattern.upper.indptr[1:] - 1] = 1.0
        simplicial.factorise(pattern.upper)
        column_counts = simplicial.counts()
        if not _grouping_may_pay(column_counts):
            return SparsePlan(is_kept, forming_cost + costs.qdldl_cost(column_counts), pattern, simplicial)

    ordering = minimum_degree(pattern.upper)
    simplicial_cost = costs.qdldl_cost(ordering.counts)
    if _grouping_may_pay(ordering.counts):
        is_positive_by_place = np.empty_like(pattern.is_positive)
        is_positive_by_place[ordering.places] = pattern.is_positive
        grouping = group_pivots(ordering, is_positive_by_place)
        if grouping.cost <= _SAVING * simplicial_cost:
            return SparsePlan(is_kept, forming_cost + grouping.cost, pattern, (ordering, grouping))
    return SparsePlan(is_kept, forming_cost + simplicial_cost, pattern, simplicial)


def _is_quick_to_try(pattern: SparsePattern) -> bool:
    """Whether one factorisation is the quickest count of the fill, as it cannot take long even at its worst."""
    order = len(pattern.is_positive)
    entries = pattern.upper.nnz
    if entries > _TRIAL_ROW * order:
        return False
    return order <= _TRIAL_ORDER or costs.qdldl_cost(envelope(pattern.upper)) <= _TRIAL_COST * entries


def _grouping_may_pay(column_counts: Indices) -> bool:
    """Whether layers and fronts could be much quicker than QDLDL, for a factor L with these column counts."""
    return costs.qdldl_cost(column_counts) > _GROUPING_PAYS * costs.least_grouped_cost(column_counts)


def _candidates(structure: Structure) -> list[Candidate]:
    """The one or two candidates for a sparse K, with the one that is likelier to be best first.

    Keeping few variables gives the normal equations in y. Keeping most lets y be eliminated, as suits a tall A.
    """
    keeping_few = Candidate.keeping(structure, _is_long(structure))
    keeping_most = Candidate.keeping(structure, structure.lengths > _HARMLESS_COLUMN)
    if np.array_equal(keeping_few.is_kept, keeping_most.is_kept):
        return [keeping_few]
    is_tall = _TALL * keeping_most.is_kept.sum() < structure.m
    if is_tall and keeping_few.terms > max(_FEW_TERMS / _FAR_FEWER, _FAR_FEWER * keeping_most.terms):
        return [keeping_most, keeping_few]
    return [keeping_few, keeping_most]


def _tree_plan(structure: Structure, clock: Clock) -> FrontalPlan | None:
    """The Schur complement along a tree, if the blocks make most of it and every variable can be eliminated."""
    is_kept = structure.variables_to_keep(structure.is_free)
    if is_kept.any() or _block_terms(structure) < _column_terms(structure, is_kept):
        return None

    # Each block, each group and each other column adds a dense square, or element, on the rows that it meets.
    variable_count = len(is_kept)
    element_of_variable = np.append(structure.groups, np.arange(len(structure.groups), variable_count))
    variable_is_in_element = sp.csc_array(
        (np.ones(variable_count, bool), (np.arange(variable_count), element_of_variable)),
        (variable_count, variable_count + 1),
    )
    vector_elements = structure.A.astype(bool) @ variable_is_in_element
    fronts = sparse_fronts(sp.hstack([structure.meetings, vector_elements], format="csr"), clock)
    if fronts is None:
        return None
    return FrontalPlan(is_kept, fronts.tree.cost + costs.product_cost(structure.m, structure.lengths), fronts)


def _may_repay(analysis_cost: float, best: Plan) -> bool:
    """Whether an analysis costs less than a sparse plan might save over a short run.

    It may save all the cost of a dense plan, but is unlikely to save much of another sparse one's.
    """
    is_dense = isinstance(best, FrontalPlan) and best.fronts.is_single
    share_saved = 1 if is_dense else 1 - _SAVING
    return analysis_cost < costs.STEPS * best.cost * share_saved


def _cheaper(earlier: Plan, later: Plan | None) -> Plan:
    """The later plan if it saves enough, and else the earlier."""
    if later is not None and later.cost <= _SAVING * earlier.cost:
        return later
    return earlier


def _is_long(structure: Structure) -> Mask:
    """Which columns of the vector variables are so long that eliminating them would fill M."""
    lengths = structure.lengths
    far_above_mean = _LONG_OVER_MEAN * structure.A.nnz / max(len(lengths), 1)
    is_long = lengths > max(_SHORT_COLUMN, far_above_mean)
    if len(structure.groups) or structure.meetings is not None:
        is_long |= structure.is_free & (lengths > _SHORT_FREE_COLUMN)
    return is_long


def _is_small(structure: Structure, is_kept: Mask) -> bool:
    """Whether K is too small for a choice to be worth its time."""
    order = structure.m + is_kept.sum()
    return 0 < order < _SMALL_ORDER and _column_terms(structure, is_kept) < _FEW_TERMS


def _column_terms(structure: Structure, is_kept: Mask) -> float:
    """The terms of the vector variables: a kept column's entries, an eliminated one's pairs of them, and those of Q."""
    lengths = structure.lengths
    pairs = lengths * (lengths + 1) // 2
    return float(np.where(is_kept, lengths, pairs).sum()) + len(structure.couplings.rows)


def _block_terms(structure: Structure) -> float:
    """The terms of the matrix blocks."""
    if structure.meetings is None:
        return 0.0
    entries, _ = block_entries(structure.meetings, structure.orders)
    return float(entries.sum())


def _widest_block_square(structure: Structure) -> int:
    """The most rows that a matrix block meets, among those whose square is formed."""
    if structure.meetings is None:
        return 0
    row_counts = np.bincount(structure.meetings.indices, minlength=len(structure.orders))
    _, is_long = block_entries(structure.meetings, structure.orders)
    return int(row_counts[~is_long].max(initial=0))
