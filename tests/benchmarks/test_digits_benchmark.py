import math
from decimal import Decimal
from importlib.util import find_spec

import numpy as np
import pytest

import framework as fw
from benchmarks.digits import Pair, attempt, is_hopeless, report
from benchmarks.digits_worker import Answer, read_report

needs_peer = pytest.mark.skipif(find_spec("sdpap") is None, reason="sdpa-multiprecision is not installed")

REPORT = """
phase.value = {phase}
   Iteration = 41
relative gap = {gap}
p.feas.error = 1.2e-76
d.feas.error = {error}
d.feas.error = 2.2e-16 (recomputed with double precision)
relative eps = 8.6361685550944446e-78
xVec =
{{+1.00000000000000000000000000001e+00,-3.0e+00}}
"""


@pytest.mark.parametrize(
    ("phase", "gap", "error", "fault"),
    [
        ("pdOPT", 8e-31, 1e-70, ""),
        ("pdOPT", 8e-29, 1e-70, "pdOPT at 8e-29"),
        ("pdOPT", 8e-31, 1e-20, "pdOPT at 1e-20"),
        ("pdFEAS", 8e-31, 1e-70, "pdFEAS at 8e-31"),
    ],
)
def test_the_peer_is_held_to_its_own_report(phase, gap, error, fault):
    answer = read_report(REPORT.format(phase=phase, gap=gap, error=error), [2.0, 0.5], 30, 1.0)
    assert (answer.fault, answer.steps, answer.bits) == (fault, 41, 256)
    assert Decimal(answer.objective) == Decimal("0.50000000000000000000000000002")


@pytest.mark.parametrize("solver", ["kernelpath", pytest.param("sdpa_gmp", marks=needs_peer)])
@pytest.mark.slow
def test_both_solvers_get_the_same_doubles_and_give_the_files_sense(tmp_path, solver):
    file = tmp_path / "p.dat-s"  # max 0.1·X₁₂ + 0.1·X₂₁ subject to trace X = 1
    file.write_text("1\n1\n2\n1\n0 1 1 2 0.1\n1 1 1 1 1\n1 1 2 2 1\n")
    answer = attempt(solver, file, 30, 60)
    assert not answer.fault and abs(Decimal(answer.objective) - Decimal.from_float(0.1)) < 1e-29


def test_a_file_that_either_side_misses_is_listed_and_not_in_the_mean():
    pairs = {
        "a": Pair(Answer(1, objective="1"), Answer(2, objective="1.00000000000000000000000000001")),
        "b": Pair(Answer(1), Answer(8)),
        "c": Pair(Answer(1), Answer(100, "pdFEAS")),
        "d": Pair(Answer(math.inf, "over 180 s"), Answer(1)),
    }
    text = report(pairs, 30)
    assert "2 ratios: 0.25" in text and "c (peer: pdFEAS), d (ours: over 180 s)" in text and "1e-29" in text


def test_more_digits_leave_fewer_files():
    problem = fw.Problem(np.eye(150), [np.eye(150)], [1])
    assert not is_hopeless(problem, 30) and is_hopeless(problem, 100)
