from collections import Counter

import numpy as np
import pytest
import scipy.sparse as sp

import framework as fw
from framework.solver.refinement import basis, rounds
from tests.solver.known_status import known
from tests.solver.problems import least_eigenvalue
from tests.solver.refinement import ill_conditioned
from tests.solver.refinement.ill_conditioned import FAMILIES, distant_minimiser
from tests.solver.refinement.rational import rational
from tests.solver.refinement.test_digits import exact_rows


def verdicts_on(families, seeds, **settings):
    verdicts = Counter()
    for family in families:
        for seed in seeds:
            problem, status, value = family(np.random.default_rng(seed))
            result = fw.solve(problem, **settings)
            is_right = result.status == status and not abs(result.objective - value) > 1e-5 * max(1, abs(value))
            assert is_right or not result.confirmed, (family.__name__, seed)
            verdicts["right" if is_right else "false" if result.status.is_answer else "open"] += 1
    return verdicts


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 43), marks=pytest.mark.slow)], ids=len)
def test_problems_with_exact_answers(seeds):
    verdicts = verdicts_on(FAMILIES, seeds)
    assert not verdicts["false"] and verdicts["right"] >= 0.98 * verdicts.total()


@pytest.mark.parametrize("settings", [{"algorithm": "generic"}, {"start": "embedded"}], ids=str)
@pytest.mark.slow
def test_no_other_method_gets_a_false_verdict(settings):
    assert not verdicts_on(FAMILIES, range(10), **settings)["false"]


def test_without_refinement_a_false_objective_is_not_confirmed():
    assert verdicts_on(FAMILIES, range(6), refine=False)["false"] >= 10


@pytest.mark.parametrize("name", ["hinf1", "hinf4", "hinf7", "hinf10", "hinf13"])
def test_the_true_values_of_hinf(data, name):
    problem = fw.read(data / "sdplib" / f"{name}.dat-s")
    value = float(exact_rows(data)[name]["objective"])
    own, result = fw.solve(problem, refine=False), fw.solve(problem)
    assert abs(own.objective - value) > 1 and not own.confirmed and own.refinements == 0
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-5, abs=1e-5))
    assert result.errors.primal < 1e-8 and least_eigenvalue(result.X) > -1e-12
    assert not result.confirmed and "nearby" in repr(result) and "rounding it to doubles" in result.message
    assert (result.newton_steps, result.solves, len(result.trace)) == (own.newton_steps, own.solves, len(own.trace))
    again = fw.solve(problem)
    assert again.objective == result.objective and np.array_equal(again.y, result.y)


WITH_INTERIOR = "arch0 arch4 control1 control3 control5 control7 mcp100 mcp124-1 mcp124-3 mcp250-1 mcp250-3 mcp500-1"
WITH_INTERIOR += " mcp500-3 theta1 theta3 theta5 truss1 truss3 truss5 truss7"


@pytest.mark.parametrize("name", WITH_INTERIOR.split())
@pytest.mark.sampled(every=7)
def test_files_with_an_interior_are_confirmed_at_once(data, name):
    result = fw.solve(fw.read(data / "sdplib" / f"{name}.dat-s"))
    assert (result.status, result.confirmed, result.refinements) == ("optimal", True, 0)


@pytest.mark.parametrize("name", ["netlib/maros.mps.gz", "netlib/recipe.mps.gz", "maros_meszaros/QE226.QPS"])
def test_a_program_is_confirmed_without_an_interior(data, name):
    result = fw.solve(fw.read(data / name))
    assert (result.confirmed, result.refinements) == (True, 0)


def test_what_is_too_large_for_rounds_stays_unconfirmed(data):
    result = fw.solve(fw.read(data / "sdplib" / "gpp100.dat-s"))
    assert (result.status, result.confirmed, result.refinements) == ("optimal", False, 0)


def test_a_nearly_dependent_row_beside_a_split_block():
    small, _, value = ill_conditioned.dependent_rows(np.random.default_rng(0))
    n = 600
    path = sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1])
    A = [[sp.coo_array(([1.0], ([i], [i])), (n, n)), None] for i in range(n)] + [[None, row[0]] for row in small.A]
    problem = fw.Problem([path, small.cost], A, np.r_[np.ones(n), small.b])
    result = fw.solve(problem)
    assert (result.status, result.split, result.confirmed, result.refinements) == ("optimal", True, True, 1)
    assert result.objective == pytest.approx(value - 2 * (n - 1), rel=1e-6)


