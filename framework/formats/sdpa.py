"""SDPA files, sparse and dense: maximise F₀•X subject to Fᵢ•X = cᵢ and X ⪰ 0.

The *header* gives m, the number of blocks, their sizes and the vector c. A negative size is a diagonal block. Then
come F₀, …, Fₘ. The sparse form has one *entry* a line, which stands for its mirror image too:

    matrix  block  row  column  value

Matrices count from 0, and the rest from 1. The dense form lists each matrix in full, but only the diagonal of a
diagonal block.
"""

import warnings
from array import array
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.formats.files import decoded, format_suffix
from framework.formats.sdpa_text import Text, Written
from framework.model.arrays import SYMMETRY_TOLERANCE, Array, Indices, Mask, Sparse
from framework.model.errors import InputError
from framework.model.given import CONSTANTS, OBJECTIVE, Entries
from framework.model.layout import Block, Layout
from framework.model.problem import Problem

_FIELDS = 5  # matrix, block, row, column, value
_ENTRY = np.dtype([("place", np.int32, 4), ("value", np.float64)])  # three times as quick to parse as five floats
_LARGEST_COUNT = 2**53  # beyond it a double no longer tells whole numbers apart


@dataclass(frozen=True)
class _Header:
    layout: Layout
    c: list[Any]
    end: int  # the index of the first line after it


def read_sdpa(path: Path, raw: bytes) -> Problem:
    """The problem with C = −F₀, Aᵢ = Fᵢ and b = c in the content `raw` of a file. Raises InputError for any fault."""
    text = Text(path, decoded(path, raw).text.split("\n"))
    header = _header(text)
    F, is_dense = _matrices(text, header)
    problem = Problem.from_packed(header.layout.blocks, -F[:1], F[1:], np.array(header.c), maximize=True)
    problem.unrounded = partial(_as_written, path, raw, is_dense)
    return problem


def _as_written(path: Path, raw: bytes, is_dense: bool) -> Entries:
    """The decimals of a file that has been read and checked once, in full."""
    text = Text(path, decoded(path, raw).text.split("\n"), Written)
    header = _header(text)
    layout = header.layout
    rows: list[Any] = [numbers for _, numbers in text.rows(header.end)]
    written = {}  # by the number of the matrix, and the packed position
    if is_dense:
        numbers = (number for row in rows for number in row)
        written = {divmod(k, layout.size): number for k, number in enumerate(numbers) if number}
    else:
        for *place, number in rows:
            matrix, k, i, j = map(int, place)
            stride = layout.blocks[k - 1].order * layout.blocks[k - 1].is_matrix
            if number:
                written[matrix, layout.offsets[k - 1] + (i - 1) * stride + j - 1] = number

    entries: Entries = {(i, CONSTANTS): Fraction(number.word) for i, number in enumerate(header.c)}
    for (matrix, position), number in written.items():
        value = Fraction(number.word)
        entries[OBJECTIVE + matrix, position] = value if matrix else -value
    return entries


def _header(text: Text) -> _Header:
    if not any(text.header_numbers(index, 1, counts=True) for index in range(len(text.lines))):
        raise InputError(f"{text.path} is empty, or holds only comments. Give a problem in SDPA format.")
    index, (m,) = _counts(text, 0, 1, "the number of constraints", least=0)
    index, (count,) = _counts(text, index + 1, 1, "the number of blocks", least=1)
    index, sizes = _counts(text, index + 1, count, "the block sizes", least=-_LARGEST_COUNT)
    try:
        blocks = tuple(Block("semidefinite" if size > 0 else "nonnegative", abs(size)) for size in sizes)
        layout = Layout(blocks, sparse=True)
    except InputError as error:
        raise text.error(index, str(error)) from None
    c: list[float] = []
    if m:
        index, c = _take(text, index + 1, m, "the vector c", counts=False)
    return _Header(layout, c, index + 1)


def _take(text: Text, start: int, count: int, what: str, counts: bool) -> tuple[int, list[float]]:
    """Read `count` numbers of the header from line `start` on, and return the index of their last line with them.

    They may fill several lines, but must end where a line's numbers end. `what` names them in messages.
    """
    numbers: list[float] = []
    first_index = start
    for index in range(start, len(text.lines)):
        more = text.header_numbers(index, count - len(numbers), counts)
        if not more:
            continue
        if not numbers:
            first_index = index
        if len(numbers) + len(more) > count:
            found = f"{len(numbers)} before line {index + 1}, which has {len(more)} more" if numbers else len(more)
            raise text.error(
                first_index,
                f"expected {count} number(s) for {what}, and found {found}. "
                "Check the counts in the header, and write decimals with a point.",
            )
        numbers += more
        if len(numbers) == count:
            return index, numbers
    raise _cut_short(text, len(numbers), count, what)


