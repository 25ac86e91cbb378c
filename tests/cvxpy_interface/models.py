"""Seeded CVXPY models of every form, each with one solution and one set of multipliers."""

import cvxpy as cp
import numpy as np


def symmetric(rng, n):
    M = rng.standard_normal((n, n))
    return (M + M.T) / 2


def invalid_correlation(rng, n):
    G = np.triu(rng.uniform(-1, 1, (n, n)), 1)
    return G + G.T + np.eye(n)


def standard_lp(rng):
    A, x = rng.standard_normal((5, 12)), cp.Variable(12)
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, 12) @ x + 3), [A @ x == A @ rng.uniform(1, 2, 12), x >= 0])


def boxed_lp(rng):
    A, x = rng.standard_normal((15, 6)), cp.Variable(6)
    upper = np.array([0.5, np.inf, 1e6, 2, np.inf, 0.1])
    return cp.Problem(cp.Maximize(rng.standard_normal(6) @ x - 7), [A @ x <= 1, -3 * x <= 1, x <= upper])


def lasso(rng):
    A, x = rng.standard_normal((15, 8)), cp.Variable(8)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - rng.standard_normal(15)) + cp.norm1(x)), [cp.sum(x) == 1])


def portfolio(rng):
    F, x = rng.standard_normal((8, 8)), cp.Variable(8)
    objective = cp.Maximize(rng.uniform(0, 1, 8) @ x - cp.quad_form(x, F @ F.T))
    return cp.Problem(objective, [cp.sum(x) == 1, x >= 0.01, x <= 0.4])


def least_squares(rng):
    return cp.Problem(cp.Minimize(cp.sum_squares(rng.standard_normal((9, 4)) @ cp.Variable(4) - 1)))


def least_norm(rng):
    x = cp.Variable(5)
    return cp.Problem(cp.Minimize(3 * cp.norm(rng.standard_normal((30, 5)) @ x - 1) + 2), [x >= 0, cp.sum(x) == 1])


def squared_norm(rng):
    x = cp.Variable(5)
    objective = cp.Minimize(2 * cp.norm(rng.standard_normal((9, 5)) @ x - 1) ** 2 + cp.sum(x))
    return cp.Problem(objective, [cp.norm(x) <= 0.2])


def epigraph(rng):
    x, t = cp.Variable(4), cp.Variable()
    return cp.Problem(cp.Minimize(5 * t), [cp.SOC(2 * t, rng.standard_normal((7, 4)) @ x - 1), x >= 0])


def cones(rng):
    x = cp.Variable(6)
    rows = [cp.SOC(3 + rng.standard_normal(6) @ x / 9, rng.standard_normal((k, 6)) @ x + 0.1) for k in (1, 3, 7, 90)]
    return cp.Problem(cp.Minimize(rng.standard_normal(6) @ x + cp.sum_squares(x)), [*rows, x[0] + x[1] == 0.1])


def packed_cones(rng):
    X, t = cp.Variable((4, 3)), cp.Variable(4)
    objective = cp.Minimize(cp.sum(t) + cp.sum_squares(X - rng.standard_normal((4, 3)) / 3))
    return cp.Problem(objective, [cp.SOC(t, X, axis=1)])  # some of the cones end at their apex


def max_cut(rng):
    X = cp.Variable((7, 7), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(symmetric(rng, 7) @ X) + 1), [cp.diag(X) == 1])


def lmi(rng):
    x = cp.Variable(4)
    F = np.eye(8) + sum(x[i] * symmetric(rng, 8) for i in range(4))
    return cp.Problem(cp.Maximize(rng.standard_normal(4) @ x + 2), [F >> 0, x[0] >= 0, cp.sum(x) == 0.01])


def quadratic_lmi(rng):
    x = cp.Variable(4)
    F = np.eye(8) + sum(x[i] * symmetric(rng, 8) for i in range(4))
    return cp.Problem(cp.Minimize(cp.sum_squares(rng.standard_normal((9, 3)) @ x[:3] - 2) + x[3]), [F >> 0])


def spectral_box(rng):
    X = cp.Variable((5, 5), symmetric=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - 2 * symmetric(rng, 5))), [X << 2 * np.eye(5), 3 * X >> -np.eye(5)])


def margin(rng):
    X, t = cp.Variable((6, 6), symmetric=True), cp.Variable()
    objective = cp.Minimize(cp.sum_squares(X - symmetric(rng, 6)) - 9 * t)
    return cp.Problem(objective, [X >> t * np.eye(6), cp.trace(X) == 6])


def unsymmetric(rng):
    X = cp.Variable((5, 5))
    residual = cp.multiply(rng.uniform(1, 2, (5, 5)), X - rng.standard_normal((5, 5)))
    return cp.Problem(cp.Minimize(cp.sum_squares(residual)), [X >> 0, X[0, 1] == 0.1, cp.trace(X) <= 2])


