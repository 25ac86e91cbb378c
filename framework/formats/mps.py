"""MPS and QPS files.

A file states a `Program`: minimise or maximise cᵀx + ½xᵀQx + constant, with bounds on Ax and on x.

    ROWS       the kind of each row: N (the objective, or ignored), E (= b), L (≤ b) or G (≥ b)
    COLUMNS    the entries of A and c, variable by variable
    RHS        each row's b, which is 0 by default; for the objective, the negative of its constant
    RANGES     a number R that bounds a row on both sides:  L: [b − |R|, b]   G: [b, b + |R|]   E: from b to b + R
    BOUNDS     the bounds of the variables, which are 0 and ∞ by default
    QUADOBJ    the entries of Q, as are QMATRIX and QSECTION

A line of RHS, RANGES or BOUNDS may name the *set* that it belongs to. A section may have only one.
"""

import math
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.formats.files import decoded
from framework.formats.mps_matrices import Entries, convex, hessian, matrix
from framework.formats.mps_rounding import printed_digits
from framework.formats.mps_text import QUADRATIC, THIRD_FIELD, UNSUPPORTED, Cards, Fault, LineError, number, shown
from framework.formats.program import INFINITE, Program, standard_form
from framework.model.arrays import Array, Sparse
from framework.model.errors import InputError
from framework.model.problem import Problem

_IS_MAXIMUM = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_DISCRETE = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semi-continuous", "SI": "semi-integer"}
_RELAX_ADVICE = "Only continuous problems are supported; remove it to solve the relaxation."

_LineReader = Callable[[list[str]], None]  # takes the fields of one line


def read_mps(path: Path, raw: bytes) -> Problem:
    """The problem in the content `raw` of an MPS or QPS file, in standard form. Raises InputError for any fault."""
    return standard_form(read_program(path, raw))


def read_program(path: Path, raw: bytes) -> Program:
    """The program in the content `raw` of an MPS or QPS file, as the file states it.

    It is read as free format, or failing that as fixed. If both fail, the InputError is from the one that got further.
    """
    text, encoding, _ = decoded(path, raw)
    if not encoding.startswith("utf"):  # these two blanks are letters in other code pages, and may tell names apart
        text = text.replace("\xa0", "␣").replace("\x85", "…")
    lines = text.split("\n")
    errors = []
    for fixed in (False, True):
        reader = _Reader(Cards(path, lines, fixed))
        try:
            reader.read()
        except LineError as error:
            errors.append(error)
        else:
            return reader.program()
    raise InputError(str(max(errors, key=lambda error: error.line)))


