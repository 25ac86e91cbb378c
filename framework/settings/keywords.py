"""The keywords of `fw.study` as the `sweep` of a study."""

import os
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from framework import registry
from framework.model.errors import InputError
from framework.model.problem import Problem
from framework.settings.keys import parameter_key, require_known
from framework.settings.objects import PluginObject, plugin_object
from framework.settings.problem_files import problem_files

Objects = dict[str, PluginObject]  # by their placeholders


def sweep_of(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], Objects]:
    """Turn keywords, each with one value or several, into the grid that a file of settings would have.

    A keyword that is None is left out. The grid holds only what YAML can, so a placeholder such as `<object 0>` stands
    for each object. An unknown key, a type that no setting takes, or a path to no problem file raises InputError.
    """
    for key in keywords:
        require_known(key)
    objects: Objects = {}
    grid = {key: _as_yaml(key, value, objects) for key, value in keywords.items() if value is not None}
    return grid, objects


def _as_yaml(key: str, value: Any, objects: Objects) -> Any:
    """A keyword's value in the types of YAML. Each object in it is added to `objects`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if key in registry.KINDS:
        base = registry.KINDS[key].base
        if isinstance(value, base) or (key == "problem" and isinstance(value, Problem)):
            placeholder = f"<object {len(objects)}>"
            objects[placeholder] = plugin_object(key, value)
            return placeholder
        if isinstance(value, type) and issubclass(value, base):
            raise InputError(f"{key} takes an instance, and {value.__name__} is a class. Write {value.__name__}().")
    if key == "problem" and _is_path(value):
        path = os.fspath(value)
        if not problem_files(path):
            raise InputError(f"'{path}' names no problem file. A path starts from the working directory.")
        return {"name": "file", "path": path}
    if isinstance(value, Mapping):
        return {name: _as_yaml(parameter_key(key, name), item, objects) for name, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = sorted(value, key=repr) if isinstance(value, Set) else value
        return [_as_yaml(key, item, objects) for item in items]
    raise InputError(f"{key} must be {_expected(key)}, or a list of them; got {type(value).__name__}.")


def _expected(key: str) -> str:
    """What a keyword takes, for a message."""
    if key not in registry.KINDS:
        return "a number or text"
    plain_forms = "a name, a dict, a fw.Problem" if key == "problem" else "a name, a dict"
    return f"{plain_forms} or a fw.{registry.KINDS[key].base.__name__}"


def _is_path(value: Any) -> bool:
    """Whether a value of `problem` is a path, and not the name of a plugin."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    if set(value) & {".", "/", os.sep}:  # no plugin's name has these
        return True
    if registry.named("problem", value):  # a plugin comes before a folder of the same name
        return False
    return bool(problem_files(value))
