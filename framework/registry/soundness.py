"""The quick test before every run: ψ(1) = ψ′(1) = 0, and each derivative is that of the method before it.

Let f be ψ, ψ′ or ψ″, and g the kernel's method for its derivative. On [a, b] = [t(1 − h), t(1 + h)], the slope of f is
the mean of f′, and Gauss's two-point rule gives the mean of g:

    slope = (f(b) − f(a)) / (b − a)
    mean  = (g(t(1 − h/√3)) + g(t(1 + h/√3))) / 2

If g = f′, the *discrepancy* mean − slope is only truncation, which falls with the step h, and rounding, which grows as
h falls. So g is wrong at t if the discrepancy is nearly the same at four steps h, and

    |discrepancy| > tolerance · (|mean| + |f(a)|/t)

with the mean and a of the smallest step. An `order` counts derivatives: 0 is ψ, and 3 is ψ‴.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from framework.model.arrays import Array
from framework.model.errors import InputError
from framework.model.open_parameters import arguments_of
from framework.model.plugins import Kernel
from framework.registry.discovery import describe_error
from framework.registry.folders import BUILT_IN
from framework.solver.stop import name_of

METHODS = ("psi", "dpsi", "d2psi", "d3psi")
SYMBOLS = ("ψ", "ψ′", "ψ″", "ψ‴")
UNDERFLOW = 1e-280  # a value below this may have lost its digits on the way

_POINTS = np.geomspace(0.0213, 53.7, 16)  # none is a round number, where a piecewise kernel may have a kink
_TOLERANCE_AT_ONE = 1e-6  # times ψ″(1); far above rounding, and above the error of a ψ′ taken by differences
_LARGEST_CURVATURE = 1e3  # the most that ψ″(1) counts for in that tolerance
_TOLERANCE = 1e-4  # a slip in a derivative is far larger, and one this small does a run no harm
_STEPS = np.array([3e-3, 1e-3, 3.7e-4, 1.3e-4])  # h. No two steps share a point, and so none shares its noise.
# The factors of t, of shape (4, steps, 1): the ends a and b, and Gauss's two nodes between them.
_OFFSETS = 1 + np.outer([-1, 1, -(3**-0.5), 3**-0.5], _STEPS)[..., None]
_STEADY = 0.02  # a discrepancy that varies over the steps by less than this share is neither truncation nor rounding
_USUAL_ORDER = 100  # the n of a kernel that depends on it, if the problem is not known yet
_SOUND = deque[tuple[object, ...]](maxlen=16)  # the latest kernels to pass; the test takes as long as a small solve


class Fault(NamedTuple):
    """A point at which a method of a kernel is wrong."""

    t: float
    value: float  # what the method gives at t
    text: str  # what is wrong with that, as a clause


def require_sound(kernel: Kernel, n: int | None = None) -> None:
    """Refuse a kernel that is certainly wrong. A NaN away from t = 1 is left to the run, which may never meet it.

    InputError is raised if ψ(1) or ψ′(1) is not zero, a derivative is wrong, or a method fails. n is the order of the
    problem, if it is known yet.
    """
    try:
        kernel = kernel.for_order(_USUAL_ORDER if n is None else max(n, 1))
    except Exception:
        return  # the problem may have another order; if it fails at that too, the run reports it
    key = _cache_key(kernel)
    if key in _SOUND:
        return
    faults = [*faults_at_one(kernel), *derivative_faults(kernel, _POINTS, _TOLERANCE)]
    if faults:
        raise InputError(
            f"The kernel '{name_of(kernel)}' is wrong: {faults[0].text}. Correct it; the command `check` tells more."
        )
    if key is not None:
        _SOUND.append(key)


def _cache_key(kernel: Kernel) -> tuple[object, ...] | None:
    """The methods and parameters of a built-in kernel. None for any other, which may read state that changes."""
    cls = type(kernel)
    file = getattr(sys.modules.get(cls.__module__), "__file__", None) or ""
    if not is_dataclass(kernel) or not file.startswith(f"{BUILT_IN}{os.sep}"):
        return None
    values = arguments_of(kernel)
    if not all(isinstance(value, int | float | str) for value in values.values()):
        return None
    return cls, *values.items(), *(getattr(cls, method) for method in METHODS)


@np.errstate(all="ignore")
def evaluate(kernel: Kernel, order: int, t: Array) -> Array:
    """Evaluate ψ's derivative of order 0 to 3 at t of any shape, without NumPy's warnings.

    NaN stands where the method raises. If it fails even at t = 1, or does not return one real value for each t,
    InputError is raised.
    """
    try:
        values = _call_method(getattr(kernel, METHODS[order]), t.flatten())
    except InputError:
        raise
    except Exception as error:
        file = getattr(sys.modules.get(type(kernel).__module__), "__file__", None)
        cause = describe_error(error, Path(file) if file else None)
        raise InputError(f"{METHODS[order]} of the kernel '{name_of(kernel)}' failed on an array: {cause}") from error
    is_real = values.dtype.kind in "fiu"
    is_constant = values.ndim == 0 and order == 3  # a constant ψ‴ may well be written as a number
    if not is_real or not (values.shape == (t.size,) or is_constant):
        raise InputError(f"{METHODS[order]} of the kernel '{name_of(kernel)}' must return one real value for each t.")
    if is_constant:
        return np.full(t.shape, values, dtype=np.float64)
    return values.astype(np.float64).reshape(t.shape)


def _call_method(method: Callable[[Array], Array], t: Array) -> Array:
    """A method's values on a vector. NaN stands where it raises, as one built on `math` does for an overflow."""
    with suppress(Exception):
        return np.asarray(method(t))
    method(np.ones(2))  # an error even here is the method's fault, and is passed on
    values = np.full(len(t), np.nan)
    for k in range(len(t)):
        with suppress(Exception):
            values[k] = method(t[k : k + 1])[0]
    return values


