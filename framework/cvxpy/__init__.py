"""kernelpath as a CVXPY solver: `problem.solve(solver=KernelPath(kernel="trig"))`."""

from framework.model.extras import require

require("cvxpy", "cvxpy")

from framework.cvxpy.interface import KernelPath  # noqa: E402

__all__ = ["KernelPath"]
