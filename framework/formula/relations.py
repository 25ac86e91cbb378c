"""The truth of a condition such as 0 ≤ p < 1 or q ∈ (1, ∞)."""

import math
import operator
from collections.abc import Callable, Sequence

from framework.formula.brackets import outermost, split_at
from framework.formula.source import Source
from framework.formula.tokens import RELATIONS, Token

Value = Callable[[Sequence[Token]], float]

_COMPARISONS = {
    "=": operator.eq,
    "≠": operator.ne,
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
    "≥": operator.ge,
}
_INFINITIES = {"∞": math.inf, "+∞": math.inf, "-∞": -math.inf}
# Authors differ on whether ℕ and ℝ₊ hold 0, so both do here.
_SETS: dict[str, Callable[[float], bool]] = {
    "ℝ": lambda x: True,
    "ℝ₊": lambda x: x >= 0,
    "ℤ": lambda x: x.is_integer(),
    "ℤ₊": lambda x: x.is_integer() and x >= 0,
    "ℕ": lambda x: x.is_integer() and x >= 0,
    "ℕ₊": lambda x: x.is_integer() and x > 0,
}


def is_true(source: Source, condition: Sequence[Token], value_of: Value) -> bool:
    """Whether every relation in a chain holds. The condition must have at least one outside all brackets."""

    def number(tokens: Sequence[Token]) -> float:
        return _INFINITIES.get("".join(token.text for token in tokens)) or value_of(tokens)

    signs = [condition[place] for place in outermost(condition) if condition[place].text in RELATIONS]
    sides = split_at(condition, RELATIONS)
    truths = []
    for sign, left, right in zip(signs, sides, sides[1:], strict=False):
        if not left or not right:
            raise source.fault(sign.at, f"This '{sign.text}' needs something on both sides.")
        if sign.text == "∈":
            truths.append(_is_member(source, number(left), right, number))
        else:
            truths.append(_COMPARISONS[sign.text](number(left), number(right)))
    return all(truths)


def _is_member(source: Source, x: float, tokens: Sequence[Token], number: Value) -> bool:
    """Whether x is in the set that these tokens spell: one such as ℕ, a list in braces, or an interval."""
    if len(tokens) == 1 and tokens[0].text in _SETS:
        return _SETS[tokens[0].text](x)
    brackets = tokens[0].text + tokens[-1].text
    items = split_at(tokens[1:-1], [","])
    if brackets == "{}" and all(items):
        return x in [number(item) for item in items]
    if brackets not in ("()", "(]", "[)", "[]") or len(items) != 2 or not all(items):
        raise source.fault(tokens[0].at, "Write this set as an interval such as (0, 1], as {1, 2}, or as ℕ, ℤ or ℝ.")
    low, high = map(number, items)
    is_above = x >= low if brackets[0] == "[" else x > low
    is_below = x <= high if brackets[1] == "]" else x < high
    return is_above and is_below
