"""Models on which small errors do not mean a right objective. Each comes with its status and value."""

from decimal import Decimal

import cvxpy as cp
import numpy as np
import pytest

from framework.cvxpy import KernelPath

# Four of these points lie on y = t, and the middle one is 1 above it. So the best line has the 1-norm error 1, and the
# sum of squares 0.8. Each matrix below spans the same columns as [1, T], exactly.
T = np.arange(5.0)
Y = np.array([0, 1, 3, 3, 4.0])


def collinear_line():
    """The columns differ by 1e-6."""
    columns = np.c_[np.ones(5), 1 + T / 2**20]
    return cp.Problem(cp.Minimize(cp.norm1(columns @ cp.Variable(2) - Y))), "optimal", 1.0


def collinear_line_many_points():
    """The same points 4,000 times over. It is too large for dense work in high precision."""
    columns = np.tile(np.c_[np.ones(5), 1 + T / 2**20], (4000, 1))
    return cp.Problem(cp.Minimize(cp.norm1(columns @ cp.Variable(2) - np.tile(Y, 4000)))), "optimal", 4000.0


def line_against_unix_time():
    columns = np.c_[np.ones(5), 1.7e9 + T]
    return cp.Problem(cp.Minimize(cp.sum_squares(columns @ cp.Variable(2) - Y))), "optimal", 0.8


def sum_of_squares_bound():
    x = np.polynomial.Polynomial([0, 1])
    coefficients = ((x - 15) ** 2 * (x**2 + 1) ** 2 + 2).coef
    gram, bound = cp.Variable((4, 4), PSD=True), cp.Variable()
    sums = [sum(gram[i, d - i] for i in range(4) if 0 <= d - i < 4) for d in range(7)]
    sums[0] += bound
    return cp.Problem(cp.Maximize(bound), [cp.hstack(sums) == coefficients]), "optimal", 2.0


def _planted():
    """Integer data with complementary x and s, so that the optimum is exactly cᵀx."""
    rng = np.random.default_rng(0)
    x, s = np.zeros(24), np.zeros(24)
    x[:10], s[10:] = rng.integers(1, 6, 10), rng.integers(1, 6, 14)
    A = rng.integers(-5, 6, (10, 24)).astype(float)
    c = A.T @ rng.choice([-3, -2, -1, 1, 2, 3], 10) + s
    return A, A @ x, c, float(c @ x)


def _nearly_dependent(bits):
    A, b, c, value = _planted()
    A[9], b[9] = A[0] + A[9] / 2**bits, b[0] + b[9] / 2**bits  # exact, so the feasible set is the same
    x = cp.Variable(24)
    return cp.Problem(cp.Minimize(c @ x), [A @ x == b, x >= 0]), "optimal", value


def dependent_row_1e11():
    return _nearly_dependent(37)


def dependent_row_1e8():
    return _nearly_dependent(27)


def _curve(seed):
    u = np.linspace(0, 1, 65)
    return np.sin(7 * u) + np.abs(u - 0.4) + 0.05 * np.random.default_rng(seed).standard_normal(65)


def minimax_cubic():
    """The value is HiGHS's, in the Chebyshev basis."""
    columns = np.vander(np.arange(65.0), 4)
    return cp.Problem(cp.Minimize(cp.norm_inf(columns @ cp.Variable(4) - _curve(0)))), "optimal", 0.26776411739


def cubic_in_years():
    """The value is from the normal equations, in rationals."""
    columns = np.vander(1960 + np.arange(65.0), 4)
    return cp.Problem(cp.Minimize(cp.sum_squares(columns @ cp.Variable(4) - _curve(1)))), "optimal", 1.55249540967


def infeasible_beside_budget():
    """The first equation and the last inequality contradict each other."""
    A, b, c, _ = _planted()
    x, u = cp.Variable(24), cp.Variable(2, nonneg=True)
    rows = [A @ x == b, x >= 0, cp.sum(u) + x[0] == 1e4, A[0] @ x >= b[0] + 0.01]
    return cp.Problem(cp.Minimize(c @ x), rows), "infeasible", np.inf


def pure_state():
    """X = vvᵀ is forced. The rounding of v makes the data infeasible in exact arithmetic, which is no answer."""
    rng = np.random.default_rng(2)
    v = np.linalg.qr(rng.normal(size=(5, 5)))[0][:, 0]
    C = rng.normal(size=(5, 5))
    X = cp.Variable((5, 5), PSD=True)
    return (
        cp.Problem(cp.Minimize(cp.trace((C + C.T) @ X)), [cp.trace(X) == 1, v @ X @ v == 1]),
        "optimal",
        2 * v @ C @ v,
    )


MODELS = [
    collinear_line,
    collinear_line_many_points,
    line_against_unix_time,
    sum_of_squares_bound,
    dependent_row_1e11,
    dependent_row_1e8,
    minimax_cubic,
    cubic_in_years,
    infeasible_beside_budget,
    pure_state,
]


@pytest.mark.parametrize("make", MODELS)
def test_status_and_value(make):
    model, status, value = make()
    assert (model.solve(solver=KernelPath()), model.status) == (pytest.approx(value, rel=1e-6), status)


def test_digits_name_the_rounding_and_count_as_solve_time():
    model, _, _ = collinear_line()
    model.solve(solver=KernelPath(digits=20))
    result = model.solver_stats.extra_stats
    assert abs(abs(result.exact.objective) - 1) < Decimal("1e-20")
    assert "rounded to doubles by CVXPY" in result.message
    assert result.refine_seconds > 0
    assert model.solver_stats.solve_time == result.seconds + result.refine_seconds


@pytest.mark.parametrize("refine", [False, True])
def test_verbose_says_when_an_optimum_is_not_confirmed(refine, capsys):
    model, _, _ = collinear_line()
    model.solve(solver=KernelPath(refine=refine), verbose=True)
    assert (model.status, model.solver_stats.extra_stats.confirmed) == ("optimal", refine)
    assert ("not confirmed" in capsys.readouterr().out) is not refine
