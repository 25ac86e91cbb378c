import math
import sys
from dataclasses import fields, replace

import numpy as np
import pytest

import framework as fw
from benchmarks.harness import geometric_mean, run_child
from benchmarks.sdplib import patience, reference
from benchmarks.sdplib_generated import GENERATED, torus, write_max_cut
from benchmarks.sdplib_report import report
from benchmarks.sdplib_results import SUCCESS_CLAIMS, Row
from benchmarks.sdplib_score import Score, judged, score
from benchmarks.sdplib_solvers import Attempt, Limits, attempt, is_installed
from benchmarks.sdplib_targets import figures
from framework.model.problem import Point


def test_a_childs_memory_is_its_own():
    ballast = np.ones(10_000_000)
    child = run_child([sys.executable, "-S", "-c", "b'x' * 40_000_000"])
    assert 40 < child.peak_mb < ballast.nbytes / 1e6


def test_a_child_is_killed_at_the_limit():
    child = run_child([sys.executable, "-S", "-c", "import time; time.sleep(60)"], time_limit=0.05)
    assert child.timed_out and child.code < 0


def test_the_limit_is_lifted_after_a_childs_last_words():
    child = run_child(["sh", "-c", "echo done; sleep 1.2; echo saved"], time_limit=1, last_words=["done"])
    assert not child.timed_out and child.out.split() == ["done", "saved"]


def test_a_childs_memory_is_capped():
    assert "MemoryError" in run_child([sys.executable, "-S", "-c", "b'x' * 400_000_000"], memory_mb=200).err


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


@pytest.mark.parametrize(
    ("verdict", "value", "status"),
    [
        (Score("optimal", 1e-9, 2.03), 0, "wrong_objective"),
        (Score("optimal", 1e-9, 9e-6), 0, "optimal"),
        (Score("optimal", 1e-9, -1000.009), -1000, "optimal"),
        (Score("optimal", 1e-9, -1000.011), -1000, "wrong_objective"),
        (Score("inaccurate", 1e12, 1e-10), 0, "large_errors"),
        (Score("inaccurate", math.inf), 0, "wrong_objective"),
        (Score("primal_infeasible", 0), 1, "wrong_objective"),
        (Score("primal_infeasible", 0), math.nan, "primal_infeasible"),
        (Score("inaccurate", 1e-5, 1), math.nan, "inaccurate"),
    ],
)
def test_the_true_value_decides_where_it_is_known(verdict, value, status):
    assert judged(verdict, value).status == status


def test_an_exact_value_replaces_the_other_and_a_hard_one_is_not_trusted(tmp_path):
    (tmp_path / "optimal.csv").write_text("file,status,objective\na,hard,2\nb,hard,3\nc,optimal,4\n")
    (tmp_path / "exact.csv").write_text("file,objective\na,0\n")
    statuses, values = zip(*(reference(tmp_path / name) for name in "abcd"), strict=True)
    assert statuses == ("optimal", "hard", "optimal", "")
    assert values == pytest.approx((0, math.nan, 4, math.nan), nan_ok=True)


@pytest.mark.parametrize(("peer", "binding"), [("wrong_objective", False), ("optimal", True)])
def test_a_right_objective_with_large_errors_is_solved_and_shown(peer, binding):
    blank = Row(**{field.name: field.type() for field in fields(Row)})
    base = replace(blank, problem="p", threads=1, seconds=1, claim="optimal", reference_status="optimal")
    ours = replace(base, solver="kernelpath", status="large_errors", worst_error=1e12)
    rows = [ours, replace(base, solver="csdp", status=peer)]
    assert ours.solved and "1e+12 †" in report(rows)
    assert [(each.detail, each.binding) for each in figures(rows) if not each.met] == [("p", binding)]


@pytest.mark.parametrize("solver", ["kernelpath", "csdp", "sdpa", "clarabel"])
@pytest.mark.slow
def test_each_solvers_point_arrives_with_the_right_signs(tmp_path, solver):
    if not is_installed(solver):
        pytest.skip(f"{solver} is not installed")
    file = tmp_path / "p.dat-s"
    file.write_text("2\n2\n-1 2\n1 3\n0 2 1 2 2\n0 2 1 1 3\n0 1 1 1 1\n1 2 1 1 1\n1 2 2 2 1\n2 1 1 1 1\n")
    problem = fw.read(file)
    verdict = score(problem, attempt(solver, file, 1, Limits(60), problem).point)
    assert verdict.status == "optimal" and verdict.objective == pytest.approx(7)


