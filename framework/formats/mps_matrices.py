"""The matrices of an MPS file, from the entries on its lines."""

import warnings
from array import array
from collections.abc import MutableSequence, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from framework.formats.mps_rounding import convexifying_shift, is_semidefinite
from framework.formats.mps_text import Cards, shown
from framework.model.arrays import SYMMETRY_TOLERANCE, Sparse
from framework.model.errors import InputWarning


class Entries(NamedTuple):
    """The entries of a matrix, in the order of the file."""

    rows: MutableSequence[int]
    columns: MutableSequence[int]
    values: MutableSequence[float]
    lines: MutableSequence[int]  # the number of the line that gives each, from 1

    @classmethod
    def empty(cls) -> "Entries":
        """No entries yet, in arrays of 64-bit numbers, which take less memory than lists."""
        return cls(array("q"), array("q"), array("d"), array("q"))

    def add(self, row: int, column: int, value: float, line: int) -> None:
        """Append one entry."""
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)


def matrix(cards: Cards, entries: Entries, rows: list[str], columns: list[str]) -> Sparse:
    """Assemble a matrix from named entries. A repeat raises LineError, as some programs add it and others drop it."""
    nonzero = np.flatnonzero(entries.values)
    i, j, values, lines = (np.asarray(part)[nonzero] for part in entries)
    M = sp.csr_array((values, (i, j)), (len(rows), len(columns)))
    if M.nnz < len(values):  # SciPy has added up repeated entries
        order = np.lexsort((i, j))
        same_as_next = (np.diff(i[order]) == 0) & (np.diff(j[order]) == 0)
        k = int(same_as_next.argmax())
        first, second = order[k : k + 2]
        raise cards.error(
            int(lines[second]),
            f"the entry of {shown(columns[j[first]])} and {shown(rows[i[first]])} is given twice, here and on line "
            f"{lines[first]}. Give each entry once.",
        )
    return M


def hessian(cards: Cards, entries: Entries, names: list[str], section: str) -> Sparse:
    """Assemble the symmetric Q, with both triangles, on the variables `names`.

    QUADOBJ lists one triangle and QMATRIX both. Programs differ on QSECTION, so its entries decide. LineError is raised
    if an entry is repeated, if QUADOBJ has one in both triangles, or if two given triangles differ.
    """
    Q = matrix(cards, entries, names, names)

    def refuse(is_wrong: Sparse, fault: str) -> None:
        """Raise for the first wrong entry, at the last line that gives it or its mirror image."""
        if not is_wrong.count_nonzero():
            return
        rows, columns = is_wrong.nonzero()
        pair = {int(rows[0]), int(columns[0])}
        places = zip(entries.rows, entries.columns, entries.lines, strict=True)
        last_line = max(line for i, j, line in places if {i, j} == pair)
        variables = " and ".join(shown(names[k]) for k in sorted(pair))
        raise cards.error(last_line, f"the entry of {variables} {fault}")

    in_both_triangles = sp.triu(Q != 0, 1).multiply(Q.T != 0)
    if section == "QUADOBJ":
        refuse(in_both_triangles, "is in both triangles. Give one under QUADOBJ, or call the section QMATRIX.")
    if section == "QMATRIX" or in_both_triangles.count_nonzero():
        is_asymmetric = abs(Q - Q.T) > SYMMETRY_TOLERANCE * abs(Q)
        refuse(
            is_asymmetric, f"differs across the diagonal. Give both triangles under {section}, or one under QUADOBJ."
        )
        Q = Q / 2 + Q.T / 2
    else:
        Q = Q + sp.triu(Q, 1).T + sp.tril(Q, -1).T
    return sp.csr_array(Q)


def convex(cards: Cards, Q: Sparse, entries: Entries, digits: Sequence[int], line: int, maximize: bool) -> Sparse:
    """Return a Q that makes the problem convex: positive semidefinite, or negative if it maximises.

    If rounding has made Q indefinite, its diagonal is moved, with an InputWarning. If rounding cannot explain it,
    LineError is raised. `digits` has the significant digits that are printed of each of the `entries`, and `line` is
    the number of the line that opens Q's section.
    """
    sense = -1.0 if maximize else 1.0
    if is_semidefinite(sense * Q):
        return Q
    shift = convexifying_shift(sense * Q, digits, entries.values)
    if shift is None:
        fault = "is maximised, and Q has a positive" if maximize else "is minimised, and Q has a negative"
        raise cards.error(
            line,
            f"the problem is not convex: the objective {fault} eigenvalue, beyond what the rounding of its digits "
            "explains. Only convex problems are supported.",
        )
    warnings.warn(
        f"{cards.path}, line {line}: Q is indefinite, but by no more than the rounding of its digits explains. Its "
        f"diagonal is {'lowered' if maximize else 'raised'} by up to {shift.max():.2g} to make the problem convex, "
        "and the results are those of that problem. Write Q with more digits to avoid this.",
        InputWarning,
        stacklevel=6,  # the caller of fw.read
    )
    return sp.csr_array(Q + sp.diags_array(sense * shift))
