"""Balancing the cones that bound squares by a product.

CVXPY writes ‖u‖² ≤ pq, often with q = 1, as the second-order cone

    ‖(p − q, 2u)‖ ≤ p + q.

Where p and q differ greatly in size, the smaller is lost to rounding in both rows. With p/γ and qγ in their place the
cone is the same. γ is the power of two nearest to √(p/q), which makes the two alike and rounds nothing.

Let M replace the first two rows of each such cone by their sum and their difference, which are 2p and 2q, and let D
multiply those by 1/(2γ) and γ/2. Then

    A′ = MDM·A,    b′ = MDM·b,    z = MDM·z′

are the data of the balanced model, and the way back from its multipliers. x is the same in both.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from framework.cvxpy.conic import Conic, Pair, Rewritten, selection
from framework.model.arrays import Array, Indices, Sparse

_LEAST_POWER = 3  # a smaller γ saves less than two digits, which is not worth a solve
_MOST_POWER = 26  # a stalled point cannot show a ratio beyond the precision, and one factor may be 0 at the optimum


def balanced(model: Conic, x: Array) -> Rewritten | None:
    """The model with p and q of about one size at the x of a stalled solve; None if every γ is 1."""
    p_rows = _product_cone_starts(model)
    q_rows = p_rows + 1
    M = _sum_and_difference(p_rows, len(model.b))
    # Sums and differences are taken of the data first, where they are exact.
    A = M @ model.A
    b = M @ model.b
    slack_sizes = abs(b - A @ x)

    # γ = 2^power. Where p or q is 0, the cone is left as it is.
    with np.errstate(all="ignore"):
        powers = np.log2(slack_sizes[p_rows] / slack_sizes[q_rows]) / 2
        powers = np.nan_to_num(powers, posinf=0.0, neginf=0.0)
    whole_powers = powers.round().clip(-_MOST_POWER, _MOST_POWER)
    powers = np.where(abs(powers) < _LEAST_POWER, 0.0, whole_powers)
    if not powers.any():
        return None

    D = np.ones(len(b))
    D[p_rows] = 2 ** (-powers - 1)
    D[q_rows] = 2 ** (powers - 1)
    balanced_model = replace(model, A=sp.csr_array(M @ (sp.diags_array(D) @ A)), b=M @ (D * b))

    def back(pair: Pair) -> Pair:
        return Pair(pair.x, M @ (D * (M @ pair.z)))

    return Rewritten(balanced_model, back)


def _product_cone_starts(model: Conic) -> Indices:
    """The first rows of the cones that begin with p + q and p − q: two rows of A that differ only in their signs."""
    starts = model.second_order_starts[:-1][model.second_order > 2]
    first_rows = abs(model.A[starts])
    second_rows = abs(model.A[starts + 1])
    has_variables = np.diff(first_rows.indptr) > 0
    differences = np.diff(sp.csr_array(first_rows != second_rows).indptr)
    return np.asarray(starts[has_variables & (differences == 0)])


def _sum_and_difference(starts: Indices, m: int) -> Sparse:
    """M, of order m: the identity, but with [[1, 1], [1, −1]] on each of these rows and the next."""
    first = selection(starts, m)
    second = selection(starts + 1, m)
    return sp.csr_array(sp.eye_array(m) + first.T @ second + second.T @ (first - 2 * second))
