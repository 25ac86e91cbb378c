"""A problem with nothing rounded, in the form that the rounds need.

A symmetric matrix is held as the entries of its lower triangle, called *coordinates*. Those off the diagonal have the
weight 2, so that A•X = Σ weight·a·x. The blocks are those of presolve, and the free variables come last.

Let Q be the matrix of Ω, B a largest set of its independent rows, and RRᵀ = Q[B, B]. Then

    ½X•Ω(X) = ½‖u‖²    for    Ru = v = Ω(X)[B].

The equations v = Ω(X)[B] join the constraints, and v joins the variables. The scaling of a round would make Ω itself
too ill-conditioned to be rounded, but these rows are treated like any others.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from flint import arb, fmpq_mat

from framework.model.arrays import Array, Indices
from framework.model.given import CONSTANTS, OBJECTIVE, Entries, Number, entries_of
from framework.model.layout import Block, Cones, Layout
from framework.model.problem import Point, Problem
from framework.model.result import Status
from framework.model.triangle import Triangle
from framework.solver.presolve.blocks import arrange
from framework.solver.refinement.balls import (
    Balls,
    Matrix,
    SparseBalls,
    balls,
    matrix,
    rational,
    times,
    whitening,
    zeros,
)
from framework.solver.stop import Stop

# Distances of a row of unit length from the others: below the first it is rounding, and above the second it is not.
_ROUNDING = 1e-14
_CLEARLY_INDEPENDENT = 1e-10
_FACTOR_ERROR = 1e-12  # of R. It only steers the rounds, as the gradient and the proof use Ω itself
_ADVICE = "Give the data as Fraction or Decimal, so that nothing is rounded."


@dataclass(frozen=True)
class Coordinates:
    """The blocks of the rounds, and the way to them from a problem's packed vectors."""

    layout: Layout
    triangle: Triangle
    size: int  # of the problem's packed vectors
    positions: Indices  # the problem's position of each packed entry; −1 for the spare variable
    pairs: Indices  # the positions of x⁺ and x⁻, whose difference is the free variable that has the position of x⁺

    @classmethod
    def of(cls, problem: Problem) -> "Coordinates":
        """Presolve's blocks, with each second-order cone on its own.

        The rounds follow X•S, so a problem without a cone gets a spare variable x ≥ 0, with the cost 1.
        """
        arrangement = arrange(problem.without_start())
        columns = np.arange(problem.layout.size) if arrangement.columns is None else arrangement.columns
        blocks = [] if arrangement.layout.order else [Block("nonnegative", 1)]
        positions = [np.full(len(blocks), -1)]
        for block, part in zip(arrangement.layout.blocks, arrangement.layout.split(columns), strict=True):  # type: ignore[arg-type]
            is_stack = isinstance(block, Cones)
            blocks += [Block(block.kind, block.order)] * (part.shape[1] if is_stack else 1)
            positions.append((part.T if is_stack else part).ravel())
        layout = Layout(tuple(blocks))
        return cls(layout, Triangle(layout), problem.layout.size, np.concatenate(positions), arrangement.pairs)

    @property
    def count(self) -> int:
        """The number of coordinates."""
        return len(self.triangle.triangle)

    @property
    def conic_count(self) -> int:
        """The number of coordinates before the free variables."""
        return self.count - len(self.free)

    @cached_property
    def free(self) -> Indices:
        """The coordinates of the free variables."""
        return np.asarray(self.triangle.coordinate[self.layout.positions("free")])

    @property
    def weights(self) -> Array:
        """1 for each coordinate on a diagonal, and 2 for any other."""
        return np.asarray(np.rint(self.triangle.weights**2))

    def of_positions(self) -> list[int]:
        """The coordinate of each of a problem's positions, or −1 where presolve has left an entry out."""
        coordinate = np.full(self.size + 1, -1)
        coordinate[self.positions] = self.triangle.coordinate
        return list(coordinate[:-1].tolist())

    def packed(self, point: Point) -> tuple[Array, Array]:
        """The X and the S of a point of the problem, packed in these blocks."""
        plus, minus = self.pairs
        x = np.append(point.x, 1.0)  # the last entry is for the spare variable
        x[plus] -= x[minus]
        return x[self.positions], np.append(point.s, 1.0)[self.positions]

    def unpacked(self, values: Any, zero: Any) -> Any:
        """Coordinates, of any type of number, as a packed vector of the problem."""
        packed = np.full(self.size + 1, zero, values.dtype)
        packed[self.positions] = values[self.triangle.coordinate]
        return packed[:-1]


