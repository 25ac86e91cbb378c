"""The sparse factorisations and their analysis, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

import framework as fw
from framework.solver.clock import Clock
from framework.solver.newton.multifrontal import Multifrontal
from framework.solver.newton.ordering import envelope, minimum_degree
from framework.solver.newton.panels import find_panels
from framework.solver.newton.plan import Candidate, SparsePlan, cheapest_plan
from framework.solver.newton.simplicial import Simplicial
from framework.solver.newton.sparse_matrix import SparseMatrix, SparsePattern
from framework.solver.newton.structure import Contributions, Structure
from framework.solver.newton.supernodes import group_pivots
from tests.solver.problems import planted

NONE = np.empty(0, np.intp)


def quasi_definite(seed, order, density):
    rng = np.random.default_rng(seed)
    is_positive = rng.random(order) < 0.6
    K = sp.random_array((order, order), density=density, rng=rng).toarray()
    K += K.T
    K[np.diag_indices(order)] = np.where(is_positive, 1, -1) * (1 + np.abs(K).sum(axis=1))
    return K, is_positive


def counts_by_elimination(K):
    filled = K != 0
    for k in range(len(K)):
        below = k + 1 + np.flatnonzero(filled[k + 1 :, k])
        filled[np.ix_(below, below)] = True
    return np.tril(filled, -1).sum(axis=0)


def structure_of(A):
    return Structure(sp.csc_array(A), None, NONE, np.zeros(A.shape[1], bool), None, NONE)


@pytest.mark.parametrize(("order", "density"), [(1, 1), (40, 0), (60, 0.02), (300, 0.004), (400, 0.01), (90, 0.5)])
def test_the_analysis_counts_the_fill_and_the_fronts_solve_the_system(order, density):
    K, is_positive = quasi_definite(order, order, density)
    upper = sp.csc_matrix(np.triu(K))
    ordering = minimum_degree(upper)
    pivots = np.argsort(ordering.places)
    assert np.array_equal(ordering.counts, counts_by_elimination(K[np.ix_(pivots, pivots)]))
    simplicial, right = Simplicial(), np.arange(order) + 1.0
    multifrontal = Multifrontal(upper, is_positive, ordering, group_pivots(ordering, is_positive[pivots]))
    for solve in (simplicial.factorise(upper), multifrontal.factorise(upper.data, np.abs(K.diagonal()))):
        assert solve(right) == pytest.approx(np.linalg.solve(K, right), rel=1e-10)
    assert simplicial.counts().sum() == ordering.counts.sum()


def test_the_envelope_finds_a_shuffled_band_beside_a_full_row():
    order = 2000
    K = sp.diags_array([1.0] * 5, offsets=range(-2, 3), shape=(order, order)).tolil()
    K[0, :], K[:, 0] = 1.0, 1.0
    shuffle = np.random.default_rng(0).permutation(order)
    assert envelope(sp.triu(K.tocsr()[shuffle][:, shuffle], format="csc")).max() <= 4


def test_dense_rectangles_in_a_sparse_matrix_give_the_same_product():
    rng = np.random.default_rng(0)
    blocks = sp.block_diag([rng.normal(size=(60, 50)) * (rng.random((60, 50)) < 0.97) for _ in range(4)])
    A = sp.csc_array(blocks + sp.random_array((240, 200), density=0.005, rng=rng))
    A.eliminate_zeros()
    structure, weights = structure_of(A), rng.random(200)
    candidate = Candidate.keeping(structure, np.zeros(200, bool))
    assert candidate.panels.covers.mean() > 0.8
    pattern = SparsePattern(structure, candidate.is_kept, candidate.panels)
    SparseMatrix(pattern, None, Simplicial()).form(Contributions(weights, None, []))
    expected = np.triu((A * weights @ A.T).toarray())
    assert pattern.upper.toarray() == pytest.approx(expected, abs=1e-12)
    assert pattern.upper.nnz == np.count_nonzero(expected)
    assert not find_panels(
        sp.random_array((500, 2000), density=0.04, rng=rng, format="csc"), np.ones(2000, bool)
    ).rectangles


@pytest.mark.parametrize("columns", [300, 3000])
def test_many_columns_on_few_rows_leave_the_matrix_sparse(columns):
    A = sp.block_diag([np.ones((30, columns)), sp.eye_array(500)])
    assert isinstance(cheapest_plan(structure_of(A), Clock()), SparsePlan)


def test_the_columns_of_a_tall_matrix_are_kept_as_their_products_would_fill():
    A = sp.hstack([sp.random_array((3000, 500), density=0.01, rng=0), sp.eye_array(3000)])
    kept = cheapest_plan(structure_of(A), Clock()).is_kept
    assert kept[:500].all() and not kept[500:].any()


def test_a_zero_pivot_that_qdldl_passes_over_in_silence_is_noticed(monkeypatch):
    """One factorisation meets a zero on the diagonal, and leaves stale factors behind."""
    sound, calls = Simplicial.factorise, []

    def spoiled(self, upper):
        calls.append(upper)
        if len(calls) == 6:
            upper.data[:] = 0.0
        return sound(self, upper)

    data = planted(0, orders=(), m=20, nonnegative=50)
    expected = fw.solve(data.problem())
    monkeypatch.setattr(Simplicial, "factorise", spoiled)
    result = fw.solve(data.problem())
    assert len(calls) == result.newton_steps + 4  # two for the start, one that is made again, one for the test
    assert (result.status, result.newton_steps) == ("optimal", expected.newton_steps)
    assert result.objective == pytest.approx(data.value, rel=1e-7)
