import csv
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.io

import framework as fw
from framework.solver.refinement import policy
from tests.solver.refinement.ill_conditioned import dependent_rows

# The largest eigenvalue of [[1, 1], [1, −1]], which is √2.
PROBLEM = "1\n1\n2\n1\n0 1 1 1 1\n0 1 1 2 1\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 1\n"
PROGRAM = "NAME\nROWS\n N cost\n E row\nCOLUMNS\n x cost 1 row 3\nRHS\n rhs row 1\nENDATA\n"


@pytest.fixture(autouse=True)
def files(workdir):
    (workdir / "p.dat-s").write_text(PROBLEM)
    (workdir / "p.mps").write_text(PROGRAM)
    fw.write(dependent_rows(np.random.default_rng(0))[0], workdir / "stall.npz")


def is_root_two(text):
    return abs(Fraction(Decimal(str(text).strip())) ** 2 - 2) < Fraction(1, 10**39)


def test_the_summary_and_json_have_the_digits(cli):
    lines = dict(line.split(maxsplit=1) for line in cli("solve", "p.dat-s", "-q", "--digits", "40").out.splitlines())
    assert lines["confirmed"] == "yes" and is_root_two(lines["exact"]) and lines["lower"].endswith(", proved")
    (record,) = cli("solve", "p.dat-s", "digits=40", "--json").records
    assert list(record["exact"]) == ["objective", "lower", "upper"] and all(map(is_root_two, record["exact"].values()))
    assert "exact" not in cli("solve", "p.dat-s", "--json").records[0]


def test_every_solution_file_keeps_the_digits(cli, workdir):
    for name in ("s.npz", "s.mat", "s.sol"):
        assert cli("solve", "p.dat-s", "digits=40", "-o", name).code == 0
    with np.load("s.npz") as arrays:
        assert is_root_two(arrays["exact_upper"]) and is_root_two(arrays["exact_y"][0])
        assert abs(8 * Fraction(arrays["exact_X"][1]) ** 2 - 1) < 1e-19
    assert is_root_two(scipy.io.loadmat("s.mat", squeeze_me=True)["exact_objective"])
    y, *entries = (workdir / "s.sol").read_text().splitlines()
    x_12 = next(Fraction(entry.split()[-1]) for entry in entries if entry.startswith("2 1 1 2"))
    assert is_root_two(y) and abs(8 * x_12**2 - 1) < 1e-19

    output = cli("solve", "p.mps", "digits=40", "-o", "s.csv")
    with (workdir / "s.csv").open() as file:
        exact = {name: Fraction(value) for kind, name, value in csv.reader(file) if kind == "exact"}
    assert abs(3 * exact["X(1)"] - 1) < 1e-40 and exact["lower"] <= Fraction(1, 3) <= exact["upper"]
    assert "rounded to doubles by the reader" in output.out


def test_progress_is_shown(cli, monkeypatch):
    monkeypatch.setattr("framework.bar._QUIET_SECONDS", 0.0)
    assert "/40 digits" in cli("solve", "p.dat-s", "digits=40").err


def test_a_stored_job_keeps_its_digits(cli, client):
    words = ("-m", "problem=file", "problem.path=p.dat-s", "digits=40", "--json")
    (solved,), (skipped,) = cli(*words).records, cli(*words).records
    assert skipped["skipped"] and skipped["confirmed"] and skipped["exact"] == solved["exact"]


def test_a_mended_stall_is_still_the_algorithms_failure(cli, client):
    (record,) = cli("problem=file", "problem.path=stall.npz", "algorithm=predictor_corrector", "--json").records
    assert (record["status"], record["algorithm_status"], record["refinements"]) == ("optimal", "inaccurate", 1)
    assert fw.load_runs()[["status", "solved"]].values.tolist() == [["optimal", False]]


@pytest.mark.slow
def test_tune_neither_tests_nor_refines(cli, monkeypatch):
    monkeypatch.setattr(policy, "is_confirmed", pytest.fail)
    monkeypatch.setattr(policy, "restated", pytest.fail)
    words = ("problem=paper", "problem.omega=zero,identity", "step=line_search", "theta=interval(0.3,0.9)")
    assert cli("tune", *words, "tracking=off", "--trials", "2").code == 0
