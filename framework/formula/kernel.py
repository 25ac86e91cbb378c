"""A kernel that is one formula, and the formula that any kernel may carry."""

import dataclasses
import math
import numbers
from functools import cached_property

from framework.formula.program import Program
from framework.formula.syntax import Source, parse
from framework.model.arrays import Array
from framework.model.errors import InputError
from framework.model.plugins import Kernel

_KEYS = ("psi", "dpsi")


class FormulaKernel(Kernel):
    """A kernel from `psi_formula`, or from `dpsi_formula` where ψ is an integral. SymPy gives the derivatives.

    The formula is arithmetic in t and in the fields of the dataclass. It is never run as Python.
    """

    def psi(self, t: Array) -> Array:
        return self._programs[0](t) if 0 in self._programs else self.integrate_dpsi(t)

    def dpsi(self, t: Array) -> Array:
        return self._programs[1](t)

    def d2psi(self, t: Array) -> Array:
        return self._programs[2](t)

    def d3psi(self, t: Array) -> Array:
        return self._programs[3](t)

    @cached_property
    def _programs(self) -> dict[int, Program]:
        return programs(_source(self))


def programs(source: Source) -> dict[int, Program]:
    """The derivatives of ψ by their order, from that of the formula up to 3."""
    parse(source)  # a slip is reported without the wait for SymPy
    from framework.formula.symbolic import derivatives, program

    return {order: program(each) for order, each in enumerate(derivatives(source)) if each is not None}


def formula_of(kernel: Kernel) -> Source | None:
    """The kernel's formula, unless it has none or a subclass has since given it another ψ or ψ′."""
    for owner in (kernel, *type(kernel).__mro__):
        if owner is FormulaKernel or any(vars(owner).get(f"{key}_formula") for key in _KEYS):
            return _source(kernel)
        if any(callable(vars(owner).get(key)) for key in _KEYS):
            break
    return None


def _source(kernel: Kernel) -> Source:
    fields: list[str] = [field.name for field in dataclasses.fields(kernel)] if dataclasses.is_dataclass(kernel) else []
    name = getattr(kernel, "name", type(kernel).__name__)
    texts = [getattr(kernel, f"{key}_formula") for key in _KEYS]
    if not all(isinstance(text, str) for text in texts) or sum(map(bool, texts)) != 1:
        raise InputError(f"The kernel '{name}' must set exactly one of psi_formula and dpsi_formula to a text.")
    order = int(bool(texts[1]))
    label = f"kernel.{_KEYS[order]}" if _KEYS[order] in fields else f"{_KEYS[order]}_formula of the kernel '{name}'"
    parameters = tuple((key, _number(getattr(kernel, key))) for key in fields if key not in (*_KEYS, "name"))
    return Source(texts[order], order, parameters, label)


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else None
