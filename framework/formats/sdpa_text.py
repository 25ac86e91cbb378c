"""The numbers on the lines of an SDPA file, and errors that name the line."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from framework.model.errors import InputError

_PUNCTUATION = str.maketrans(dict.fromkeys(",;(){}[]\ufeff", " ") | {"−": "-"})
_COMMENT = re.compile(r'(?:^|\s)["*#%]')
_EXTENSION = re.compile(r"\s*\*(INTEGER|RANK1)\*?\s*$")
_EXTENSIONS = {"INTEGER": "integer variables", "RANK1": "rank-one constraints"}
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dD]([+-]?\d+)|(?<=\d)([+-]\d{3}))")
_SHOWN = 60


@dataclass(frozen=True)
class Text:
    """The lines of a file. Indices count from 0, and messages from 1."""

    path: Path
    lines: list[str]

    def error(self, index: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {index + 1}: {message}")

    def quoted(self, index: int) -> str:
        line = self.lines[index].strip()
        return repr(line if len(line) <= _SHOWN else line[:_SHOWN] + "…")

    def rows(self, start: int, labelled: bool = False) -> Iterator[tuple[int, list[float]]]:
        """The index and the numbers of each line that holds data. If `labelled`, words may follow the numbers."""
        for index in range(start, len(self.lines)):
            if numbers := self._numbers(index, labelled):
                yield index, numbers

    def _numbers(self, index: int, labelled: bool) -> list[float]:
        line = self.lines[index]
        try:
            numbers = list(map(float, line.translate(_PUNCTUATION).split()))
            if "_" not in line and math.isfinite(sum(numbers)):
                return numbers
        except ValueError:
            pass
        if extension := _EXTENSION.match(line):
            raise self.error(
                index,
                f"*{extension[1]} declares {_EXTENSIONS[extension[1]]}, which are not supported. "
                "Remove that section to solve the relaxation.",
            )
        data = _COMMENT.split(line.translate(_PUNCTUATION), maxsplit=1)[0]
        numbers = []
        for word in (data.replace("=", " = ") if labelled else data).split():
            value = fortran_number(word)
            if value is None and labelled and numbers and word[0] not in "0123456789+-.":
                break
            if value is None or not math.isfinite(value):
                fix = "Correct the value" if numbers else 'Correct it, or start the line with " if it is a comment'
                raise self.error(index, f"{word[:_SHOWN]!r} is not a finite number, as SDPA format needs here. {fix}.")
            numbers.append(value)
        return numbers


def fortran_number(word: str) -> float | None:
    """The number that a word spells in the way of C or of Fortran, if any."""
    if fortran := _FORTRAN.fullmatch(word):
        word = f"{fortran[1]}e{fortran[2] or fortran[3]}"
    try:
        return None if "_" in word else float(word)
    except ValueError:
        return None
