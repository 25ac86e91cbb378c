"""The Newton system formed in full and solved by QR.

Let T be the Nesterov–Todd scaling, which `scaling.primal` applies, and `scaling.dual` its transpose. In the scaled
space, with ΔX = Tz, Ā = AT and Ω̄ = TᵀΩT, the system of base.py is

    (I + Ω̄)z − ĀᵀΔy = g,    Āz = f,    where g = r − dual_share·Tᵀr_d and f = primal_share·r_p.

Here r is the right-hand side of the centring equation, and a full step removes those shares of the residuals.

Factorise I + Ω̄ = LLᵀ and B = L⁻¹Āᵀ = Q·[R; 0]. Then u = Lᵀz has u = L⁻¹g + BΔy and Bᵀu = f. With c = QᵀL⁻¹g split
after m entries into c₁ and c₂,

    Δy = R⁻¹(R⁻ᵀf − c₁),    u = Q·[R⁻ᵀf; c₂].

The Schur complement BᵀB is never formed, so twice as many digits are kept near a degenerate optimum. The method needs
n⁴ memory when Ω ≠ 0, so it serves small problems only, and as the oracle for the other solvers. It allows no free
variables. A symmetric matrix is held as the coordinates of one triangle.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from framework.model.arrays import Array
from framework.model.triangle import Triangle
from framework.solver.newton.base import Direction, Request, SingularSystemError, dual_step
from framework.solver.shifts import SHIFTS
from framework.solver.standard import Iterate, Standard

_WORKSPACE = 64  # numbers of LAPACK's work array for each column


class DenseBuilder(Triangle):
    """The `SystemBuilder` for QR. As a `Triangle`, it converts between packed vectors and coordinates."""

    def __init__(self, problem: Standard) -> None:
        super().__init__(problem.layout)
        self.problem = problem
        self.A: Array = problem.A.toarray()  # one packed matrix a row
        self.omega: Array | None = None  # a row for each coordinate and a column for each packed entry; None if Ω = 0
        if problem.omega is not None:
            images = [problem.omega.apply(self.matrix(unit)) for unit in np.eye(len(self.triangle))]
            self.omega = self.matrix(np.array(images).T)

    def __call__(self, point: Iterate) -> "DenseSystem":
        """Form and factorise the system at this point."""
        scale_rows = point.scaling.dual  # multiplies a matrix by T on the right
        B = self.coordinates(scale_rows(self.A)).T
        L = None
        if self.omega is not None:
            # Ω̄ = (ΩT)ᵀT, as Ω is symmetric.
            scaled_omega = self.coordinates(scale_rows(self.omega))
            scaled_omega = self.coordinates(scale_rows(scaled_omega.T))
            L = _cholesky_with_identity(scaled_omega)
            if B.size:
                B = blas.dtrsm(1.0, L, B, lower=1)
        if not B.size:
            return DenseSystem(self, point, L, B, np.empty(0))
        factors, reflectors, _, _ = lapack.dgeqrf(B, lwork=_WORKSPACE * B.shape[1], overwrite_a=1)
        return DenseSystem(self, point, L, factors, reflectors)


@dataclass(frozen=True)
class DenseSystem:
    """The system at one point, factorised."""

    builder: DenseBuilder
    point: Iterate
    L: Array | None  # the Cholesky factor of I + Ω̄, or None if Ω = 0
    factors: Array  # with `reflectors`, the QR factors of B from LAPACK's dgeqrf; R is its upper triangle
    reflectors: Array

    def solve(self, request: Request) -> Direction:
        """The direction for this right-hand side."""
        point = self.point
        m = len(self.reflectors)
        g = request.r
        if request.dual_share:
            g = g - request.dual_share * point.scaling.dual(point.dual_residual)

        solved_g = self.builder.coordinates(g)
        if self.L is not None:
            solved_g = blas.dtrsv(self.L, solved_g, lower=1)  # L⁻¹g
        if m == 0:
            dy = np.zeros(0)
            u = solved_g
        else:
            c = lapack.dormqr("L", "T", self.factors, self.reflectors, solved_g[:, None], _WORKSPACE)[0]  # QᵀL⁻¹g
            if request.primal_share:
                f = request.primal_share * point.primal_residual
                solved_f = lapack.dtrtrs(self.factors, f, trans=1)[0]  # R⁻ᵀf
            else:
                solved_f = np.zeros(m)
            dy, singular = lapack.dtrtrs(self.factors, solved_f - c[:m, 0])
            if singular:
                raise SingularSystemError
            c[:m, 0] = solved_f
            u = lapack.dormqr("L", "N", self.factors, self.reflectors, c, _WORKSPACE)[0][:, 0]  # Q·[R⁻ᵀf; c₂]

        z_coordinates = u if self.L is None else blas.dtrsv(self.L, u, lower=1, trans=1)  # L⁻ᵀu
        z = self.builder.matrix(z_coordinates)
        dx = point.scaling.primal(z)
        ds = dual_step(self.builder.problem, point, request.dual_share, dx, dy)
        return Direction(dx, dy, ds, z, w=request.r - z, accurate=True)


def _cholesky_with_identity(scaled_omega: Array) -> Array:
    """The L with LLᵀ = I + Ω̄. The diagonal of the argument is overwritten.

    Rounding in a huge, singular Ω̄ can outweigh the identity, so its diagonal is shifted if need be.
    """
    diagonal = scaled_omega.diagonal().copy()
    L: Array
    for shift in SHIFTS:
        np.fill_diagonal(scaled_omega, 1 + (1 + shift) * diagonal)
        L, failed = lapack.dpotrf(scaled_omega, lower=1)
        if not failed:
            return L
    raise SingularSystemError
