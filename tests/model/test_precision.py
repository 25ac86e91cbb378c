"""FLINT's global precision, under threads and after a fork."""

import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from flint import ctx

import framework as fw
from framework.analysis.proof import judge_formula
from framework.model.precision import working_precision
from tests.analysis.test_check import LOG

NARROW = "(a + 5)/2*(t^2 - 1) - a*(t - 1) + 2/sqrt(t) - 2 - 4*ln(t)"


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def fresh_check(kernel):
    judge_formula.cache_clear()
    return fw.check_kernel(kernel)


def test_calls_nest_and_an_error_restores_the_precision():
    before = ctx.prec, ctx.cap
    with pytest.raises(ZeroDivisionError), working_precision(100, terms=3):
        with working_precision(300):
            assert (ctx.prec, ctx.cap) == (300, 3)
        assert (ctx.prec, ctx.cap) == (100, 3)
        raise ZeroDivisionError
    assert (ctx.prec, ctx.cap) == before


def test_checks_in_four_threads_agree_with_those_in_one(frequent_switches):
    kernels = [fw.make_kernel("formula", psi=NARROW, a=a) for a in (8.46, 8.461, 8.463, 8.466)]
    before = ctx.prec, ctx.cap
    alone = [fresh_check(kernel) for kernel in kernels]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(fresh_check, kernels))
    assert [evidence.eligible for evidence in alone] == [True, False, False, False]
    assert together == alone
    assert (ctx.prec, ctx.cap) == before


@pytest.mark.parametrize("dpsi", [None, "t - t^-0.999999", "t - 1/t + (t^2 - 1)/7", "t - 1/t + 1.05e-12"])
def test_a_check_does_not_depend_on_the_precision_that_it_finds(dpsi):
    kernel = LOG if dpsi is None else fw.make_kernel("formula", dpsi=dpsi)
    expected = fresh_check(kernel)
    with working_precision(2, terms=1):
        assert fresh_check(kernel) == expected


def use_flint():
    with working_precision(100):
        assert ctx.prec == 100


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_a_thread_of_its_parent():
    barrier = threading.Barrier(2, timeout=30)

    def hold():
        with working_precision(300):
            barrier.wait()
            barrier.wait()

    child = multiprocessing.get_context("fork").Process(target=use_flint)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(hold)
        barrier.wait()
        child.start()
        barrier.wait()
    child.join(10)
    child.kill()
    assert child.exitcode == 0
