"""Bounds so far away that they most likely stand for "no bound".

Left as it is, one of them sets the scale of b, or on the dual side of C, and all other data drowns in rounding. Its
slack is therefore counted in units of its own size. Nothing is dropped, so a bound that is reached still holds.

A primal bound is a row that a slack variable could meet alone: a diagonal entry of X that has no cost, occurs in no
other row, and has a coefficient of the sign of bᵢ. A dual bound is a positive cost on a diagonal entry, whose slack is
that entry of S. All other entries of b and C must be met.
"""

import numpy as np

from framework.model.arrays import Array, Mask, Sparse
from framework.model.layout import Layout
from framework.solver.linalg import entry_rows
from framework.solver.presolve.equilibrate import unit_counts, unit_indices

_LEAST_FAR = 1e6  # no smaller number stands for infinity
_FAR_BESIDE_NEXT = 1e4  # a bound is far if it is this many times the next smaller one,
_FAR_BESIDE_BASE = 1e7  # or this many times the entries that must be met


def slack_units(layout: Layout, A: Sparse, b: Array, c: Array, omega_size: float) -> Array | None:
    """For each unit of `equilibrate.diagonal_units`, a factor that brings the far bounds near; None if none is far.

    The layout is the solver's, the rows of A have about unit norm, and `omega_size` is about ‖Ω‖.
    """
    b_sizes = np.abs(b)
    c_sizes = np.abs(c)
    if max(b_sizes.max(initial=0), c_sizes.max()) < _LEAST_FAR:
        return None

    is_diagonal = layout.identity() > 0
    rows = entry_rows(A)
    is_in_one_row = np.bincount(A.indices, minlength=len(c)) == 1
    may_be_slack = is_diagonal & is_in_one_row & (c == 0)
    entry_is_slack = may_be_slack[A.indices] & (A.data * b[rows] > 0)
    slack_rows = rows[entry_is_slack]
    is_primal_bound = np.bincount(slack_rows, minlength=len(b)) > 0
    is_dual_bound = is_diagonal & (c > 0)

    # Where nothing must be met, only Ω can give a scale other than that of the bounds themselves: Ω(X) is about C.
    natural_b = natural_c = np.inf
    if omega_size:
        natural_b = c_sizes[~is_dual_bound].max(initial=0) / omega_size
        natural_c = b_sizes[~is_primal_bound].max(initial=0) * omega_size

    # A larger unit for an entry of X is a smaller one for that of S.
    entry_units = np.ones(layout.size)
    excess = _excess(b_sizes, is_primal_bound, natural_b)[slack_rows]
    entry_units[A.indices[entry_is_slack]] = np.where(excess > 1, excess / np.abs(A.data[entry_is_slack]), 1.0)
    entry_units /= _excess(c_sizes, is_dual_bound, natural_c)
    if (entry_units == 1).all():
        return None

    units = np.ones(unit_counts(layout).sum())
    indices, _ = unit_indices(layout, np.flatnonzero(is_diagonal))
    units[indices] = entry_units[is_diagonal]
    return units


def _excess(sizes: Array, is_bound: Mask, natural_size: float) -> Array:
    """For each far bound among the entries of |b| or |C|, its ratio to the largest near entry; and 1 for the others."""
    bounds = np.unique(sizes[is_bound])
    if not len(bounds):
        return np.ones(len(sizes))
    # The base is the largest entry that must be met. If those are all zero, the least bound stands in for it.
    base = sizes[~is_bound].max(initial=0) or min(bounds[0], max(natural_size, 1.0))

    # Go up from the base through the bounds that may be near, as far as the first wide gap.
    may_be_near = (bounds <= _FAR_BESIDE_BASE * base) | (bounds < _LEAST_FAR)
    rising = np.append(base, bounds[(bounds > base) & may_be_near])
    gap_follows = (rising[1:] > _FAR_BESIDE_NEXT * rising[:-1]) & (rising[1:] >= _LEAST_FAR)
    largest_near = rising[np.append(gap_follows, True).argmax()]
    return np.where(is_bound & (sizes > largest_near), sizes / largest_near, 1.0)