def _cut_short(text: Text, found: int, count: int, what: str) -> InputError:
    """The error for a file that ends too early, at its last line that is not blank."""
    last = next(index for index in reversed(range(len(text.lines))) if text.lines[index].strip())
    return text.error(
        last, f"the file ends after {found} of the {count} number(s) for {what}. Check that it is not cut short."
    )


def _counts(text: Text, start: int, count: int, what: str, least: int) -> tuple[int, list[int]]:
    """As `_take`, for whole numbers from `least` up."""
    index, numbers = _take(text, start, count, what, counts=True)
    for number in numbers:
        if not number.is_integer() or not least <= number <= _LARGEST_COUNT:
            wanted = f"a whole number from {least} to 2⁵³" if least >= 0 else "whole numbers below 2⁵³ in size"
            raise text.error(index, f"{what} must be {wanted}; got {number:g}.")
    return index, [int(number) for number in numbers]


def _matrices(text: Text, header: _Header) -> tuple[Sparse, bool]:
    """F₀, …, Fₘ as packed rows, and whether the form is dense. The suffix .dat serves both, so the content decides."""
    first_row = next(text.rows(header.end), None)
    if first_row is None:
        if len(header.c):
            raise _cut_short(text, 0, _FIELDS, "the first entry of a matrix")
        return sp.csr_array((1, header.layout.size)), False
    index, numbers = first_row
    if _looks_dense(text, header, index, numbers):
        return _dense(text, header), True
    try:
        return _sparse(text, header, index), False
    except InputError:
        # Rows of five whole numbers can also begin a dense file; its symmetry then shows that it is one.
        has_off_diagonal = any(block.is_matrix and block.order > 1 for block in header.layout.blocks)
        if format_suffix(text.path) != ".dat-s" and has_off_diagonal:
            with suppress(InputError):
                return _dense(text, header), True
        raise


def _looks_dense(text: Text, header: _Header, index: int, numbers: list[float]) -> bool:
    """Whether a file is dense, by its suffix and by the numbers on the first line of its matrices."""
    suffix = format_suffix(text.path)
    has_braces = any("{" in line for line in text.lines[header.end : index + 1])
    may_be_entry = len(numbers) == _FIELDS and all(number.is_integer() and number >= 0 for number in numbers[:-1])
    if suffix == ".dat-s":
        return has_braces and not may_be_entry
    if not may_be_entry:
        return True
    return has_braces and (suffix == ".dat" or header.layout.blocks[0].order == _FIELDS)


def _columns(text: Text, start: int) -> Array:
    """The five columns of the entries. NumPy reads a clean file at once, and any other is read line by line."""
    # Older NumPy cuts an index such as 1.5 to an integer, with only a warning.
    with suppress(ValueError, Warning), warnings.catch_warnings(action="error", category=DeprecationWarning):
        table = np.loadtxt(text.lines[start:], _ENTRY, comments=None, ndmin=1)
        if np.isfinite(table["value"]).all():
            return np.array([*table["place"].T, table["value"]])
    values = array("d")
    for index, numbers in text.rows(start):
        if len(numbers) != _FIELDS:
            if len(numbers) > _FIELDS:
                advice = "Give one entry a line, and write decimals with a point."
            elif "**" in text.lines[index]:
                advice = "The asterisks mark a number that overflowed its field; write the file with wider fields."
            else:
                advice = "Complete the line, and check that the file is not cut short."
            raise text.error(
                index,
                f"an entry is five numbers (matrix, block, row, column, value), but {text.quoted(index)} has "
                f"{len(numbers)}. {advice}",
            )
        values.extend(numbers)
    return np.array(values).reshape(-1, _FIELDS).T


def _line_of(text: Text, start: int, entry: int) -> int:
    """The index of the line of an entry, where entry 0 is the first from line `start` on."""
    index, _ = next(islice(text.rows(start), int(entry), None))
    return index


