"""Plugins and problems that a study is given as objects, and what tells one from another.

A job is known by its settings as text. An object may hold what has no such text, such as an array or a function, or
may keep its state in attributes that are no parameters. For these it gets *extra settings*, in which a hash stands for
any value that cannot be spelled.

The hashes enter the keys of stored jobs. If the way of hashing changes, those jobs are no longer found.
"""

import dataclasses
import os
import pickle
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import FunctionType
from typing import Any

import numpy as np

from framework import registry
from framework.model.errors import InputError
from framework.model.plugins import Kernel, ProblemGenerator
from framework.model.problem import Problem
from framework.registry.versions import class_hash, digest
from framework.settings.method import OBJECT, Settings, flat, shared_settings
from framework.settings.overrides import spell

_HASH_DIGITS = 12  # of a hash that stands for a value: short enough to read, and too long to be met twice


@dataclass(frozen=True)
class GivenProblem(ProblemGenerator):
    """A `fw.Problem` in the place of a generator."""

    name = "custom"
    id: str  # the start of the hash of its data; as the only field, it is the only parameter that a run stores
    problem: dataclasses.InitVar[Problem]

    def __post_init__(self, problem: Problem) -> None:
        vars(self)["_problem"] = problem  # a frozen dataclass refuses a plain assignment

    def build(self) -> Problem:
        problem: Problem = vars(self)["_problem"]
        return problem


@dataclass(frozen=True)
class PluginObject:
    """A plugin that was given as an object, identified in the caller's process so that a worker finds the same job."""

    plugin: Any = field(repr=False)  # a kernel, step rule, algorithm or problem generator
    entries: tuple[registry.Entry, ...]  # that of its class, and for an algorithm also that of its step rule
    # Under command-line keys, what its parameters do not spell out: a hash for an array or a function, and the
    # attributes of an object that is no dataclass.
    extra_settings: Settings

    @property
    def node(self) -> Settings:
        """What stands for it in a job's configuration."""
        return {"name": self.entries[0].name, OBJECT: self}


def plugin_object(kind: registry.Kind, plugin: Any) -> PluginObject:
    """Work out what identifies a plugin or a `fw.Problem`. A value that cannot be spelled or hashed is refused."""
    if isinstance(plugin, Problem):
        plugin = GivenProblem(plugin.fingerprint()[:_HASH_DIGITS], plugin)
    entry = registry.entry_of(kind, registry.class_of(plugin))
    _ = entry.source_hash  # computed now, in the caller's process; the entry caches it

    extra_settings = {}
    for name, value in _extra_values(entry, plugin).items():
        key = f"{kind}.{name}"
        extra_settings[key] = _value_or_hash(key, value)

    if kind == "algorithm":
        plugin = registry.with_settings(plugin, {})  # checks θ and τ, and builds a step rule that is only named
        if "step" in shared_settings(plugin):
            step = plugin_object("step", plugin.step)
            return PluginObject(plugin, (entry, *step.entries), extra_settings | step.extra_settings)
    return PluginObject(plugin, (entry,), extra_settings)


def _extra_values(entry: registry.Entry, plugin: Any) -> Settings:
    """By name, the values of a plugin that the text of its parameters would miss."""
    parameters = {name: value for name, value in registry.parameter_values(plugin).items() if name in entry.parameters}
    # A default needs no hash, as that of the source covers it.
    extra = {
        name: value
        for name, value in parameters.items()
        if not _can_be_spelled(value) and value is not entry.parameters[name].default
    }
    # A class that is not itself a dataclass may keep its state in any attribute.
    if "__dataclass_fields__" not in vars(entry.cls) and type(plugin) is entry.cls:
        caches = {name for name in dir(entry.cls) if isinstance(getattr(entry.cls, name, None), cached_property)}
        ignored = {"name", *parameters, *caches}
        if entry.kind == "algorithm":
            ignored.update(registry.SHARED)
        extra |= {name: value for name, value in vars(plugin).items() if name not in ignored}
    return extra


def _can_be_spelled(value: Any) -> bool:
    """Whether a value is a number, text, a path or None, or a container of only these."""
    if isinstance(value, dict):
        return all(map(_can_be_spelled, value.items()))
    if isinstance(value, list | tuple):
        return all(map(_can_be_spelled, value))
    return value is None or isinstance(value, int | float | str | os.PathLike | np.number | np.bool)


def _value_or_hash(key: str, value: Any) -> Any:
    """A value that can be spelled as it is, and any other as its type and hash, such as `ndarray-3f2a9c0b71de`."""
    try:
        if _can_be_spelled(value):
            return value
        return f"{type(value).__name__}-{_hash(value)[:_HASH_DIGITS]}"
    except Exception as error:
        raise InputError(
            f"{key} is a {type(value).__name__}, by which no job can be told from another: {error}. "
            "Make it a number, text, an array or a function."
        ) from error


def _hash(value: Any) -> str:
    """A hash of a value's content. For a function or a plugin, that includes its code."""
    if isinstance(value, FunctionType | partial):
        # `class_hash` reads the code of a class's members, so the function becomes the one member of a class.
        function = getattr(value, "func", value)
        holder = type("Holder", (), {"value": value, "__module__": function.__module__})
        return class_hash(holder)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        header = f"{value.shape}{value.dtype}".encode()
        return digest(header + value.tobytes())
    if isinstance(value, Problem):
        return value.fingerprint()
    if isinstance(value, Kernel):  # a pickle would have the name of its class, and miss an edit of the code
        kernel = plugin_object("kernel", value)
        settings = flat("kernel", value) | kernel.extra_settings
        texts = {key: spell(item) for key, item in settings.items()}
        return _hash([kernel.entries[0].source_hash, ascii(texts)])
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        field_values = [getattr(value, each.name) for each in dataclasses.fields(value)]
        return _hash([type(value).__name__, class_hash(type(value)), *field_values])
    if isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        return digest(" ".join(map(_hash, items)).encode())
    return digest(pickle.dumps(value, protocol=5))
