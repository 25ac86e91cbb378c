"""The ways back from the standard form to a file's own variables.

Each class is a `Source` of `framework.model.problem`. x, y and s are the packed point of the standard form, which
always minimises. So the duals of a file that maximises change their sign. A ray is a direction or a certificate, and
takes neither that sign nor any shift.

The names of the fields are keys of a saved problem; see `npz_sources`.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Sparse
from framework.model.problem import Point


@dataclass(frozen=True, eq=False)
class Names:
    """An MPS file's variables and duals, by their names.

    Attributes
    ----------
    variable_names, variable_positions, variable_factors, variable_shifts
        A variable is shift + factor·x[position]. A fixed one has the factor 0.
    row_names, row_positions, row_factors
        A row's dual is factor·y[position]. A row without bounds has the factor 0.
    maximize : bool
        Whether the file maximises.
    """

    variable_names: list[str]
    variable_positions: Indices
    variable_factors: Array
    variable_shifts: Array
    row_names: list[str]
    row_positions: Indices
    row_factors: Array
    maximize: bool

    def solution(self, point: Point, ray: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """The value of each variable, and the dual of each row."""
        shifts = 0.0 if ray else self.variable_shifts
        values = _picked(point.x, self.variable_positions, self.variable_factors) + shifts
        y = -point.y if self.maximize and not ray else point.y
        duals = _picked(y, self.row_positions, self.row_factors)
        return (
            dict(zip(self.variable_names, values.tolist(), strict=True)),
            dict(zip(self.row_names, duals.tolist(), strict=True)),
        )


def _picked(vector: Array, positions: Indices, factors: Array) -> Array:
    """factors·vector[positions], where a position with the factor 0 is not read."""
    is_used = factors != 0
    values = np.zeros(len(factors))
    values[is_used] += factors[is_used] * vector[positions[is_used]]
    return values


def rotation(size: int, starts: Indices) -> Sparse:
    """The map between second-order cones, x₀ ≥ ‖x₁…‖, and rotated ones, 2x₀x₁ ≥ ‖x₂…‖².

    It acts on packed vectors of length `size`. In each cone that begins at one of the `starts`, it replaces the first
    two entries by (x₀ ± x₁)/√2, and it keeps all others. It is symmetric, and its own inverse.
    """
    root_half = np.sqrt(0.5)
    diagonal = np.ones(size)
    diagonal[starts] = root_half
    diagonal[starts + 1] = -root_half
    rows = np.r_[np.arange(size), starts, starts + 1]
    columns = np.r_[np.arange(size), starts + 1, starts]
    values = np.r_[diagonal, np.full(2 * len(starts), root_half)]
    return sp.csr_array((values, (rows, columns)), (size, size))


@dataclass(frozen=True, eq=False)
class Stacked:
    """SeDuMi's x, y and s: the packed point itself, but for the rotated cones, which begin at `rotated`."""

    rotated: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    def solution(self, point: Point, ray: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """The variable x, and the duals y and s."""
        R = rotation(len(point.x), self.rotated)
        return {"x": R @ point.x}, {"y": point.y, "s": R @ point.s}


@dataclass(frozen=True, eq=False)
class Conic:
    """A CBF file's variables and duals, under its keywords.

    Attributes
    ----------
    variable_positions, variable_factors : Indices, Array
        A scalar variable is factor·x[position], after the rotation.
    rotated : Indices
        The positions at which the rotated cones begin.
    row_count : int
        The number of the file's scalar rows, which are the first constraints.
    variable_matrices, row_matrices : Indices
        Rows of (position, order), for the matrices of PSDVAR and of PSDCON.
    maximize : bool
        Whether the file maximises.
    """

    variable_positions: Indices
    variable_factors: Array
    rotated: Indices
    row_count: int
    variable_matrices: Indices
    row_matrices: Indices
    maximize: bool

    def solution(self, point: Point, ray: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """The variables VAR, PSDVAR_0, …, and the duals CON, PSDCON_0, …."""
        x = rotation(len(point.x), self.rotated) @ point.x
        variables = {"VAR": _picked(x, self.variable_positions, self.variable_factors)}
        variables |= _matrices("PSDVAR", x, self.variable_matrices)
        sign = -1.0 if self.maximize and not ray else 1.0
        duals = {"CON": sign * point.y[: self.row_count]}
        duals |= _matrices("PSDCON", sign * point.s, self.row_matrices)
        return variables, duals


def _matrices(name: str, packed: Array, places: Indices) -> dict[str, Array]:
    """The matrices at these (position, order) of a packed vector, as name_0, name_1, and so on."""
    return {f"{name}_{k}": packed[start : start + n * n].reshape(n, n) for k, (start, n) in enumerate(places.tolist())}
