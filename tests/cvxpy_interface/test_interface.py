import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import framework as fw
from framework.cvxpy import KernelPath, solving
from framework.model import memory
from tests.cvxpy_interface import models

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture
def model():
    return models.max_cut(np.random.default_rng(0))


def test_each_solver_keeps_its_own_kernel(model):
    kernels = ["log", fw.make_kernel("trig", p=4)]
    direct = [fw.solve(fw.from_cvxpy(model), algorithm="generic", kernel=kernel).trace[1].psi for kernel in kernels]
    assert direct[0] != direct[1]
    solvers = [KernelPath(algorithm="generic", kernel=kernel) for kernel in kernels]
    for which, override, expected in [(0, {}, 0), (1, {}, 1), (1, {"kernel": "log"}, 0), (1, {}, 1), (0, {}, 0)]:
        model.solve(solver=solvers[which], **override)
        assert model.solver_stats.extra_stats.trace[1].psi == direct[expected]


def test_parameters_may_change_the_structure():
    X, G, w = cp.Variable((4, 4), PSD=True), cp.Parameter((4, 4)), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - G) + w), [cp.diag(X) == 1, w * X[0, 1] <= 0])
    reference, solver = cp.Problem(model.objective, model.constraints), KernelPath()
    for seed, w.value in enumerate([1.0, 0.0, -2.0]):
        G.value = models.invalid_correlation(np.random.default_rng(seed), 4)
        value = reference.solve(solver=cp.CLARABEL)
        assert model.solve(solver=solver, enforce_dpp=True) == pytest.approx(value, abs=1e-6)
        assert fw.solve(fw.from_cvxpy(model)).objective == pytest.approx(value, abs=1e-6)


def test_statistics_and_verbose(model, capsys):
    events = []
    model.solve(solver=KernelPath())
    assert capsys.readouterr().out == ""
    model.solve(solver=KernelPath(callback=lambda iteration: events.append(iteration.record.event)), verbose=True)
    stats, result = model.solver_stats, model.solver_stats.extra_stats
    assert (stats.solver_name, stats.num_iters, stats.solve_time) == (
        "KERNELPATH",
        events.count("step"),
        result.seconds + result.refine_seconds,
    )
    steps = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line[:5].strip().isdigit()]
    assert steps == [str(step) for step in range(result.newton_steps + 1)]


@pytest.mark.parametrize(("options", "steps"), [({"max_steps": 2}, 2), ({"time_limit": 1e-9}, 0)])
def test_limits(model, options, steps):
    model.solve(solver=KernelPath(), **options)
    assert (model.status, model.solver_stats.num_iters) == ("user_limit", steps)
    assert model.variables()[0].value.shape == (7, 7)


@pytest.mark.parametrize("claim", [fw.Status.OPTIMAL, fw.Status.INACCURATE])
def test_the_status_is_what_the_point_deserves(model, monkeypatch, claim):
    def stopping_early(problem, **options):
        return replace(fw.solve(problem, eps=reached, refine=False), status=claim)

    monkeypatch.setattr(solving, "solve", stopping_early)
    reached = 1e-5
    model.solve(solver=KernelPath(eps=1e-13))
    assert model.status == "optimal_inaccurate"
    reached = 1.0
    with pytest.raises(cp.SolverError, match="not accurate"):
        model.solve(solver=KernelPath())


def test_a_ray_is_not_unboundedness_until_a_feasible_point_is_found(monkeypatch):
    def stalling_after_the_ray(problem, **options):
        results.append(fw.solve(problem, **options))
        return results[0] if len(results) == 1 else replace(results[-1], status=fw.Status.NUMERICAL_ERROR)

    results, x = [], cp.Variable(2)
    monkeypatch.setattr(solving, "solve", stalling_after_the_ray)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [x <= 1])
    with pytest.warns(UserWarning, match="infeasible or unbounded"):
        model.solve(solver=KernelPath())
    assert model.status == "infeasible_or_unbounded"


