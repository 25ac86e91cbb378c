"""Finding free variables that the source wrote as differences x⁺ − x⁻ of two nonnegative ones.

Both halves of such a pair grow without bound along the central path, and take the accuracy of the rest with them.
"""

import numpy as np

from framework.model.arrays import Indices
from framework.model.problem import Problem
from framework.solver.linalg import Compressed


def opposite_pairs(problem: Problem, nonnegative: Indices) -> Indices:
    """Pairs of variables whose columns and costs are each other's negatives, and on which Ω does not act.

    Every pair returned is one. Where several variables share a column up to its sign, some pairs may be missed.

    `nonnegative` and the result, of shape (2, k), hold packed positions. If the problem has a start, no pairs are
    sought, as the run must follow the path of the problem as it was given.
    """
    no_pairs = np.empty((2, 0), np.intp)
    omega = problem.quadratic
    if len(nonnegative) < 2 or problem.start is not None:
        return no_pairs
    if omega is not None:
        # `omega.vector` is the matrix of Ω on the variables outside the matrix blocks. Unless `omega.exact`, it is only
        # an approximation, which cannot show that Ω leaves a variable alone.
        if not omega.exact:
            return no_pairs
        is_linear = np.zeros(problem.layout.size, bool)
        is_linear[problem.layout.vectors] = omega.vector.diagonal() == 0
        nonnegative = nonnegative[is_linear[nonnegative]]

    # Hash each column by a weighted sum. Negation commutes with rounding, so opposite columns have exactly opposite
    # sums under any weights, and the two halves of a pair have the same key.
    weights = np.cos(np.arange(1.0, problem.m + 1)) + 2
    sums = Compressed.of(problem.constraints).transposed_times(weights)[nonnegative]
    keys = np.abs(sums) + np.abs(problem.cost[nonnegative])
    sorted_keys = np.sort(keys)
    if (sorted_keys[:-1] != sorted_keys[1:]).all():
        return no_pairs

    # The candidates are neighbours, once the variables are sorted by key, then by sum, and then by cost.
    order = np.lexsort((problem.cost[nonnegative], sums, keys))
    keys = keys[order]
    sums = sums[order]
    firsts = np.flatnonzero((keys[:-1] == keys[1:]) & (sums[:-1] == -sums[1:]))
    if not len(firsts):
        return no_pairs
    # Empty columns all match each other, so candidates can overlap, as (3, 4) and (4, 5) do. No variable may be in two
    # pairs, so only the first of such a run is kept.
    begins_a_run = np.diff(firsts, prepend=-2) > 1
    firsts = firsts[begins_a_run]
    pairs = nonnegative[order[np.array([firsts, firsts + 1])]]

    # Confirm each candidate on the data itself.
    A = problem.constraints
    columns_cancel = abs(A[:, pairs[0]] + A[:, pairs[1]]).sum(axis=0) == 0
    costs_cancel = problem.cost[pairs].sum(axis=0) == 0
    return np.asarray(pairs[:, columns_cancel & costs_cancel])
