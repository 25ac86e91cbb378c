"""What a search may vary: intervals and choices, in Hydra's spelling."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from framework.model.errors import InputError
from framework.settings.keys import is_hydra, require_known
from framework.settings.overrides import Override, as_value, is_sweep, spell
from framework.settings.sweeps import values

# interval(LOW,HIGH), inside any of tag(log,…), int(…) and float(…).
_INTERVAL = re.compile(r"(?P<wrappers>(?:tag\(log,|int\(|float\()*)interval\((?P<ends>.*?)(?P<closers>\)+)")
_PARAMETER_PREFIXES = ("kernel.", "step.", "algorithm.")
_DIGITS = 4  # more would only make a setting harder to read and to type


@dataclass(frozen=True)
class Interval:
    """The numbers between two ends, which are both included."""

    low: float
    high: float
    whole: bool  # whether only whole numbers are drawn
    logarithmic: bool  # whether they are drawn on a logarithmic scale

    @property
    def extremes(self) -> tuple[str, ...]:
        """The values that are checked before a search, as text: the two ends."""
        return spell(self.low), spell(self.high)

    def spelled(self, value: float) -> str:
        """A drawn number as a setting. It is rounded to a few digits of its size, or of the width if that is less."""
        if not self.whole:
            width = self.high - self.low
            scale = min(abs(value), width) if value else width
            decimals = _DIGITS - 1 - math.floor(math.log10(scale))
            value = round(value, decimals)
        clipped = min(max(value, self.low), self.high)
        return spell(float(clipped))

    def find(self, value: object) -> float | None:
        """The value as a search would draw it, or None if the interval does not hold it."""
        if not isinstance(value, int | float) or not self.low <= value <= self.high:
            return None
        if not self.whole:
            return value
        return None if value % 1 else int(value)


@dataclass(frozen=True)
class Choice:
    """A few values to choose from, as they were typed."""

    texts: tuple[str, ...]

    @property
    def extremes(self) -> tuple[str, ...]:
        """The values that are checked before a search: all of them."""
        return self.texts

    def find(self, value: object) -> str | None:
        """The text that stands for a value, or None if it is not among the choices."""
        for text in self.texts:
            if spell(as_value(text)) == spell(value):
                return text
        return None


Space = dict[str, Interval | Choice]  # by the key that is searched


def is_problem(key: str) -> bool:
    """Whether a key is `problem` or one of its parameters."""
    return key.partition(".")[0] == "problem"


def space_of(overrides: Sequence[Override]) -> tuple[Space, list[Override]]:
    """Divide the words of a search into the interval or choice of each searched key, in order of key, and the rest.

    Several problems are among the rest, as they are the set to search on and no choice. It raises InputError if nothing
    is searched, a key cannot be searched, or an interval is malformed.
    """
    space: Space = {}
    for key, text in overrides:
        require_known(key)
        if text is None:
            continue
        is_interval = "interval(" in text and key != "problem.path"
        is_choice = not is_interval and is_sweep(key, text) and not is_problem(key) and not is_hydra(key)
        if not (is_interval or is_choice):
            continue
        if key not in ("theta", "tau") and not key.startswith(_PARAMETER_PREFIXES):
            fix = "List the problems with commas or range(…)" if is_problem(key) else "Give it one value"
            raise InputError(f"{key} cannot be tuned: only theta, tau and the parameters of the method can. {fix}.")
        if is_interval:
            space[key] = _interval(key, text)
        else:
            texts = values(key, text, options=lambda _: [])  # a parameter has no names for `glob`
            space[key] = Choice(tuple(texts))
    if not space:
        raise InputError("There is nothing to tune. Add a range, such as 'kernel.p=interval(1,8)' or theta=0.5,0.9.")
    other_words = [word for word in overrides if word.key not in space]
    return dict(sorted(space.items())), other_words


def _interval(key: str, text: str) -> Interval:
    without_spaces = "".join(text.split())
    match = _INTERVAL.fullmatch(without_spaces)
    try:
        if not match or len(match["closers"]) != match["wrappers"].count("(") + 1:
            raise ValueError(text)
        low, high = map(float, match["ends"].split(","))
    except ValueError:
        raise InputError(
            f"Cannot read {key}={text}. Write interval(LOW,HIGH) with two numbers, perhaps inside int(…) or "
            "tag(log,…). Formulas in n can be choices, as in tau=1,sqrt(n),n."
        ) from None
    whole = "int(" in match["wrappers"]
    logarithmic = "tag(" in match["wrappers"]
    if not 0 < high - low < math.inf:
        raise InputError(f"{key}={text} needs finite ends, the lower one first.")
    if whole and (low % 1 or high % 1):
        raise InputError(f"{key}={text} is of whole numbers. Give it whole ends.")
    if logarithmic and low <= 0:
        raise InputError(f"{key}={text} is logarithmic. Give it positive ends.")
    return Interval(low, high, whole, logarithmic)
