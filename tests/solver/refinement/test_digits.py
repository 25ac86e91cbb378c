import csv
import decimal
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import framework as fw
from framework.solver.refinement import rounds
from tests.solver.refinement.rational import accepted_bounds, packed, rational

PAPER = {"zero": "-1.0956779579093529289860069826", "identity": "-1.7886866515645857133702318673"}
BLOCKS = {
    "linear": [("nonnegative", 9)],
    "cones": [("second_order", 3), ("second_order", 4), ("second_order", 3), ("second_order", 1)],
    "matrices": [("semidefinite", 3), ("semidefinite", 4)],
    "mixed": [("free", 2), ("semidefinite", 3), ("second_order", 3), ("nonnegative", 3), ("semidefinite", 1)],
    "free": [("free", 4)],
}


def assert_digits(result, value, digits, proved=True):
    exact, value = result.exact, Fraction(value)
    assert result.status == "optimal"
    assert abs(Fraction(exact.objective) - value) <= (abs(value) or 1) / Fraction(10**digits)
    assert exact.lower <= exact.objective <= exact.upper and exact.lower <= value <= exact.upper
    assert not proved or (result.confirmed and exact.upper - exact.lower <= abs(value) / 10**digits)


def assert_accepted(problem, result, digits, c, A, b, Q=None):
    lower, upper = accepted_bounds(problem.layout, result.exact, c, A, b, Q)
    if problem.maximize:
        lower, upper = -upper, -lower
    assert result.exact.lower <= min(lower, upper) and max(lower, upper) <= result.exact.upper
    assert_digits(result, lower, digits)


def thirds(rng, *shape):
    return rational(rng.integers(-9, 10, shape).astype(object)) / 3


def omega_of(kind, rng, layout):
    """An operator with data that no double holds, and its matrix on packed vectors."""
    size, mirror = layout.size, layout.transposed(np.arange(layout.size))
    Q = np.zeros((size, size), object)
    if kind == "identity":
        return fw.operators.Identity(Decimal("0.1")), np.eye(size, dtype=object) * Fraction(1, 10)
    if kind == "hadamard":
        weights = abs(thirds(rng, size))
        return fw.operators.Hadamard(layout.split(weights * weights[mirror])), np.diag(weights * weights[mirror])
    if kind == "quadratic":
        L = thirds(rng, len(layout.vectors), 2)
        Q[np.ix_(layout.vectors, layout.vectors)] = L @ L.T
        return fw.operators.Quadratic(L @ L.T), Q
    terms = [[], []]
    for block, first in zip(layout.blocks, layout.offsets, strict=False):
        for term in terms:
            L = thirds(rng, block.order, 2)
            term.append(L @ L.T if block.is_matrix else L[:, 0])
            span = slice(first, first + block.size)
            Q[span, span] += np.kron(term[-1], term[-1]) if block.is_matrix else np.diag(term[-1] ** 2)
    if kind == "list":
        return [fw.operators.Congruence([H, K]) for H, K in zip(*terms, strict=True)], Q
    return fw.operators.Congruence(terms), Q


@pytest.mark.parametrize("omega", [None, "identity", "hadamard", "quadratic", "congruence", "list"])
@pytest.mark.parametrize("blocks", BLOCKS)
def test_rational_arithmetic_accepts_the_bounds(blocks, omega):
    rng = np.random.default_rng(1)
    kinds = BLOCKS[blocks] + [("nonnegative", 2)] * (omega == "quadratic" and blocks == "matrices")
    layout = fw.Problem.from_packed([fw.Block(*kind) for kind in kinds], *empty(kinds)).layout
    operator, Q = omega_of(omega, rng, layout) if omega else (None, np.zeros((layout.size,) * 2, object))
    A = thirds(rng, 4, layout.size)
    A = A + A[:, layout.transposed(np.arange(layout.size))]
    A[3] = A[0] / 7 + A[1]
    interior = rational(np.ceil(layout.identity()))
    x = interior.copy()
    x[layout.positions("free")] = Fraction(5, 7)
    b, c = A @ x, A.T @ thirds(rng, 4) + interior - Q @ x
    numbers = {kind: layout.numbers(kind).tolist() for kind in ("free", "second_order")}
    problem = fw.Problem(layout.split(c), [layout.split(row) for row in A], b, operator, **numbers)
    result = fw.solve(problem, digits=40)
    assert result.message == ""
    assert_accepted(problem, result, 40, c, A, b, Q)
    residual = A.T @ rational(result.exact.y) + packed(result.exact.S) - Q @ packed(result.exact.X) - c
    assert max(abs(residual)) < 1e-40 and max(result.errors) < 1e-10


def empty(kinds):
    size = sum(fw.Block(*kind).size for kind in kinds)
    return np.zeros(size), np.zeros((0, size)), []


