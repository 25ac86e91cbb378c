"""The parts of a run that both algorithms use."""

import math
from dataclasses import dataclass

from framework.model.arrays import Array
from framework.model.plugins import Kernel
from framework.model.result import Status
from framework.solver.linalg import norm
from framework.solver.monitor import Monitor
from framework.solver.newton.base import Direction, Request
from framework.solver.newton.choice import Newton
from framework.solver.proximity import NewtonLine, Proximity
from framework.solver.standard import Iterate, Standard
from framework.solver.stop import Stop, name_of
from framework.solver.termination import infeasibility

# An inexact solve may add this share to the primal residual, or to what that residual contributes to the gap.
_PRIMAL_ERROR_SHARE = 1e-2
# The error of the centring equation, as a share of the least eigenvalue of the scaled point. The first is too little
# to shorten a step, and the second too little to change the counts of Algorithm 1.
_CENTRING_ERROR_SHARE, _COUNTED_ERROR_SHARE = 1e-1, 1e-2
_ROUNDING = 1e-15
# Where no strictly feasible point exists, y or X grows like μ over the residual, and rounding errors grow with it.
# A residual below this multiple of μ therefore falls only as fast as μ does.
_RESIDUAL_FLOOR = 1e-4


@dataclass(frozen=True)
class Run:
    problem: Standard
    kernel: Kernel
    newton: Newton
    monitor: Monitor

    def direction(
        self, point: Iterate, r: Array, sigma: float, affine: bool = False, error_share: float = _CENTRING_ERROR_SHARE
    ) -> Direction:
        """Solve the Newton system as accurately as this stage of the run needs. The step aims at σ times X•S."""
        monitor, primal, shares = self.monitor, norm(point.primal_residual), (0.0, 0.0)
        allowed = min(point.gap / (1 + norm(point.y)), monitor.merit / monitor.gauge.primal_weight)
        # Without the residuals on the right-hand side, no later step repairs an error.
        if self.problem.start is None:
            floor = _RESIDUAL_FLOOR * point.gap / max(self.problem.n, 1)
            shares = (1 - sigma * (primal < floor), 1 - sigma * (norm(point.dual_residual) < floor))
            allowed = max(allowed * _PRIMAL_ERROR_SHARE, primal)
        else:
            allowed = min(allowed, monitor.eps)
        tolerance = max(_PRIMAL_ERROR_SHARE * allowed, _ROUNDING * (1 + norm(point.x)))
        slack = error_share * float(point.scaling.d.min(initial=math.inf))
        return self.newton.solve(point, Request(r, *shares, tolerance, slack, affine))

    def line(self, at: Proximity) -> NewtonLine:
        """Solve (4.8). From an infeasible start, the residuals join its right-hand side."""
        self.monitor.permit_step()
        if at.delta == math.inf:
            raise Stop(
                Status.NUMERICAL_ERROR, f"ψ′ of the kernel '{name_of(self.kernel)}' overflows at t = {at.v.min():.3g}."
            )
        r = at.point.scaling.diagonal(-math.sqrt(at.mu) * at.dpsi)
        direction = self.direction(
            at.point, r, min(1.0, at.mu * len(at.v) / at.point.gap), error_share=_COUNTED_ERROR_SHARE
        )
        return NewtonLine(self.kernel, at, direction, 1.0 if self.problem.start is None else math.inf, self._unscale)

    def _unscale(self, dx: Array) -> Array:
        reduction = self.monitor.gauge.reduction
        return reduction.variables.expand(reduction.primal_unit * dx, 1)

    def check_infeasibility(self, point: Iterate) -> None:
        """Raise Stop if the point is a certificate."""
        if self.problem.start is None and (status := infeasibility(self.problem, point)):
            raise Certificate(status, point)


class Certificate(Stop):
    """The run found a ray that proves infeasibility."""

    def __init__(self, status: Status, ray: Iterate) -> None:
        super().__init__(status)
        self.ray = ray
