"""Arrays of FLINT's balls, each a midpoint of any precision with a radius that bounds its error.

A vector is a NumPy array of objects, and a matrix is an `arb_mat`. All arithmetic needs `working_precision`.
"""

from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from typing import Any, Self, TypeAlias

import numpy as np
from flint import arb, arb_mat, fmpq
from scipy.linalg import lapack

from framework.model.arrays import Array, Indices
from framework.model.given import Entries, Number
from framework.solver.shifts import SHIFTS

Balls: TypeAlias = Any  # a NumPy array of `arb`
Matrix: TypeAlias = Any  # an `arb_mat`

_WHITENING_PASSES = 40  # each takes about fourteen digits off the condition


def rational(number: Number) -> fmpq:
    """The same number as one of FLINT's."""
    return fmpq(*number.as_integer_ratio())


def ball(number: Number) -> arb:
    """A ball that holds the number."""
    return arb(rational(number)) if isinstance(number, Fraction) else arb(number)


def balls(numbers: Any) -> Balls:
    """A ball for each entry of a 1-D array or a list."""
    return np.fromiter(map(ball, numbers), object, len(numbers))


def zeros(shape: int | tuple[int, int]) -> Balls:
    """An array of exact zeros."""
    return np.full(shape, arb(0), object)


def midpoints(vector: Balls) -> Balls:
    """The same without the radii."""
    return np.fromiter(map(arb.mid, vector), object, len(vector))


def matrix(array: Any) -> Matrix:
    """A 2-D array of balls or of doubles as a matrix."""
    rows, columns = array.shape
    return arb_mat(rows, columns, array.ravel().tolist())


def as_array(M: Matrix) -> Balls:
    """A matrix as a 2-D array of balls."""
    return np.fromiter(M.entries(), object, M.nrows() * M.ncols()).reshape(M.nrows(), M.ncols())


def doubles(M: Matrix) -> Array:
    """The midpoints of a matrix, rounded."""
    return np.fromiter(map(float, M.entries()), float, M.nrows() * M.ncols()).reshape(M.nrows(), M.ncols())


def times(M: Matrix, vector: Any) -> Balls:
    """M times a vector of balls or of doubles."""
    return as_array(M * matrix(vector[:, None]))[:, 0]


def decimal(number: arb, digits: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    """The midpoint of a ball to so many significant digits."""
    mantissa, exponent = map(int, number.mid().man_exp())
    numerator = Decimal(mantissa << max(exponent, 0))
    denominator = Decimal(1 << max(-exponent, 0))
    return Context(prec=digits, rounding=rounding).divide(numerator, denominator)


def whitening(M: Matrix, T: Matrix, tolerance: float) -> Matrix | None:
    """A matrix T, improved from the one given, with ‖TMTᵀ − I‖ < tolerance for every symmetric M within the balls.

    With a tolerance of at most 1, this proves that M is positive definite. None says that no such T was found.
    """
    identity = matrix(np.eye(M.nrows()))
    for _ in range(_WHITENING_PASSES):
        W = T * M * T.transpose()
        if sum(entry * entry for entry in (W - identity).entries()) < tolerance**2:
            return T
        inverse = _inverse_cholesky_factor(doubles(W))
        if inverse is None:
            return None
        T = (matrix(inverse) * T).mid()
    return None


def _inverse_cholesky_factor(W: Array) -> Array | None:
    """L⁻¹ for LLᵀ = W plus the least shift that it needs; None if W is indefinite beyond rounding."""
    for shift in SHIFTS[:5]:
        L, failed = lapack.dpotrf(W + shift * np.diag(W.diagonal()), lower=1)
        if not failed and np.isfinite(L).all():
            return np.asarray(lapack.dtrtri(L, lower=1)[0])
    return None


@dataclass(frozen=True)
class SparseBalls:
    """A sparse matrix by its entries. `numbers` has them as they were given, and `values` as balls."""

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    numbers: Any
    values: Balls

    @classmethod
    def of(cls, entries: Entries, shape: tuple[int, int]) -> Self:
        """The matrix that has these entries."""
        rows, columns = np.array(list(entries), np.intp).reshape(-1, 2).T
        numbers = np.fromiter(entries.values(), object, len(entries))
        return cls(shape, rows, columns, numbers, balls(numbers))

    def part(self, rows: Indices, columns: Indices) -> "SparseBalls":
        """These rows and these columns, in the order given."""
        new_rows = _places(rows, self.shape[0])[self.rows]
        new_columns = _places(columns, self.shape[1])[self.columns]
        kept = (new_rows >= 0) & (new_columns >= 0)
        shape = (len(rows), len(columns))
        return SparseBalls(shape, new_rows[kept], new_columns[kept], self.numbers[kept], self.values[kept])

    def transposed(self) -> "SparseBalls":
        """The transpose."""
        return SparseBalls((self.shape[1], self.shape[0]), self.columns, self.rows, self.numbers, self.values)

    def times(self, x: Balls) -> Balls:
        """This matrix times a vector."""
        product = zeros(self.shape[0])
        np.add.at(product, self.rows, self.values * x[self.columns])
        return product

    def dense(self) -> Balls:
        """As a 2-D array of balls."""
        array = zeros(self.shape)
        array[self.rows, self.columns] = self.values
        return array

    def rounded(self) -> Array:
        """As a 2-D array of doubles."""
        array = np.zeros(self.shape)
        array[self.rows, self.columns] = self.numbers.astype(float)
        return array


def _places(chosen: Indices, count: int) -> Indices:
    """For each of `count` indices its place among the chosen, or −1."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places