def curvature_of(kernel: Kernel) -> float:
    """ψ″(1), which measures the scale of a kernel."""
    return float(evaluate(kernel, 2, np.ones(2))[0])


def gives_third_derivative(kernel: Kernel) -> bool:
    """Whether the kernel's class defines ψ‴, and does not inherit it from `Kernel`."""
    return type(kernel).d3psi is not Kernel.d3psi


def faults_at_one(kernel: Kernel) -> Iterator[Fault]:
    """Yield a fault for each of ψ(1) and ψ′(1) that is not zero."""
    scale = min(max(1.0, abs(curvature_of(kernel))), _LARGEST_CURVATURE)
    tolerance = _TOLERANCE_AT_ONE * scale
    for order in (0, 1):
        value = float(evaluate(kernel, order, np.ones(2))[0])
        if not abs(value) <= tolerance:  # which a NaN fails too
            yield Fault(1.0, value, f"{SYMBOLS[order]}(1) = {value:.6g}, and must be 0")


@np.errstate(all="ignore")
def derivative_faults(kernel: Kernel, t: Array, tolerance: float) -> list[Fault]:
    """Test each derivative of a kernel against the slope of the method before it, at a vector of positive points.

    A wrong one is reported at the point nearest to 1 that shows it. ψ‴ is tested only if the kernel defines it.
    `tolerance` is the relative discrepancy that is allowed; see the module's docstring.
    """
    method_count = 4 if gives_third_derivative(kernel) else 3
    points = _OFFSETS * t  # the axes are the node, the step and t
    values = np.array([evaluate(kernel, order, points) for order in range(method_count)])
    f = values[:-1]
    g = values[1:]

    # The axes of these three are the order of f, the step and t.
    slopes = (f[:, 1] - f[:, 0]) / (points[1] - points[0])
    means = (g[:, 2] + g[:, 3]) / 2
    discrepancies = means - slopes

    least = discrepancies.min(axis=1)
    most = discrepancies.max(axis=1)
    size = abs(least + most) / 2
    scale = abs(means[:, -1]) + abs(f[:, 0, -1]) / t
    is_steady = most - least < _STEADY * size
    is_large = size > tolerance * scale + UNDERFLOW
    is_wrong = is_steady & is_large

    faults = []
    for order in np.flatnonzero(is_wrong.any(axis=1)):
        distance_from_one = np.where(is_wrong[order], abs(np.log(t)), np.inf)
        k = distance_from_one.argmin()
        value = means[order, -1, k]
        slope = slopes[order, -1, k]
        text = f"{SYMBOLS[order + 1]}({t[k]:.4g}) = {value:.7g}, but the slope of {SYMBOLS[order]} there is {slope:.7g}"
        faults.append(Fault(float(t[k]), float(value), text))
    return faults
