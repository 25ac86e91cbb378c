"""The two conditions that are equations: ψ(1) = ψ′(1) = 0, and that the methods are ψ and its derivatives."""

from collections.abc import Iterable, Iterator

import numpy as np

from framework.analysis.conditions import Condition
from framework.analysis.samples import GRID, natural_sizes, rounded_values
from framework.formula.kernel import FormulaKernel, domain, programs
from framework.formula.source import Source
from framework.model.arrays import Array
from framework.model.plugins import Kernel
from framework.registry.soundness import (
    METHODS,
    SYMBOLS,
    Fault,
    derivative_faults,
    faults_at_one,
    gives_third_derivative,
)

_TOLERANCE = 1e-6  # relative; careless but right code loses up to half of a double's digits
_AT_ONE = 1e-12  # lets a formula have a constant that is typed as a double
# A NaN is put down to overflow far from 1, or where the kernel has grown huge on that side of 1.
_MODERATE_T = 100
_HUGE = 1e50
_OUTWARDS = np.argsort(abs(np.log(GRID))).tolist()  # the indices of the grid, nearest to t = 1 first


def minimum_at_one(kernel: Kernel, source: Source | None) -> Condition:
    """The verdict on ψ(1) = ψ′(1) = 0, for the methods and for the formula `source`, if there is one."""
    faults = list(faults_at_one(kernel))
    if source is not None:
        faults += _exact_faults_at_one(source)
    return _from_faults("minimum_at_one", "ψ(1) = ψ′(1) = 0", faults)


def derivatives(kernel: Kernel, source: Source | None) -> Condition:
    """The verdict on whether the methods agree with each other and with the formula `source`, on the grid."""
    return _from_faults("derivatives", "the derivatives are those of ψ", _derivative_faults(kernel, source))


def _from_faults(name: str, statement: str, faults: Iterable[Fault]) -> Condition:
    """The condition fails at the first fault, and holds if there is none."""
    for t, value, text in faults:
        return Condition(name, statement, "fails", text, t, value)
    return Condition(name, statement, "holds")


def _exact_faults_at_one(source: Source) -> Iterator[Fault]:
    """Where the formula's ψ(1) or ψ′(1) is not 0. A ψ that is an integral has no program, and needs no test."""
    for order in range(min(programs(source)), 2):
        ball = programs(source)[order].enclosure.at(1.0)
        if ball is not None and (ball > _AT_ONE or ball < -_AT_ONE):
            yield Fault(1.0, float(ball), f"the formula has {SYMBOLS[order]}(1) = {float(ball):.6g}, and must have 0")


def _derivative_faults(kernel: Kernel, source: Source | None) -> Iterator[Fault]:
    if source is not None:
        exact = {order: program(GRID) for order, program in programs(source).items()}
        yield from _not_real(source, exact)
        if all(getattr(type(kernel), method) is getattr(FormulaKernel, method) for method in METHODS[2:]):
            return  # the methods are derived from the formula
    values, errors = rounded_values(kernel)
    if source is not None:
        yield from _disagreements(kernel, exact, values, errors)
    yield from derivative_faults(kernel, GRID, _TOLERANCE)
    yield from _unexplained_nans(values)


def _not_real(source: Source, exact: dict[int, Array]) -> Iterator[Fault]:
    """The points of the grid, inside the kernel's domain, at which the formula has no real value."""
    low, high = domain(source)
    for order, values in exact.items():
        for k in _OUTWARDS:
            t = float(GRID[k])
            if np.isnan(values[k]) and low < t < high and programs(source)[order].enclosure.at(t) is None:
                yield Fault(t, np.nan, f"{SYMBOLS[order]}({t:.4g}) has no real value")


@np.errstate(all="ignore")
def _disagreements(kernel: Kernel, exact: dict[int, Array], values: Array, errors: Array) -> list[Fault]:
    """Where the plugin's methods differ from its formula."""
    allowed = errors + _TOLERANCE * natural_sizes(values)
    faults = []
    highest_order = 3 if gives_third_derivative(kernel) else 2
    for order in range(min(exact), highest_order + 1):
        for k in _OUTWARDS:
            t = float(GRID[k])
            value = float(values[order, k])
            exact_value = float(exact[order][k])
            if abs(exact_value - value) > allowed[order, k]:
                text = f"{SYMBOLS[order]}({t:.4g}) = {value:.7g}, but the formula gives {exact_value:.7g}"
                faults.append(Fault(t, value, text))
    return faults


def _unexplained_nans(values: Array) -> Iterator[Fault]:
    """The NaNs that no overflow explains."""
    for k in _OUTWARDS:
        t = float(GRID[k])
        same_side = (GRID < 1) == (t < 1)
        is_explained = max(t, 1 / t) >= _MODERATE_T or (abs(values[:, same_side]) > _HUGE).any()
        is_nan = np.isnan(values[:, k])
        if is_nan.any() and not is_explained:
            yield Fault(t, np.nan, f"{SYMBOLS[is_nan.argmax()]}({t:.4g}) is NaN")
