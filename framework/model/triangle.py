"""Coordinates in which a symmetric matrix has each entry once, and • is still the dot product.

They are the lower triangle of each block, row by row, with the entries off the diagonal times √2:

    X ↦ (X₁₁, √2·X₂₁, X₂₂, √2·X₃₁, √2·X₃₂, X₃₃, …).

A 1-D block is its own coordinates.
"""

import numpy as np

from framework.model.arrays import Array, Indices
from framework.model.layout import Layout


class Triangle:
    """The maps between the packed vectors of a layout and those coordinates. Both act on the last axis."""

    def __init__(self, layout: Layout) -> None:
        positions = np.arange(layout.size)
        transposed = layout.transposed(positions)
        self.triangle: Indices = np.flatnonzero(transposed <= positions)  # the packed position of each coordinate
        # A coordinate has the weight 1 on the diagonal, and √2 off it.
        self.weights: Array = np.where(transposed == positions, 1.0, np.sqrt(2.0))[self.triangle]
        # The coordinate of each packed position.
        self.coordinate: Indices = np.searchsorted(self.triangle, np.maximum(positions, transposed))

    def coordinates(self, packed: Array) -> Array:
        """The coordinates of a symmetric packed vector."""
        return packed.take(self.triangle, -1) * self.weights

    def matrix(self, coordinates: Array) -> Array:
        """The packed vector that has these coordinates."""
        return (coordinates / self.weights).take(self.coordinate, -1)
