"""The check at one value of a parameter, or at one pair of values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from framework.analysis.check import check_against
from framework.analysis.conditions import Condition
from framework.formula.kernel import formula_of
from framework.formula.source import Source
from framework.model.errors import InputError
from framework.model.plugins import Kernel


@dataclass(frozen=True)
class Point:
    """The verdict at one value of a parameter. `eligible`, `failed` and `undecided` are as in `Evidence`."""

    value: float
    eligible: bool
    failed: tuple[str, ...] = ()
    undecided: tuple[str, ...] = ()
    refusal: str | None = None  # the plugin's reason, if it has no such kernel

    @property
    def verdict(self) -> str:
        """The verdict in words."""
        if self.refusal is not None:
            return f"refused: {self.refusal.splitlines()[0]}"
        if self.failed:
            return f"fails {', '.join(self.failed)}"
        return f"eligible, with {', '.join(self.undecided)} undecided" if self.undecided else "eligible"


class Checked(NamedTuple):
    """A verdict, with the conditions of eligibility and the formula that it comes from."""

    point: Point
    conditions: tuple[Condition, ...] = ()
    source: Source | None = None


def check_at(kernel_at: Callable[[float], Kernel], value: float) -> Checked:
    """Check the kernel that has this value of the parameter. A value that the plugin refuses is a verdict too."""
    try:
        kernel = kernel_at(value)
        evidence = check_against(kernel)
    except InputError as error:
        return Checked(Point(value, False, refusal=str(error)))
    point = Point(value, evidence.eligible, tuple(evidence.failed), tuple(evidence.undecided))
    return Checked(point, evidence.conditions, formula_of(kernel))
