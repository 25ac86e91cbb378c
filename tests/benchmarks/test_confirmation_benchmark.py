import numpy as np

import framework as fw
from benchmarks.confirmation import Outcome, measure, report


def test_only_an_optimal_answer_has_a_share():
    feasible, infeasible = (measure(fw.Problem(np.diag([1.0, 2.0]), [np.eye(2)], [b]), 2) for b in (1, -1))
    assert feasible.optimal and feasible.confirmed and feasible.share is not None
    assert infeasible == Outcome(False, False, False, None)


def test_the_report_counts_optimal_answers_and_names_the_unconfirmed():
    files = {
        "a": Outcome(True, True, False, 0.1),
        "b": Outcome(True, False, False, 0.3),
        "c": Outcome(False, False, False, None),
    }
    lines = report({"set": files}).splitlines()
    assert lines[2].replace("|", " ").split() == ["set", "3", "2", "1", "0", "20.0%", "30.0%"]
    assert lines[-1] == "Not confirmed: set/b."
