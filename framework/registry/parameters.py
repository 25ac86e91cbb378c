"""A plugin's parameters: the fields of its dataclass, and the check of values against their types."""

import dataclasses
import math
import numbers
import os
import sys
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from framework.model.algorithm import Algorithm
from framework.model.errors import InputError, unknown_name
from framework.model.open_parameters import FURTHER, is_open
from framework.registry.pending import class_of, number_or_formula, values_of

SHARED = ("step", "theta", "tau")  # fields of an algorithm that are settings of their own, and not its parameters

_TYPE_IN_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    Path: "a path",
    types.NoneType: "null",
    list: "a list",
    tuple: "a list",
    Sequence: "a list",
}
_MISFIT = object()  # what a conversion returns for a value that the type does not take; None may be a valid value


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One field of a plugin's dataclass."""

    name: str
    choices: tuple[Any, ...]  # the types that it takes: the members of a union, or else the annotation alone
    required: bool  # whether it has no default
    default: Any  # None if it is required

    @property
    def expected(self) -> str:
        """The type in words."""
        return " or ".join(dict.fromkeys(_in_words(choice) for choice in self.choices))

    @property
    def is_text(self) -> bool:
        """Whether a value that looks like a number or a list is text all the same."""
        return all(choice in (str, Path, os.PathLike, types.NoneType) for choice in map(_bare_type, self.choices))

    @property
    def is_real(self) -> bool:
        """Whether it takes any real number, and so a formula in n."""
        return float in self.choices or (Any in self.choices and isinstance(self.default, float))


def fields_of(cls: type) -> "tuple[dataclasses.Field[Any], ...]":
    """The fields of a plugin class. One that is no dataclass has none."""
    return dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()


def default_of(field: "dataclasses.Field[Any]") -> Any:
    """A field's default, from its factory if it has one. `dataclasses.MISSING` if it has neither."""
    if field.default_factory is dataclasses.MISSING:
        return field.default
    return field.default_factory()


def parameters_of(cls: type) -> dict[str, Parameter]:
    """The parameters of a plugin class, in the order of its fields."""
    parameters = {}
    for field in fields_of(cls):
        if field.init and _is_parameter(cls, field.name):
            default = default_of(field)
            required = default is dataclasses.MISSING
            choices = _union_members(_annotation(cls, field))
            parameters[field.name] = Parameter(field.name, choices, required, None if required else default)
    return parameters


def parameter_values(plugin: Any) -> dict[str, Any]:
    """The value of each parameter of a plugin, by name."""
    return {name: value for name, value in values_of(plugin).items() if _is_parameter(class_of(plugin), name)}


def further_parameters(cls: type, names: Iterable[str]) -> dict[str, Parameter]:
    """Those among the names that a class with `open_parameters` takes besides its fields."""
    if not is_open(cls):
        return {}
    further = sorted(set(names) - set(parameters_of(cls)))
    for name in further:
        if hasattr(cls, name) or not name.isidentifier():
            raise InputError(f"'{name}' cannot be the name of a parameter. Use another letter.")
    return {name: Parameter(name, (float,), required=True, default=None) for name in further}


def _is_parameter(cls: type, field_name: str) -> bool:
    if field_name in ("name", FURTHER):
        return False
    is_shared_setting = field_name in SHARED and issubclass(cls, Algorithm)
    return not is_shared_setting


