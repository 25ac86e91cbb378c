import csv

import numpy as np
import pytest

import framework as fw
from tests.solver.problems import assert_certificate, dot, least_eigenvalue

EIGHT = ["control1", "gpp100", "mcp100", "theta1", "truss1", "truss3", "qap5", "arch0"]
KERNELS = [("trig", {"p": p}) for p in (1, 4, 10)] + [
    (name, {}) for name in ("log", "exp_product", "self_regular", "tan", "cot", "log_tan2")
]
# The benchmark solves the larger files, and checks their values too.
OTHERS = "arch4 control3 control5 gpp124-1 gpp124-3 gpp250-1 mcp124-1 mcp250-1 mcp250-3 theta3 truss5 truss7"
HARD = "hinf1 hinf4 hinf7 hinf10 hinf13 qap7 qap9"


@pytest.fixture(scope="module")
def sdplib(data):
    with (data / "sdplib" / "optimal.csv").open() as file:
        rows = {row["file"]: row for row in csv.DictReader(file)}
    return lambda name: (fw.read(data / "sdplib" / f"{name}.dat-s"), rows[f"{name}.dat-s"])


def assert_solved(result, row):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-5)


@pytest.mark.parametrize("kernel", ["log", "trig"])
@pytest.mark.parametrize("name", EIGHT)
@pytest.mark.slow
def test_algorithm_1(sdplib, name, kernel):
    problem, row = sdplib(name)
    assert_solved(fw.solve(problem, algorithm="generic", kernel=kernel), row)


@pytest.mark.parametrize("name", EIGHT)
@pytest.mark.slow
def test_the_predictor_corrector_with_every_kernel(sdplib, name):
    problem, row = sdplib(name)
    for kernel, parameters in KERNELS:
        assert_solved(fw.solve(problem, kernel=fw.make_kernel(kernel, **parameters), max_steps=60), row)


@pytest.mark.parametrize("name", OTHERS.split())
@pytest.mark.sampled(every=5)
def test_default_settings(sdplib, name):
    problem, row = sdplib(name)
    assert_solved(fw.solve(problem), row)


@pytest.mark.parametrize("name", HARD.split())
def test_the_algorithm_reports_its_true_errors_on_hard_problems(sdplib, name):
    problem, row = sdplib(name)
    result = fw.solve(problem, refine=False)
    X, y, S, A = result.X, result.y, result.S, list(problem.A)
    dual = [sum(yi * Ai[k] for yi, Ai in zip(y, A, strict=True)) + S[k] - C for k, C in enumerate(problem.C)]
    primal_value, dual_value = dot(problem.C, X), problem.b @ y
    worst = max(
        np.linalg.norm([dot(Ai, X) for Ai in A] - problem.b) / (1 + np.abs(problem.b).max()),
        np.sqrt(dot(dual, dual)) / (1 + np.abs(problem.cost).max()),
        abs(primal_value - dual_value) / (1 + abs(primal_value) + abs(dual_value)),
        -least_eigenvalue(X + S),
    )
    assert worst <= (1e-6 if result.status == "optimal" else 10 * float(row["csdp_worst_dimacs_error"]))


@pytest.mark.parametrize("algorithm", ["generic", "predictor_corrector"])
@pytest.mark.parametrize("name", ["infd1", "infp1"])
def test_certificates(sdplib, name, algorithm):
    problem, row = sdplib(name)
    assert_certificate(problem, fw.solve(problem, algorithm=algorithm), row["status"])
