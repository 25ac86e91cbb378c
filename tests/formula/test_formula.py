"""Kernels from a formula: their grammar, their faults and their values."""

import dataclasses
import math
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from flint import arb_series

import framework as fw
from framework.formula.balls import BITS
from framework.formula.functions import FUNCTIONS
from framework.formula.kernel import formula_of, programs
from framework.model.precision import working_precision
from framework.registry import plugins
from tests.plugins.conformance import built_ins

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ("psi", "dpsi", "d2psi", "d3psi")
TRIG = "t - 4/(1 + t)^2*tan(pi/(2 + 2*t))^2"


def formula(psi="", dpsi=""):
    return fw.make_kernel("formula", psi=psi, dpsi=dpsi)


@dataclasses.dataclass(frozen=True)
class Inverse(fw.FormulaKernel):
    name = "inverse"
    psi_formula = "(t^2 - 1)/2 + (t^(1 - q) - 1)/(q - 1)"
    q: float = 2.0


@pytest.mark.parametrize(
    ("text", "at_three"),
    [
        ("-t^2", -9),
        ("2^t^2", 512),
        ("2**-t*4", 0.5),
        ("t - 1 - 1", 1),
        ("36/t/2", 6),
        ("1 + 2*t^2", 19),
        (" +.5e1 * --t ", 15),
        ("ln(e^t) + log(1)", 3),
        ("2·t − π×0", 6),
        ("t^t", 27),
        ("(2 - t)^3", -1),
        ("t - t", 0),
    ],
)
def test_arithmetic_has_the_usual_precedence(text, at_three):
    assert formula(text).psi(np.array([3.0])).tolist() == pytest.approx([at_three])


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}({'3*t' if name in ('acosh', 'acoth') else 't/3'})" for name in FUNCTIONS),
        *(f"{name}(-3*t)" for name in ("asinh", "acsch", "acoth")),
        *(f"{name}({k}*pi/(2 + 2*t))" for name in ("sin", "cos", "tan", "sec") for k in (-1, 1, 2, 3, 4)),
        "cot(pi/(1 + t))",
        "csc(pi/(1 + t))",
        "(2*t)^(t/2)",
    ],
)
def test_every_function_and_its_derivatives_match_mpmath(text):
    def true(t):
        return eval(text.replace("^", "**"), {**vars(mp), "t": t})

    kernel = formula(text)
    for order, program in programs(formula_of(kernel)).items():
        with mp.workdps(30):
            expected = float(mp.diff(true, mp.mpf(0.7), order))
        assert getattr(kernel, METHODS[order])(np.array([0.7]))[0] == pytest.approx(expected, rel=1e-12)
        assert float(program.enclosure.at(0.7)) == pytest.approx(expected, rel=1e-14)
        with working_precision(BITS, terms=4):
            series = programs(formula_of(kernel))[0].enclosure.series(arb_series([0.7, 1]))
        assert float(series[order]) * math.factorial(order) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", [name for name in built_ins("kernel") if name not in ("formula", "aet")])
@pytest.mark.sampled(every=3)
def test_the_formula_of_each_built_in_gives_its_values_over_the_whole_range(name):
    built_in = fw.make_kernel(name)
    fields = [(key, float, getattr(built_in, key)) for key in plugins("kernel")[name].parameters]
    texts = {"psi_formula": built_in.psi_formula, "dpsi_formula": built_in.dpsi_formula}
    kernel = dataclasses.make_dataclass("Twin", fields, bases=(fw.FormulaKernel,), namespace=texts, frozen=True)()
    t = np.concatenate([np.logspace(-150, 150, 201), np.logspace(-3, 2, 100)])
    for method in METHODS:
        np.testing.assert_allclose(getattr(kernel, method)(t), getattr(built_in, method)(t), rtol=1e-11, atol=1e-14)
        assert not np.isnan(getattr(kernel, method)(np.logspace(-300, 300, 61))).any()


