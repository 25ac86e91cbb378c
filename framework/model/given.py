"""Numbers as the caller gave them, where a double cannot hold them. Only a solve to many digits reads them."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Blocks
from framework.model.layout import Layout, as_blocks

Number: TypeAlias = float | Fraction  # a float stands for its binary value
Entries: TypeAlias = dict[tuple[int, int], Number]  # a sparse matrix, by row and column

# A problem's data is one matrix, with a row for each constraint and a column for each packed position. Besides those:
OBJECTIVE = -1  # the row of C
CONSTANTS = -1  # the column of b, and of the objective's constant
_LARGEST_WHOLE_DOUBLE = 2**53


def real(value: Any) -> Any:
    """A Decimal as the equal Fraction, which Python counts as a real number. Anything else stays as it is."""
    return Fraction(value) if isinstance(value, Decimal) and value.is_finite() else value


def unrounded(value: Any) -> dict[int, Fraction]:
    """The entries of an array that its doubles would round, by their places in the flattened array."""
    if value is None or sp.issparse(value):
        return {}
    array = np.asarray(value)
    has_huge_integers = array.dtype.kind in "iu" and (np.abs(array) > _LARGEST_WHOLE_DOUBLE).any()
    if array.dtype.kind != "O" and not has_huge_integers:
        return {}
    numbers = enumerate(map(real, array.ravel().tolist()))
    return {k: Fraction(number) for k, number in numbers if isinstance(number, Rational) and number != float(number)}


def unrounded_blocks(value: Blocks, layout: Layout) -> dict[int, Fraction]:
    """The same by packed positions, for a value in the shape of C that the layout has checked."""
    numbers = {}
    for k, part in enumerate(as_blocks(value, len(layout.blocks), layout.bare)):
        for place, number in unrounded(part).items():
            block = layout.blocks[k]
            is_diagonal_of_matrix = block.is_matrix and np.ndim(part) == 1
            stride = block.order + 1 if is_diagonal_of_matrix else 1
            numbers[layout.offsets[k] + stride * place] = number
    return numbers


def unrounded_data(rows: Sequence[dict[int, Fraction]], b: Any, constant: Any) -> Entries:
    """What the doubles of a problem would round. `rows` has that for C, and then for each constraint matrix."""
    entries: Entries = {}
    for row, numbers in enumerate(rows, start=OBJECTIVE):
        entries |= {(row, position): number for position, number in numbers.items()}
    entries |= {(row, CONSTANTS): number for row, number in unrounded(b).items()}
    if unrounded(constant):
        entries[OBJECTIVE, CONSTANTS] = Fraction(constant)
    return entries


def entries_of(matrix: Any) -> Entries:
    """The nonzeros of a dense or a sparse matrix of doubles."""
    sparse = sp.coo_array(matrix)
    places = zip(sparse.row.tolist(), sparse.col.tolist(), strict=True)
    return dict(zip(places, sparse.data.tolist(), strict=True))
