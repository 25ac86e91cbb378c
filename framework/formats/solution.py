"""Solution files: plain arrays for NumPy or MATLAB, and a listing by name.

docs/formats.md defines the keys and the lines. Each writer takes the problem with its result, replaces an older file
only when the new one is complete, and raises InputError if the file cannot be written.
"""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np

from framework.formats.files import PathLike, atomic
from framework.formats.sources import Conic, Names
from framework.formats.spreadsheet import csv_text
from framework.model.arrays import Array
from framework.model.problem import Problem
from framework.model.result import Exact, Result, with_names

LISTING_VERSION = 1


def write_solution(path: PathLike, problem: Problem, result: Result) -> None:
    """Save a result under exactly this name. `numpy.load` opens it, with no pickles."""
    with atomic(path) as file:
        np.savez(file, **_arrays(problem, result))


def solution_bytes(problem: Problem, result: Result) -> bytes:
    """The content of that file."""
    content = io.BytesIO()
    np.savez(content, **_arrays(problem, result))
    return content.getvalue()


def write_matlab(path: PathLike, problem: Problem, result: Result) -> None:
    """Save the same arrays as a MAT-file, with vectors as columns and lists of names as cell arrays."""
    from scipy.io import savemat

    arrays = _arrays(problem, result)
    arrays |= {key: np.array(value, object) for key, value in arrays.items() if isinstance(value, list)}
    with atomic(path) as file:
        savemat(file, arrays, oned_as="column")


def write_listing(path: PathLike, problem: Problem, result: Result, delimiter: str) -> None:
    """Save the variables and duals one a line. A problem without names has its packed x, y and s listed."""
    text = csv_text(_listing(problem, with_names(problem, result)), delimiter)
    with atomic(path) as file:
        file.write(text.encode())


def _listing(problem: Problem, result: Result) -> Iterable[tuple[str, str, object]]:
    """The rows of the listing, with its header."""
    yield "kind", "name", "value"
    facts = {"format_version": LISTING_VERSION, "status": result.status.value, "objective": result.objective}
    variables = {"x": _packed(result.X)} if result.variables is None else result.variables
    duals = {"y": result.y, "s": _packed(result.S)} if result.duals is None else result.duals
    exact = {} if result.exact is None else result.exact.as_text() | _exact_point(problem, result.exact)
    for kind, values in (("result", facts), ("variable", variables), ("dual", duals), ("exact", exact)):
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                for index, entry in _indexed(problem, value):
                    yield kind, name + index, entry
            else:
                yield kind, name, value


def _indexed(problem: Problem, array: Array) -> Iterable[tuple[str, float]]:
    """The entries as the problem's file counts them: CBF from 0 and in the lower triangle, and MATLAB from 1."""
    if not isinstance(problem.source, Conic):
        return ((f"({k})", entry) for k, entry in enumerate(array.tolist(), start=1))
    if array.ndim == 1:
        return ((f"[{k}]", entry) for k, entry in enumerate(array.tolist()))
    return ((f"[{i}][{j}]", entry) for i, row in enumerate(array) for j, entry in enumerate(row[: i + 1].tolist()))


def _exact_point(problem: Problem, exact: Exact) -> dict[str, Any]:
    """The packed X, the y and the packed S in decimals."""
    X, S = ([matrix] if problem.layout.bare else matrix for matrix in (exact.X, exact.S))
    return {"X": _packed(X), "y": exact.y, "S": _packed(S)}


def _packed(blocks: Any) -> Array:
    return np.concatenate([block.ravel() for block in blocks])


def _arrays(problem: Problem, result: Result) -> dict[str, Any]:
    """The content of a .npz or .mat solution file, by key."""
    has_cones = len(problem.layout.numbers("second_order")) > 0
    arrays: dict[str, Any] = {
        "format": "kernelpath-solution",
        "format_version": 2 if has_cones else 1,
        "status": result.status.value,
        "objective": result.objective,
        "dual_objective": result.dual_objective,
        "errors": np.array(result.errors, np.float64),
        "block_kinds": [block.kind for block in problem.layout.blocks],
        "y": result.y,
    }
    if has_cones:  # an array for each of many small cones is slow to write and to read
        arrays |= {"block_orders": problem.layout.orders, "X": _packed(result.X), "S": _packed(result.S)}
    else:
        for name, matrix in (("X", result.X), ("S", result.S)):
            blocks = [matrix] if problem.layout.bare else matrix
            arrays |= {f"{name}_{k}": block for k, block in enumerate(blocks)}

    if result.exact is not None:
        arrays |= {f"exact_{name}": text for name, text in result.exact.as_text().items()}
        point = _exact_point(problem, result.exact)
        arrays |= {f"exact_{name}": [str(entry) for entry in vector] for name, vector in point.items()}

    result = with_names(problem, result)
    variables = result.variables or {}
    duals = result.duals or {}
    if not isinstance(problem.source, Names):
        return arrays | variables | duals
    # An MPS file has a name for each number, so its names and its numbers each make one array.
    return arrays | {
        "variable_names": list(variables),
        "variables": np.array(list(variables.values())),
        "row_names": list(duals),
        "duals": np.array(list(duals.values())),
    }
