import sys

import numpy as np
import pytest

import framework as fw
from benchmarks.harness import geometric_mean, run_child
from benchmarks.sdplib_score import score
from benchmarks.sdplib_solvers import attempt, is_installed
from framework.model.problem import Point


def test_a_childs_memory_is_its_own():
    ballast = np.ones(10_000_000)
    child = run_child([sys.executable, "-S", "-c", "b'x' * 40_000_000"])
    assert 40 < child.peak_mb < ballast.nbytes / 1e6


def test_a_child_is_killed_at_the_limit():
    child = run_child([sys.executable, "-S", "-c", "import time; time.sleep(60)"], time_limit=0.05)
    assert child.timed_out and child.code < 0


def test_geometric_means():
    assert geometric_mean([2, 8]) == pytest.approx(4) and geometric_mean([0, 8], shift=1) == pytest.approx(2)


@pytest.mark.parametrize(
    ("x", "y", "s", "status"),
    [
        ([1, 0], 1, [0, 1], "optimal"),
        ([1, 0], 1, [0, 2], "inaccurate"),
        ([1, 0], 0, [1, 2], "inaccurate"),
        ([0, 1], 2, [-1, 0], "inaccurate"),  # only the cone is violated
        ([1, 0], 1e12, [0, 1], "inaccurate"),  # large, but no ray
        ([np.nan, 0], 1, [0, 1], "inaccurate"),
    ],
)
def test_the_score_sees_each_kind_of_fault(x, y, s, status):
    problem = fw.Problem(np.diag([1.0, 2.0]), [np.eye(2)], [1])
    assert score(problem, Point(np.diag(x).ravel(), np.array([y]), np.diag(s).ravel())).status == status


@pytest.mark.parametrize("solver", ["kernelpath", "csdp", "sdpa"])
def test_each_solvers_point_arrives_with_the_right_signs(tmp_path, solver):
    if not is_installed(solver):
        pytest.skip(f"{solver} is not installed")
    file = tmp_path / "p.dat-s"
    file.write_text("2\n2\n-1 2\n1 3\n0 2 1 2 2\n0 2 1 1 3\n0 1 1 1 1\n1 2 1 1 1\n1 2 2 2 1\n2 1 1 1 1\n")
    problem = fw.read(file)
    verdict = score(problem, attempt(solver, file, 1, 60, problem).point)
    assert verdict.status == "optimal" and verdict.objective == pytest.approx(7)