def test_a_nearly_dependent_row_of_a_large_sparse_program():
    rng = np.random.default_rng(0)
    parts = [ill_conditioned.planted(rng) for _ in range(150)]
    A = sp.block_diag([part[0] for part in parts], format="lil")
    x, y, s = (np.concatenate([part[k] for part in parts]) for k in (1, 2, 3))
    b, c = A @ x, A.T @ y + s
    A[-1], b[-1] = A[[0]] + A[[-1]] / 2**34, b[0] + b[-1] / 2**34
    result = fw.solve(ill_conditioned.program(c, A, b))
    assert (result.confirmed, result.objective) == (True, pytest.approx(c @ x, rel=1e-7))


def test_rows_that_are_dependent_up_to_rounding_stay_dependent():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, x, y, s = ill_conditioned.planted(rng)
        A = A * rng.uniform(0.5, 2, A.shape)
        c = A.T @ y + s
        A = np.r_[A, rng.normal(size=(3, 10)) @ A]
        result = fw.solve(ill_conditioned.program(c, A, A @ x))
        assert (result.confirmed, result.objective) == (True, pytest.approx(c @ x, rel=1e-6))


@pytest.mark.parametrize("seed", [11, 31, 193, 269, 283, 301])
def test_a_ray_that_holds_up_to_rounding_stands(seed):
    case = known(seed)
    assert case.verdict(fw.solve(case.problem)) == "right"


def test_an_optimum_that_is_not_attained_keeps_a_point_of_modest_size():
    # X₁₂ = 1 lets X₁₁ tend to 0 only as X₂₂ grows.
    result = fw.solve(fw.Problem(np.diag([1.0, 0]), [np.array([[0, 0.5], [0.5, 0]])], [1]))
    assert (result.status, result.confirmed) == ("optimal", False)
    assert abs(result.objective) < 1e-7 and max(result.errors) < 1e-6


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize("cost", [0.0, 1.0])
def test_rounds_make_no_answer_of_a_weakly_infeasible_problem(cost, digits):
    # X₁₁ = 0 rules out X₁₂ = −½. The other two equations leave the second-order cone only its boundary.
    corner, mixed, zero = np.diag([2.0, 0]), np.array([[0, 1.0], [1, 0]]), np.zeros(3)
    A = [[mixed, np.array([1.0, -1, 0])], [None, np.array([0, 1.0, 1])], [corner, None], [mixed, None]]
    problem = fw.Problem([cost * corner, zero], A, [0, 0, 0, -1], second_order=[1])
    assert fw.solve(problem, digits=digits).status == "inaccurate"


def test_only_a_practical_algorithms_stall_is_refined():
    problem, _, value = ill_conditioned.dependent_rows(np.random.default_rng(0))
    result = fw.solve(problem)
    assert (result.status, result.algorithm_status) == ("optimal", "inaccurate")
    assert result.objective == pytest.approx(value)
    for settings in ({"algorithm": "generic"}, {"max_steps": 3}, {"refine": False}):
        result = fw.solve(problem, **settings)
        assert not result.status.is_answer and result.refinements == 0


@pytest.mark.parametrize(("ending", "status"), [(KeyboardInterrupt(), "interrupted"), (None, "optimal")])
def test_a_refinement_that_is_cut_short_leaves_an_unconfirmed_point(monkeypatch, ending, status):
    def cut_short(problem, eps, clock):
        if ending:
            raise ending
        clock.require(1e6, "a round")

    monkeypatch.setattr(rounds, "_solved", cut_short)
    problem = distant_minimiser(np.random.default_rng(1))[0]
    result = fw.solve(problem, time_limit=100)
    assert (result.status, result.confirmed) == (status, False)
    assert result.objective == fw.solve(problem, refine=False).objective


def test_a_product_that_cancels_is_rounded_only_once():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, 8)) * 10.0 ** rng.integers(-20, 20, (30, 1))
    T = np.eye(30)
    T[-1] = rng.normal(size=30) / np.abs(A).max(axis=1)
    A[-1] = -(T[-1, :-1] @ A[:-1]) / T[-1, -1] * (1 + 1e-13 * rng.normal(size=8))
    expected = (rational(T) @ rational(A)).astype(float)
    np.testing.assert_allclose(basis._exact_product(sp.csr_array(T), A).toarray(), expected, rtol=1e-14)
    assert not np.allclose(T @ A, expected, rtol=1e-6, atol=0)
