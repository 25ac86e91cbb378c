"""What a notebook shows of an object, and names in place of plugins."""

import numpy as np

import framework as fw


def test_a_result_and_its_problem():
    problem = fw.make_problem("paper")
    assert repr(problem) == "<Problem: linear, n=5, m=3; 1 semidefinite block of order 5, a start>"
    result = fw.solve(problem)
    status, objective, errors, confirmed, work = repr(result).splitlines()
    assert status == "optimal" and "-1.095677" in objective and "gap" in errors
    assert confirmed.split() == ["confirmed", "yes"]
    assert f"{result.newton_steps} Newton steps" in work and "given start" in work
    assert "nan" not in repr(fw.solve(fw.Problem(-np.eye(2))))


def test_a_nearest_matrix():
    assert repr(fw.nearest_correlation([[1, 2], [2, 1]])).startswith("A matrix of order 2 at the distance 1.41421")


def test_a_check_by_name():
    assert fw.check_kernel("log") == fw.check_kernel(fw.make_kernel("log"))
    assert "\nEligible.\n" in repr(fw.check_kernel("log"))
    assert "Not eligible: it fails" in repr(fw.check_kernel("finite"))


def test_an_audit_by_names():
    problem = fw.make_problem("paper")
    audit = fw.Audit(problem, "trig", "theory")
    result = fw.solve(problem, algorithm="generic", step="theory", max_steps=9, callback=audit)
    assert f"lemma_5_5           0 of {result.newton_steps} violated" in repr(audit)
