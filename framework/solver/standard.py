"""The problem as the algorithms see it: sorted blocks, independent rows, and data of size about one.

X, S and C are packed into the vectors x, s and c (see `model/layout.py`), so that A(X) = Ax and C•X = cᵀx. A point has

    r_p = b − A(X),    r_d = C + Ω(X) − ΣyᵢAᵢ − S,

and the objectives C•X + ½X•Ω(X) and bᵀy − ½X•Ω(X).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from framework.model.arrays import Array, Sparse
from framework.model.layout import Layout
from framework.model.problem import Point
from framework.model.quadratic import QuadraticTerm
from framework.solver.cones.base import Scaling
from framework.solver.cones.product import Product
from framework.solver.linalg import Compressed, dot

_DENSE_ENTRIES = 10_000  # a dense product of this size takes as long as the call of a sparse one


class Iterate(NamedTuple):
    """A point strictly inside the cone, with its scaling, residuals and objectives. X and S are packed."""

    x: Array
    y: Array
    s: Array
    scaling: Scaling
    primal_residual: Array  # b − A(X)
    dual_residual: Array  # C + Ω(X) − ΣyᵢAᵢ − S
    image: Array | None  # Ω(X), or None if Ω = 0
    objective: float
    dual_objective: float
    gap: float  # X•S


class Position(NamedTuple):
    """A point, and what an algorithm sees there. The two differ only in the embedding."""

    point: Iterate  # a point of the problem itself
    scaling: Scaling  # that of the point, after that of the embedding's pair if there is one
    gap: float  # X•S, plus the product of that pair
    t: float = 1.0  # the algorithm's own point is t times this one; it is 1 outside the embedding


@dataclass(frozen=True)
class Standard:
    """A problem after presolve, with C and each row of A packed."""

    layout: Layout  # semidefinite, second-order, nonnegative and free blocks, in that order
    cone: Product
    c: Array
    A: Sparse
    b: Array
    omega: QuadraticTerm | None  # None if it is zero
    omega_size: float  # about ‖Ω‖
    start: Point | None  # the given start, if the run is to use it

    @cached_property
    def n(self) -> int:
        """The number of eigenvalues of X."""
        return self.cone.order

    @cached_property
    def m(self) -> int:
        """The number of constraints."""
        return len(self.b)

    @cached_property
    def is_complementarity(self) -> bool:
        """Whether Ω is the M of a complementarity problem, which need not be self-adjoint."""
        return self.omega is not None and self.omega.unsymmetric is not None

    @cached_property
    def rows(self) -> Any:
        """A, in the form that multiplies a vector quickest: dense if it is small, and else sparse."""
        return self.A.toarray() if self.m * self.cone.size <= _DENSE_ENTRIES else self.A

    @cached_property
    def columns(self) -> Any:
        """Aᵀ, in the same form."""
        return self.rows.T

    @cached_property
    def times(self) -> Callable[[Array], Array]:
        """x ↦ Ax, for one vector."""
        return Compressed.of(self.A).times if self.rows is self.A else self.rows.dot

    @cached_property
    def transposed_times(self) -> Callable[[Array], Array]:
        """y ↦ Aᵀy, for one vector."""
        return Compressed.of(self.A).transposed_times if self.rows is self.A else self.columns.dot

    @cached_property
    def sizes(self) -> Any:
        """|A|, entry by entry."""
        return abs(self.rows)

    def iterate(self, x: Array, y: Array, s: Array) -> Iterate | None:
        """Evaluate a point. Return None if it is not strictly inside the cone, or if it overflows."""
        scaling = self.cone.scale(x, s)
        if scaling is None:
            return None
        dual_residual = self.c - s
        dual_residual -= self.transposed_times(y)
        omega_x = None
        quadratic_part = 0.0
        if self.omega is not None:
            omega_x = self.omega.apply(x)
            dual_residual += omega_x
            quadratic_part = dot(x, omega_x) / 2
        objective = dot(self.c, x) + quadratic_part
        dual_objective = dot(self.b, y) - quadratic_part
        gap = dot(scaling.d, scaling.d)  # X•S, as the scaling makes both diag(d)
        if not math.isfinite(objective + dual_objective + gap):
            return None
        primal_residual = self.b - self.times(x)
        return Iterate(x, y, s, scaling, primal_residual, dual_residual, omega_x, objective, dual_objective, gap)
