"""The change of variables and of rows under which a point is near X̃ = S̃ = I, and the constraints are orthonormal.

With the equations E(X) − (0, v) = (b, 0) of `exact.py` and the scaling P of `frames.py`, the variables are

    (X, change of v) = √μ·P(X̃, ũ),    and the rows are    Ã = T·E·P.

T vanishes on the columns of the free variables, which so drop out. T and P are kept in high precision. They need not
be accurate, as any invertible ones keep the problem the same; only the product Ã must be.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import arb

from framework.model.arrays import Array, Indices
from framework.model.layout import Block, Layout
from framework.model.precision import working_precision
from framework.model.quadratic import probe
from framework.model.result import Status
from framework.model.triangle import Triangle
from framework.solver.clock import Clock
from framework.solver.cones.base import Cone, Scaling
from framework.solver.cones.product import Product
from framework.solver.linalg import dot, norm
from framework.solver.refinement.balls import Balls, Matrix, as_array, balls, doubles, matrix, times, zeros
from framework.solver.refinement.exact import ExactProblem
from framework.solver.refinement.frames import Frame, LinearFrame, first_frame
from framework.solver.stop import Stop

_FIRST_BITS = 256  # for the first point; each bit by which μ falls adds two, as X, y and S may grow like 1/μ
_DOUBLE_BITS = 56
_MOST_PASSES = 12  # of making the rows orthonormal; each takes about fourteen digits off their condition
_LEAST_DISTANCE = 1e-15  # rows that are nearer to each other in doubles are taken to be this far apart
_GUESS_ERROR = 1e-11  # a round magnifies an error of Ã by as much as it lowers μ
_SKEW = 0.1  # rows count as orthonormal if ‖ÃÃᵀ − I‖ is below this
_INTERIOR_SHIFTS = (0.0, *np.logspace(-15, 0, 6))  # as shares of the largest entry, for a point that is on the boundary
_CHUNK_TERMS = 1e8  # of one product between two looks at the clock


class Part(NamedTuple):
    """A block, with its coordinates among all, and the rows of E that meet it."""

    frame: Frame
    span: slice
    rows: Indices


def bits_for(fall: float) -> int:
    """The precision that holds a point whose μ has fallen by this many decimal digits."""
    return _FIRST_BITS + math.ceil(2 * math.log2(10) * max(fall, 0))


@dataclass(frozen=True)
class Change:
    """T, P and μ.

    Attributes
    ----------
    layout, triangle, parts
        The blocks of X̃ and then that of ũ, their coordinates, and the P of each.
    A
        Ã in doubles, in the orthonormal coordinates of `triangle`. It is only a rough guess until `orthonormal`.
    fall
        The decimal digits by which μ has fallen since the first point.
    full_bits
        The precision of the data, of T and of P.
    """

    exact: ExactProblem
    layout: Layout
    triangle: Triangle
    parts: list[Part]
    T: Matrix
    A: Array
    root_mu: arb
    fall: float
    full_bits: int

    @classmethod
    def at(cls, exact: ExactProblem, x: Array, s: Array, full_bits: int) -> "Change":
        """The change for a first point, which is packed in the blocks of the exact problem."""
        rank = len(exact.B)
        blocks = [block for block in exact.coordinates.layout.blocks if block.kind != "free"]
        layout = Layout((*blocks, Block("free", rank)) if rank else tuple(blocks))
        triangle = Triangle(layout)
        with working_precision(full_bits):
            parts = list(_first_parts(exact))
            T = _null_basis(exact)
        v_columns = np.vstack([np.zeros((len(exact.rows), rank)), -doubles(exact.R)])
        E = np.hstack([exact.E.rounded()[:, : exact.coordinates.conic_count], v_columns])
        identity = cls(exact, layout, triangle, parts, T, doubles(T) @ E * triangle.weights, arb(1), 0.0, full_bits)
        conic = slice(layout.size - rank)
        first = identity.rescaled(np.append(x[conic], np.zeros(rank)), np.append(s[conic], np.zeros(rank)))
        return replace(first, fall=0.0)

    @property
    def cones(self) -> list[Part]:
        """The parts but that of v."""
        return self.parts[:-1] if len(self.exact.B) else self.parts

    def precision(self) -> AbstractContextManager[None]:
        """The working precision for a point at this μ."""
        return working_precision(min(bits_for(self.fall), self.full_bits))

    def primal(self, z: Balls) -> Balls:
        """√μ·Pz, which is X on the cones, and then the change of v."""
        return np.concatenate([part.frame.primal(z[part.span]) for part in self.parts]) * self.root_mu

    def dual(self, s: Balls) -> Balls:
        """Pᵀs/√μ, for slacks on the cones and then on v."""
        return np.concatenate([part.frame.dual(s[part.span]) for part in self.parts]) / self.root_mu

    def equations(self, variables: Balls) -> Balls:
        """E(X) − (0, v) without the free variables, for a result of `primal`."""
        exact = self.exact
        conic_count = exact.coordinates.conic_count
        x = zeros(exact.coordinates.count)
        x[:conic_count] = variables[:conic_count]
        product = exact.E.times(exact.weights * x)
        product[len(exact.rows) :] -= variables[conic_count:]
        return product

    def holds(self, x: Array, s: Array) -> bool:
        """Whether a scaled point is strictly inside the cone."""
        return Product(tuple(part.frame.cone for part in self.parts)).scale(x, s) is not None

    def rescaled(self, x: Array, s: Array) -> "Change":
        """P times the Nesterov–Todd scaling of a scaled point, and μ times its X̃•S̃/n."""
        identity = self.layout.identity()
        A = self.triangle.matrix(self.A)
        parts = []
        gap = 0.0
        with working_precision(self.full_bits):
            for k, part in enumerate(self.parts):
                packed = slice(*self.layout.offsets[k : k + 2])
                scaling = _scaling(part.frame.cone, x[packed], s[packed], identity[packed])
                parts.append(part._replace(frame=part.frame.then(scaling)))
                A[:, packed] = scaling.dual(A[:, packed])
                gap += dot(scaling.d, scaling.d)
            shrinkage = gap / self.layout.order
            root_mu = (self.root_mu * math.sqrt(shrinkage)).mid()
        fall = self.fall - math.log10(shrinkage)
        return replace(self, parts=parts, A=self.triangle.coordinates(A), root_mu=root_mu, fall=fall)

    def orthonormal(self, may_guess: bool, clock: Clock) -> "Change":
        """T improved by QR factorisations in doubles, until the product Ã is nearly orthonormal.

        If it `may_guess`, the product in doubles serves where it proves accurate enough, as it does every other round.
        """
        m = len(self.A)
        if not m:
            return self
        change = self
        for _ in range(_MOST_PASSES):
            lengths = np.linalg.norm(change.A, axis=1)
            lengths[lengths == 0] = 1.0
            columns = np.vstack([change.A.T / lengths, _LEAST_DISTANCE * np.eye(m)])
            R = scipy.linalg.qr(columns, mode="r", overwrite_a=True)[0][:m]
            inverse = scipy.linalg.solve_triangular(R, np.diag(1 / lengths), trans="T")
            with working_precision(self.full_bits):
                change = replace(change, T=(matrix(inverse) * change.T).mid(), A=inverse @ change.A)
            if not (may_guess and change._error_of_guess() <= _GUESS_ERROR):
                change = replace(change, A=change._exact_rows(clock))
            if np.linalg.norm(change.A @ change.A.T - np.eye(m)) < _SKEW:
                return change
        raise Stop(Status.INACCURATE, "The scaled constraints became dependent.")

    def _error_of_guess(self) -> float:
        """How far `A` is from T·E·P, on a random vector of unit length."""
        z = self.triangle.coordinates(probe(self.layout, 0))
        with self.precision():
            product = times(self.T, self.equations(self.primal(balls(z / self.triangle.weights)))) / self.root_mu
        return norm(product.astype(float) - self.A @ z)

    def _exact_rows(self, clock: Clock) -> Array:
        """Ã = T·E·P, right to the last bit of a double."""
        m, count = self.A.shape
        with working_precision(_DOUBLE_BITS):
            # The radii that unit balls end with are the sums of the terms, which the precision must allow to cancel.
            unit_balls = np.full(count, arb(0, 1), object)
            terms = times(self.T, self.equations(self.primal(unit_balls))) / self.root_mu
            cancelled_bits = max(float((1 + entry.rad()).log()) for entry in terms) / math.log(2)
        A = np.zeros((m, count))
        with working_precision(_DOUBLE_BITS + math.ceil(cancelled_bits)):
            T = as_array(+self.T)
            for frame, span, rows in self.parts:
                if not len(rows):
                    continue
                T_part = matrix(T[:, rows])
                scaled_rows = frame.scaled_rows()
                width = math.ceil(_CHUNK_TERMS / (m * len(rows)))
                for first in range(0, scaled_rows.shape[1], width):
                    clock.check()
                    chunk = slice(first, first + width)
                    A[:, span][:, chunk] = doubles(T_part * matrix(scaled_rows[:, chunk]))
        return np.asarray(A * self.triangle.weights)


def _first_parts(exact: ExactProblem) -> Iterator[Part]:
    """The cones with P = I, and then v with P = R."""
    every_row = np.arange(exact.E.shape[0])
    first = 0
    for block in exact.coordinates.layout.blocks:
        if block.kind == "free":
            break
        count = (block.size + block.order) // 2 if block.is_matrix else block.order
        columns = np.arange(first, first + count)
        rows = np.unique(exact.E.part(every_row, columns).rows)
        yield Part(first_frame(block, exact.E.part(rows, columns)), slice(first, first + count), rows)
        first += count
    rank = len(exact.B)
    if rank:
        yield Part(LinearFrame(exact.R, matrix(-np.eye(rank))), slice(first, first + rank), every_row[-rank:])


def _null_basis(exact: ExactProblem) -> Matrix:
    """The first T: each row of E but the pivot rows, less the multiples of those that remove its free variables."""
    m = exact.E.shape[0]
    others = np.delete(np.arange(m), exact.pivot_rows)
    T = zeros((len(others), m))
    T[np.arange(len(others)), others] = arb(1)
    T[:, exact.pivot_rows] = as_array(-matrix(exact.E.part(others, exact.free).dense()) * exact.pivot_inverse)
    return matrix(T).mid()


def _scaling(cone: Cone, x: Array, s: Array, identity: Array) -> Scaling:
    """The scaling of one block, at the nearest point that is inside its cone beyond rounding."""
    for shift in _INTERIOR_SHIFTS:
        shifted_x = x + shift * (np.abs(x).max() or 1.0) * identity
        shifted_s = s + shift * (np.abs(s).max() or 1.0) * identity
        scaling = cone.scale(shifted_x, shifted_s)
        if scaling is not None:
            return scaling
    raise Stop(Status.INACCURATE, "The point lies outside the cone.")
