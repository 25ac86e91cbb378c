"""Armijo's rule on the barrier function."""

from dataclasses import dataclass

import framework as fw

_FIRST_FRACTION = 0.95  # of the way to the boundary of the cone
_SHORTEST = 1e-16  # relative to the first trial; a shorter step is lost in rounding


@dataclass(frozen=True)
class Backtracking(fw.StepRule):
    """Multiply a full step by `shrink` until Ψ falls by `decrease` times what its slope promises."""

    name = "backtracking"
    shrink: float = 0.5
    decrease: float = 1e-4

    def __post_init__(self) -> None:
        fw.require_number("step.shrink", self.shrink, above=0, at_most=0.99)
        fw.require_number("step.decrease", self.decrease, above=0, below=1)

    def alpha(self, line: fw.Line) -> float:
        alpha = min(1.0, line.cap, _FIRST_FRACTION * line.boundary)
        shortest, delta = _SHORTEST * alpha, line.delta
        # δ² can overflow where α·δ·δ does not.
        while alpha > shortest and not line.psi_at(alpha) <= line.psi - 2 * self.decrease * (alpha * delta) * delta:
            alpha *= self.shrink
        return alpha


@fw.hookimpl
def framework_step_rules() -> list[type[fw.StepRule]]:
    return [Backtracking]