@pytest.mark.parametrize("omega", PAPER)
@pytest.mark.parametrize("algorithm", ["predictor_corrector", "generic"])
def test_the_papers_problem(omega, algorithm):
    problem = fw.make_problem("paper", omega=omega)
    plain, result = (fw.solve(problem, algorithm=algorithm, digits=digits) for digits in (None, 30))
    assert abs(result.exact.objective - Decimal(PAPER[omega])) < 1e-28
    Q = np.eye(25) * (omega == "identity")
    assert_accepted(problem, result, 30, problem.cost, problem.constraints.toarray(), problem.b, Q)
    assert plain.exact is None and result.refinements > plain.refinements == 0
    counts = ("newton_steps", "factorisations", "solves")
    assert [getattr(result, count) for count in counts] == [getattr(plain, count) for count in counts]


@pytest.mark.parametrize("digits", [1, 8, 17, 100, 400])
def test_any_number_of_digits_under_any_decimal_context(digits):
    with decimal.localcontext(prec=3):
        result = fw.solve(fw.Problem(np.array([[1.0, 1], [1, -1]]), [np.eye(2)], [1]), digits=digits)
    assert Fraction(result.exact.upper) ** 2 < 2 < Fraction(result.exact.lower) ** 2
    assert Fraction(result.exact.upper) - Fraction(result.exact.lower) < Fraction(1, 10**digits)


@pytest.mark.parametrize(
    "b", [0.1, Fraction(1, 10), Decimal("0.1"), 2**70 + 1, np.int64(2**60 + 1), Fraction(1, 10**30)]
)
@pytest.mark.parametrize("packed_data", [False, True])
def test_data_is_taken_as_it_was_given(b, packed_data):
    # The float 0.1 of the cost is not the tenth of b.
    b_exactly = Fraction(int(b) if isinstance(b, np.integer) else b)
    c, row, constant = np.array([0.1, 1]), np.array([Fraction(1, 3), 1]), b_exactly / 7
    problem = fw.Problem(c, [row], [b], constant=constant)
    if packed_data:
        problem = fw.Problem.from_packed([fw.Block("nonnegative", 2)], c, [row], [b], constant=constant)
    assert_digits(fw.solve(problem, digits=35), 3 * b_exactly * Fraction(0.1) + constant, 35)


SPARSE_FILE = "1\n2\n2 -1\n0.1\n0 1 1 2 0.30000000000000000000001\n0 2 1 1 2D-1\n1 1 1 1 1\n1 1 2 2 1\n1 2 1 1 1\n"
DENSE_FILE = (
    "1\n2\n2 -1\n0.1\n{ {0, 0.30000000000000000000001}, {0.30000000000000000000001, 0} } {0.2}\n{{1,0},{0,1}} {1}\n"
)


@pytest.mark.parametrize(("name", "text"), [("a.dat-s", SPARSE_FILE), ("a.dat", DENSE_FILE)])
def test_the_decimals_of_an_sdpa_file_count_as_written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    problem = fw.read(tmp_path / name)
    (tmp_path / name).unlink()
    result = fw.solve(problem, digits=30)
    assert_digits(result, Fraction("0.030000000000000000000001"), 30)
    assert result.message == ""


def test_rounded_data_is_named(data):
    assert "the reader of its file" in fw.solve(fw.read(data / "netlib" / "afiro.mps.gz"), digits=20).message
    unsymmetric = np.array([[1, 0.3], [0.1 + 0.2, 2]])
    assert "triangles" in fw.solve(fw.Problem(unsymmetric, [np.eye(2)], [1]), digits=20).message
    assert "triangles" in fw.solve(fw.Problem(np.eye(2), [sp.csr_array(unsymmetric)], [1]), digits=20).message
    result = fw.solve(fw.Problem(-np.eye(2), omega=fw.operators.Function(lambda X: 4 * X)), digits=20)
    assert "function" in result.message
    assert_digits(result, Fraction(-1, 4), 20)


def exact_rows(data):
    with (data / "sdplib" / "exact.csv").open() as file:
        return {row["file"].removesuffix(".dat-s"): row for row in csv.DictReader(file)}


SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("control3", "mcp100", "theta1", "truss5", "qap5")]


@pytest.mark.parametrize("name", ["control1", "truss1", "truss3", "truss7", "hinf1", "hinf4", "hinf7", "hinf10", *SLOW])
def test_published_values(data, name):
    row = exact_rows(data)[name]
    result = fw.solve(fw.read(data / "sdplib" / f"{name}.dat-s"), digits=30)
    exact, value = result.exact, Decimal(row["objective"])
    assert result.status == "optimal"
    assert abs(exact.objective - value) <= (abs(value) or 1) / 10 ** int(row["digits"])
    assert 0 <= exact.upper - exact.objective < max(abs(value), 1) / 10**30
    has_interior = not name.startswith(("hinf", "qap"))
    assert exact.lower.is_finite() == result.confirmed == has_interior


