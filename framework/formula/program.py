"""A formula as the solver evaluates it: in doubles where those are accurate, and in more digits where they are not.

So a value does not depend on the spelling. For e^t − 1 at t = 1e-20 doubles give 0, and this gives 1e-20.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from framework.formula import rounding
from framework.formula.steps import Step
from framework.model.arrays import Array, Mask

if TYPE_CHECKING:
    from framework.formula.balls import Enclosure

_TOLERANCE = 2.0**-38  # on the bound of the relative error, which is some ten times the error itself
# The points at which doubles are tried beforehand. They crowd towards 1, where ψ and ψ′ are differences.
_ABOVE_ONE = np.concatenate([1 + np.logspace(-15, -1, 15), np.exp2(np.arange(0.25, 20.1, 0.25))])
_PROBES = np.concatenate([1 / _ABOVE_ONE[::-1], [1.0], _ABOVE_ONE])
_NEAR_ONE = np.array([0.5, 2.0])


@dataclass(frozen=True)
class Program:
    """A function of t."""

    steps: tuple[Step, ...]  # the first is t, and the last is the result

    @np.errstate(all="ignore")
    def __call__(self, t: Array) -> Array:
        """The values, each to 11 digits or more. An overflow is ±∞, and NaN stands where there is no real value."""
        t = np.asarray(t, dtype=np.float64)
        low, high = self._trusted
        if t.size and low <= np.minimum.reduce(t, None) and np.maximum.reduce(t, None) <= high:
            values: Array = self._plain(t)
            # A constant gives one number, and the formula "t" gives the caller's own array. Both need a new array.
            return values if values.shape == t.shape and values is not t else np.full(t.shape, values)
        return self._accurate_values(t.ravel()).reshape(t.shape)

    @cached_property
    def enclosure(self) -> "Enclosure":
        """The function in ball arithmetic."""
        from framework.formula.balls import Enclosure

        return Enclosure(self.steps)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the steps alone, without the cached functions."""
        return type(self), (self.steps,)

    def _accurate_values(self, t: Array) -> Array:
        """The values in doubles, with each doubtful one worked out again in ball arithmetic."""
        values, is_accurate = self._estimate(t)
        for k in np.flatnonzero(~is_accurate & (t > 0) & np.isfinite(t)):
            values[k] = self.enclosure.double(float(t[k]), float(values[k]))
        return values

    def _estimate(self, t: Array) -> tuple[Array, Mask]:
        """The values in doubles, and which of them are accurate."""
        values, errors = self._with_errors(rounding.Rounded(t, 0.0))
        is_near_one = (t > _NEAR_ONE[0]) & (t < _NEAR_ONE[1])
        allowed = _TOLERANCE * (abs(values) + is_near_one * self._size_near_one) + sys.float_info.min
        return np.full(t.shape, values), np.isfinite(errors) & (errors <= allowed)

    @cached_property
    def _size_near_one(self) -> float:
        """ψ and ψ′ vanish at 1, so around it an error is measured against this size."""
        smaller_size = np.fmin.reduce(abs(self._plain(_NEAR_ONE)), None)  # fmin passes over a NaN
        return float(np.nan_to_num(smaller_size, posinf=0.0))

    @cached_property
    def _trusted(self) -> tuple[float, float]:
        """The interval around 1 on which doubles were accurate at every probe. There no error is tracked."""
        _, is_accurate = self._estimate(_PROBES)
        doubtful = _PROBES[~is_accurate]
        below = doubtful[doubtful <= 1].max(initial=0.0)
        above = doubtful[doubtful >= 1].min(initial=np.inf)
        trusted = _PROBES[(below < _PROBES) & (above > _PROBES)]
        return float(trusted.min(initial=np.inf)), float(trusted.max(initial=0.0))

    @cached_property
    def _plain(self) -> Callable[[Array], Any]:
        return rounding.plain(self.steps)

    @cached_property
    def _with_errors(self) -> Callable[[rounding.Rounded], rounding.Rounded]:
        return rounding.with_errors(self.steps)