@dataclass(frozen=True)
class ExactProblem:
    """The data on the coordinates, as balls.

    Attributes
    ----------
    m, rows
        The number of constraints, and the numbers of the independent ones, which are those kept in b and E.
    E
        Those constraints, and below them the rows B of Q.
    free, pivot_rows, pivot_inverse
        The independent free coordinates; as many independent rows of E on them; and the inverse of that square. The
        other free variables stay 0.
    """

    coordinates: Coordinates
    weights: Balls
    c: Balls
    constant: arb
    m: int
    rows: Indices
    b: Balls
    E: SparseBalls
    Q: SparseBalls
    B: Indices
    R: Matrix
    R_inverse: Matrix
    free: Indices
    pivot_rows: Indices
    pivot_inverse: Matrix

    def omega(self, x: Balls) -> Balls:
        """Ω(X)."""
        return self.Q.times(self.weights * x)

    def objective(self, x: Balls) -> arb:
        """C•X + ½X•Ω(X), plus the constant."""
        return self.constant + arb((self.weights * x) @ (self.c + self.omega(x) / 2))

    def dual_objective(self, z: Balls, y: Balls) -> arb:
        """bᵀy − ½Z•Ω(Z), plus the constant."""
        on_omega = np.unique(self.Q.rows)
        terms = (self.weights[on_omega] * z[on_omega]) * self.omega(z)[on_omega]
        return sum(self.b * y) - sum(terms) / 2 + self.constant

    def dual_point(self, z: Balls, multipliers: Balls) -> tuple[Balls, Balls]:
        """The y and the Z for multipliers of all rows of E. One of a row of Ω changes S as a change of Z would."""
        m = len(self.rows)
        z = z.copy()
        z[self.B] -= multipliers[m:] / self.weights[self.B]
        return multipliers[:m], z

    def slack(self, z: Balls, y: Balls) -> Balls:
        """S = C + Ω(Z) − ΣyᵢAᵢ, with 0 on the free variables."""
        s = self.c + self.omega(z) - self.E.transposed().times(np.append(y, zeros(len(self.B))))
        s[self.coordinates.free] = arb(0)
        return s

    def without_free_slack(self, gradient: Balls, y: Balls) -> Balls:
        """Multipliers of the rows of E, changed on the pivot rows so that gradient − Eᵀy is 0 on free variables."""
        if not len(self.free):
            return y
        slack = gradient[self.free] - self.E.part(np.arange(len(y)), self.free).transposed().times(y)
        y = y.copy()
        y[self.pivot_rows] += times(self.pivot_inverse.transpose(), slack)
        return y

    def original(self, x: Any, y: Any, s: Any, zero: Any = 0.0) -> tuple[Any, Any, Any]:
        """A point in doubles or in decimals, as the packed X, the y and the packed S of the problem itself."""
        plus, minus = self.coordinates.pairs
        packed_x = self.coordinates.unpacked(x, zero)
        difference = packed_x[plus]
        packed_x[plus] = np.maximum(difference, zero)
        packed_x[minus] = np.abs(np.minimum(difference, zero))
        all_y = np.full(self.m, zero, y.dtype)
        all_y[self.rows] = y
        return packed_x, all_y, self.coordinates.unpacked(s, zero)


def exact_problem(problem: Problem, as_given: bool) -> ExactProblem:
    """The problem's data, or Stop if it has no solution or is not convex.

    With `as_given`, only exact dependence counts. Otherwise, what is dependent up to rounding is dependent.
    """
    coordinates = Coordinates.of(problem)
    count = coordinates.count
    every = np.arange(count)
    data = _data(problem, coordinates)
    Q_entries = _omega_entries(problem, coordinates)
    Q = SparseBalls.of(Q_entries, (count, count))
    B = independent_rows(Q, as_given)
    R_inverse = whitening(matrix(Q.part(B, B).dense()), matrix(np.eye(len(B))), _FACTOR_ERROR)
    if R_inverse is None:
        raise Stop(Status.INACCURATE, f"In exact arithmetic, Ω has a negative eigenvalue, and is not convex. {_ADVICE}")

    # One matrix has the constraints, then the rows B of Q, and last C. Its last column has b and the constant.
    m = problem.m
    last_row = m + len(B)
    row_of_coordinate = dict(zip(B.tolist(), range(m, last_row), strict=True))
    entries = {(i % (last_row + 1), j % (count + 1)): number for (i, j), number in data.items()}
    entries |= {(row_of_coordinate[i], j): number for (i, j), number in Q_entries.items() if i in row_of_coordinate}
    table = SparseBalls.of(entries, (last_row + 1, count + 1))

    rows = independent_rows(table.part(np.arange(m), every), as_given)
    if as_given and len(rows) < m and len(independent_rows(table.part(np.arange(m), np.arange(count + 1)))) > len(rows):
        raise Stop(Status.INACCURATE, f"In exact arithmetic, the equations contradict each other. {_ADVICE}")
    E_rows = np.append(rows, np.arange(m, last_row))
    E = table.part(E_rows, every)

    all_free = coordinates.free
    free = all_free[independent_rows(table.part(E_rows, all_free).transposed(), as_given)]
    with_costs = table.part(np.append(E_rows, last_row), all_free).transposed()
    if as_given and len(free) < len(all_free) and len(independent_rows(with_costs)) > len(free):
        raise Stop(Status.INACCURATE, f"In exact arithmetic, free variables make the objective unbounded. {_ADVICE}")
    pivot_rows = pivot_columns(table.part(E_rows, free).transposed())

    cost_row = table.part(np.array([last_row]), np.arange(count + 1)).dense()[0]
    return ExactProblem(
        coordinates=coordinates,
        weights=balls(coordinates.weights),
        c=cost_row[:count],
        constant=cost_row[count],
        m=m,
        rows=rows,
        b=table.part(rows, np.array([count])).dense()[:, 0],
        E=E,
        Q=Q,
        B=B,
        R=R_inverse.inv().mid(),
        R_inverse=R_inverse,
        free=free,
        pivot_rows=pivot_rows,
        pivot_inverse=matrix(E.part(pivot_rows, free).dense()).inv(),
    )


