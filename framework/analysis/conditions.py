"""The inequalities that the theory asks of a kernel. Each is a condition on t, ψ′, ψ″ and ψ‴.

`scaling` has a second variable, β. It says that tψ″/ψ′ falls for t > 1, which is so where tψ″² − ψ′ψ″ − tψ′ψ‴ > 0.
That expression is also the slope of its left side in β at β = 1, so where it is negative, `scaling` fails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

Verdict = Literal["holds", "fails", "undecided"]

# The two sides of t = 1, as signs of ln t.
BELOW = -1
ABOVE = 1


@dataclass(frozen=True)
class Condition:
    """The verdict on one condition.

    Attributes
    ----------
    name, statement : str
        Which condition it is, such as "convex" and "ψ″ > 0".
    verdict : {"holds", "fails", "undecided"}
        "holds" says that it is true on all of `proved`, and at every sample outside. "undecided" says that it fails
        nowhere, but that at some place its sign could not be told.
    detail : str
        In words, what is proved, what is only evidence, or where the condition fails.
    t, value : float or None
        A counterexample, and the left side there. A point beyond the range of a double is given in `detail` alone.
    required : bool
        Whether the condition bears on eligibility.
    proved : (float, float) or None
        The interval of t on which the condition is proved.
    """

    name: str
    statement: str
    verdict: Verdict
    detail: str = ""
    t: float | None = None
    value: float | None = None
    required: bool = True
    proved: tuple[float, float] | None = None


@dataclass(frozen=True)
class Inequality:
    """A condition that compares an expression with 0, such as ψ‴ < 0."""

    name: str
    left: str  # the expression, as it is printed
    relation: Literal[">", "<", "≥"]
    margin: Callable[[Any, Any, Any, Any], Any]  # of t, ψ′, ψ″ and ψ‴; positive where the inequality holds
    sides: tuple[int, ...] = (BELOW, ABOVE)  # the sides of t = 1 on which it is asked
    domain: str = ""  # the same in words
    required: bool = True  # whether it bears on eligibility

    @property
    def statement(self) -> str:
        """The inequality as it is printed."""
        return f"{self.left} {self.relation} 0{self.domain}"

    def verdict_at(self, margin: Any) -> Verdict:
        """The verdict on one ball of margins. It counts, for or against, only if the whole ball does."""
        if self.relation == "≥":
            holds = margin >= 0
            fails = margin < 0
        else:
            holds = margin > 0
            fails = margin <= 0
        if holds:
            return "holds"
        return "fails" if fails else "undecided"

    def left_side(self, margin: Any) -> Any:
        """The value of the left side, from the margin."""
        return -margin if self.relation == "<" else margin

    def condition(self, verdict: Verdict, detail: str, **facts: Any) -> Condition:
        """This inequality with a verdict. `facts` are further fields of the Condition."""
        return Condition(self.name, self.statement, verdict, detail, required=self.required, **facts)


# In the margins, d1, d2 and d3 are ψ′(t), ψ″(t) and ψ‴(t).
CONVEX = Inequality("convex", "ψ″", ">", lambda t, d1, d2, d3: d2)
EXPONENTIAL_CONVEXITY = Inequality(
    "exponential_convexity", "tψ″ + ψ′", ">", lambda t, d1, d2, d3: t * d2 + d1, (BELOW,), " for t < 1"
)
THIRD_DERIVATIVE = Inequality("third_derivative", "ψ‴", "<", lambda t, d1, d2, d3: -d3)
CURVATURE = Inequality(
    "curvature", "2ψ″² − ψ′ψ‴", ">", lambda t, d1, d2, d3: 2 * d2 * d2 - d1 * d3, (BELOW,), " for t < 1"
)
SCALING = Inequality(
    "scaling",
    "ψ″(t)ψ′(βt) − βψ′(t)ψ″(βt)",
    ">",
    lambda t, d1, d2, d3: t * d2 * d2 - d1 * d2 - t * d1 * d3,
    (ABOVE,),
    " for t, β > 1",
)
STRONG_CONVEXITY = Inequality("strong_convexity", "ψ″ − 1", "≥", lambda t, d1, d2, d3: d2 - 1, required=False)
GROWTH = Inequality(
    "growth", "tψ″ − ψ′", ">", lambda t, d1, d2, d3: t * d2 - d1, (ABOVE,), " for t > 1", required=False
)
# What the proof of the paper's Lemma 3.4 uses: ψ − (t² − 1)/2 does not rise.
FALLING_BARRIER = Inequality("falling_barrier", "t − ψ′", "≥", lambda t, d1, d2, d3: t - d1, required=False)

OF_ELIGIBILITY = (CONVEX, EXPONENTIAL_CONVEXITY, THIRD_DERIVATIVE, CURVATURE, SCALING)
FURTHER = (STRONG_CONVEXITY, GROWTH)
