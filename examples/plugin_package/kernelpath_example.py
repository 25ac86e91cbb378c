"""One plugin of each kind. The entry point in pyproject.toml makes kernelpath find this module."""

from dataclasses import dataclass

import numpy as np

import framework as fw


@dataclass(frozen=True)
class Mixed(fw.Kernel):
    """ψ(t) = (t² − 1)/2 − w·ln t + (1 − w)(1/t − 1)."""

    name = "example_mixed"
    w: float = 0.5

    def __post_init__(self) -> None:
        fw.require_number("kernel.w", self.w, at_least=0, at_most=1)

    def psi(self, t: fw.Array) -> fw.Array:
        return (t**2 - 1) / 2 - self.w * np.log(t) + (1 - self.w) * (1 / t - 1)

    def dpsi(self, t: fw.Array) -> fw.Array:
        return t - self.w / t - (1 - self.w) / t**2

    def d2psi(self, t: fw.Array) -> fw.Array:
        return 1 + self.w / t**2 + 2 * (1 - self.w) / t**3


@dataclass(frozen=True)
class BestOfGrid(fw.StepRule):
    """The step with the least Ψ among a full step and its halvings."""

    name = "example_grid"
    halvings: int = 12

    def __post_init__(self) -> None:
        fw.require_number("step.halvings", self.halvings, at_least=0)

    def length(self, line: fw.Line) -> float:
        longest = min(1.0, 0.95 * line.boundary)
        return min((longest * 0.5**k for k in range(self.halvings + 1)), key=line.psi_at)


@dataclass(frozen=True)
class LeastEigenvalue(fw.ProblemGenerator):
    """min C•X with trace X = 1, where C is the second-difference matrix. The optimum is 2 − 2cos(π/(n + 1))."""

    name = "example_eigenvalue"
    n: int = 6

    def build(self) -> fw.Problem:
        fw.require_number("problem.n", self.n, at_least=1)
        C = 2 * np.eye(self.n) - np.eye(self.n, k=1) - np.eye(self.n, k=-1)
        return fw.Problem(C, [np.eye(self.n)], [1.0])


@fw.hookimpl
def framework_kernels() -> list[type[fw.Kernel]]:
    return [Mixed]


@fw.hookimpl
def framework_step_rules() -> list[type[fw.StepRule]]:
    return [BestOfGrid]


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    return [LeastEigenvalue]
