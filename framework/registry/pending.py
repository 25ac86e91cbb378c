"""Plugins with a setting in n, such as kernel.p=log(n), which wait for the order of a problem.

Until then such a plugin is plain data: its class and its arguments. `for_order` builds and checks the real one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from framework.model.algorithm import Algorithm
from framework.model.errors import InputError, require_number
from framework.model.open_parameters import arguments_of, instance_of
from framework.model.plugins import Kernel, StepRule

# The bounds of an algorithm's θ and τ, as the keywords of `require_number`.
RANGES: dict[str, dict[str, Any]] = {"theta": {"above": 0, "below": 1}, "tau": {"above": 0}}
_ANY_ORDER = 100


class InN(str):
    """A formula in n, as it was typed."""


@dataclass(frozen=True)
class Pending:
    """A plugin that cannot be built until n is known. Its arguments, and the members of its class, read as attributes.

    The arguments are pairs of a name and a value. At least one value is a formula in n, or is pending itself.
    """

    cls: type[Any]
    arguments: tuple[tuple[str, Any], ...]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("cls", "arguments"):  # copying looks for these before the fields are set
            raise AttributeError(name)
        arguments = dict(self.arguments)
        return arguments[name] if name in arguments else getattr(self.cls, name)

    def for_order(self, n: int) -> Any:
        """Build the plugin for a problem of order n. Raises InputError if a formula has no allowed value there."""
        from framework.formula.settings import value_in_n  # late, as plain numbers need no parser

        order = max(n, 1)
        arguments = dict(self.arguments)
        evaluations = []  # for a message, such as "theta=n/2 is 2.5"
        for name, value in self.arguments:
            if isinstance(value, InN):
                setting = f"{self._key(name)}={value}"
                arguments[name] = value_in_n(value, order, f"At n = {order:.12g}, {setting}")
                evaluations.append(f"{setting} is {arguments[name]:.6g}")
            elif isinstance(value, Pending):
                arguments[name] = value.for_order(n)
        try:
            for key, bounds in RANGES.items():
                if isinstance(self, Algorithm) and isinstance(arguments.get(key), float):
                    require_number(key, arguments[key], **bounds)
            plugin = instance_of(self.cls, arguments)
        except Exception as error:
            raise InputError(f"At n = {order:.12g}, {' and '.join(evaluations)}. {error}") from error
        if isinstance(plugin, Algorithm | Kernel):  # these may depend on n in ways of their own, as with theta=small
            return plugin.for_order(n)
        return plugin

    def _key(self, name: str) -> str:
        """A parameter under its command-line key."""
        if isinstance(self, Algorithm):
            return name if name in RANGES else f"algorithm.{name}"
        kind = "kernel" if isinstance(self, Kernel) else "step"
        return f"{kind}.{name}"

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Stands in for every method that needs numbers."""
        texts = [f"{self._key(name)}={value}" for name, value in self.arguments if isinstance(value, InN)]
        subject = " and ".join(texts) or "step"  # an algorithm without a formula waits for its step rule
        raise InputError(f"{subject} depends on the order of a problem. Call for_order(n) first.")


class _PendingKernel(Pending, Kernel):
    psi = dpsi = d2psi = d3psi = rho = Pending._refuse


class _PendingStepRule(Pending, StepRule):
    length = Pending._refuse


class _PendingAlgorithm(Pending, Algorithm):
    follow = Pending._refuse

    @property
    def practical(self) -> bool:  # type: ignore[override]
        return bool(self.cls.practical)

    @property
    def uses_kernel(self) -> bool:  # type: ignore[override]
        return bool(self.cls.uses_kernel)

    def start_size(self) -> Any:
        """None unless the algorithm has a start of its own. Any order tells whether it has."""
        if self.cls.start_size is Algorithm.start_size:
            return None
        return self.for_order(_ANY_ORDER).start_size()


def built(cls: type, arguments: Mapping[str, Any]) -> Any:
    """An instance of a plugin's class, which is pending if an argument depends on n."""
    if not any(isinstance(value, InN | Pending) for value in arguments.values()):
        return instance_of(cls, arguments)
    pairs = tuple(arguments.items())
    if issubclass(cls, Algorithm):
        return _PendingAlgorithm(cls, pairs)
    if issubclass(cls, Kernel):
        return _PendingKernel(cls, pairs)
    return _PendingStepRule(cls, pairs)


def class_of(plugin: Any) -> type:
    """The class of a plugin, or the one that it will have."""
    return plugin.cls if isinstance(plugin, Pending) else type(plugin)


def values_of(plugin: Any) -> dict[str, Any]:
    """The arguments by name from which this plugin, pending or not, can be built again."""
    return dict(plugin.arguments) if isinstance(plugin, Pending) else arguments_of(plugin)


def number_or_formula(text: str, key: str) -> float | InN:
    """Read the text of a setting as a formula in n, or as a number if it has no n. An InputError names `key`."""
    from framework.formula.settings import depends_on_n, value_in_n  # late, as plain numbers need no parser

    try:
        if depends_on_n(text, key):
            return InN(text.strip())
        return value_in_n(text, 1, key)
    except InputError as error:
        raise InputError(str(error).partition("\n")[0]) from None
