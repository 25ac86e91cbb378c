"""Every registered kernel against its printed formula in high precision."""

import math
import pickle
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import pytest

import framework as fw
from framework.registry import plugins

pytestmark = pytest.mark.filterwarnings("error")


def g(t):
    return (t * t - 1) / 2


def h(t):
    return mp.pi * (1 - t) / (2 + 4 * t)


def trig_integrand(x, p):
    return 4 / (1 + x) ** 2 * mp.tan(mp.pi / (2 + 2 * x)) ** (2 * p)


def trig(t, p):
    def F(u):
        return u ** (2 * p + 1) / (2 * p + 1) * mp.hyp2f1(1, p + 0.5, p + 1.5, -u * u)

    T = mp.tan(mp.pi / (2 + 2 * t))
    with mp.workdps(50):
        return g(t) + 8 / mp.pi * (F(+T) - F(mp.mpf(1)))


FORMULAS = {
    "trig": trig,
    "log": lambda t: g(t) - mp.log(t),
    "exp_product": lambda t: g(t) - (t - 1) * mp.exp(1 / t - 1),
    "self_regular": lambda t, p, q: (
        (t ** (p + 1) - 1) / (p * (p + 1)) + (t ** (1 - q) - 1) / (q * (q - 1)) + (p - q) * (t - 1) / (p * q)
    ),
    "tan": lambda t: g(t) + 6 / mp.pi * mp.tan(h(t)),
    "cot": lambda t: g(t) + 4 / mp.pi * mp.cot(mp.pi * t / (1 + t)),
    "log_tan2": lambda t, weight: g(t) - mp.log(t) + weight * mp.tan(h(t)) ** 2,
}
CASES = [(name, {}) for name in plugins("kernel")] + [
    *(("trig", {"p": p}) for p in (1.17, 1.5, 1.5 + 1e-9, 2, 4, 10, 22, 23, 40.3)),
    ("self_regular", {"p": 2, "q": 3}),
    ("self_regular", {"p": 1.3, "q": 1.001}),
    ("log_tan2", {"weight": 0.01}),
]
POINTS = [
    1e-300,
    1e-100,
    1e-30,
    1e-8,
    1e-3,
    0.02,
    0.3,
    0.7,
    0.999,
    1 - 1e-9,
    1 + 1e-9,
    1.001,
    1.3,
    4.0,
    80.0,
    1e9,
    1e40,
]
ROUNDING = 30 * np.finfo(float).eps


@pytest.fixture(params=CASES, ids=str)
def kernel(request):
    name, parameters = request.param
    return fw.make_kernel(name, **parameters)


def methods(kernel):
    return kernel.psi, kernel.dpsi, kernel.d2psi, kernel.d3psi


def exact(kernel, t):
    """ψ and its first four derivatives. Those of trig come from the integrand of (3.1)."""
    parameters = {key: mp.mpf(getattr(kernel, key)) for key in plugins("kernel")[kernel.name].parameters}
    formula = FORMULAS[kernel.name]
    step = t * min(t, 1) * mp.mpf(10) ** -25
    if kernel.name == "trig":
        rest = [mp.diff(lambda x: x - trig_integrand(x, **parameters), t, k, h=step) for k in range(4)]
    else:
        rest = [mp.diff(lambda x: formula(x, **parameters), t, k, h=step) for k in range(1, 5)]
    return [formula(t, **parameters), *rest]


def test_psi_and_three_derivatives_match_mpmath(kernel):
    """The error allowed is what moving t by a few units in its last place would cause."""
    for t in POINTS:
        with mp.workdps(70 + int(2 * abs(math.log10(t)))):
            values = exact(kernel, mp.mpf(t))
            for order, method in enumerate(methods(kernel)):
                got, true = method(np.array([t]))[0], values[order]
                allowed = ROUNDING * (abs(true) * (1 + abs(math.log(t))) + t * abs(values[order + 1])) + 1e-300
                if math.isinf(float(true)):
                    assert got == float(true), (order, t)
                else:
                    assert abs(got - true) <= allowed, (order, t, got, float(true))


@pytest.mark.parametrize("p", [1, 1.5, 2.3, 4])
def test_trig_is_the_integral_of_the_paper(p):
    for t in (0.2, 0.9, 6.0):
        with mp.workdps(25):
            true = g(mp.mpf(t)) - mp.quad(lambda x: trig_integrand(x, p), [1, t])
        assert fw.make_kernel("trig", p=p).psi(np.array([t]))[0] == pytest.approx(float(true), rel=1e-13)


def test_no_nan_and_the_right_signs_over_the_whole_range(kernel):
    t = np.logspace(-300, 300, 6000)
    psi, dpsi, d2psi, d3psi = (method(t) for method in methods(kernel))
    assert (psi > 0).all() and (d2psi > 0).all() and not np.isnan(d3psi).any()
    assert (np.sign(dpsi) == np.sign(t - 1)).all()


def test_minimum_at_one_and_any_shape(kernel):
    assert kernel.psi(np.ones(1)) == 0 and kernel.dpsi(np.ones(1)) == 0
    t = np.linspace(0.5, 3, 6)
    for method in methods(kernel):
        np.testing.assert_allclose(method(t.reshape(2, 3)), method(t).reshape(2, 3), rtol=1e-14)
        assert method(t[0]) == pytest.approx(method(t)[0], rel=1e-14)
        assert method(np.empty(0)).shape == (0,)


def test_rho_inverts_the_derivative(kernel):
    for t in [*np.logspace(-12, -0.01, 60), 0.999, 1 - 1e-7]:
        s = -kernel.dpsi(np.array([t]))[0] / 2
        if s < 1e300:
            assert kernel.rho(s) == pytest.approx(t, rel=1e-12, abs=0)
    assert kernel.rho(0.0) == pytest.approx(1, rel=1e-15)
    assert pickle.loads(pickle.dumps(kernel)) == kernel


@dataclass
class Finite(fw.Kernel):
    """A finite barrier, and not frozen."""

    sigma: float = 3.0

    def psi(self, t):
        return g(t) + np.expm1(self.sigma * (1 - t)) / self.sigma

    def dpsi(self, t):
        return t - np.exp(self.sigma * (1 - t))

    def d2psi(self, t):
        return 1 + self.sigma * np.exp(self.sigma * (1 - t))


def test_rho_of_a_finite_barrier_whose_parameter_changes():
    kernel = Finite()
    assert kernel.rho(100.0) == 0
    for kernel.sigma in (3.0, 5.0):
        assert kernel.dpsi(kernel.rho(4.0)) == pytest.approx(-8, rel=1e-12)


def test_auto_follows_the_order():
    auto = fw.make_kernel("trig", p="auto")
    assert auto.for_order(5).p == 1
    assert auto.for_order(1000).p == pytest.approx(math.log(1000) / 4)
    with pytest.raises(fw.InputError, match="order"):
        auto.psi(np.ones(1))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        *(("trig", "p", value) for value in (0.99, math.nan, math.inf, "best", True)),
        ("self_regular", "p", 0.5),
        ("self_regular", "q", 1),
        ("log_tan2", "weight", 0),
    ],
)
def test_bad_parameters_are_named(name, key, value):
    with pytest.raises(fw.InputError, match=f"kernel.{key}"):
        fw.make_kernel(name, **{key: value})
