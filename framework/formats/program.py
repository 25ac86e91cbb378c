"""A linear or quadratic program with bounds on its rows and variables, and its standard form.

The program is

    minimise or maximise cᵀx + ½xᵀQx + constant    subject to    row_lower ≤ Ax ≤ row_upper,  lower ≤ x ≤ upper.

It becomes a problem with equations, in variables u that are nonnegative or free:

1. The value of each row becomes a further variable r with the row's bounds, so that Ax − r = 0. From here on x includes
   r, and only variables have bounds.
2. x = shift + Tu. A variable is lower + u or upper − u with u ≥ 0, or it is a free u. A fixed one is its shift alone,
   and so the r of an equation drops out.
3. Each other finite bound gets an equation with a slack, such as x + slack = upper.

A bound is *far* if it is much larger than the others, and then most likely stands for "no bound". No variable is
measured from it, as the shift would swamp the other data. It still holds, by step 3. The primal error is relative to
the largest right-hand side, so a row with a far one is scaled down to the size of the others.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from framework.formats.sources import Names
from framework.model.arrays import Array, Indices, Sparse
from framework.model.layout import Block
from framework.model.operators import Quadratic
from framework.model.problem import Problem

INFINITE = 1e20  # files write infinity as 1e20 or 1e30
_CANCELLED = 1e-14  # a sum this small beside its terms is their rounding error
_SATISFIED = 1e-9  # the same for a row of fixed variables alone; files often carry only about ten digits
_FAR_RATIO = 1e4  # a bound is far if it is over this many times the next smaller one,
_FAR_CEILING = 1e8  # or over this many times the smallest
# The slack of a far bound counts in larger units, so that it does not dwarf the other variables. With units beyond
# this, a point that does reach the bound could pass the solver's test for a ray.
_SLACK_UNIT = 2.0**23


@dataclass(frozen=True, eq=False)
class Program:
    """A program in n variables, with m rows, and the objective cᵀx + ½xᵀQx + constant."""

    variables: list[str]  # their names
    rows: list[str]  # their names
    c: Array
    Q: Sparse  # symmetric
    constant: float
    maximize: bool
    A: Sparse  # of shape (m, n)
    row_lower: Array  # the bounds on Ax, which may be infinite
    row_upper: Array
    lower: Array  # likewise, the bounds on x
    upper: Array


class _Substitution(NamedTuple):
    """Steps 2 and 3: x = shift + Tu, or entry by entry x = shift + sign·u[position], with Eu = e for the other bounds.

    u holds the nonnegative variables, then the slacks of those bounds, and then the free variables.
    """

    shift: Array
    sign: Array  # 0 for a fixed variable
    position: Indices
    T: Sparse
    E: Sparse
    e: Array
    blocks: list[Block]


def standard_form(program: Program) -> Problem:
    """The same problem with equations, nonnegative variables and free ones. Its `source` is the way back."""
    # Step 1, for the rows that have a bound. A maximum becomes the minimum of the negative.
    sense = -1.0 if program.maximize else 1.0
    rows = np.flatnonzero((program.row_lower > -np.inf) | (program.row_upper < np.inf))
    m = len(rows)
    A = sp.hstack([program.A[rows], -sp.eye_array(m)], format="csr")
    Q = sp.block_diag([sense * program.Q, sp.csr_array((m, m))], format="csr")
    c = np.r_[sense * program.c, np.zeros(m)]
    lower = np.r_[program.lower, program.row_lower[rows]]
    upper = np.r_[program.upper, program.row_upper[rows]]

    # Bounds that cross, by however little, fix their variable at 0 and add the one row 0 = 1.
    is_crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    lower[is_crossed] = 0.0
    upper[is_crossed] = 0.0
    impossible_rows = int(is_crossed.any())

    # Steps 2 and 3. The rows Ax = 0 become ATu = −A·shift.
    shift, sign, position, T, E, e, blocks = _substitution(lower, upper, is_linear=not Q.nnz)
    equations = A @ T
    has_variables = np.diff(equations.indptr) > 0
    b = _sum(-A, shift, 0.0, np.where(has_variables, _CANCELLED, _SATISFIED))
    equations = sp.vstack([equations, E])
    b = np.r_[b, e]

    # A bound that excludes zero, or an equation, can be far from the other right-hand sides too.
    sizes = np.unique(np.maximum(np.abs(b[b != 0]), 1.0))
    largest_near = _last_before_gap(sizes) if len(sizes) else 1.0
    row_scale = 1 / _excess(np.abs(b), largest_near)

    row_positions = np.zeros(len(program.rows), np.intp)
    row_positions[rows] = np.arange(m)
    row_factors = np.zeros(len(program.rows))
    row_factors[rows] = row_scale[:m]
    n = len(program.c)
    source = Names(
        variable_names=program.variables,
        variable_positions=position[:n],
        variable_factors=sign[:n],
        variable_shifts=shift[:n],
        row_names=program.rows,
        row_positions=row_positions,
        row_factors=row_factors,
        maximize=program.maximize,
    )
    hessian = T.T @ Q @ T
    return Problem.from_packed(
        blocks,
        cost=T.T @ _sum(Q, shift, c, _CANCELLED),
        constraints=sp.vstack([_scaled(row_scale, equations), sp.csr_array((impossible_rows, T.shape[1]))]),
        b=np.r_[row_scale * b, np.ones(impossible_rows)],
        omega=Quadratic(hessian) if hessian.nnz else None,
        constant=float(sense * program.constant + c @ shift + shift @ (Q @ shift) / 2),
        maximize=program.maximize,
        source=source,
    )


def _substitution(lower: Array, upper: Array, is_linear: bool) -> _Substitution:
    """The variables u for these bounds, which do not cross."""
    # Each variable is measured from its bound nearer to zero, unless that is far.
    largest_near = _largest_near_bound(lower, upper, is_linear)
    from_lower = (np.abs(lower) <= largest_near) & (np.abs(lower) <= np.abs(upper))
    from_upper = (np.abs(upper) <= largest_near) & ~from_lower
    shift = np.select([from_lower, from_upper], [lower, upper], default=0.0)
    can_vary = lower != upper
    sign = np.where(from_upper, -1.0, 1.0) * can_vary
    nonnegative = np.flatnonzero((from_lower | from_upper) & can_vary)
    free = np.flatnonzero(~from_lower & ~from_upper)

    # Every other finite bound says side·(x − shift) ≤ distance, with the side 1 for an upper bound and −1 for a lower.
    other_upper = np.flatnonzero(can_vary & ~from_upper & np.isfinite(upper))
    other_lower = np.flatnonzero(can_vary & ~from_lower & np.isfinite(lower))
    bounded = np.r_[other_upper, other_lower]
    side = np.r_[np.ones(len(other_upper)), -np.ones(len(other_lower))]
    distance = side * (np.r_[upper[other_upper], lower[other_lower]] - shift[bounded])

    first_slack = len(nonnegative)
    first_free = first_slack + len(bounded)
    size = max(1, first_free + len(free))  # if all variables are fixed, a free one that nothing uses stands in
    position = np.zeros(len(lower), np.intp)
    position[nonnegative] = np.arange(first_slack)
    position[free] = first_free + np.arange(len(free))
    T = sp.csr_array((sign[can_vary], (np.flatnonzero(can_vary), position[can_vary])), (len(lower), size))
    E, e = _bound_rows(_scaled(side, T[bounded]), distance, largest_near, first_slack)

    blocks = []
    if first_free:
        blocks.append(Block("nonnegative", first_free))
    if size > first_free:
        blocks.append(Block("free", size - first_free))
    return _Substitution(shift, sign, position, T, E, e, blocks)


def _largest_near_bound(lower: Array, upper: Array, is_linear: bool) -> float:
    """The size up to which a bound is not far."""
    sizes = np.unique(np.abs(np.r_[lower, upper]))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    # Only its bounds give an LP a scale.
    unit = max(1.0, sizes[0]) if is_linear and len(sizes) else 1.0
    # A bound that excludes zero is never far, as the solution must be that large.
    surely_near = max(unit, lower.max(), -upper.min())
    candidates = sizes[(sizes > surely_near) & (sizes <= _FAR_CEILING * unit)]
    return _last_before_gap(np.r_[surely_near, candidates])


def _last_before_gap(sizes: Array) -> float:
    """The last of some rising numbers before their first wide gap, or the last of all."""
    gap_follows = np.r_[sizes[1:] > _FAR_RATIO * sizes[:-1], True]
    return float(sizes[gap_follows.argmax()])


def _bound_rows(B: Sparse, distance: Array, largest_near: float, first_slack: int) -> tuple[Sparse, Array]:
    """The matrix and the right-hand side of Bu + slack = distance, with the row of each far bound scaled down."""
    rows = np.arange(len(distance))
    excess = _excess(distance, 2 * largest_near)  # two near bounds are at most this far apart
    slacks = sp.csr_array((np.minimum(excess, _SLACK_UNIT), (rows, first_slack + rows)), B.shape)
    return _scaled(1 / excess, B + slacks), distance / excess


def _excess(sizes: Array, limit: float) -> Array:
    """The least power of two, from 1 up, that brings each size down to the limit when it is divided by it."""
    ratios = np.maximum(sizes / limit, 1.0)
    return np.asarray(np.exp2(np.ceil(np.log2(ratios))))


def _scaled(factors: Array, M: Sparse) -> Sparse:
    """M with each row multiplied by its factor."""
    count = len(factors)
    return sp.diags_array(factors, shape=(count, count)) @ M


def _sum(M: Sparse, x: Array, start: Array | float, tolerance: Array | float) -> Array:
    """start + Mx, with zeros where the terms cancel to within this share of their sizes."""
    total = start + M @ x
    terms = np.abs(start) + abs(M) @ np.abs(x)
    return np.where(np.abs(total) < tolerance * terms, 0.0, total)
