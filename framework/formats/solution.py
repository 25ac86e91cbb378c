"""Solution files: plain arrays for NumPy or MATLAB, and a listing by name."""

import csv
import io
from typing import Any

import numpy as np

from framework.formats.files import PathLike, atomic
from framework.formats.sources import Names
from framework.model.problem import Problem
from framework.model.result import Result, with_names

FORMAT_VERSION = 1


def write_solution(path: PathLike, problem: Problem, result: Result) -> None:
    """Save a result under exactly this name. `numpy.load` opens it, with no pickles."""
    with atomic(path) as file:
        np.savez(file, **_arrays(problem, result))


def write_matlab(path: PathLike, problem: Problem, result: Result) -> None:
    """Save the same arrays as a MAT-file, with vectors as columns and lists of names as cell arrays."""
    from scipy.io import savemat

    arrays = _arrays(problem, result)
    arrays |= {key: np.array(value, object) for key, value in arrays.items() if isinstance(value, list)}
    with atomic(path) as file:
        savemat(file, arrays, oned_as="column")


def write_listing(path: PathLike, problem: Problem, result: Result, delimiter: str) -> None:
    """Save the variables and duals of a problem with names, one a line. The entries of a vector count from 1."""
    result, text = with_names(problem, result), io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(("kind", "name", "value"))
    facts = {"format_version": FORMAT_VERSION, "status": result.status.value, "objective": result.objective}
    for kind, values in (("result", facts), ("variable", result.variables), ("dual", result.duals)):
        for name, value in (values or {}).items():
            if isinstance(value, np.ndarray):
                writer.writerows((kind, f"{name}({k})", entry) for k, entry in enumerate(value.tolist(), start=1))
            else:
                writer.writerow((kind, name, value))
    with atomic(path) as file:
        file.write(text.getvalue().encode())


def _arrays(problem: Problem, result: Result) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        "format": "kernelpath-solution",
        "format_version": FORMAT_VERSION,
        "status": result.status.value,
        "objective": result.objective,
        "dual_objective": result.dual_objective,
        "errors": np.array(result.errors, np.float64),
        "block_kinds": [block.kind for block in problem.layout.blocks],
        "y": result.y,
    }
    for name, value in (("X", result.X), ("S", result.S)):
        arrays |= {f"{name}_{k}": block for k, block in enumerate([value] if problem.layout.bare else value)}
    result = with_names(problem, result)
    variables, duals = result.variables or {}, result.duals or {}
    if not isinstance(problem.source, Names):
        return arrays | variables | duals
    arrays |= {"variable_names": list(variables), "variables": np.array(list(variables.values()))}
    return arrays | {"row_names": list(duals), "duals": np.array(list(duals.values()))}
