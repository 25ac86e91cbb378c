"""The settings of the two algorithms, and the limits of a solve."""

import math
from dataclasses import dataclass

from framework.model.errors import InputError, require_number
from framework.model.plugins import Kernel, StepRule


@dataclass(frozen=True)
class Generic:
    """Algorithm 1. `theta` is a number or "small" for 1/√n, and `tau` defaults to 3n."""

    kernel: Kernel
    step: StepRule
    theta: float | str = 0.5
    tau: float | None = None

    def __post_init__(self) -> None:
        if self.theta != "small":
            try:
                require_number("theta", self.theta, above=0, below=1)
            except InputError:
                raise InputError(
                    f"theta must be a number in (0, 1), or 'small' for 1/√n; got {self.theta!r}."
                ) from None
        if self.tau is not None:
            require_number("tau", self.tau, above=0)

    def theta_for(self, n: int) -> float:
        """θ on a problem of order n. At n = 1, 1/√n would set μ to zero, so the value of n = 2 stands in."""
        return 1 / math.sqrt(max(n, 2)) if self.theta == "small" else float(self.theta)

    def tau_for(self, n: int) -> float:
        """τ on a problem of order n."""
        return 3.0 * max(n, 1) if self.tau is None else float(self.tau)


@dataclass(frozen=True)
class PredictorCorrector:
    """Mehrotra's scheme, with the kernel's −ψ′(V) as its centring term."""

    kernel: Kernel


Algorithm = Generic | PredictorCorrector


@dataclass(frozen=True)
class Limits:
    """When to stop, and how many BLAS threads to use at most. None leaves the choice to the solver."""

    eps: float = 1e-8
    max_steps: int | None = None
    time_limit: float | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        require_number("eps", self.eps, above=0)
        if self.max_steps is not None:
            require_number("max_steps", self.max_steps, at_least=0, whole=True)
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit, above=0)
        if self.threads is not None:
            require_number("threads", self.threads, at_least=1, whole=True)
