"""Scaling rows and variables so that the constraints have entries of similar size.

The variables are scaled by a congruence, which keeps the cone:

    X = diag(u)·X̂·diag(u),    so entry (i, j) of each constraint matrix is multiplied by uᵢuⱼ.

The unit of the diagonal entry Xᵢᵢ is then uᵢ². A nonnegative or free variable is a diagonal entry of its own, with
i = j, and all entries of a second-order cone share one i. Each row of A is then scaled to about unit norm. All factors
are powers of two, so scaling makes no rounding errors.

u comes from Ruiz's iteration, which brings the largest entry at each index towards 1. Where a row's entries are widely
spread, that begins from Curtis and Reid's scaling.
"""

from itertools import groupby

import numpy as np

from framework.model.arrays import Array, Indices, Sparse
from framework.model.layout import Cones, Layout
from framework.solver.clock import Clock
from framework.solver.linalg import entry_rows, power_of_two

_RUIZ_PASSES = 6
_CURTIS_REID_PASSES = 20
_WIDE_SPREAD = 1e3  # within a row; beyond it, the largest entries alone say too little about the units


def unit_counts(layout: Layout) -> Indices:
    """How many entries of u each block has: one for each diagonal entry, and one for a whole second-order cone."""
    return np.array([block.count if isinstance(block, Cones) else block.order for block in layout.blocks])


def unit_indices(layout: Layout, positions: Indices) -> tuple[Indices, Indices]:
    """The i and j for which uᵢuⱼ scales each of these packed entries.

    If the layout has only nonnegative and free variables, one array is returned twice, which callers test by `i is j`.
    """
    if not any(block.is_matrix or isinstance(block, Cones) for block in layout.blocks):
        return positions, positions
    offsets = np.array(layout.offsets)
    counts = unit_counts(layout)
    block_of_entry = np.searchsorted(offsets, positions, side="right") - 1
    in_matrix = np.array([block.is_matrix for block in layout.blocks])[block_of_entry]
    first_index = (np.cumsum(counts) - counts)[block_of_entry]
    # Second-order cones are the columns of their block, so outside the matrices the column alone counts.
    row, column = np.divmod(positions - offsets[block_of_entry], counts[block_of_entry])
    return first_index + np.where(in_matrix, row, column), first_index + column


def diagonal_units(A: Sparse, layout: Layout, clock: Clock) -> Array:
    """The units u² of the diagonal entries of X in which the constraints A have entries of similar size."""
    rows = entry_rows(A)
    sizes = np.abs(A.data)
    i, j = unit_indices(layout, A.indices.astype(np.intp))
    is_diagonal = i is j
    if not is_diagonal:
        in_lower_triangle = i >= j
        rows = rows[in_lower_triangle]
        sizes = sizes[in_lower_triangle]
        i = i[in_lower_triangle]
        j = j[in_lower_triangle]

    u = np.ones(unit_counts(layout).sum())
    spread = _spread(rows, sizes)
    if spread > _WIDE_SPREAD:
        fitted = _curtis_reid(rows, i, j, np.log(sizes), len(u), clock)
        # A spread whose logarithm this does not halve comes from a few tiny entries, which must not set any unit.
        if _spread(rows, sizes * fitted[i] * fitted[j]) ** 2 < spread:
            u = fitted

    # Ruiz's iteration. Each pass divides uᵢ² by the square root of the largest entry at i. Outside matrices no pass
    # moves a row's largest entry, so one pass can do the work of all.
    powers = [0.5 - 0.5 ** (_RUIZ_PASSES + 1)] if is_diagonal else [0.25] * _RUIZ_PASSES
    for power in powers:
        clock.check()
        scaled = sizes * u[i] * u[j]
        scaled /= _largest_by_group(rows, scaled, A.shape[0])[rows]  # so that the rows' own scale plays no part
        largest = _largest_by_group(i, scaled, len(u))
        if not is_diagonal:
            np.maximum.at(largest, j, scaled)
        largest[largest == 0] = 1.0
        u /= largest**power
    return u * u


def _spread(rows: Indices, sizes: Array) -> float:
    """The largest ratio of two entries of one row."""
    largest_in_row = _largest_by_group(rows, sizes, rows.max(initial=0) + 1)
    return float((largest_in_row[rows] / sizes).max(initial=1.0))


def _curtis_reid(rows: Indices, i: Indices, j: Indices, log_sizes: Array, count: int, clock: Clock) -> Array:
    """An approximation of Curtis and Reid's u, of length `count`, which undoes any change of units.

    Entry k of A lies in row `rows[k]`, has the logarithm `log_sizes[k]`, and is scaled by u at `i[k]` and at `j[k]`.
    Its *misfit* is ln|a| + ln uᵢ + ln uⱼ − ρ, with one free ρ for each row, and their u has the least sum of squared
    misfits. Each of a fixed number of passes takes the best ρ, which is the row's mean, and then for all i at once

        ln uᵢ ← ln uᵢ − ½·(the mean misfit of the entries that uᵢ scales).
    """
    is_diagonal = i is j  # see unit_indices
    index_arrays = (i,) if is_diagonal else (i, j)
    entries_in_row = np.maximum(np.bincount(rows), 1)
    entries_at_index = np.maximum(sum(np.bincount(index, minlength=count) for index in index_arrays), 1)
    divisor = 2 * entries_at_index  # as two factors share the misfit of each entry
    log_u = np.zeros(count)
    for _ in range(_CURTIS_REID_PASSES):
        clock.check()
        log_factors = (2 * log_u)[i] if is_diagonal else log_u[i] + log_u[j]
        misfit = log_sizes + log_factors
        row_means = np.bincount(rows, misfit) / entries_in_row
        misfit -= row_means[rows]
        for index in index_arrays:
            log_u -= np.bincount(index, misfit, count) / divisor
    return np.exp(log_u)


def variable_scales(units: Array, layout: Layout) -> tuple[Array, Array] | None:
    """Round the units u² so that every factor uᵢuⱼ is a power of two.

    Returns u and the factor of each packed entry, or None if u is all ones.
    """
    u = np.sqrt(units)
    factors = []
    first = 0
    for block, equal_blocks in groupby(layout.blocks):
        copies = len(list(equal_blocks))
        n = block.count if isinstance(block, Cones) else block.order  # the entries of u in one block
        last = first + copies * n
        block_u = u[first:last].reshape(copies, 1, n)  # a view, so u is rounded in place
        first = last
        if block.is_matrix:
            block_u[:] = power_of_two(block_u)
            factors.append((block_u.mT * block_u).ravel())
        else:
            squares = power_of_two(block_u**2)  # only uᵢ² occurs here
            block_u[:] = np.sqrt(squares)
            dimension = block.size // n  # of a second-order cone, which is one column of its block; otherwise 1
            factors.append(squares.repeat(dimension, axis=1).ravel())
    if not (u != 1).any():
        return None
    return u, np.concatenate(factors)


def row_scales(A: Sparse) -> Array:
    """The powers of two that bring each row nearest to unit norm."""
    m = A.shape[0]
    rows = entry_rows(A)
    largest = _largest_by_group(rows, np.abs(A.data), m)
    largest[largest == 0] = 1.0
    # Each row is divided by its largest entry first, so that no square overflows.
    norms = largest * np.sqrt(np.bincount(rows, (A.data / largest[rows]) ** 2, m))
    return np.asarray(1 / power_of_two(np.where(norms > 0, norms, 1.0)))


def _largest_by_group(groups: Indices, values: Array, count: int) -> Array:
    """The largest of the nonnegative `values` in each of `count` groups; 0 in an empty one."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return largest
