"""The numbers on the lines of an SDPA file, and errors that name the line."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from framework.model.errors import InputError

_PUNCTUATION = str.maketrans(dict.fromkeys(",;(){}[]\ufeff", " ") | {"−": "-"})
_COMMENT = re.compile(r'(?:^|\s)["*#%]')
_EXTENSION = re.compile(r"\s*\*(INTEGER|RANK1)\*?\s*$")
_EXTENSIONS = {"INTEGER": "integer variables", "RANK1": "rank-one constraints"}
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dD]([+-]?\d+)|(?<=\d)([+-]\d{3}))")
_COUNT_BEFORE_LABEL = re.compile(r"[+-]?\d+(?![\d._])")  # with no blank between them
_HEADER_WORD = re.compile(r"=|[^\s=]+")
_SHOWN = 60  # characters of a line in a message


class Written(float):
    """A double that remembers how it was written."""

    def __init__(self, word: str) -> None:
        self.word = word


@dataclass(frozen=True)
class Text:
    """The lines of a file. Indices count from 0, and messages from 1."""

    path: Path
    lines: list[str]
    number: Callable[[str], Any] = float  # what a word becomes; `Written` keeps its digits

    def error(self, index: int, message: str) -> InputError:
        """An error at the line of this index."""
        return InputError(f"{self.path}, line {index + 1}: {message}")

    def quoted(self, index: int) -> str:
        """A line for a message: quoted, and short."""
        line = self.lines[index].strip()
        return repr(line if len(line) <= _SHOWN else line[:_SHOWN] + "…")

    def rows(self, start: int) -> Iterator[tuple[int, list[float]]]:
        """The index and the numbers of each line that holds data, from line `start` on."""
        for index in range(start, len(self.lines)):
            numbers = self._numbers(index, self.lines[index])
            if numbers:
                yield index, numbers

    def header_numbers(self, index: int, wanted: int, counts: bool) -> list[float]:
        """Read a line of the header, on which any text may follow the numbers as their *label*.

        This part of the header has `wanted` more numbers to give. `counts` says whether they are counts or sizes, and
        not entries of c. Numbers beyond those are returned too, as the sign of a wrong header, unless they are part of
        the label: in a bracket that holds words, or before words that follow a single count. A word in place of a
        number raises InputError.
        """
        line = self.lines[index]
        if _EXTENSION.match(line):
            return self._numbers(index, line)  # which refuses it by name
        plain = _plain(line)
        return self._numbers(index, plain[: _end_of_numbers(line, plain, wanted, counts)])

    def _numbers(self, index: int, line: str) -> list[float]:
        """The numbers before any comment in `line`, which is all or part of the line of this index."""
        # Most lines hold only finite numbers, in the spelling of C. Python alone takes 1_000 for one.
        try:
            numbers = list(map(self.number, line.translate(_PUNCTUATION).split()))
            if "_" not in line and math.isfinite(sum(numbers)):
                return numbers
        except ValueError:
            pass
        extension = _EXTENSION.match(line)
        if extension:
            raise self.error(
                index,
                f"*{extension[1]} declares {_EXTENSIONS[extension[1]]}, which are not supported. "
                "Remove that section to solve the relaxation.",
            )
        numbers = []
        for word in _plain(line).split():
            value = fortran_number(word, self.number)
            if value is None or not math.isfinite(value):
                fix = "Correct the value" if numbers else 'Correct it, or start the line with " if it is a comment'
                raise self.error(index, f"{word[:_SHOWN]!r} is not a finite number, as SDPA format needs here. {fix}.")
            numbers.append(value)
        return numbers


def _plain(line: str) -> str:
    """A line up to its comment, with blanks for its punctuation. Each character keeps its place."""
    return _COMMENT.split(line.translate(_PUNCTUATION), maxsplit=1)[0]


def _end_of_numbers(line: str, plain: str, wanted: int, counts: bool) -> int:
    """The place in a line of the header at which its label begins, or else the length of `plain`."""
    words = list(_HEADER_WORD.finditer(plain))
    number_count = next((k for k, word in enumerate(words) if fortran_number(word[0]) is None), None)
    if number_count is None:  # every word is a number
        return len(plain)
    first_text = words[number_count]

    if number_count >= wanted:
        end_of_wanted = words[wanted - 1].end()
        gap = line[end_of_wanted : words[wanted].start()]
        opens_bracket = any(bracket in gap for bracket in "([{")
        is_single_count = counts and wanted == 1
        return end_of_wanted if is_single_count or opens_bracket else first_text.start()

    if counts and number_count == wanted - 1:
        last_count = _COUNT_BEFORE_LABEL.match(plain, first_text.start())
        if last_count:
            return last_count.end()

    # The numbers may go on in the next line. But a damaged number is no label, and is left in to be refused.
    is_label = number_count > 0 and first_text[0][0] not in "0123456789+-."
    return first_text.start() if is_label else len(plain)


def fortran_number(word: str, number: Callable[[str], float] = float) -> float | None:
    """The number that a word spells in the way of C or of Fortran, if any."""
    fortran = _FORTRAN.fullmatch(word)
    if fortran:
        word = f"{fortran[1]}e{fortran[2] or fortran[3]}"
    try:
        return None if "_" in word else number(word)
    except ValueError:
        return None