@pytest.mark.parametrize("p", [1, 4.5, 300])
@pytest.mark.slow
def test_an_integral_is_accurate_near_one_and_up_to_overflow(p):
    kernel, built_in = formula(dpsi=f"{TRIG[:-1]}{2 * p}"), fw.make_kernel("trig", p=p)
    t = np.concatenate([np.logspace(-150, 150, 3001), 1 + np.logspace(-7, -1, 30), 1 - np.logspace(-7, -0.01, 300)])
    slope = built_in.dpsi(t)
    t, slope, beyond = t[slope > -np.inf], slope[slope > -np.inf], t[slope == -np.inf]
    true = built_in.psi(t)
    assert (abs(kernel.psi(t) - true) <= 1e-14 * (true * (1 + abs(np.log(t))) + t * abs(slope))).all()
    assert (kernel.psi(beyond) > 1e300).all()
    assert kernel.psi(np.ones((2, 0))).shape == (2, 0) and kernel.psi(np.float64(1)) == 0


def test_overflowing_parts_give_the_value_that_is_meant():
    assert formula("exp(2/t) - exp(1/t)").psi(np.array([1e-3, 1e-200])).tolist() == [np.inf, np.inf]
    assert formula("cosh(t)/sinh(t)").psi(np.array([1e3, 1e200])).tolist() == [1, 1]
    assert np.isnan(formula("sqrt(t - 1)").psi(np.array([0.5]))[0])


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("(e^t - 1)/t", lambda t: mp.expm1(t) / t),
        ("(1 - cos(t))^2/t^4", lambda t: 4 * mp.sin(t / 2) ** 4 / t**4),
        ("sqrt(t^2 + 1) - t", lambda t: 1 / (mp.sqrt(t * t + 1) + t)),
        ("ln(1 + e^t)", lambda t: t + mp.log1p(mp.exp(-t))),
        ("(t^1e-12 - 1)*1e12", lambda t: mp.expm1(mp.log(t) / 10**12) * 10**12),
        ("(t^3 - 3t^2 + 3t - 1)/ln(t)^3", lambda t: ((t - 1) / mp.log(t)) ** 3),
    ],
    ids=range(6),
)
def test_a_value_that_doubles_lose_is_found_in_more_digits(text, true):
    kernel = formula(text)
    for t in (1e-200, 1e-17, 1e-5, 0.3, 1 + 1e-7, 7.0, 1e5, 1e17):
        with mp.workdps(50):
            assert kernel.psi(np.array([t]))[0] == pytest.approx(float(true(mp.mpf(t))), rel=1e-11, abs=0), t


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("__import__('os').system('true')", 1, "Unknown function"),
        ("t.real", 2, "not arithmetic"),
        ("t[0:1]", 4, "not arithmetic"),
        ("t if t else 1", 3, "Unknown name"),
        ("(t - 1)2", 8, "operator is missing"),
        ("t^q", 3, "Unknown name 'q'"),
        ("Log(t)", 1, "Did you mean log"),
        ("lnt", 1, "Unknown name 'lnt'"),
        ("log2(t)", 1, "Unknown function"),
        ("t2", 1, "Unknown name"),
        ("1/2t", 4, "ambiguous"),
        ("1/2 (t - 1)", 5, "ambiguous"),
        ("e^2t", 4, "ambiguous"),
        ("t^{2}^3", 6, "ambiguous"),
        ("√2t", 3, "ambiguous"),
        (r"\ln t/2", 6, "ambiguous"),
        (r"\ln t (t - 1)", 7, "ambiguous"),
        (r"\ln{t}^2", 7, "ambiguous"),
        (r"\sin^{-1} t", 5, "ambiguous"),
        ("sinh⁻¹ t", 5, r"or asinh\(x\)"),
        (r"2\frac{1}{2} t", 2, "mixed number"),
        (r"\frac{2e-1}{t}", 7, "ambiguous"),
        (r"\left(t\right]", 14, "Expected"),
        (r"\input{t}", 1, "Expected"),
        (r"\psi'(t) = t", 1, "is not ψ"),
        (r"\int_0^t x dx", 1, "between 1 and t"),
        (r"\int_1^t x", 1, "no dx"),
        (r"\int_1^t xt dx", 11, "t of the limit"),
        (r"t\int_1^t x dx", 2, "only be added"),
        (r"t - \int_1^t x dx", 1, "value 1 at t = 1"),
        (r"\int_1^t \int_1^t x dx dy", 10, "within another"),
        (r"\sum_{j=1}^{t} j", 1, "whole numbers"),
        (r"\sum_{j=2}^{1} t", 1, "no terms"),
        (r"\sum_{j=1}^{10^9} t", 1, "100 terms"),
        (r"\sum_{i=1}^{50} \sum_{j=1}^{50} t", 17, "100 terms"),
        ("t" * 600, 502, "operations in a row"),
        ("log(t, 2)", 6, "one argument"),
        ("(t - 1", 7, "is missing"),
        ("t - 1)", 6, "closes nothing"),
        ("t -", 4, "not the end"),
        ("t/(2 - 2)", 2, "divides by zero"),
        ("1/(t - t)", 2, "divides by zero"),
        ("t + ln(-1)", 5, "no real value"),
        ("t + 9^9^9^9", 8, "no real value"),
        ("t*1e999999999", 3, "beyond the range"),
        ("t*1e-999999999", 3, "beyond the range"),
        ("(" * 400 + "t" + ")" * 400, 22, "nested"),
        ("t^" * 400 + "t", 43, "nested"),
        ("t+" * 600 + "t", 1001, "longer than"),
        ("5", 1, "constant"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_pointed_at(text, place, cause):
    with pytest.raises(fw.InputError, match=f"kernel.psi, at character {place}: .*{cause}") as caught:
        formula(text)
    _, excerpt, mark = str(caught.value).split("\n")
    assert excerpt[len(mark) - 1 : len(mark)] == text[place - 1 : place]


def test_sympy_is_given_no_unbounded_work():
    for text in ("(2*t)^(10^12)", "exp(10^12*ln(2*t))", "(12*t)^0.123456789012345", "(t/t + 1)^(10^12*t/t)*t"):
        assert formula(text).psi(np.array([0.5]))[0] >= 1
    assert formula("+".join(f"t^{k}" for k in range(100))).psi(np.ones(1)) == 100
    with pytest.raises(fw.InputError, match="too long"):
        formula("*".join(f"(t+{k})" for k in range(100)))


@pytest.mark.parametrize("texts", [{}, {"psi": "t", "dpsi": "t"}, {"psi": " "}])
def test_exactly_one_formula_is_needed(texts):
    with pytest.raises(fw.InputError, match="either"):
        formula(**texts)


def test_named_parameters():
    assert Inverse(q=3).d2psi(np.array([2.0]))[0] == pytest.approx(1 + 3 / 16)
    with pytest.raises(fw.InputError, match=r"psi_formula of the kernel 'inverse', at character 30: This divides"):
        Inverse(q=1).psi(np.ones(1))
    with pytest.raises(fw.InputError, match="q is not a finite number"):
        Inverse(q="auto").psi(np.ones(1))
    with pytest.raises(fw.InputError, match="exactly one"):
        fw.FormulaKernel().psi(np.ones(1))


def test_a_used_kernel_can_be_pickled_and_its_parameters_read():
    for kernel in (Inverse(q=3), formula(dpsi=TRIG)):
        value = kernel.psi(np.array([0.3]))
        copy = pickle.loads(pickle.dumps(kernel))
        assert copy == kernel and copy.psi(np.array([0.3])) == value
    assert (kernel.psi, kernel.dpsi) == ("", TRIG)


@pytest.mark.parametrize(
    ("name", "texts"), [("log", {"psi": "(t**2-1)/2 - log(t)"}), ("trig", {"dpsi": TRIG})], ids=["log", "trig"]
)
def test_a_formula_takes_the_steps_of_the_built_in(name, texts):
    problem = fw.make_problem("paper")
    ours, theirs = (
        fw.solve(problem, algorithm="generic", kernel=kernel, step="theory", eps=1e-2)
        for kernel in (formula(**texts), name)
    )
    assert ours.status == "optimal" and ours.newton_steps > 400
    assert ours.newton_steps == pytest.approx(theirs.newton_steps, rel=0.005)


@pytest.mark.slow
def test_a_run_with_a_built_in_kernel_loads_neither_sympy_nor_flint(tmp_path):
    code = "import sys, framework as fw; fw.solve(fw.make_problem('paper'), kernel='exp_tan'); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"sympy", "flint"} & set(done.stdout.split())
