"""The interface of a Newton-system solver.

Let T be the Nesterov–Todd scaling of a point, T(z) = GzGᵀ on a semidefinite block, and let

    r_p = b − A(X),    r_d = C + Ω(X) − ΣyᵢAᵢ − S

be the point's residuals. For a right-hand side r, the Newton system in z, Δy and ΔS is

    A(ΔX) = primal_share·r_p                  the primal equation, where ΔX = T(z)
    ΣΔyᵢAᵢ − Ω(ΔX) + ΔS = dual_share·r_d      the dual equation
    z + Tᵀ(ΔS) = r                            the centring equation

This is (4.8) when both shares are 0 and r = −√μ·ψ′(V), with z = √μ·D_X. A free variable has ΔS = 0, and no centring
equation. All vectors are *packed*: they hold the entries of the blocks, end to end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from framework.model.arrays import Array
from framework.solver.linalg import norm
from framework.solver.standard import Iterate, Standard

Solve = Callable[[Array], Array]  # takes a right-hand side to the solution, by the factors of a matrix

NOT_NEEDED = np.empty(0)  # stands for a part of a direction that was not computed
_ROUNDING = 1e-15  # a residual within this share of its terms is rounding error


class Request(NamedTuple):
    """A right-hand side of the Newton system, and the accuracy that its solution needs."""

    r: Array  # the right-hand side of the centring equation, packed
    primal_share: float  # the share of r_p that a full step is to remove
    dual_share: float  # the same for r_d
    tolerance: float  # the bound on the norm of the error in the primal equation
    slack: float  # the same in the centring equation
    affine: bool = False  # whether r = −diag(d) and the direction only predicts, so that ΔX and ΔS are not needed


class Direction(NamedTuple):
    """A solution of the Newton system. After an affine request, `dx` and `ds` may be `NOT_NEEDED`."""

    dx: Array
    dy: Array
    ds: Array
    z: Array  # T⁻¹(ΔX), which is ΔX in the scaled space
    w: Array  # Tᵀ(ΔS), which is ΔS in the scaled space
    accurate: bool  # whether the request's bounds on the errors were met


@dataclass
class Work:
    """How many Newton systems a run has factorised, and how many right-hand sides it has solved with them."""

    factorisations: int = 0
    solves: int = 0


class NewtonSystem(Protocol):
    """The system at one point, factorised."""

    def solve(self, request: Request) -> Direction:
        """The direction for this right-hand side."""


class SystemBuilder(Protocol):
    """Holds what is worked out once for a problem, and builds the Newton system at each of its points."""

    def __call__(self, point: Iterate) -> NewtonSystem:
        """Form and factorise the system at this point, or raise SingularSystemError."""


class SingularSystemError(ArithmeticError):
    """The Newton system could not be factorised."""


def is_dual_feasible(point: Iterate) -> bool:
    """Whether the dual residual is only rounding error, and so not worth two matrix products to remove."""
    size_of_terms = norm(point.s)
    if point.image is not None:
        size_of_terms += norm(point.image)
    return norm(point.dual_residual) <= _ROUNDING * size_of_terms


def dual_step(problem: Standard, point: Iterate, share: float, dx: Array, dy: Array) -> Array:
    """ΔS = share·r_d + Ω(ΔX) − ΣΔyᵢAᵢ, and 0 on the free variables.

    With this ΔS the dual equation holds on the cones, however inexact ΔX and Δy are.
    """
    ds = problem.transposed_times(-dy)
    if share == 1:
        ds += point.dual_residual
    elif share:
        ds += share * point.dual_residual
    if problem.omega is not None:
        ds += problem.omega.apply(dx)
    ds[problem.cone.conic_size :] = 0.0
    return ds
