"""One step length throughout."""

from dataclasses import dataclass

import framework as fw

_INSIDE = 0.99  # of the way to the boundary of the cone


class _Length(float):
    """`alpha` names both this rule's parameter and every rule's method, so here it is a number that can be called."""

    def __call__(self, line: fw.Line) -> float:
        return min(float(self), _INSIDE * line.boundary)


@dataclass(frozen=True)
class Fixed(fw.StepRule):
    """α = alpha, cut to 0.99 of the largest step that stays in the cone."""

    name = "fixed"
    alpha: float = 0.2  # type: ignore[assignment]

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", _Length(fw.require_number("step.alpha", self.alpha, above=0)))


@fw.hookimpl
def framework_step_rules() -> list[type[fw.StepRule]]:
    return [Fixed]
