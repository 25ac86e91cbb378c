"""Algorithm 1 and the others from the embedded start."""

import csv
from itertools import pairwise

import numpy as np
import pytest

import framework as fw
from tests.solver.problems import OMEGAS, dot, planted
from tests.solver.refinement.test_digits import exact_rows

SDPLIB = "arch0 control1 control3 gpp100 gpp124-1 hinf4 mcp100 mcp124-1 qap5 theta1 truss1 truss3 truss5 truss7"


@pytest.mark.parametrize("folder", ["netlib", "maros_meszaros", "sdplib"])
@pytest.mark.slow
def test_algorithm_1_solves_real_files(data, folder):
    with (data / folder / "optimal.csv").open() as file:
        rows = list(csv.DictReader(file))
    if folder == "sdplib":
        rows = [row for row in rows if row["file"].removesuffix(".dat-s") in [*SDPLIB.split(), "infp1", "infd1"]]
        exact = exact_rows(data)  # the table of the library has a wrong value for hinf4
        rows = [row | exact.get(row["file"].removesuffix(".dat-s"), {}) for row in rows]
    assert len(rows) >= 16
    for row in rows:
        problem = fw.read(data / folder / row["file"])
        result = fw.solve(problem, algorithm="generic", theta=0.9, tau=1, eps=1e-7, max_steps=400)
        assert (result.status, result.start) == (row["status"], "embedded"), row
        if row["status"] == "optimal":
            assert result.objective == pytest.approx(float(row["objective"]), rel=1e-5, abs=1e-5), row
        else:
            assert result.newton_steps <= 60, row


@pytest.mark.parametrize("algorithm", ["generic", "full_step", "predictor_corrector"])
@pytest.mark.parametrize("omega", OMEGAS)
@pytest.mark.sampled(every=3)
def test_the_start_is_central_and_the_records_are_of_the_problem_itself(algorithm, omega):
    data, seen = planted(1, orders=(5, 2), m=6, nonnegative=3, free=2, omega=omega), []
    result = fw.solve(data.problem(), algorithm=algorithm, kernel="log", start="embedded", callback=seen.append)
    assert (result.status, result.start) == ("optimal", "embedded")
    assert result.objective == pytest.approx(data.value, rel=1e-6)
    np.testing.assert_allclose(seen[0].v, np.ones(data.problem().n + 1))
    last = result.trace[-1]
    assert last.objective == pytest.approx(result.objective)
    assert last.gap == pytest.approx(dot(result.X, result.S), rel=1e-4)
    np.testing.assert_allclose((last.primal_error, last.dual_error, last.gap_error), data.errors(result), atol=1e-12)


def test_a_step_lands_where_its_line_said_and_keeps_mu():
    seen = []
    fw.solve(planted(0, free=1, omega="weights").problem(), algorithm="generic", eps=1e-5, callback=seen.append)
    steps = [(before.record, after) for before, after in pairwise(seen) if after.line]
    assert steps
    for before, (record, _, line) in steps:
        assert record.psi == pytest.approx(line.psi_at(record.alpha), rel=1e-3, abs=1e-6)
        assert record.mu == pytest.approx(before.mu)


@pytest.mark.parametrize("start", ["embedded", "infeasible"])
def test_another_start_sets_the_given_one_aside(start):
    paper = fw.make_problem("paper")
    result = fw.solve(paper, algorithm="generic", start=start)
    assert (result.status, result.start, result.feasible_start) == ("optimal", start, False)
    assert result.objective == pytest.approx(-1.0956779579, abs=1e-6)
    assert fw.solve(paper, algorithm="generic").start == "given"


def test_a_start_that_cannot_be_had_is_refused():
    with pytest.raises(fw.InputError, match="start=given needs"):
        fw.solve(planted(0).problem(), start="given")
    with pytest.raises(fw.InputError, match="Did you mean 'embedded'"):
        fw.solve(planted(0).problem(), start="embeded")


def test_the_embedding_takes_over_when_the_quick_start_stalls(data):
    problem = fw.read(data / "netlib" / "klein1.mps")
    result = fw.solve(problem)
    assert (result.status, result.start) == ("primal_infeasible", "embedded")
    assert [record.event for record in result.trace].count("start") == 2
    assert fw.solve(problem, max_steps=result.newton_steps - 1).status == "step_limit"
