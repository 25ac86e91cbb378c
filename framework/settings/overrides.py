"""The words KEY=VALUE of a command line, and the values that they spell.

The spellings are Hydra's. Its grammar refuses or rewrites many characters of paths and formulas, and is slow to load.
So words, numbers and texts are read here, and its parser sees only lists, mappings and calls.
"""

import itertools
import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from framework.formula.tokens import split_formulas
from framework.model.errors import InputError

# KEY=VALUE, before which Hydra's + or ++ is allowed and ignored; or ~KEY.
_WORD = re.compile(r"(?:\+{0,2}(?P<key>[\w./-]+)=(?P<text>.*)|~(?P<removed>[\w./-]+))", re.DOTALL)
# A call that stands for several values. The groups are the function and its arguments.
SWEEP_CALL = re.compile(r"(range|choice|glob)\((.*)\)", re.DOTALL)
# A text in quotes that is a whole item: a comma, a closing bracket or the end follows. The group is the quote.
_QUOTED = re.compile(r"""\s*(['"])(?:\\.|(?!\1).)*\1\s*(?=[,\])}]|$)""", re.DOTALL)
# The signs of a formula. There \, is LaTeX's thin space, and no escaped comma.
_LATEX = re.compile(r"\^|\\(?:[dt]?frac|begin|quad|left|ln|log|sqrt)(?![a-z])")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}

# Numbers as Hydra spells them: an underscore may stand between digits, and there are no leading zeros.
_DIGITS = "[0-9](?:_?[0-9])*"
_UNSIGNED = "(?:0|[1-9](?:_?[0-9])*)"
_INTEGER = re.compile(rf"[+-]?{_UNSIGNED}")
_REAL = re.compile(rf"[+-]?(?:(?:{_UNSIGNED}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:e[+-]?{_DIGITS})?|inf|nan)")
_CONSTANTS = {"true": True, "false": False, "null": None}
# The beginning of a list, a mapping or a cast, which are left to Hydra's parser.
_COMPOUND = re.compile(r"[\[{]|(?:int|float|bool)\s*\(")


class Override(NamedTuple):
    """One setting as it was typed."""

    key: str  # such as `theta` or `kernel.p`
    text: str | None  # what follows the `=`; None for `~key`, which removes the setting

    def __str__(self) -> str:
        return f"~{self.key}" if self.text is None else f"{self.key}={self.text}"


def parse(words: Sequence[str]) -> list[Override]:
    """Split each KEY=VALUE or ~KEY, and refuse any other word. As in Hydra, only the last word for a key counts."""
    by_key = {}
    for word in words:
        match = _WORD.fullmatch(word)
        if not match:
            raise InputError(f"Cannot read '{word}'. Write a setting as KEY=VALUE with no space, as in theta=0.5.")
        key = match["key"] or match["removed"]
        by_key[key] = Override(key, match["text"])
    return list(by_key.values())


def plugins_in(words: Iterable[str], option: str) -> list[dict[str, str]]:
    """The `name` and the typed parameters of each plugin in words like `log trig p=4`. `option` is for a message."""
    plugins: list[dict[str, str]] = []
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            plugins += [{"name": name} for name in word.split(",")]
        elif plugins and key.isidentifier() and key not in ("kernel", "algorithm", "name"):
            plugins[-1][key] = text
        else:
            raise InputError(f"Cannot read '{word}' after {option}. Put that option last, as in {option} log trig p=4.")
    return plugins


def is_sweep(key: str, text: str) -> bool:
    """Whether `-m` would make several values of this text."""
    return bool(SWEEP_CALL.fullmatch(text)) or len(split_values(key, text)) > 1


def as_text(text: str) -> str:
    """Read a value that is known to be text: as typed, less a pair of quotes around the whole and any escapes."""
    quoted = _QUOTED.fullmatch(text)
    if quoted:
        quote = quoted[1]
        inside = text.strip()[1:-1]
        return inside.replace(f"\\{quote}", quote)
    if _LATEX.search(text):
        return text
    return text.replace("\\,", ",")


def as_value(text: str) -> Any:
    """Read a value as a number, Boolean, null, list or mapping where Hydra would, and else as text."""
    lowered = text.strip(" \t").lower()
    if lowered in _CONSTANTS:
        return _CONSTANTS[lowered]
    if _INTEGER.fullmatch(lowered):
        return int(lowered)
    if _REAL.fullmatch(lowered):
        return float(lowered)
    value = by_hydra(text) if _COMPOUND.match(lowered) else None
    if value is None and lowered.startswith(("[", "{")):
        with suppress(ValueError):
            value = json.loads(text)
    return value if isinstance(value, list | dict | int | float) else as_text(text)


def by_hydra(text: str) -> Any:
    """What Hydra's parser makes of a value, or None if it refuses it."""
    from hydra.errors import HydraException

    try:
        return _parser().parse_override(f"key={text}").value()
    except HydraException:
        return None


def spell(value: Any) -> str:
    """A value as stored runs and job keys hold it: the same whether 4 or 4.0 was typed, and without quotes."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{','.join(map(retype, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{retype(item)}" for key, item in value.items()) + "}"
    return str(value)


def retype(value: Any) -> str:
    """The text that `as_value` reads back as this value, in quotes if it would else be read as something else."""
    text = spell(value)
    if not isinstance(value, str | os.PathLike):
        return text
    if re.fullmatch(r"[\w./-]+", text) and as_value(text) == text:
        return text
    escaped = text.replace('"', '\\"')
    return f'"{escaped}"'


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def split_values(key: str, text: str) -> list[str]:
    """The values between the commas of a text. A kernel's formula keeps the commas that belong to it."""
    cuts = [-1, *_separating_commas(text), len(text)]
    items = [text[start + 1 : end].strip() for start, end in itertools.pairwise(cuts)]
    if key.startswith("kernel.") and len(items) > 1:
        return split_formulas(items)
    return items


def _separating_commas(text: str) -> list[int]:
    """The positions of the commas that are not escaped, and stand outside quotes and matched brackets.

    A lone bracket or apostrophe is an ordinary character. So a comma is dropped only once the bracket around it closes.
    """
    commas: list[int] = []
    open_brackets: list[int] = []
    position = 0
    while position < len(text):
        character = text[position]
        previous = text[position - 1] if position else ""
        begins_item = position == 0 or previous in ",([{"
        quoted = _QUOTED.match(text, position) if begins_item else None
        if quoted:
            position = quoted.end()
            continue
        if character in _CLOSERS:
            open_brackets.append(position)
        elif open_brackets and character == _CLOSERS[text[open_brackets[-1]]]:
            opening = open_brackets.pop()
            commas = [comma for comma in commas if comma < opening]
        elif character == "," and previous != "\\":
            commas.append(position)
        position += 1
    return commas
