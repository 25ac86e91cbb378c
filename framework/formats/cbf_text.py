"""The sections of a CBF file as arrays, and errors that name the line.

A section is a keyword on a line of its own, and then its lines. Most sections begin with the count of those lines.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from framework.formats.files import decoded
from framework.formats.sdpa_text import Text
from framework.model.arrays import Array, Indices
from framework.model.errors import InputError

# What each index of a coordinate counts. A matrix is followed by a row and a column of its own.
COORDINATES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "BCOORD": ("CON",),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}
MATRICES = ("PSDVAR", "PSDCON")
# The numbers on a line of each table: the indices, any row and column within a matrix, and the value; or one order.
_WIDTHS = {key: len(axes) + (3 if set(axes) & set(MATRICES) else 1) for key, axes in COORDINATES.items()}
_WIDTHS |= dict.fromkeys(MATRICES, 1)
SVEC = "SVECPSD"  # a semidefinite matrix as a vector: its lower triangle by columns, times √2 off the diagonal
# The cones, with the least size of each: free, x ≥ 0, x ≤ 0, x = 0, second-order, and rotated second-order.
_CONES = {"F": 1, "L+": 1, "L-": 1, "L=": 1, "Q": 1, "QR": 2, SVEC: 1}
_OTHER_CONES = {"EXP": "an exponential cone", "POW": "a power cone", "GMEAN": "a power cone"}
_UNSUPPORTED = {  # unless their count is 0
    "INT": "integer variables, which are not supported. Remove that section to solve the relaxation",
    "POWCONES": "power cones, which are not supported. Use a solver that has them",
    "POW*CONES": "dual power cones, which are not supported. Use a solver that has them",
    "PSDVARRANK1": "rank-one constraints, which are not supported. Remove that section to solve the relaxation",
    "PSDCONRANK1": "rank-one constraints, which are not supported. Remove that section to solve the relaxation",
}
_KEYWORDS = {"VER", "OBJSENSE", "VAR", "CON", "OBJBCOORD", "CHANGE", *_WIDTHS, *_UNSUPPORTED}
_VERSIONS = range(1, 5)
_WHOLE = re.compile(r"\+?[0-9]{1,15}")  # exact as a double
_COMMENT = re.compile(r"(?<!\S)#.*")  # from a # that begins a word
_BEGINS_WITH_VER = re.compile(r"\s*(?:#[^\n\r]*[\n\r]\s*)*VER\s", re.IGNORECASE)
_CUT_ADVICE = "The file may be cut short; fetch or write it again."


class Cones(NamedTuple):
    """The cones of VAR or CON."""

    names: Any  # an array with the name of each in the format, such as "L+"
    sizes: Indices  # the number of scalars in each

    @property
    def orders(self) -> Indices:
        """The sizes, but for a matrix that is given as a vector, the order of that matrix."""
        # Twice the size is n(n + 1), whose root lies between n and n + 1.
        return np.where(self.names == SVEC, np.sqrt(2 * self.sizes).astype(np.intp), self.sizes)


class Table(NamedTuple):
    """A section of coordinates or of orders."""

    numbers: Array  # one row for each of its lines
    lines: Indices  # the index of each row's line in the file, from 0


@dataclass(frozen=True, eq=False)
class Sections:
    """A file's content."""

    text: Text  # its lines, without comments
    keywords: frozenset[str]  # the sections that it has
    maximize: bool  # OBJSENSE
    constant: float  # OBJBCOORD
    cones: dict[str, Cones]  # those of VAR and of CON, which are empty for a section that is left out
    tables: dict[str, Table]  # likewise, one for each key of COORDINATES and of MATRICES
    may_be_cut: bool  # whether it stops at a number that may have lost digits, with no line break after it


def looks_like_cbf(head: str) -> bool:
    """Whether the beginning of a file has VER as its first word, after any comments."""
    return _BEGINS_WITH_VER.match(head) is not None


def read_sections(path: Path, raw: bytes) -> Sections:
    """Split the content `raw` of a CBF file into its sections. Raises InputError at the first line that is wrong."""
    content = decoded(path, raw).text.replace("−", "-")
    lines = (_COMMENT.sub("", content) if "#" in content else content).split("\n")
    cursor = _Cursor(Text(path, lines))

    no_cones = Cones(np.empty(0, str), np.empty(0, np.intp))
    cones = {"VAR": no_cones, "CON": no_cones}
    tables = {key: cursor.table(key, 0, width) for key, width in _WIDTHS.items()}
    seen: set[str] = set()
    sense = ""
    constant = 0.0
    while cursor.lines_left:
        key = cursor.keyword(seen)
        seen.add(key)
        if key == "VER":
            (version,) = cursor.counts(key, 1)
            if version not in _VERSIONS:
                raise cursor.error(f"version {version} is not known. Write the file in version 1 to {_VERSIONS[-1]}.")
        elif key == "OBJSENSE":
            sense = cursor.line(key).upper()
            if sense not in ("MIN", "MAX"):
                raise cursor.error(f"OBJSENSE must be MIN or MAX; got {cursor.quoted}.")
        elif key == "OBJBCOORD":
            constant = float(cursor.table(key, 1, 1).numbers[0, 0])
        elif key in cones:
            cones[key] = cursor.cones(key)
        elif key in tables:
            (count,) = cursor.counts(key, 1)
            tables[key] = cursor.table(key, count, _WIDTHS[key])
        else:
            count, *_ = cursor.counts(key, 2 if key.startswith("POW") else 1)
            if count:
                raise cursor.error(f"{key} declares {_UNSUPPORTED[key]}.")
    if not sense:
        raise InputError(f"{path} has no OBJSENSE, which a CBF file must have. {_CUT_ADVICE}")

    # A line break, a blank or a comment after the last word shows that the word is whole.
    last_line = content.rpartition("\n")[2]
    ends_in_comment = last_line != lines[-1]
    ends_in_word = last_line != "" and not last_line[-1].isspace() and not ends_in_comment
    ends_in_data = key == "OBJBCOORD" or (key in tables and len(tables[key].lines) > 0)
    may_be_cut = ends_in_word and ends_in_data
    return Sections(cursor.text, frozenset(seen), sense == "MAX", constant, cones, tables, may_be_cut)


