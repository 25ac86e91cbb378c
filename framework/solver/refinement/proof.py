"""Bounds on the optimal value, proved in ball arithmetic on the problem's own data.

    upper    C•X + ½X•Ω(X)     for an X ≻ 0 with Aᵢ•X = bᵢ
    lower    bᵀy − ½Z•Ω(Z)     for any Z and y with C + Ω(Z) − ΣyᵢAᵢ ≻ 0 on the cones, and = 0 on the free variables

The equations are met by solving for as many entries as there are equations. That gives balls which hold an exact
solution, and every point within them is then shown to be inside the cone. That Ω is convex, and that the rows and the
free variables which were left out follow from the others, is shown in `exact.py`.
"""

from contextlib import suppress

import numpy as np
from flint import arb

from framework.solver.refinement.balls import Balls, as_array, matrix, zeros
from framework.solver.refinement.change import Change
from framework.solver.refinement.exact import pivot_columns


def upper_bound(change: Change, x: Balls) -> arb | None:
    """A ball that holds the objective of a feasible point next to X; None if that point is not inside the cone."""
    exact = change.exact
    m = len(exact.rows)
    A = exact.E.part(np.arange(m), np.arange(len(x)))
    x = x.copy()
    if m:
        pivots = pivot_columns(A)
        residual = exact.b - A.times(exact.weights * x)
        step = None
        with suppress(ZeroDivisionError):  # the balls hold a singular matrix
            step = matrix(A.part(np.arange(m), pivots).dense()).solve(matrix(residual[:, None]))
        if step is None:
            return None
        x[pivots] += as_array(step)[:, 0] / exact.weights[pivots]
    if not _is_inside(change, x, is_dual=False):
        return None
    return exact.objective(x)


def lower_bound(change: Change, z: Balls, y: Balls) -> arb | None:
    """The same for the dual objective next to Z and y."""
    exact = change.exact
    multipliers = exact.without_free_slack(exact.c + exact.omega(z), np.append(y, zeros(len(exact.B))))
    y, z = exact.dual_point(z, multipliers)
    if not _is_inside(change, exact.slack(z, y), is_dual=True):
        return None
    return exact.dual_objective(z, y)


def _is_inside(change: Change, v: Balls, is_dual: bool) -> bool:
    return all(part.frame.contains(v[part.span], is_dual) for part in change.cones)
