"""The solution file: a NumPy .npz archive of plain arrays."""

from typing import Any

import numpy as np

from framework.formats.files import PathLike, atomic
from framework.model.problem import Problem
from framework.model.result import Result

FORMAT_VERSION = 1


def write_solution(path: PathLike, problem: Problem, result: Result) -> None:
    """Save a result under exactly this name. `numpy.load` opens it, with no pickles."""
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
    with atomic(path) as file:
        np.savez(file, **arrays)
