"""A formula in ball arithmetic: each result is a midpoint and a radius, between which the true value lies."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_series, ctx

from framework.formula.series import NotRealError, in_series
from framework.formula.steps import Step, compiled
from framework.model.precision import working_precision

Ball = Any

DIGITS = 60
BITS = 200  # that many digits
_PRECISIONS = (BITS, 600, 2400, 8192)  # in bits; the last can add t⁸ to 1 at t = 1e-300
_DOUBLE_BITS = 56  # a ball this accurate rounds to the right double, or to its neighbour


def is_accurate(ball: Ball) -> bool:
    """Whether the ball is narrow enough to be rounded to a double."""
    return bool(ball.is_finite() and ball.rel_accuracy_bits() >= _DOUBLE_BITS)


def _fixes_a_double(ball: Ball) -> bool:
    """Whether the ball is accurate, or certainly rounds to 0 or to ±∞."""
    with working_precision(BITS):
        return is_accurate(ball) or bool(abs(ball) < math.ulp(0.0) or abs(ball) > sys.float_info.max)


class Enclosure:
    """A function of t in ball arithmetic. `parameter` is a ball of values for the step of that name, if it has one."""

    def __init__(self, steps: Sequence[Step], parameter: Ball = None) -> None:
        self.steps = steps
        self._parameter = parameter
        self._compiled: dict[tuple[int, int], Callable[[Any], Any]] = {}

    def series(self, t: Any) -> Any:
        """The function of a power series, within `working_precision`. It raises as `in_series` does."""
        key = ctx.prec, ctx.cap
        if key not in self._compiled:
            leaves: dict[str, Callable[..., Any]] = {
                "pi": lambda: arb_series([arb.pi()]),
                "number": lambda p, q: arb_series([arb(p) / q]),
                "parameter": lambda: arb_series([self._parameter]),
            }
            self._compiled[key] = compiled(self.steps, leaves, in_series)
        return self._compiled[key](t)

    def at(self, t: float | Ball, is_enough: Callable[[Ball], bool] = is_accurate) -> Ball | None:
        """The value at an exact point, or None if the function has no real value there.

        The precision is raised until a ball is enough. If none is, the last is returned, and may be infinite.
        """
        for bits in _PRECISIONS:
            with working_precision(bits, terms=1):
                try:
                    ball = self.series(arb_series([t]))[0]
                except NotRealError:
                    return None
                except OverflowError:
                    return arb(0, math.inf)
                except ZeroDivisionError:
                    ball = arb(0, math.inf)
                if is_enough(ball):
                    break
        return ball

    def double(self, t: float, estimate: float) -> float:
        """The value at t, rounded to a double. If no precision finds it, that is NaN or an infinite `estimate`."""
        ball = self.at(t, _fixes_a_double)
        if ball is None:
            return math.nan
        if _fixes_a_double(ball):
            return float(ball)
        return estimate if math.isinf(estimate) else math.nan