needs_dsdp = pytest.mark.skipif(not is_installed("dsdp"), reason="dsdp is not installed")


@needs_dsdp
def test_dsdps_point_is_read_only_if_its_diagonal_block_is_last(tmp_path):
    entries = "1 3\n0 {M} 1 2 2\n0 {M} 1 1 3\n0 {d} 1 1 1\n1 {M} 1 1 1\n1 {M} 2 2 1\n2 {d} 1 1 1\n"
    last, first = tmp_path / "last.dat-s", tmp_path / "first.dat-s"
    last.write_text("2\n2\n2 -1\n" + entries.format(M=1, d=2))
    first.write_text("2\n2\n-1 2\n" + entries.format(M=2, d=1))
    run = attempt("dsdp", last, 1, Limits(60), fw.read(last))
    verdict = score(fw.read(last), run.point)
    assert run.claim in SUCCESS_CLAIMS and verdict.status == "optimal" and verdict.objective == pytest.approx(7)
    assert "diagonal block" in attempt("dsdp", first, 1, Limits(60), fw.read(first)).claim


@pytest.mark.slow
def test_clarabel_completes_the_x_of_a_problem_that_it_decomposes(tmp_path):
    write_max_cut(file := tmp_path / "p.dat-s", torus(3, 10))
    problem = fw.read(file)
    run = attempt("clarabel", file, 1, Limits(60), problem)
    verdict = score(problem, run.point)
    assert run.claim in SUCCESS_CLAIMS and verdict.status == "optimal"
    assert verdict.objective == pytest.approx(fw.solve(problem).objective)


@pytest.mark.parametrize("solver", ["clarabel", pytest.param("dsdp", marks=needs_dsdp)])
def test_a_peer_that_outlasts_the_patience_is_stopped(tmp_path, solver):
    write_max_cut(file := tmp_path / "p.dat-s", GENERATED["torus10x100"]())
    run = attempt(solver, file, 1, Limits(60, patience=1e-3), None)
    assert (run.failure, run.claim) == ("stopped", "> 0.001 s")


@pytest.mark.parametrize(("name", "order", "edges"), [("torus10x100", 1000, 2000), ("band1200", 1200, 5985)])
def test_a_generated_problem_is_a_max_cut_relaxation(tmp_path, name, order, edges):
    write_max_cut(file := tmp_path / "p.dat-s", GENERATED[name]())
    problem = fw.read(file)
    laplacian = -4 * problem.C[0]
    weights = laplacian[np.triu_indices(order, 1)]
    assert problem.m == order and not laplacian.sum(axis=0).any()
    assert np.count_nonzero(weights) == edges and set(weights) == {-1, 0, 1}


def test_only_a_peer_that_solved_the_problem_sets_the_patience():
    def run(seconds, status="optimal"):
        return Attempt("optimal", seconds, 0), Score(status)

    doubtful = {"kernelpath": run(2), "dsdp": run(1, "inaccurate")}
    assert patience("clarabel", doubtful) is None
    assert patience("qics", doubtful | {"csdp": run(5)}) == 10
    assert patience("qics", doubtful | {"csdp": run(1.5)}) == 6
    assert patience("clarabel", doubtful | {"csdp": run(1.5)}) == 3
    assert patience("dsdp", {"csdp": run(0.01)}) == 2


def test_the_stricter_reading_of_success_binds_and_a_stop_is_no_failure():
    blank = Row(**{field.name: field.type() for field in fields(Row)})
    base = replace(blank, problem="maxG11", threads=1, status="optimal", claim="optimal", import_mb=math.nan)
    rows = [
        replace(base, solver="kernelpath", seconds=2),
        replace(base, solver="csdp", seconds=4),
        replace(base, solver="sdpa", seconds=5, claim="pdOPT"),
        replace(base, solver="dsdp", seconds=1, claim="Converged", status="inaccurate"),
        replace(base, solver="clarabel", seconds=0.1, claim="> 4 GB", status="stopped"),
        replace(base, solver="qics", seconds=12, claim="> 12 s", status="stopped"),
    ]
    assert [(each.value, each.binding) for each in figures(rows) if "sparse" in each.detail] == [
        (2, True),
        (0.5, False),
    ]
    last = [cell.strip() for cell in report(rows).splitlines()[-1].split("|")]
    assert last[-7:-1] == ["4.00", "5.00", "1.00 ✗", "> 4 GB", "> 12", "0.50"]
