"""Seeded problems that doubles find hard. Each function returns a problem, its right status, and its exact value.

The values are planted, or worked out in rationals from the doubles that the problem holds.
"""

from fractions import Fraction
from itertools import combinations

import numpy as np
import scipy.sparse as sp
import sympy

import framework as fw


def program(c, A, b, free=0, Q=None):
    """A problem whose last variables are free, and whose others are nonnegative."""
    blocks = [fw.Block(kind, size) for kind, size in (("nonnegative", len(c) - free), ("free", free)) if size]
    return fw.Problem.from_packed(blocks, c, A, b, None if Q is None else fw.operators.Quadratic(Q))


def planted(rng, m=10, n=24):
    """Whole A, x, y and s with xᵀs = 0, of which x has its last m entries positive."""
    x, s = np.zeros(n), np.zeros(n)
    x[-m:] = rng.integers(1, 6, m)
    s[:-m] = rng.integers(1, 6, n - m)
    return rng.integers(-5, 6, (m, n)).astype(float), x, rng.choice([-3.0, -2, -1, 1, 2, 3], m), s


def blur(rng, *arrays, bits=None):
    """Replace the last row by the first plus a tiny multiple of itself, which rounds nothing."""
    bits = bits or rng.integers(14, 38)
    for array in arrays:
        array[-1] = array[0] + array[-1] / 2**bits


def dependent_rows(rng):
    A, x, y, s = planted(rng)
    b, c = A @ x, A.T @ y + s
    blur(rng, A, b)
    return program(c, A, b), "optimal", c @ x


def dependent_columns(rng):
    A, x, y, s = planted(rng)
    b, c = A @ x, A.T @ y + s
    value = c @ x
    blur(rng, A.T[-3:], c[-3:])
    return program(c, A, b, free=3), "optimal", value


def dependent_split_columns(rng):
    """The free variables are written as differences of nonnegative ones."""
    problem, status, value = dependent_columns(rng)
    A, c = problem.constraints.toarray(), problem.cost
    return program(np.r_[c, -c[-3:]], np.c_[A, -A[:, -3:]], problem.b), status, value


def dependent_rows_of_a_quadratic_program(rng):
    A, x, y, s = planted(rng)
    L = rng.integers(-2, 3, (24, 4))
    Q = (L @ L.T).astype(float)
    b, c = A @ x, A.T @ y + s - Q @ x
    blur(rng, A, b)
    return program(c, A, b, Q=Q), "optimal", c @ x + x @ Q @ x / 2


def dependent_matrices(rng, n=5, m=7):
    basis = np.eye(n) + np.triu(rng.integers(-1, 2, (n, n)), 1)
    inverse = np.rint(np.linalg.inv(basis))
    X, S = basis[:, :2] @ basis[:, :2].T, inverse[2:].T @ inverse[2:]
    A = rng.integers(-3, 4, (m, n, n)).astype(float)
    A = A + A.mT
    A[1] = np.eye(n)
    b, C = np.tensordot(A, X), np.tensordot(rng.integers(-3, 4, m), A, 1) + S
    blur(rng, A, b)
    return fw.Problem(C, A, b), "optimal", np.vdot(C, X)


def dependent_rows_of_cones(rng, m=6):
    x, s = np.array([5.0, 3, 4, 13, 5, 12, 2, 1, 1]), np.array([5.0, -3, -4, 13, -5, -12, 0, 0, 0])
    A = rng.integers(-5, 6, (m, 9)).astype(float)
    A[1] = [1, 0, 0] * 3
    b, c = A @ x, A.T @ rng.integers(-3, 4, m) + s
    blur(rng, A, b)
    return fw.Problem.from_packed([fw.Block("second_order", 3)] * 3, c, A, b), "optimal", c @ x