def _sparse(text: Text, header: _Header, start: int) -> Sparse:
    """F₀, …, Fₘ as packed rows, from the entries that begin at line `start`."""
    layout = header.layout
    m = len(header.c)
    columns = _columns(text, start)

    def checked(values: Array, what: str, least: int, most: int | Indices) -> Indices:
        is_wrong = (values < least) | (values > most) | (values != np.floor(values))
        if is_wrong.any():
            k = int(is_wrong.argmax())
            raise text.error(
                _line_of(text, start, k),
                f"the {what} is {values[k]:.15g}, outside the whole numbers from {least} to "
                f"{np.broadcast_to(most, values.shape)[k]} that the header allows. Correct the entry or the header.",
            )
        return values.astype(np.intp)

    # Each of these arrays has one number for each entry. Indices now count from 0.
    matrix = checked(columns[0], "matrix number", 0, m)
    block = checked(columns[1], "block number", 1, len(layout.blocks)) - 1
    order = np.array([each.order for each in layout.blocks])[block]
    i = checked(columns[2], "row index", 1, order) - 1
    j = checked(columns[3], "column index", 1, order) - 1
    value = columns[4]
    is_in_matrix = np.array([each.is_matrix for each in layout.blocks])[block]
    is_wrong = ~is_in_matrix & (i != j) & (value != 0)
    if is_wrong.any():
        k = int(is_wrong.argmax())
        raise text.error(
            _line_of(text, start, k),
            f"entry ({i[k] + 1}, {j[k] + 1}) is off the diagonal, but block {block[k] + 1} is diagonal. "
            "Correct the entry, or give the block a positive size.",
        )

    # The packed places of (i, j) and of (j, i). A diagonal block is packed as a vector, and so has the stride 0.
    offset = np.array(layout.offsets)[block]
    stride = order * is_in_matrix
    position = offset + i * stride + j
    mirror = offset + j * stride + i

    def assembled(entries: Indices) -> tuple[Sparse, bool]:
        """F from these entries and their mirror images, and whether two of them fell on one place."""
        off_diagonal = entries[i[entries] != j[entries]]
        with_mirrors = np.concatenate([off_diagonal, entries])
        places = (matrix[with_mirrors], np.concatenate([mirror[off_diagonal], position[entries]]))
        F = sp.csr_array((value[with_mirrors], places), shape=(m + 1, layout.size))
        return F, F.nnz < len(with_mirrors)

    entries = np.flatnonzero(value)
    F, has_repeats = assembled(entries)
    if not has_repeats:
        return F

    # An entry may come once in each triangle, with one value. Whether any other repeat adds or replaces is unknown.
    # Sorting by the place in the upper triangle makes neighbours of the repeats.
    upper = np.minimum(position, mirror)
    entries = entries[np.lexsort((position[entries], upper[entries], matrix[entries]))]
    next_is_repeat = (np.diff(matrix[entries]) == 0) & (np.diff(upper[entries]) == 0)
    first = entries[:-1][next_is_repeat]
    second = entries[1:][next_is_repeat]
    is_wrong = (position[first] == position[second]) | _differ(value[first], value[second], np.abs(value[first]))
    if is_wrong.any():
        earlier, later = sorted((first[is_wrong][0], second[is_wrong][0]))
        raise text.error(
            _line_of(text, start, later),
            f"entry ({i[later] + 1}, {j[later] + 1}) of block {block[later] + 1} of matrix {matrix[later]} is given "
            f"twice: as {value[later]:.15g} here, and as {value[earlier]:.15g} on line "
            f"{_line_of(text, start, earlier) + 1}. Give each entry once, in one triangle.",
        )
    is_first = np.concatenate([[True], ~next_is_repeat])
    F, _ = assembled(entries[is_first])
    return F


def _differ(a: Array, b: Array, size: Array) -> Mask:
    """Where a and b differ by more than a symmetric matrix with entries of this size may."""
    return np.asarray(np.abs(a / 2 - b / 2) > SYMMETRY_TOLERANCE / 2 * size)  # halved, so that it cannot overflow


def _dense(text: Text, header: _Header) -> Sparse:
    """F₀, …, Fₘ as packed rows, from a file that lists all their numbers in that order."""
    layout = header.layout
    what = "the matrices of a dense SDPA file"
    count = (len(header.c) + 1) * layout.size
    values = array("d")
    line_indices = []
    line_ends = []  # how many values have been read by the end of each of those lines
    for index, numbers in text.rows(header.end):
        values.extend(numbers)
        line_indices.append(index)
        line_ends.append(len(values))
        if len(values) > count:
            raise text.error(index, f"there are more than the {count} numbers for {what}. Check the header's counts.")
    if len(values) < count:
        raise _cut_short(text, len(values), count, what)

    F = np.array(values).reshape(-1, layout.size)
    mirror = layout.transposed(np.arange(layout.size))
    is_asymmetric = _differ(F, F[:, mirror], np.abs(F).max(axis=1, keepdims=True))
    if is_asymmetric.any():
        first = int(is_asymmetric.argmax())
        matrix, position = divmod(first, layout.size)
        raise text.error(
            line_indices[int(np.searchsorted(line_ends, first, side="right"))],
            f"matrix {matrix} is not symmetric: {F[matrix, position]:.15g} here faces "
            f"{F[matrix, mirror[position]]:.15g} across the diagonal. A dense file gives both triangles.",
        )
    return sp.csr_array(F / 2 + F[:, mirror] / 2)
