"""CSDP's solution format: a line with y, and then the entries of Z and X."""

from collections.abc import Iterator
from decimal import MAX_PREC, localcontext

import numpy as np

from framework.formats.files import PathLike, atomic
from framework.model.arrays import Array
from framework.model.errors import InputError
from framework.model.problem import Problem
from framework.model.result import Result


def write_csdp(path: PathLike, problem: Problem, result: Result) -> None:
    """Save a result as CSDP would. Its dual is ΣyᵢFᵢ − Z = F₀ with F₀ = −C, so its y is our −y and its Z is our S.

    After a solve with `digits`, the numbers have all their digits. Raises InputError for a second-order cone.
    """
    if len(problem.layout.numbers("second_order")):
        raise InputError("CSDP's format cannot hold second-order cones. Save the solution as .npz or .mat.")
    with atomic(path) as file:
        point = result.exact or result
        with localcontext(prec=MAX_PREC):  # even a change of sign would round a Decimal
            y = 0 - point.y  # unlike −y, this has no negative zeros
        file.write(f"{' '.join(map(str, y.tolist()))}\n".encode())
        for matrix_number, matrix in ((1, point.S), (2, point.X)):
            blocks = [matrix] if problem.layout.bare else matrix
            for block_number, block in enumerate(blocks, start=1):
                file.writelines(text.encode() for text in _entries(f"{matrix_number} {block_number}", block))


def _entries(label: str, block: Array) -> Iterator[str]:
    """The nonzeros of the upper triangle, a row at a time: the whole text is many times the size of the matrix."""
    if block.ndim == 1:
        yield from (f"{label} {i} {i} {value}\n" for i, value in enumerate(block.tolist(), start=1) if value)
        return
    for i, row in enumerate(block):
        columns = i + np.flatnonzero(row[i:])
        head = f"{label} {i + 1}"
        pairs = zip((columns + 1).tolist(), row[columns].tolist(), strict=True)
        yield "".join([f"{head} {j} {value}\n" for j, value in pairs])