def test_other_cones_and_integers_are_refused_by_name():
    x = cp.Variable(3)
    for name, constraint in {
        "exponential cone": cp.exp(x) <= 2,
        "power cone": cp.PowCone3D(x[0], x[1], x[2], 0.3),
        "integer": x == cp.Variable(3, integer=True),
    }.items():
        model = cp.Problem(cp.Minimize(cp.sum(x)), [constraint])
        with pytest.raises(cp.SolverError, match=name):
            model.solve(solver=KernelPath())
        with pytest.raises(fw.InputError, match=name):
            fw.from_cvxpy(model)


def test_bad_input(model):
    x = cp.Variable()
    for message, call in {
        "Did you mean 'kernel'": lambda: KernelPath(kernal="log"),
        "Did you mean 'max_steps'": lambda: model.solve(solver=KernelPath(), max_iters=5),
        "Unknown kernel": lambda: model.solve(solver=KernelPath(kernel="tirg")),
        "does not use theta": lambda: model.solve(solver=KernelPath(theta=0.5)),
        "eps must be": lambda: model.solve(solver=KernelPath(eps="small")),
        "infinity": lambda: cp.Problem(cp.Minimize(x), [x >= np.inf]).solve(solver=KernelPath()),
        "takes a cvxpy.Problem": lambda: fw.from_cvxpy(x),
        "no variables": lambda: fw.from_cvxpy(cp.Problem(cp.Minimize(0))),
        "convexity": lambda: fw.from_cvxpy(cp.Problem(cp.Maximize(x**2))),
        "p has no value": lambda: fw.from_cvxpy(cp.Problem(cp.Minimize(x + cp.Parameter(name="p")))),
    }.items():
        with pytest.raises(fw.InputError, match=message):
            call()


def test_a_false_promise_of_convexity_is_refused():
    X, saddle = cp.Variable((2, 2), PSD=True), cp.psd_wrap(np.array([[0.0, 1.0], [1.0, 0.0]]))
    for x in (cp.Variable(2, nonneg=True), cp.diag(X)):
        with pytest.raises(fw.InputError, match="not convex"):
            cp.Problem(cp.Minimize(cp.quad_form(x, saddle)), [cp.sum(x) == 1]).solve(solver=KernelPath())


def test_a_model_that_cannot_fit_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(memory, "memory_left", lambda: 10**9)
    X = cp.Variable((200, 200), PSD=True)
    with pytest.raises(fw.InputError, match=r"order 200 and 20,100 constraints it needs about 4\.8 GB"):
        cp.Problem(cp.Maximize(cp.trace(X)), [X << np.eye(200)]).solve(solver=KernelPath())


def test_cvxpy_is_optional():
    script = """
import sys, framework
assert "cvxpy" not in sys.modules
sys.modules["cvxpy"] = None
for call in (lambda: framework.from_cvxpy(None), lambda: __import__("framework.cvxpy")):
    try:
        call()
    except framework.InputError as error:
        print(error)
"""
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert out.count('pip install ".[cvxpy]"') == 2


def test_a_banded_inequality_is_split_and_has_a_whole_multiplier():
    off, y = np.random.default_rng(0).normal(size=299), cp.Variable(300)
    C = np.diag(off, 1) + np.diag(off, -1)
    model = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) - C >> 0, y[0] == 2 * y[1]])
    expected = model.solve(solver=cp.CLARABEL)
    assert model.solve(solver=KernelPath()) == pytest.approx(expected, rel=1e-7) and model.status == "optimal"
    assert model.solver_stats.extra_stats.split
    Z = model.constraints[0].dual_value
    assert np.linalg.eigvalsh(Z)[0] > -1e-10 and Z.diagonal()[2:] == pytest.approx(1, abs=1e-6)
    assert np.vdot(C, Z) == pytest.approx(expected, rel=1e-6)
