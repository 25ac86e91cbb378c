"""The sections of an MPS file and the fields of its lines, in free or in fixed format.

In *free* format, blanks separate the fields. In *fixed* format each field has its columns, as on the punched cards
that the format was made for, and a name may hold blanks.
"""

import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

from framework.formats.sdpa_text import fortran_number
from framework.model.errors import InputError

QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
UNSUPPORTED = {
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "second-order or other cones",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
_SECTIONS = {*_WITH_ARGUMENT, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA", *QUADRATIC, *UNSUPPORTED}
_NUMBERED_FROM = 72  # punched cards carried a serial number from here on
# Fields start in columns 2, 5, 15, 25, 40 and 50. A number may run on into the gap after its field.
_CARD = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.*)")
THIRD_FIELD = 14  # its index in a line of fixed format
_FIRST_WORD = re.compile(r"^(?![*#]|\s*$)\s*(\S+)", re.MULTILINE)  # of a line that is no comment
_NUMERIC = re.compile(r"[-+−]?\.?\d")
_SHOWN = 60  # characters of a word in a message


class Fault(Exception):
    """What is wrong with the current line."""


class LineError(InputError):
    """A fault, with the number of its line."""

    line = 0


@dataclass(frozen=True)
class Cards:
    """The lines of a file, to be read in one of the two formats."""

    path: Path  # for messages
    lines: list[str]
    fixed: bool  # whether fields are found by their columns, and not by the blanks between them

    def error(self, line: int, message: str) -> LineError:
        """An error at the line of this number, from 1."""
        error = LineError(f"{self.path}, line {line}: {message}")
        error.line = line
        return error

    def read(self, rows: Container[str], columns: Container[str]) -> Iterator[tuple[int, str | None, list[str]]]:
        """For each line that is no comment, yield its number from 1, the section that it opens if any, and its fields.

        Any text after a heading is one field. `rows` and `columns` are the names declared so far, and the caller adds
        to them between the lines. A line that does not keep the columns of fixed format raises LineError.
        """
        section = None
        for number, line in enumerate(self.lines, start=1):
            words = (line[:_NUMBERED_FROM] if self.fixed else line).split()
            if not words or line[0] == "*":
                continue
            if words[0] in ("*", "#") and not _may_be_data(line, section, rows, columns):
                continue
            word = words[0].upper()
            if word in _SECTIONS and (len(words) == 1 or _takes_argument(word, line, section)):
                section = word
                argument = [" ".join(words[1:])] if len(words) > 1 else []
                yield number, section, argument
            elif not self.fixed or section in ("OBJSENSE", "OBJSENS", "ENDATA"):
                yield number, None, words
            else:
                card = _CARD.fullmatch(line[:_NUMBERED_FROM].ljust(_NUMBERED_FROM))
                if card is None:
                    message = "a field is outside its columns, which a file with blanks in names must keep."
                    raise self.error(number, message)
                yield number, None, list(filter(None, map(str.strip, card.groups())))


def _may_be_data(line: str, section: str | None, rows: Container[str], columns: Container[str]) -> bool:
    """Whether a first word * or # may be a name. People also start remarks so, which are passed over if it cannot."""
    # The first words in free format, and the two names in fixed format. What the line lacks is empty.
    first, second, third, *_ = [*line.split(), "", ""]
    card = _CARD.fullmatch(line[:_NUMBERED_FROM].ljust(_NUMBERED_FROM))
    fixed_first = fixed_second = ""
    if card and card[1].isspace():
        fixed_first = card[2].strip()
        fixed_second = card[3].strip()
    if section in QUADRATIC:
        return first in columns or fixed_first in columns
    if section in ("COLUMNS", "RHS", "RANGES"):
        names_a_row = any(word in rows for word in (first, second, fixed_second))
        return names_a_row or "'MARKER'" in second or bool(_NUMERIC.match(third))
    return section == "OBJNAME" and not second


def _takes_argument(word: str, line: str, section: str | None) -> bool:
    """Whether a line of several words opens a section, rather than starts with a name that resembles one."""
    if word == "NAME":
        return section in (None, "OBJSENSE", "OBJSENS", "ENDATA")
    return word in _WITH_ARGUMENT and (section in (None, "NAME") or not line[0].isspace())


def looks_like_mps(head: str) -> bool:
    """Whether the beginning of a file opens with a section of MPS, after any comments."""
    first = _FIRST_WORD.search(head)
    return first is not None and first[1].upper() in ("NAME", "ROWS", "OBJSENSE")


def shown(word: str) -> str:
    """A word for a message: quoted, and short."""
    return repr(word if len(word) <= _SHOWN else word[:_SHOWN] + "…")


def number(word: str, finite: bool = True) -> float:
    """The value of a field, in the spelling of C or of Fortran. Raises Fault for NaN, and with `finite` for ±∞."""
    value: float | None
    try:
        value = float(word)
    except ValueError:
        value = fortran_number(word.replace("−", "-"))
    # Python alone takes 1_000 for a number.
    if value is None or "_" in word or (not math.isfinite(value) and (finite or math.isnan(value))):
        raise Fault(f"{shown(word)} is not a finite number. Correct it, and write decimals with a point.")
    return value
