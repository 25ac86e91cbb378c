"""Answers that refinement alone does not reach, each of which needs one rescue."""

import cvxpy as cp
import numpy as np
import pytest

import framework as fw
from framework.cvxpy import KernelPath


def test_the_curvature_of_free_variables_starts_small(data):
    assert fw.solve(fw.read(data / "cblib" / "nql30.cbf.gz")).confirmed


@pytest.mark.slow
def test_the_curvature_of_free_variables_grows_and_has_a_floor(data):
    result = fw.solve(fw.read(data / "cblib" / "db_shear_wall.cbf.gz"))
    assert result.status == "optimal"


def test_a_norm_that_is_solved_as_its_square_gets_a_smaller_eps():
    rows = np.random.default_rng(0).normal(size=(15, 3))
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    X = cp.Variable((15, 15), PSD=True)
    model = cp.Problem(cp.Minimize(cp.norm(X - rows @ rows.T, "fro")), [cp.diag(X) == 1])
    assert (model.solve(solver=KernelPath()), model.status) == (pytest.approx(0, abs=1e-6), "optimal")