class _Reader:
    """Collects a file's data, with one method for the lines of each section."""

    def __init__(self, cards: Cards) -> None:
        self.cards = cards
        self.line = 0  # the number of the current line, from 1
        self.section = ""
        self.line_of_section: dict[str, int] = {}
        self.set_of_section: dict[str, str] = {}

        self.objective: str | None = None  # as OBJNAME gives it
        self.maximize = cards.lines[0].strip() == "*SENSE:Maximize"  # PuLP states the sense in no other way
        self.rows: dict[str, int] = {}  # the index of each name
        self.row_kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.current_column = ""
        self.within_integer_markers = False

        self.linear = Entries.empty()  # of all rows, the objective included
        self.quadratic = Entries.empty()
        self.digits = array("q")  # that are printed of each entry of Q
        self.row_values: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.bounds: dict[tuple[str, int], float] = {}  # by kind and variable, to notice a second one

    def read(self) -> None:
        """Read all the lines. Raises LineError at the first that is wrong."""
        read_line: _LineReader = self._refuse_stray_line
        try:
            for line, section, fields in self.cards.read(self.rows, self.columns):
                self.line = line
                if section is not None:
                    read_line = self._open_section(section, fields)
                elif "$" in self.cards.lines[line - 1]:
                    read_line(self._without_comment(fields))
                else:
                    read_line(fields)
            if not self.line:
                raise InputError(f"{self.cards.path} is empty, or holds only comments. Give a problem in MPS format.")
            if self.section != "ENDATA":
                raise Fault("the file ends without ENDATA. Check that it is not cut short.")
            if not self.columns:
                raise Fault("the problem has no variables. List them under COLUMNS.")
        except Fault as fault:
            raise self.cards.error(self.line, str(fault)) from None

    def _open_section(self, section: str, argument: list[str]) -> _LineReader:
        """Begin a section, and return the method for its lines. `argument` holds any text after the heading."""
        self.section = section
        if section in UNSUPPORTED:  # some writers leave an empty heading
            return self._refuse_unsupported
        key = "QUADOBJ" if section in QUADRATIC else section
        if section == "QSECTION" and argument and argument[0] != self._objective_name():
            self._row_index(argument[0])  # an unknown name has its own message
            raise Fault(f"QSECTION makes {shown(argument[0])} a quadratic constraint. Only linear ones are supported.")
        # Some files give Q in a second part, with its own NAME and ENDATA.
        if key in self.line_of_section and section not in ("NAME", "ENDATA"):
            earlier = self.line_of_section[key]
            raise Fault(f"{section} repeats the section on line {earlier}. Give one problem, and each once.")
        self.line_of_section[key] = self.line
        self.line_of_section[section] = self.line
        line_readers: dict[str, _LineReader] = {
            "NAME": self._refuse_stray_line,
            "OBJSENSE": self._read_sense,
            "OBJSENS": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "COLUMNS": self._read_column,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "BOUNDS": self._read_bound,
            "QUADOBJ": self._read_quadratic,
            "ENDATA": self._ignore,
        }
        read_line = line_readers[key]
        if argument and section.startswith("OBJ"):
            read_line(argument)
        return read_line

    def _without_comment(self, fields: list[str]) -> list[str]:
        """From the third field on, one that begins with $ starts a comment, unless it is a declared name."""
        for k, field in enumerate(fields[2:], start=2):
            if field.startswith("$") and field not in self.rows and field not in self.columns:
                return fields[:k]
        return fields

    def _ignore(self, _: list[str]) -> None:
        """Text after ENDATA is no part of the problem."""

    def _refuse_stray_line(self, fields: list[str]) -> None:
        raise Fault(f"expected a section such as ROWS, and found {shown(fields[0])}. Start a comment with *.")

    def _refuse_unsupported(self, _: list[str]) -> None:
        raise Fault(
            f"{self.section} declares {UNSUPPORTED[self.section]}, which are not supported. Remove the section."
        )

    def _malformed(self, fields: list[str], form: str) -> Fault:
        line = shown(" ".join(fields))
        return Fault(f"a line under {self.section} is {form}; got {line}. Correct it, or the name of the section.")

    def _read_sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _IS_MAXIMUM:
            raise self._malformed(fields, "MIN or MAX")
        self.maximize = _IS_MAXIMUM[fields[0].upper()]

    def _read_objective_name(self, fields: list[str]) -> None:
        self.objective = " ".join(fields)

    def _objective_name(self) -> str | None:
        """The row that OBJNAME names, or else the first N row."""
        n_rows = (name for name, kind in zip(self.rows, self.row_kinds, strict=True) if kind == "N")
        return self.objective or next(n_rows, None)

    def _read_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise self._malformed(fields, "N, E, L or G and a name")
        if fields[1] in self.rows:
            raise Fault(f"the row {shown(fields[1])} is declared twice. Give each row its own name.")
        self.rows[fields[1]] = len(self.rows)
        self.row_kinds.append(fields[0].upper())

    def _row_index(self, name: str) -> int:
        if name not in self.rows:
            raise Fault(f"{shown(name)} is not a row. Correct the name, or declare it under ROWS.")
        return self.rows[name]

    def _column_index(self, name: str) -> int:
        if name not in self.columns:
            raise Fault(f"{shown(name)} is not a variable. Correct the name, or list it under COLUMNS.")
        return self.columns[name]

    def _pairs(self, fields: list[str], form: str) -> Iterator[tuple[str, str]]:
        """The pairs of a name and a value after the first field. `form` describes such a line, for the message."""
        if len(fields) < 3 or not len(fields) % 2:
            raise self._malformed(fields, form)
        return zip(fields[1::2], fields[2::2], strict=True)

    def _read_column(self, fields: list[str]) -> None:
        is_marker = len(fields) > 2 and fields[-2].strip("'\"").upper() == "MARKER" and fields[-2] not in self.rows
        if is_marker:
            mark = fields[-1].strip("'\"").upper()
            if mark not in ("INTORG", "INTEND"):
                raise Fault(f"the marker {shown(mark)} declares a special ordered set. {_RELAX_ADVICE}")
            self.within_integer_markers = mark == "INTORG"
            return
        if self.within_integer_markers:
            raise Fault(f"the marker INTORG makes {shown(fields[0])} an integer variable. {_RELAX_ADVICE}")
        if self.cards.fixed and self.current_column and self.cards.lines[self.line - 1][:THIRD_FIELD].isspace():
            fields = [self.current_column, *fields]  # a blank name continues the column
        pairs = self._pairs(fields, "a variable, and then pairs of a row and a value")
        self.current_column = fields[0]
        j = self.columns.setdefault(self.current_column, len(self.columns))
        for name, value in pairs:
            self.linear.add(self._row_index(name), j, number(value), self.line)

    def _require_one_set(self, name: str) -> None:
        if not name:
            return
        first = self.set_of_section.setdefault(self.section, name)
        if name != first:
            raise Fault(f"{self.section} has a second set, {shown(name)}, after {shown(first)}. Keep only one.")

    def _read_row_values(self, fields: list[str]) -> None:
        """A line of RHS or RANGES."""
        if not len(fields) % 2:  # the set's name is left out
            fields = ["", *fields]
        values = self.row_values[self.section]
        for name, word in self._pairs(fields, "a set's name, and then pairs of a row and a value"):
            i = self._row_index(name)
            value = number(word, finite=False)
            if values.setdefault(i, value) != value:
                raise Fault(f"{self.section} gives the row {shown(name)} a second value. Keep only one.")
        self._require_one_set(fields[0])

    def _read_bound(self, fields: list[str]) -> None:
        """A line of BOUNDS: the kind, any set's name, the variable, and any value. It is taken apart from its end."""
        kind = fields[0].upper() if fields else ""
        rest = fields[1:]
        if kind in _DISCRETE:
            raise Fault(f"the bound {kind} declares a variable to be {_DISCRETE[kind]}. {_RELAX_ADVICE}")
        value = math.inf
        if kind in ("UP", "LO", "FX") and len(rest) in (2, 3):
            value = number(rest.pop(), finite=False)
        elif kind not in ("FR", "MI", "PL") or not 1 <= len(rest) <= 3:
            raise self._malformed(fields, "UP, LO, FX, FR, MI or PL, a set's name, a variable and any value")
        elif len(rest) == 3 or (len(rest) == 2 and rest[0] in self.columns and rest[1] not in self.columns):
            number(rest.pop(), finite=False)  # some writers give these a value, which means nothing
        j = self._column_index(rest.pop())
        self._require_one_set(rest[0] if rest else "")
        if self.bounds.setdefault((kind, j), value) != value:
            raise Fault(f"this variable has a second {kind} bound. Keep only one.")
        if kind in ("LO", "FX"):
            self.lower[j] = value
        elif kind in ("FR", "MI"):
            self.lower[j] = -math.inf
        if kind in ("UP", "FX"):
            self.upper[j] = value
        elif kind in ("FR", "PL"):
            self.upper[j] = math.inf

    def _read_quadratic(self, fields: list[str]) -> None:
        for name, value in self._pairs(fields, "two variables and a value"):
            self.quadratic.add(self._column_index(fields[0]), self._column_index(name), number(value), self.line)
            self.digits.append(printed_digits(value))

    def program(self) -> Program:
        """The program that the lines state. Raises LineError for a fault that no one line shows."""
        row_names = list(self.rows)
        column_names = list(self.columns)
        n = len(column_names)
        A = matrix(self.cards, self.linear, row_names, column_names)
        c, constant = self._linear_objective(A)

        Q = sp.csr_array((n, n))
        # The key QUADOBJ is set for any section of Q, so the other two are looked for first.
        section = next((name for name in reversed(QUADRATIC) if name in self.line_of_section), None)
        if section is not None:
            Q = hessian(self.cards, self.quadratic, column_names, section)
            Q = convex(self.cards, Q, self.quadratic, self.digits, self.line_of_section[section], self.maximize)

        kinds = np.array(self.row_kinds)
        constraints = np.flatnonzero(kinds != "N")
        row_lower, row_upper = _row_bounds(kinds, self.row_values["RHS"], self.row_values["RANGES"])
        # By the format's tradition, a negative upper bound alone removes the lower bound of zero.
        implied_lower = {j: -math.inf for j, value in self.upper.items() if value < 0}
        return Program(
            variables=column_names,
            rows=[row_names[i] for i in constraints],
            c=c,
            Q=Q,
            constant=constant,
            maximize=self.maximize,
            A=A[constraints],
            row_lower=row_lower[constraints],
            row_upper=row_upper[constraints],
            lower=_vector(implied_lower | self.lower, n, default=0.0),
            upper=_vector(self.upper, n, default=math.inf),
        )

    def _linear_objective(self, A: Sparse) -> tuple[Array, float]:
        """c and the constant, from the matrix of all rows. Both are zero in a file with no N row."""
        name = self._objective_name()
        if name is None:
            return np.zeros(A.shape[1]), 0.0
        if name not in self.rows or self.row_kinds[self.rows[name]] != "N":
            raise self.cards.error(self.line_of_section["OBJNAME"], f"{shown(name)} is no N row. Correct the name.")
        i = self.rows[name]
        return A[[i]].toarray()[0], -self.row_values["RHS"].get(i, 0.0)


def _row_bounds(kinds: Any, right_sides: dict[int, float], ranges: dict[int, float]) -> tuple[Array, Array]:
    """The lower and the upper bound of each row. One of the two is b, and the other lies a width away from it."""
    b = _vector(right_sides, len(kinds), default=0.0)
    R = _vector(ranges, len(kinds), default=math.nan)
    width_without_range = np.where(kinds == "E", 0.0, np.inf)
    width = np.where(np.isnan(R), width_without_range, np.abs(R))
    b_is_upper = (kinds == "L") | ((kinds == "E") & (R < 0))
    step = np.where(b_is_upper, -width, width)
    # An infinite width reaches infinity from any b, even from the opposite infinity.
    other_end = np.where(np.isinf(step), 0.0, b) + step
    return np.where(b_is_upper, other_end, b), np.where(b_is_upper, b, other_end)


def _vector(given: dict[int, float], size: int, default: float) -> Array:
    """A vector from some of its entries, with ±∞ for the sizes by which files mean infinity."""
    values = np.full(size, default)
    values[list(given)] = list(given.values())
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)