@pytest.mark.parametrize("name", ["truss1", "control1"])
def test_rational_arithmetic_accepts_the_bounds_of_a_file(data, name):
    path = data / "sdplib" / f"{name}.dat-s"
    problem = fw.read(path)
    layout = problem.layout
    lines = path.read_text().strip().splitlines()
    F = np.zeros((problem.m + 1, layout.size), object)
    for *place, word in map(str.split, lines[4:]):
        matrix, k, i, j = map(int, place)
        block = layout.block_of(F[matrix], k - 1)
        block[i - 1, j - 1] = block[j - 1, i - 1] = Fraction(word)
    b = [Fraction(word) for word in lines[3].split()]
    assert_accepted(problem, fw.solve(problem, digits=30), 30, -F[0], F[1:], b)


def test_differences_of_nonnegative_variables_get_both_bounds():
    problem = fw.Problem(np.array([1.0, -1, 2]), [np.array([3.0, -3, -1])], [-1])
    result = fw.solve(problem, digits=30)
    assert_digits(result, Fraction(-1, 3), 30)
    assert result.exact.X[0] == 0 and abs(3 * result.exact.X[1] - 1) < 1e-27


def test_no_bound_is_proved_from_a_point_outside_the_cone(monkeypatch):
    projected = rounds.Round.projected

    def spoiled(self, *arguments):
        point = projected(self, *arguments)
        return point._replace(x=point.x - np.array([1, 0, -1]) * 1e-25, y=point.y + 1e-25)

    monkeypatch.setattr(rounds.Round, "projected", spoiled)
    exact = fw.solve(fw.Problem(np.array([[1.0, 1], [1, -1]]), [np.eye(2)], [1]), digits=40).exact
    assert exact.lower.is_infinite() and exact.upper.is_infinite()


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (fw.Problem(np.ones(2), [np.array([1.0, 0]), np.array([0, 1.0]), np.ones(2)], [0.1, 0.2, 0.3]), "contradict"),
        (fw.Problem(np.zeros(2), omega=fw.operators.Quadratic([[1, 1], [1, 1 - 1e-15]])), "not convex"),
    ],
)
def test_data_that_is_sound_only_up_to_rounding_gets_no_digits(problem, cause):
    result = fw.solve(problem, digits=20)
    assert (result.status, result.exact, result.confirmed) == ("inaccurate", None, False)
    assert cause in result.message and "Fraction" in result.message
    assert fw.solve(problem).status == "optimal"


def test_a_certificate_has_no_digits():
    result = fw.solve(fw.Problem(np.eye(2), [np.eye(2)], [-1]), digits=20)
    assert (result.status, result.exact) == ("primal_infeasible", None)


def test_what_cannot_be_done_is_refused_at_once(data):
    with pytest.raises(fw.InputError, match=r"too large for digits=30: it would take about [\d,]+ hours"):
        fw.solve(fw.read(data / "sdplib" / "maxG32.dat-s"), digits=30, callback=pytest.fail)
    with pytest.raises(fw.InputError, match="complementarity"):
        fw.solve(fw.Complementarity(np.eye(2), [1, -1]), digits=30)
    with pytest.raises(fw.InputError, match="digits is for solve"):
        fw.nearest_correlation([[1, 2], [2, 1]], digits=30)
    for wrong in ({"digits": 0}, {"digits": 2.5}, {"digits": 20, "refine": False}):
        with pytest.raises(fw.InputError, match="digits"):
            fw.solve(fw.make_problem("paper"), **wrong)


def test_the_time_limit_ends_the_rounds():
    result = fw.solve(fw.make_problem("paper"), digits=20_000, time_limit=0.5)
    assert (result.status, result.confirmed) == ("time_limit", False)
    assert "20000 digits were not reached" in result.message


def test_ctrl_c_keeps_the_last_round(monkeypatch):
    solved, calls = rounds._solved, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return solved(*arguments)

    monkeypatch.setattr(rounds, "_solved", interrupted)
    result = fw.solve(fw.make_problem("paper"), digits=100)
    assert (result.status, result.refinements) == ("interrupted", 2)
    assert abs(result.exact.objective - Decimal(PAPER["zero"])) < 1e-20 and result.exact.upper.is_infinite()


def test_threads_give_the_same_digits():
    def solve(digits):
        return fw.solve(fw.make_problem("paper", omega="identity"), digits=digits).exact.as_text()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, [20, 90] * 4)) == [solve(20), solve(90)] * 4
