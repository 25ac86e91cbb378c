"""The number of BLAS threads that a result claims."""

import numpy as np
import pytest
import scipy
import threadpoolctl

import framework as fw
from framework.solver import resources


@pytest.fixture(autouse=True)
def _fresh_look_at_the_blas():
    caches = (resources._pools, resources._uses_accelerate)
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


def test_the_count_is_that_of_the_blas_during_the_solve():
    counts = set()

    def look(_):
        counts.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas")

    result = fw.solve(fw.make_problem("paper"), threads=2, callback=look)
    assert result.threads == max(counts, default=0)


def test_without_a_pool_the_count_is_unknown(monkeypatch):
    no_pools = threadpoolctl.ThreadpoolController().select(user_api=[])
    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "select", lambda *_, **__: no_pools)
    result = fw.solve(fw.make_problem("paper"), threads=1)
    assert result.status == "optimal" and result.threads == 0


@pytest.mark.parametrize(("package", "name"), [(np, "accelerate"), (scipy, "Accelerate")])
def test_with_accelerate_the_count_is_unknown_beside_any_pool(monkeypatch, package, name):
    monkeypatch.setitem(package.show_config(mode="dicts")["Build Dependencies"]["blas"], "name", name)
    assert fw.solve(fw.make_problem("paper"), threads=1).threads == 0
