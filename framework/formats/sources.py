"""The ways back from the standard form to a file's own variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from framework.model.arrays import Array, Indices
from framework.model.problem import Point


@dataclass(frozen=True, eq=False)
class Names:
    """A variable is shift + factor·x[position], and a row's dual is factor·y[position]. A factor may be 0."""

    variable_names: list[str]
    variable_positions: Indices
    variable_factors: Array
    variable_shifts: Array
    row_names: list[str]
    row_positions: Indices
    row_factors: Array
    maximize: bool

    def solution(self, point: Point, ray: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        values = _picked(point.x, self.variable_positions, self.variable_factors) + (
            0.0 if ray else self.variable_shifts
        )
        duals = _picked(-point.y if self.maximize and not ray else point.y, self.row_positions, self.row_factors)
        return (
            dict(zip(self.variable_names, values.tolist(), strict=True)),
            dict(zip(self.row_names, duals.tolist(), strict=True)),
        )


def _picked(vector: Array, positions: Indices, factors: Array) -> Array:
    values, kept = np.zeros(len(factors)), factors != 0
    values[kept] += factors[kept] * vector[positions[kept]]
    return values


@dataclass(frozen=True)
class Stacked:
    """SeDuMi's x, y and s, which are the packed point itself."""

    def solution(self, point: Point, ray: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        return {"x": point.x}, {"y": point.y, "s": point.s}
