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


@dataclass(frozen=True)
class Run:
    problem: Standard
    kernel: Kernel
    newton: Newton
    monitor: Monitor
    floors: tuple[float, float]  # see Start

    def direction(self, point: Iterate, r: Array, sigma: float, affine: bool = False) -> Direction:
        """Solve the Newton system as accurately as this stage of the run needs. The step aims at σ times X•S."""
        return self.newton.solve(point, self._request(point, r, sigma, _CENTRING_ERROR_SHARE)._replace(affine=affine))

    def _request(self, point: Iterate, r: Array, sigma: float, error_share: float) -> Request:
        monitor, primal, shares = self.monitor, norm(point.primal_residual), (0.0, 0.0)
        allowed = min(point.gap / (1 + norm(point.y)), monitor.merit / monitor.gauge.primal_weight)
        # Without the residuals on the right-hand side, no later step repairs an error.
        if self.problem.start is None:
            held = primal < self.floors[0] * point.gap, norm(point.dual_residual) < self.floors[1] * point.gap
            shares = (1 - sigma * held[0], 1 - sigma * held[1])
            allowed = max(allowed * _PRIMAL_ERROR_SHARE, primal)
        else:
            allowed = min(allowed, monitor.eps)
        tolerance = max(_PRIMAL_ERROR_SHARE * allowed, _ROUNDING * (1 + norm(point.x)))
        slack = error_share * float(point.scaling.d.min(initial=math.inf))
        return Request(r, *shares, tolerance, slack)

    def line(self, at: Proximity) -> NewtonLine:
        """Solve (4.8). From an infeasible start, the residuals join its right-hand side."""
        self.monitor.permit_step()
        if at.delta == math.inf:
            raise Stop(
                Status.NUMERICAL_ERROR, f"ψ′ of the kernel '{name_of(self.kernel)}' overflows at t = {at.v.min():.3g}."
            )
        r = at.point.scaling.diagonal(-math.sqrt(at.mu) * at.dpsi)
        request = self._request(at.point, r, min(1.0, at.mu * len(at.v) / at.point.gap), _COUNTED_ERROR_SHARE)
        cap = math.inf
        if self.problem.start is None:
            # A kernel that grows faster than t²/2 shrinks X•S at this rate, and the residuals must keep pace.
            rate = max(1.0, float(at.v @ at.dpsi) / float(at.v @ at.v))
            request = request._replace(primal_share=rate * request.primal_share, dual_share=rate * request.dual_share)
            cap = 1 / rate
        return NewtonLine(self.kernel, at, self.newton.solve(at.point, request), cap, self._unscale)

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