def mixed(rng):
    X, x, F = cp.Variable((8, 8), PSD=True), cp.Variable(3), rng.standard_normal((3, 3))
    objective = cp.sum_squares(X - symmetric(rng, 8)) + cp.quad_form(x, F @ F.T + np.eye(3)) + cp.sum(x)
    return cp.Problem(cp.Minimize(objective), [cp.diag(X)[:3] + x == 1, X[0, 1] + X[2, 3] >= 0.5])


def sensing(rng):
    X = cp.Variable((8, 8), symmetric=True)
    seen = cp.hstack([cp.trace(symmetric(rng, 8) @ X) for _ in range(5)])
    return cp.Problem(cp.Minimize(cp.sum_squares(seen - 3) + cp.trace(X)), [X >> 0])


def smooth(rng):
    X = cp.Variable((12, 12), symmetric=True)
    residual = cp.multiply(rng.uniform(0, 3, (12, 12)), X - symmetric(rng, 12))
    objective = cp.sum_squares(residual) + cp.sum_squares(X[2:] - 2 * X[1:-1] + X[:-2]) / 4
    return cp.Problem(cp.Minimize(objective), [X >> 0, cp.diag(X) == 1])


def congruence(rng):
    X, H = cp.Variable((12, 12), symmetric=True), np.eye(12) + symmetric(rng, 12) / 8
    return cp.Problem(cp.Minimize(cp.sum_squares(H @ (X - symmetric(rng, 12)) @ H)), [X >> 0, cp.diag(X) == 1])


def hermitian(rng):
    X, M = cp.Variable((3, 3), hermitian=True), rng.standard_normal((3, 3)) + 1j * rng.standard_normal((3, 3))
    return cp.Problem(cp.Minimize(cp.real(cp.trace((M + M.conj().T) @ X))), [X >> 0, cp.real(cp.trace(X)) == 1])


def repeated_rows(rng):
    """The equations depend on each other only to within rounding, and are implied, so they carry no multipliers."""
    x, y = cp.Variable(3), cp.Variable(3)
    a = rng.uniform(0.1, 1, 3)
    same = cp.hstack([cp.multiply(k * a, x) - k * 0.3 * y - k * 0.7 for k in (1, 0.1, 1 / 3)]) == 0
    return cp.Problem(cp.Minimize(cp.sum(x) + cp.sum(y)), [cp.diag(x) + symmetric(rng, 3) >> 0, same])


SOLVABLE = [
    *(standard_lp, boxed_lp, lasso, portfolio, least_squares, least_norm, squared_norm, epigraph, cones, packed_cones),
    *(max_cut, lmi, quadratic_lmi, spectral_box, margin, unsymmetric, mixed, sensing, smooth, congruence, hermitian),
]


def infeasible_lp(rng):
    x = cp.Variable(5)
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, rng.uniform(1, 2, 5) @ x <= 4])


def infeasible_correlation(rng):
    X = cp.Variable((5, 5), symmetric=True)
    fixed = [X[0, 1] == 0.9, X[1, 2] == 0.9, X[0, 2] == -0.9]
    return cp.Problem(cp.Minimize(cp.norm(X - invalid_correlation(rng, 5), "fro")), [X >> 0, cp.diag(X) == 1, *fixed])


def infeasible_lmi(rng):
    x, Fs = cp.Variable(2), [symmetric(rng, 6) for _ in range(2)]
    F = sum(x[i] * (Fs[i] - np.trace(Fs[i]) / 6 * np.eye(6)) for i in range(2))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [F >> np.eye(6)])


def infeasible_cone(rng):
    x = cp.Variable(3)
    return cp.Problem(cp.Minimize(x[0]), [cp.SOC(1 + 0 * x[0], rng.standard_normal((60, 3)) @ x - 1)])


def infeasible_with_a_ray(rng):
    x, y = cp.Variable(), cp.Variable()
    return cp.Problem(cp.Minimize(y), [x * np.diag([1, -1, 1, 1]) >> np.eye(4) + symmetric(rng, 4) / 9])


def contradiction(rng):
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0, X[0, 1] == rng.uniform(1, 2), X[1, 0] == 0])


def unbounded_qp(rng):
    x = cp.Variable(4)
    return cp.Problem(cp.Minimize(cp.sum_squares(x[:2] - rng.standard_normal(2)) - x[3]), [x >= 0, x[2] >= x[3]])


def unbounded_sdp(rng):
    X = cp.Variable((5, 5), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(X)), [X[0, 1] == rng.uniform(), X[2, 2] == 1])


def unbounded_lmi(rng):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.square(x[1]) - x[0]), [x[0] * np.eye(6) + x[1] * symmetric(rng, 6) >> np.eye(6)])


INFEASIBLE = [
    infeasible_lp,
    infeasible_correlation,
    infeasible_lmi,
    infeasible_cone,
    infeasible_with_a_ray,
    contradiction,
]
UNBOUNDED = [unbounded_qp, unbounded_sdp, unbounded_lmi]
