"""The scaling of each block, in high precision: a linear map P that takes the block's cone exactly onto itself.

    a semidefinite block     Z ↦ GZGᵀ
    a second-order cone      z ↦ Wz, for a product W of hyperbolic rotations
    nonnegative variables    z ↦ t·z, entry by entry

Each is a product of the Nesterov–Todd scalings of the rounds so far. Vectors hold the coordinates of `exact.py`.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol, Self

import numpy as np
from flint import arb

from framework.model.arrays import Indices
from framework.model.layout import Block, Layout
from framework.model.triangle import Triangle
from framework.solver.cones.base import Cone
from framework.solver.cones.free import Free
from framework.solver.cones.nonnegative import Nonnegative
from framework.solver.cones.second_order import SecondOrder
from framework.solver.cones.semidefinite import Semidefinite
from framework.solver.refinement.balls import (
    Balls,
    Matrix,
    SparseBalls,
    as_array,
    balls,
    matrix,
    midpoints,
    times,
    whitening,
)


class Frame(Protocol):
    """The map P of one block, with the rows of the constraints that meet the block."""

    @property
    def cone(self) -> Cone:
        """The block's cone, for work in doubles."""

    def primal(self, z: Balls) -> Balls:
        """Pz."""

    def dual(self, s: Balls) -> Balls:
        """Pᵀs."""

    def slack(self, w: Balls) -> Balls:
        """The s with Pᵀs = w, approximately."""

    def scaled_rows(self) -> Balls:
        """Pᵀa for each of those rows a, as the rows of an array."""

    def then(self, scaling: Any) -> Self:
        """The product of P and a scaling of the cone."""

    def contains(self, v: Balls, is_dual: bool) -> bool:
        """Whether every point within the balls is proved to lie strictly inside the cone. It is an X or an S."""


def first_frame(block: Block, rows: SparseBalls) -> Frame:
    """The identity on a block that these rows meet."""
    if block.kind == "nonnegative":
        return DiagonalFrame(balls(np.ones(block.order)), rows.dense())
    identity = matrix(np.eye(block.order))
    if not block.is_matrix:
        return SecondOrderFrame(identity, matrix(rows.dense()))
    coordinate = _triangle(block.order).coordinate.reshape(block.shape)
    pieces = []
    for row, is_nonzero in zip(rows.dense(), rows.rounded() != 0, strict=True):
        support = np.flatnonzero(is_nonzero[coordinate].any(axis=1))
        pieces.append((support, matrix(row[coordinate[np.ix_(support, support)]])))
    return MatrixFrame(identity, pieces)


def _approximate_inverse(M: Matrix) -> Matrix:
    return M.solve(matrix(np.eye(M.nrows())), algorithm="approx")


@cache
def _triangle(n: int) -> Triangle:
    return Triangle(Layout((Block("semidefinite", n),)))


@dataclass(frozen=True)
class MatrixFrame:
    """Z ↦ GZGᵀ. Each constraint matrix is held as the numbers of its nonzero rows, and its square on those."""

    G: Matrix
    pieces: list[tuple[Indices, Matrix]]

    @property
    def cone(self) -> Cone:
        return Semidefinite(self.G.nrows())

    def primal(self, z: Balls) -> Balls:
        return self._coordinates(self.G * self._matrix(z) * self.G.transpose())

    def dual(self, s: Balls) -> Balls:
        return self._coordinates(self.G.transpose() * self._matrix(s) * self.G)

    def slack(self, w: Balls) -> Balls:
        inverse = _approximate_inverse(self.G)
        return self._coordinates(inverse.transpose() * self._matrix(w) * inverse)

    def scaled_rows(self) -> Balls:
        rounded_G = +self.G  # to the working precision
        G = as_array(rounded_G)
        rows = []
        for support, A in self.pieces:
            part = rounded_G if len(support) == len(G) else matrix(G[support])
            rows.append(self._coordinates(part.transpose() * (A * part)))
        return np.stack(rows)

    def then(self, scaling: Any) -> Self:
        return replace(self, G=(self.G * matrix(scaling.G)).mid())

    def contains(self, v: Balls, is_dual: bool) -> bool:
        guess = self.G.transpose() if is_dual else _approximate_inverse(self.G)
        return whitening(self._matrix(v), guess.mid(), tolerance=1.0) is not None

    def _matrix(self, coordinates: Balls) -> Matrix:
        n = self.G.nrows()
        return matrix(coordinates[_triangle(n).coordinate].reshape(n, n))

    def _coordinates(self, M: Matrix) -> Balls:
        return as_array(M).ravel()[_triangle(M.nrows()).triangle]


@dataclass(frozen=True)
class LinearFrame:
    """z ↦ Wz on free variables, where W never changes."""

    W: Matrix
    rows: Matrix

    @property
    def cone(self) -> Cone:
        return Free(self.W.nrows())

    def primal(self, z: Balls) -> Balls:
        return times(self.W, z)

    def dual(self, s: Balls) -> Balls:
        return times(self.W.transpose(), s)

    def slack(self, w: Balls) -> Balls:
        return times(_approximate_inverse(self.W).transpose(), w)

    def scaled_rows(self) -> Balls:
        return as_array(self.rows * +self.W)

    def then(self, scaling: Any) -> Self:
        return self

    def contains(self, v: Balls, is_dual: bool) -> bool:
        return True


class SecondOrderFrame(LinearFrame):
    """z ↦ Wz on one second-order cone."""

    @property
    def cone(self) -> Cone:
        return SecondOrder(1, self.W.nrows())

    def then(self, scaling: Any) -> Self:
        # The scaling is formed anew as in `cones/second_order.py`, as its doubles do not keep the cone exactly.
        axis = balls(scaling.W_axis[:, 0])
        axis = axis / (axis @ axis).sqrt()
        stretch = arb(scaling.stretch[0])
        plus = matrix(np.append(1.0, axis)[:, None])
        minus = matrix(np.append(1.0, -axis)[:, None])
        stretched = self.W * plus * plus.transpose() * ((stretch - 1) / 2)
        shrunk = self.W * minus * minus.transpose() * ((1 - 1 / stretch) / 2)
        return replace(self, W=((self.W + stretched - shrunk) * arb(scaling.eta[0])).mid())

    def contains(self, v: Balls, is_dual: bool) -> bool:
        return bool(v[0] > 0 and v[0] * v[0] > v[1:] @ v[1:])


@dataclass(frozen=True)
class DiagonalFrame:
    """z ↦ t·z on nonnegative variables."""

    t: Balls
    rows: Balls

    @property
    def cone(self) -> Cone:
        return Nonnegative(len(self.t))

    def primal(self, z: Balls) -> Balls:
        return self.t * z

    def dual(self, s: Balls) -> Balls:
        return self.t * s

    def slack(self, w: Balls) -> Balls:
        return w / self.t

    def scaled_rows(self) -> Balls:
        return self.rows * self.t

    def then(self, scaling: Any) -> Self:
        return replace(self, t=midpoints(self.t * balls(scaling.primal(np.ones(len(self.t))))))

    def contains(self, v: Balls, is_dual: bool) -> bool:
        return all(entry > 0 for entry in v)
