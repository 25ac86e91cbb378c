"""Pickling jobs for a worker, which cannot import the classes of a script or notebook."""

import dataclasses
import inspect
import io
import pickle
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache, cached_property, lru_cache
from types import FunctionType
from typing import Any

import numpy as np

from framework.model.errors import InputError
from framework.model.extras import require
from framework.registry import Entry
from framework.registry.folders import PACKAGE_PREFIX
from framework.settings.job import objects_in
from framework.settings.keys import Config

# The code of the wrapper that `@np.errstate(...)` puts around any function.
_ERRSTATE = np.errstate()(lambda: None).__code__
_CACHED_FUNCTION = type(cache(len))


def pickled(config: Config) -> bytes:
    """A job's configuration. A plugin that was given as an object travels with the code of its class."""
    entries = [entry for given in objects_in(config).values() for entry in given.entries]
    return by_value(config, entries) if entries else pickle.dumps(config)


def by_value(content: object, entries: Iterable[Entry]) -> bytes:
    """Pickle something with the code that it uses from plugin files, and from the scripts that define these entries."""
    cloudpickle = require("cloudpickle", "parallel")

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc,name-defined]
        def reducer_override(self, value: Any) -> Any:
            return _reduced(value) or super().reducer_override(value)

    # A worker can import neither a script nor the modules that the registry made from plugin files.
    module_names = {entry.cls.__module__ for entry in entries if entry.origin == "script"}
    module_names |= {
        name for name in sys.modules if name.startswith(PACKAGE_PREFIX) and sys.modules[name].__spec__ is None
    }
    stream = io.BytesIO()
    with ExitStack() as stack:
        for name in (module_names & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value():
            if name.partition(".")[0] != "framework":
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            Pickler(stream).dump(content)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"A plugin cannot be sent to the workers: {error}. Keep that out of its class, or use no launcher."
            ) from error
    return stream.getvalue()


def _reduced(value: Any) -> tuple[Any, ...] | None:
    """How to rebuild those usual parts of a plugin that cloudpickle refuses or spoils."""
    if value is dataclasses.MISSING:  # it is known by its identity
        return getattr, (dataclasses, "MISSING")
    if type(value) is cached_property:  # in Python 3.11 it holds a lock
        return cached_property, (value.func,), {"attrname": value.attrname}
    if type(value) is _CACHED_FUNCTION and value.__module__.startswith(PACKAGE_PREFIX):  # it would go by its name
        return _with_cache, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, FunctionType) and value.__code__ is _ERRSTATE:  # the wrapper uses a ContextVar
        closure = inspect.getclosurevars(value).nonlocals.values()
        errstate = next(each for each in closure if isinstance(each, np.errstate))
        function = inspect.unwrap(value, stop=lambda inner: inner is not value)  # one layer only
        actions = errstate(np.geterr)()  # what np.geterr sees under that decorator
        return _with_errstate, (function, actions)
    return None


def _with_cache(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _with_errstate(function: FunctionType, actions: dict[str, Any]) -> Any:
    return np.errstate(**actions)(function)