def infeasible_by_a_dependent_row(rng):
    A, x, y, s = planted(rng)
    b, c = A @ x, A.T @ y + s
    A[-1], b[-1] = rng.integers(1, 6, 24), -rng.integers(20, 60)
    blur(rng, A, b, bits=rng.integers(14, 34))
    return program(c, A, b), "primal_infeasible", np.nan


def _offset_columns(rng):
    degree = int(rng.integers(1, 4))
    offset = np.rint(10 ** rng.uniform(2, {1: 10, 2: 5.5, 3: 4}[degree]))
    return np.vander(offset + np.arange(9.0), degree + 1), rng.integers(-9, 10, 9).astype(float)


def least_squares_with_an_offset(rng):
    columns, y = _offset_columns(rng)
    M, target = sympy.Matrix(columns.astype(int)), sympy.Matrix(y.astype(int))
    residual = target - M * (M.T * M).solve(M.T * target)
    count = 9 + columns.shape[1]
    Q = sp.diags_array(2.0 * (np.arange(count) < 9))
    return program(np.zeros(count), np.c_[np.eye(9), columns], y, count, Q), "optimal", float(residual.dot(residual))


def least_deviations_with_an_offset(rng):
    """Some best polynomial passes through as many points as it has coefficients."""
    columns, y = _offset_columns(rng)
    k = columns.shape[1]

    def deviation(nodes):
        def fitted(t):
            return sum(int(y[i]) * np.prod([Fraction(t - j, i - j) for j in nodes if j != i]) for i in nodes)

        return sum(abs(fitted(t) - int(y[t])) for t in range(9))

    problem = program(np.r_[np.ones(18), np.zeros(k)], np.c_[np.eye(9), -np.eye(9), columns], y, k)
    return problem, "optimal", float(min(map(deviation, combinations(range(9), k))))


def slope_with_a_sign(rng):
    """The best line through five points has the error 1 and a positive slope, whose column is nearly constant."""
    columns = np.c_[1 + np.arange(5.0) / 2 ** rng.integers(14, 34), np.ones(5)]
    y = np.array([0, 1, 3, 3, 4.0]) + rng.integers(-9, 10)
    return program(np.r_[np.ones(10), 0, 0], np.c_[np.eye(5), -np.eye(5), columns], y, free=1), "optimal", 1.0


def distant_minimiser(rng):
    """The greatest t for which (x − a)²(x² + k)ᵈ + least − t is a sum of squares."""
    x = np.polynomial.Polynomial([0, 1])
    power, least = int(rng.integers(1, 3)), int(rng.integers(-5, 6))
    a = int(rng.choice([-1, 1]) * rng.integers(5, {1: 200, 2: 40}[power]))
    coefficients = ((x - a) ** 2 * (x**2 + int(rng.integers(1, 4))) ** power + least).coef
    degrees = np.add.outer(np.arange(power + 2), np.arange(power + 2))
    A = [[1.0 * (degrees == d), [1.0 * (d == 0)]] for d in range(len(coefficients))]
    return fw.Problem([0.0 * degrees, np.array([-1.0])], A, coefficients, free=[1]), "optimal", -least


def rounded_without_interior(rng):
    """X is forced into a subspace, whose rounding may leave no feasible X at all."""
    n = int(rng.integers(3, 8))
    V = np.linalg.qr(rng.normal(size=(n, n)))[0][:, : rng.integers(1, n - 1)]
    C = rng.normal(size=(n, n))
    return fw.Problem(C + C.T, [np.eye(n), V @ V.T], [1, 1]), "optimal", np.linalg.eigvalsh(V.T @ (C + C.T) @ V)[0]


FAMILIES = [
    dependent_rows,
    dependent_columns,
    dependent_split_columns,
    dependent_rows_of_a_quadratic_program,
    dependent_matrices,
    dependent_rows_of_cones,
    infeasible_by_a_dependent_row,
    least_squares_with_an_offset,
    least_deviations_with_an_offset,
    slope_with_a_sign,
    distant_minimiser,
    rounded_without_interior,
]