class _Cursor:
    """A place among the lines that are not blank. Each method that reads takes the next lines of the section `key`."""

    def __init__(self, text: Text) -> None:
        self.text = text
        stripped = list(map(str.strip, text.lines))
        is_filled = np.fromiter(map(bool, stripped), bool, len(stripped))
        self._lines = list(filter(None, stripped))
        self._indices = np.flatnonzero(is_filled)  # of those lines in the file
        self._taken = 0

    @property
    def lines_left(self) -> int:
        """The number of lines not yet taken."""
        return len(self._lines) - self._taken

    @property
    def quoted(self) -> str:
        """The line last taken, for a message."""
        return self.text.quoted(self._indices[self._taken - 1])

    def error(self, message: str) -> InputError:
        """An error at the line last taken."""
        return self.text.error(self._indices[self._taken - 1], message)

    def line(self, key: str) -> str:
        """Take one line."""
        return self._take(key, 1)[0]

    def keyword(self, seen: set[str]) -> str:
        """Take the keyword of a section, in upper case. It must not be one of those `seen`."""
        key = self.line("A keyword").upper()
        if not seen and key != "VER":
            raise self.error(f"a CBF file begins with VER, not {self.quoted}. Start a comment with #.")
        if key not in _KEYWORDS:
            raise self.error(f"{self.quoted} is not a keyword of CBF. Check it, and the count of the section before.")
        if key == "CHANGE":
            raise self.error("CHANGE starts a sequence of problems, which is not supported. Give each its own file.")
        if key in seen:
            raise self.error(f"{key} comes a second time. Give each section once.")
        return key

    def counts(self, key: str, count: int) -> list[int]:
        """Take a line of `count` whole numbers."""
        words = self.line(key).split()
        if len(words) != count or not all(map(_WHOLE.fullmatch, words)):
            raise self.error(f"{key} must be followed by {count} whole number(s) from 0 to 10¹⁵; got {self.quoted}.")
        return [int(word) for word in words]

    def cones(self, key: str) -> Cones:
        """Take the line with the numbers of scalars and of cones, and then a line for each cone."""
        total, count = self.counts(key, 2)
        first = self._taken
        lines = self._take(key, count)
        cone_of_line: dict[str, tuple[str, int]] = {}
        for line in dict.fromkeys(lines):  # equal lines are parsed once
            try:
                cone_of_line[line] = _cone(line)
            except InputError as error:
                index = self._indices[first + lines.index(line)]
                raise self.text.error(index, f"{self.text.quoted(index)} in {key} {error}") from None
        names = [cone_of_line[line][0] for line in lines]
        sizes = [cone_of_line[line][1] for line in lines]
        if sum(sizes) != total:
            message = f"{key} declares {total:,} entries, but its cones hold {sum(sizes):,}. Correct one of them."
            raise self.text.error(self._indices[first - 1], message)
        return Cones(np.array(names, str), np.array(sizes, np.intp))

    def table(self, key: str, count: int, width: int) -> Table:
        """Take `count` lines of `width` finite numbers each."""
        first = self._taken
        lines = self._take(key, count)
        numbers = _numbers(lines, width)
        if numbers is not None:
            return Table(numbers, self._indices[first : self._taken])
        while len(lines) > 1:  # bisection finds the first bad line
            half = len(lines) // 2
            if _numbers(lines[:half], width) is None:
                lines = lines[:half]
            else:
                lines = lines[half:]
                first += half
        self._taken = first + 1
        raise self.error(
            f"{key} needs {count:,} line(s) of {width} finite number(s); got {self.quoted}. Correct it, or the count."
        )

    def _take(self, key: str, count: int) -> list[str]:
        if count > self.lines_left:
            raise self.error(f"{key} needs {count:,} more line(s), but {self.lines_left:,} follow. {_CUT_ADVICE}")
        self._taken += count
        return self._lines[self._taken - count : self._taken]


def _cone(line: str) -> tuple[str, int]:
    """The name and the size on a line such as "Q 3". The text of an InputError is to follow the quoted line."""
    name, *rest = line.upper().split()
    if len(rest) != 1 or not _WHOLE.fullmatch(rest[0]):
        raise InputError("is not a cone and its size. Correct it, or the count of cones.")
    if name not in _CONES:
        what = next((what for word, what in _OTHER_CONES.items() if word in name), "a kind of cone")
        raise InputError(f"is {what} that is not supported. Only {', '.join(_CONES)}, PSDVAR and PSDCON are.")
    size = int(rest[0])
    if size < _CONES[name]:
        raise InputError(f"is too small. Give {name} a size of at least {_CONES[name]}.")
    order = math.isqrt(2 * size)
    if name == SVEC and order * (order + 1) != 2 * size:
        raise InputError("is not the triangle of a matrix. For the order n, give the size n(n + 1)/2: 1, 3, 6, 10, …")
    return name, size


def _numbers(lines: list[str], width: int) -> Array | None:
    """The lines as a table, or None unless each holds `width` finite numbers."""
    try:
        numbers = np.loadtxt(lines, comments=None, ndmin=2) if lines else np.empty((0, width))
    except ValueError:
        return None
    return numbers if numbers.shape == (len(lines), width) and np.isfinite(numbers).all() else None
