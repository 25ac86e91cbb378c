"""The jobs of a comparison: every side from the embedded start, on one grid of those of θ and τ that it has.

Kernels run in Algorithm 1 with a line search. With u = ψ″(1)/2, a kernel has τ = c·n·u for each c of the grid.
The kernel kψ has the unit ku, and so the same neighbourhoods as ψ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

from framework.comparing.contenders import SEARCH, Contender, Variant
from framework.comparing.suites import Member
from framework.model.algorithm import Algorithm, Path
from framework.model.plugins import Kernel, StepRule
from framework.registry import make_step_rule
from framework.settings.grid import Words, joined
from framework.settings.overrides import retype

THETAS = (0.5, 0.9, 0.99)
MULTIPLES = (1.0, 2.0, 4.0)  # of its own θ, for a method whose θ must fall with n
WIDTHS = (Fraction(1, 32), Fraction(1, 8), Fraction(1, 2), Fraction(2))  # the c of τ = c·n·u
EPS = 1e-7
MAX_STEPS = 500  # a limit in steps, so that no count depends on the machine
MAX_SHORT_STEPS = 5000  # the limit where algorithms or step rules are compared, as some take short steps by design

THEORY_ORDERS = (8, 32, 128)
THEORY_THETA = 0.5
THEORY_EPS = 1e-3  # the theory's steps are short, and each digit takes as many as the one before
THEORY_STEPS = 30_000


class Setting(NamedTuple):
    """A point of the grid. What is None is not tuned."""

    variant: Variant
    theta: float | None  # θ, or for a method of short steps the multiple of its own θ
    width: Fraction | None  # the c of τ = c·n·u

    def theta_at(self, n: int) -> float | None:
        """θ for a problem of order n."""
        if self.theta is None or not self.variant.takes_short_steps:
            return self.theta
        return min(self.theta * self.variant.own_theta(n), THETAS[-1])

    def tau(self, n: int) -> str | None:
        """τ as a formula in n, for a problem of that order."""
        if self.width is None:
            return None
        unit = self.variant.unit(n) or 1
        return f"{float(self.width) * unit:.12g}*n"


def thetas_of(variant: Variant) -> Sequence[float | None]:
    """The values of `Setting.theta` that are tried."""
    if not variant.is_tuned_in("theta"):
        return (None,)
    return MULTIPLES if variant.takes_short_steps else THETAS


def widths_of(variant: Variant) -> Sequence[Fraction | None]:
    """The values of `Setting.width` that are tried."""
    return WIDTHS if variant.is_tuned_in("tau") else (None,)


def grid_of(contender: Contender) -> list[Setting]:
    """Every variant of a side at every θ and τ."""
    return [
        Setting(variant, theta, width)
        for variant in contender.variants
        for theta in thetas_of(variant)
        for width in widths_of(variant)
    ]


def middle_of(grid: Sequence[Setting]) -> int:
    """The position of the setting that serves where there is nothing to tune on."""
    thetas = thetas_of(grid[0].variant)
    widths = widths_of(grid[0].variant)
    middle_theta = len(thetas) // 2
    middle_width = (len(widths) - 1) // 2
    return middle_theta * len(widths) + middle_width


def grid_job(member: Member, setting: Setting) -> Words:
    """One side on one problem at one setting. A method that needs a start of its own gets that."""
    theta = setting.theta_at(member.n)
    texts = {
        "theta": None if theta is None else retype(theta),
        "tau": setting.tau(member.n),
        "start": None if setting.variant.options.algorithm.start_size() is None else "infeasible",
    }
    return joined(member.words, setting.variant.words, ((key, text) for key, text in texts.items() if text))


def yardstick_job(member: Member) -> Words:
    """Mehrotra's method, which shows how far any kernel is from what a solver does."""
    return joined(member.words, [("kernel", "log"), ("algorithm", "predictor_corrector")])


def theory_job(n: int, variant: Variant) -> Words:
    """The theory's step on a small linear program of order n, from its own centred start."""
    problem = {"problem": "planted_lp", "problem.n": n, "problem.m": 4, "start": "given"}
    method = {"algorithm": "generic", "step": "theory", "theta": THEORY_THETA, "tau": variant.unit(n) or 1}
    limits = {"eps": THEORY_EPS, "max_steps": THEORY_STEPS}
    return joined(variant.words, ((key, retype(value)) for key, value in (problem | method | limits).items()))


@dataclass(frozen=True)
class Crossed(Algorithm):
    """Algorithm 1 in which the run's kernel sets the direction and the step, and `neighbourhood` says when Ψ ≤ τ."""

    name = "crossed"
    neighbourhood: Kernel
    step: StepRule
    theta: Any
    tau: Any

    def for_order(self, n: int) -> Self:
        """The algorithm on a problem of order n."""
        return replace(self, neighbourhood=self.neighbourhood.for_order(max(n, 1)))

    def follow(self, path: Path) -> None:
        """Move along the path until it is finished."""
        self._centre(path)
        while not path.finished:
            path.lower_mu(1 - self.theta)
            self._centre(path)

    def _centre(self, path: Path) -> None:
        while not self.neighbourhood.psi(path.v).sum() <= self.tau:
            line = path.newton_line()
            path.advance(line, self.step.length(line))


def crossed_algorithm(setting: Setting, n: int) -> Crossed:
    """The algorithm that keeps to the neighbourhood and the θ of this setting, whatever kernel it runs with."""
    return Crossed(setting.variant.kernel, make_step_rule(SEARCH), setting.theta, setting.tau(n))
