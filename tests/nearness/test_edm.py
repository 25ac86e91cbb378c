import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import framework as fw
from tests.nearness.test_correlation import mirrored


def squared(points):
    return ((points[:, None] - points) ** 2).sum(axis=2)


@pytest.mark.parametrize("n", [5, 20])
@pytest.mark.parametrize("weighted", [False, True])
def test_distances_agree_with_another_solver(n, weighted):
    rng = np.random.default_rng(n)
    D = squared(rng.standard_normal((n, 2))) * mirrored(rng.uniform(0.3, 1.7, (n, n)))
    H = mirrored(rng.uniform(0.1, 5, (n, n)) * (rng.random((n, n)) > 0.1)) if weighted else np.ones((n, n))
    B = cp.Variable((n - 1, n - 1), PSD=True)  # the last point is the origin
    gram = np.eye(n, n - 1) @ B @ np.eye(n - 1, n)
    half = cp.outer(cp.diag(gram), np.ones(n)) - gram
    expected = cp.Problem(cp.Minimize(cp.norm(cp.multiply(H, half + half.T - D), "fro"))).solve("CLARABEL")
    near = fw.nearest_edm(D, H if weighted else None)
    assert near.result.status == "optimal"
    assert near.distance == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(near.matrix, squared(near.points), rtol=1e-12)
    assert (near.matrix == near.matrix.T).all() and not near.matrix.diagonal().any()
    assert (np.diff(near.points.var(axis=0)) <= 0).all()


@pytest.mark.parametrize(("n", "unit"), [(15, 1), (30, 1e-6), (30, 1e6), (60, 1)])
def test_points_in_the_plane_are_recovered_from_two_thirds_of_their_distances(n, unit):
    rng = np.random.default_rng(n)
    D = squared(unit * rng.random((n, 2)))
    near = fw.nearest_edm(np.where(mirrored(rng.random((n, n))) < 1 / 3, np.nan, D))
    assert near.result.status == "optimal"
    assert near.points.shape == (n, 2)
    np.testing.assert_allclose(near.matrix, D, atol=1e-10 * unit**2)


@pytest.mark.parametrize("D", [[[0, 4], [4, 0]], np.zeros((3, 3)), 1 - np.eye(4), squared(np.arange(5.0)[:, None])])
def test_a_distance_matrix_is_its_own_nearest(D):
    near = fw.nearest_edm(D)
    assert near.result.status == "optimal"
    np.testing.assert_allclose(near.matrix, D, atol=1e-10)


def test_a_data_frame_keeps_its_labels():
    labels = ["a", "b", "c"]
    near = fw.nearest_edm(pd.DataFrame([[0, 1, 9], [1, 0, 1], [9, 1, 0]], labels, labels), algorithm="generic")
    assert list(near.matrix.columns) == list(near.points.index) == labels
    # On a line with spacing s, 2(s² − 1)² + (4s² − 9)² is least at s² = 19/9.
    assert near.matrix.loc["a", "b"] == pytest.approx(19 / 9)


def test_a_point_with_no_known_distance_is_named():
    D = 1 - np.eye(3)
    D[2] = D[:, 2] = np.nan
    with pytest.raises(fw.InputError, match="joins 'c' to the other points"):
        fw.nearest_edm(D, labels="abc")
