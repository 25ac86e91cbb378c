"""The sides of a comparison, each with the values of its parameters that are to be searched."""

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from framework import registry
from framework.model.errors import InputError
from framework.model.plugins import Kernel
from framework.registry.parameters import parameters_of
from framework.registry.soundness import curvature_of
from framework.settings.composition import Composer
from framework.settings.grid import Words, jobs_of, joined
from framework.settings.method import USUAL_STEP, default_step, for_order, options_from, shared_settings
from framework.settings.overrides import as_text, plugins_in, spell
from framework.solver.options import Options

SEARCH = "scaled_search"
_LONGEST_VALUE = 16  # a longer one is a formula, which the page shows in full


class Variant(NamedTuple):
    """A kernel, algorithm or step rule with one value for each parameter."""

    kind: registry.Kind
    words: Words  # those that name it in a job, with the rest of its method
    options: Options  # what the words stand for

    @property
    def kernel(self) -> Kernel:
        """The kernel of its runs."""
        return self.options.kernel

    @property
    def plugin(self) -> Any:
        """That which is compared."""
        holder = self.options.algorithm if self.kind == "step" else self.options
        return getattr(holder, self.kind)

    @property
    def parameters(self) -> dict[str, Any]:
        """The values by name. An algorithm's include any `theta`, `tau` and `step` that it was given."""
        parameters = registry.parameter_values(self.plugin)
        if self.kind != "algorithm":
            return parameters
        typed = dict(self.words)
        return parameters | {key: value for key, value in shared_settings(self.plugin).items() if key in typed}

    def is_tuned_in(self, key: str) -> bool:
        """Whether its algorithm has this setting, and the user has left it open."""
        return key in shared_settings(self.options.algorithm) and key not in dict(self.words)

    def own_theta(self, n: int) -> float:
        """The algorithm's default θ on a problem of order n."""
        algorithm = for_order("algorithm", self.options.algorithm, max(n, 1))
        return float(shared_settings(algorithm)["theta"] or 0)

    @property
    def takes_short_steps(self) -> bool:
        """Whether the algorithm's default θ falls with n."""
        return self.is_tuned_in("theta") and self.own_theta(400) < self.own_theta(100)

    def at_order(self, n: int) -> Kernel:
        """The kernel on a problem of order n."""
        return for_order("kernel", self.kernel, max(n, 1))

    def unit(self, n: int) -> float | None:
        """ψ″(1)/2 on a problem of order n, or None if that is no positive number."""
        unit = curvature_of(self.at_order(n)) / 2
        return unit if 0 < unit < math.inf else None


@dataclass(frozen=True)
class Contender:
    """The subject or a rival. It has several variants if it was given a list for a parameter."""

    label: str
    variants: Sequence[Variant]

    @property
    def searched(self) -> dict[str, list[Any]]:
        """The values of each parameter that has more than one."""
        values: dict[str, list[Any]] = {}
        for variant in self.variants:
            for name, value in variant.parameters.items():
                distinct = values.setdefault(name, [])
                if spell(value) not in map(spell, distinct):
                    distinct.append(value)
        return {name: listed for name, listed in values.items() if len(listed) > 1}


def from_python(kernels: object) -> list[object]:
    """One entry for each kernel of a list. A text is read as on the command line, so that "trig p=4" will do."""
    if isinstance(kernels, str | Mapping) or not isinstance(kernels, Iterable):
        kernels = [kernels]
    entries: list[object] = []
    for kernel in kernels:
        try:
            entries += plugins_in(shlex.split(kernel), "--against") if isinstance(kernel, str) else [kernel]
        except ValueError as error:
            raise InputError(f"Cannot read the kernel {kernel!r}: {error}") from None
    return entries


def contenders_of(kind: registry.Kind, entries: Sequence[Any], kernel: Any, composer: Composer) -> list[Contender]:
    """Build and test each side. The composer knows any objects among them.

    Each entry is a side as a study's `sweep` may have it under the key `kind`. Likewise `kernel` is the kernel of all
    sides, unless kernels are compared.
    """
    if kind != "kernel" and len(jobs_of([], composer, True, {"kernel": kernel}) or ()) != 1:
        raise InputError("All sides have the same kernel when the subject is no kernel. Give it one value.")
    contenders: list[Contender] = []
    for entry in entries:
        jobs = dict.fromkeys(jobs_of([], composer, True, {"kernel": kernel, kind: entry}) or ())
        variants = [Variant(kind, words, options_from(composer.compose(words))) for words in jobs]
        if len({_name(variant) for variant in variants}) > 1:
            raise InputError(f"compare has one subject. Give {kind} one name, and list the others as its rivals.")
        label = _label(variants)
        variants = [variant._replace(words=_with_method(variant)) for variant in variants]
        unique = label
        number = 1
        while unique in [contender.label for contender in contenders]:
            number += 1
            unique = f"{label} ({number})"
        contenders.append(Contender(unique, variants))
    return contenders


def _with_method(variant: Variant) -> Words:
    """The words with the rest of the method, which would otherwise depend on the problem."""
    if variant.kind != "algorithm":
        return joined([("algorithm", "generic"), ("step", SEARCH)], variant.words)
    entry = registry.entry_of("algorithm", registry.class_of(variant.plugin))
    is_named = dict(variant.words)["algorithm"] == entry.name
    has_usual_step = is_named and default_step(entry).get("name") == USUAL_STEP
    step_words = [("step", USUAL_STEP)] if has_usual_step else []
    return joined(step_words, variant.words)


def _name(variant: Variant) -> str:
    return registry.entry_of(variant.kind, registry.class_of(variant.plugin)).name


def _label(variants: Sequence[Variant]) -> str:
    """The name, with each parameter that was typed or is not at its default."""
    first = variants[0]
    declared = parameters_of(registry.class_of(first.plugin))
    words = [_name(first)]
    for name in first.parameters:
        texts = list(dict.fromkeys(as_text(spell(variant.parameters.get(name))) for variant in variants))
        is_typed = name not in declared or f"{first.kind}.{name}" in dict(first.words)
        is_short = max(map(len, texts)) <= _LONGEST_VALUE
        if is_short and (is_typed or texts != [spell(declared[name].default)]):
            words.append(f"{name}={','.join(texts)}")
    return " ".join(words)