def checked_arguments(
    kind: str, name: str, declared: Mapping[str, Parameter], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Convert the values that a plugin is given to the types that it declares.

    Text for a real parameter may become a formula in n, except for a problem. InputError is raised if a parameter is
    unknown, has a value of the wrong type, or is required and not given.
    """
    arguments = {}
    for key, value in given.items():
        if key not in declared:
            if not declared:
                raise InputError(f"{kind}={name} has no parameters. Leave out {kind}.{key}.")
            raise unknown_name(f"parameter of {kind}={name}:", key, declared)
        parameter = declared[key]
        if isinstance(value, str) and kind != "problem" and parameter.is_real:
            argument = _word_or_formula(f"{kind}.{key}", value, parameter)
        elif not parameter.required and value is parameter.default:
            argument = value
        else:
            argument = _convert(value, parameter.choices)
        if argument is _MISFIT:
            raise InputError(f"{kind}.{key} must be {parameter.expected}; got {value!r}.")
        arguments[key] = argument
    for key, parameter in declared.items():
        if parameter.required and key not in given:
            raise InputError(
                f"{kind}={name} needs {kind}.{key}, which is {parameter.expected}. Add {kind}.{key}=VALUE."
            )
    return arguments


def _word_or_formula(key: str, text: str, parameter: Parameter) -> Any:
    """Read text for a real parameter: as a word that the plugin understands, such as auto, or else as a formula."""
    word = _convert(text, parameter.choices)
    takes_text = word is not _MISFIT
    if takes_text and text.isidentifier() and text != "n":
        return word
    try:
        return number_or_formula(text, key)
    except InputError as error:
        if takes_text:
            return word
        raise InputError(f"{key} must be {parameter.expected}, or a formula in n; got {text!r}. {error}") from None


def _annotation(cls: type, field: "dataclasses.Field[Any]") -> Any:
    """The field's type, or Any if that cannot be evaluated.

    It is evaluated alone, on a class made for it, so that a name known only to type checkers spoils no other field.
    """
    holder = type("Holder", (), {"__annotations__": {"value": field.type}})
    # The last class with this very field declared it. Asking for its annotations would evaluate them all.
    with_field = [base for base in cls.__mro__ if vars(base).get("__dataclass_fields__", {}).get(field.name) is field]
    declaring_class = with_field[-1]
    try:
        namespace = vars(sys.modules[declaring_class.__module__])
        return typing.get_type_hints(holder, namespace, {})["value"]
    except Exception:
        return Any


def _union_members(annotation: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else (annotation,)


def _bare_type(choice: Any) -> Any:
    """A type without its arguments: `list` for `list[int]`."""
    return typing.get_origin(choice) or choice


def _in_words(choice: Any) -> str:
    if _bare_type(choice) is Literal:
        return " or ".join(map(repr, typing.get_args(choice)))
    return _TYPE_IN_WORDS.get(_bare_type(choice), "any value")


def _convert(value: Any, choices: tuple[Any, ...]) -> Any:
    """A value in the first of some types that takes it, or `_MISFIT`. The value's own type is tried first."""
    if isinstance(value, float) and not math.isfinite(value):
        return _MISFIT
    for choice in sorted(choices, key=lambda choice: choice is not type(value)):
        converted = _convert_to(value, choice)
        if converted is not _MISFIT:
            return converted
    return _MISFIT


def _convert_to(value: Any, choice: Any) -> Any:
    """A value in one type, or `_MISFIT`. A type that is not known here takes any value as it is."""
    bare_type = _bare_type(choice)
    if bare_type is Literal:
        return value if value in typing.get_args(choice) else _MISFIT
    if bare_type in (int, float):
        if not isinstance(value, numbers.Real) or isinstance(value, bool):
            return _MISFIT
        if bare_type is int and not float(value).is_integer():
            return _MISFIT
        return bare_type(value)
    if bare_type in (str, Path):
        return bare_type(os.fspath(value)) if isinstance(value, str | os.PathLike) else _MISFIT
    if bare_type in (bool, types.NoneType):
        return value if isinstance(value, bare_type) else _MISFIT
    if bare_type in (list, tuple, Sequence):
        return _convert_to_sequence(value, choice)
    return value


def _convert_to_sequence(value: Any, choice: Any) -> Any:
    """A value as a list or a tuple, or `_MISFIT`. The items are converted too, if one type is declared for all."""
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return _MISFIT
    item_types = typing.get_args(choice)
    has_one_item_type = len(set(item_types) - {...}) == 1
    item_choices = _union_members(item_types[0]) if has_one_item_type else (Any,)
    items = [_convert(item, item_choices) for item in value]
    if any(item is _MISFIT for item in items):
        return _MISFIT
    return items if _bare_type(choice) is list else tuple(items)