def independent_rows(M: SparseBalls, exactly: bool = True) -> Indices:
    """A largest set of independent rows, the best conditioned first. Unless `exactly`, rounding counts as zero."""
    rows = np.unique(M.rows)
    if not len(rows):
        return rows
    M = M.part(rows, np.unique(M.columns))
    rounded = M.rounded()
    rounded /= np.abs(rounded).max(axis=0)
    rounded /= np.linalg.norm(rounded, axis=1, keepdims=True)
    R, order = scipy.linalg.qr(rounded.T, mode="r", pivoting=True)
    distances = np.abs(R.diagonal())
    if not exactly or distances.min() > _CLEARLY_INDEPENDENT:
        return np.asarray(rows[order[: np.count_nonzero(distances > _ROUNDING)]])

    # The pivots of the echelon form of Mᵀ are its first independent columns.
    transposed = fmpq_mat(M.shape[1], M.shape[0])
    for i, j, number in zip(M.columns.tolist(), np.argsort(order)[M.rows].tolist(), M.numbers, strict=True):
        transposed[i, j] = rational(number)
    echelon, rank = transposed.rref()
    pivots = [next(j for j in range(i, len(rows)) if echelon[i, j]) for i in range(rank)]
    return np.asarray(rows[order[pivots]])


def pivot_columns(M: SparseBalls) -> Indices:
    """As many independent columns as M has rows, which must be independent."""
    return independent_rows(M.transposed())


def _data(problem: Problem, coordinates: Coordinates) -> Entries:
    """C, the constraints, b and the constant as the matrix of `given.py`, with a column for each coordinate."""
    positions, values = problem.cost_entries()
    packed = entries_of(problem.constraints)
    packed |= {(OBJECTIVE, k): value for k, value in zip(positions.tolist(), values.tolist(), strict=True)}
    packed |= {(i, CONSTANTS): value for i, value in enumerate(problem.b.tolist())}
    packed[OBJECTIVE, CONSTANTS] = problem.constant

    unrounded = problem.unrounded()
    mirror = problem.layout.transposed(np.arange(problem.layout.size)).tolist()
    for (row, position), number in unrounded.items():
        twin = (row, CONSTANTS if position == CONSTANTS else mirror[position])
        twin_number = unrounded.get(twin, number)  # a file gives one triangle
        packed[row, position] = packed[twin] = number if twin_number == number else (number + twin_number) / 2

    coordinate = coordinates.of_positions()
    plus_of = dict(zip(*coordinates.pairs[::-1].tolist(), strict=True))
    data: Entries = {}
    for (row, position), number in packed.items():
        if not number:
            continue
        if position == CONSTANTS:
            data[row, CONSTANTS] = number
        elif coordinate[position] >= 0:
            data[row, coordinate[position]] = number
        elif position not in plus_of or packed.get((row, plus_of[position])) != -number:
            raise Stop(Status.INACCURATE, "The problem's structure lies in digits that its doubles do not have.")
    if coordinates.positions[0] < 0:
        data[OBJECTIVE, 0] = 1.0
    return data


def _omega_entries(problem: Problem, coordinates: Coordinates) -> Entries:
    """The symmetric matrix Q with Ω(X) = Q(weights·x), on the coordinates."""
    omega = problem.quadratic
    if omega is None:
        return {}
    if omega.entries is None:
        triangle = Triangle(problem.layout)
        symmetric_units = (triangle.coordinate == k for k in range(len(triangle.triangle)))
        images = entries_of(np.array([omega.apply(unit.astype(float)) for unit in symmetric_units]))
        packed: Entries = {(p, int(triangle.triangle[k])): number for (k, p), number in images.items()}
    else:
        packed = omega.entries()

    coordinate = coordinates.of_positions()
    weights = coordinates.weights.astype(int).tolist()
    Q: dict[tuple[int, int], Number] = defaultdict(Fraction)
    for (p, q), number in packed.items():
        i = coordinate[p]
        j = coordinate[q]
        if number:
            share = Fraction(number) / (2 * weights[i] * weights[j])
            Q[i, j] += share
            Q[j, i] += share
    return {place: number for place, number in Q.items() if number}
