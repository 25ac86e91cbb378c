"""The scaling of all variables outside the semidefinite blocks, as one symmetric matrix T with Δx = Tz.

T is block diagonal. In the order of the variables, it is

    W          on each group, such as a second-order cone; see `GroupScaling`
    √(x/s)     on each nonnegative variable
    1          on each free variable
"""

from typing import NamedTuple, cast

import numpy as np

from framework.model.arrays import Array
from framework.solver.cones.base import GroupScaling, Scaling
from framework.solver.cones.product import Product, parts_of


class VectorScaling(NamedTuple):
    """T at one point."""

    t: Array  # the diagonal of T on the nonnegative and free variables, and 1 on the groups
    cones: list[tuple[slice, GroupScaling]]  # for each cone of groups, where it lies among these variables
    grouped_size: int  # the number of variables in those cones, which come first

    def power(self, v: Array, p: int) -> Array:
        """Tᵖv."""
        if p == 1:
            out = v * self.t
        elif p == -1:
            out = v / self.t
        else:
            out = v * self.t**p
        for span, scaling in self.cones:
            out[span] = scaling.power(v[span], p)
        return out

    def terms(self, p: int) -> tuple[Array, Array, Array]:
        """δ, u and v, each of shape (grouped_size,), such that Tᵖ = diag(δ) + uuᵀ − vvᵀ on each group."""
        terms_by_cone = [scaling.terms(p) for _, scaling in self.cones]
        deltas, us, vs = zip(*terms_by_cone, strict=True)
        return np.concatenate(deltas), np.concatenate(us), np.concatenate(vs)


def vector_scaling(cone: Product, scaling: Scaling) -> VectorScaling:
    """The part of a point's scaling that lies outside the matrix blocks."""
    parts = parts_of(scaling)
    t = np.empty(cone.size - cone.matrix_size)
    t.fill(1.0)
    for number, span in cone.diagonal_cones:
        t[span] = parts[number].primal(t[span])  # a diagonal map takes ones to its diagonal
    group_scalings = [(span, cast(GroupScaling, parts[number])) for number, span in cone.group_cones]
    return VectorScaling(t, group_scalings, len(cone.groups))
