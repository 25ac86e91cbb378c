"""Hashes that tell one version of a plugin from the next. Comments, docstrings and layout are no part of a version.

A plugin in a file is known by the file's syntax tree, and a class in a script or notebook by its bytecode. Either is
first turned into a *description*, made of lists, tuples and plain values, and the text of that is hashed.

The hashes enter the keys of stored jobs. If a description changes in any way, those jobs are no longer found.
"""

import ast
import dataclasses
import dis
import hashlib
from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from framework.model.open_parameters import FURTHER

_NODES_WITH_DOCSTRING = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_HASHED_DUNDERS = ("__init__", "__post_init__", "__call__")
_MUTATING_METHODS = {"append", "extend", "add", "update", "insert", "setdefault", "pop"}
# The code of base classes and of functions from these packages is no part of a plugin's version.
_SKIPPED_FOR_CLASSES = ("framework", "abc", "builtins", "typing", "dataclasses")
_SKIPPED_FOR_FUNCTIONS = (*_SKIPPED_FOR_CLASSES, "numpy", "scipy")

_Instruction = tuple[str, Any]  # the name of an operation of the bytecode, and its argument


def digest(content: bytes) -> str:
    """The SHA-256 of some bytes, in hexadecimal digits."""
    return hashlib.sha256(content).hexdigest()


@lru_cache(maxsize=256)
def code_hash(source: bytes) -> str:
    """The version of a file, which is the same under every Python. One that cannot be parsed is known by its bytes."""
    try:
        description = _describe_syntax(ast.parse(source))
        return digest(ascii(description).encode())
    except (SyntaxError, ValueError):
        return digest(source)


def _describe_syntax(node: Any) -> Any:
    """A syntax tree as the type and the fields of each node. The docstrings are deleted from it on the way."""
    if isinstance(node, list):
        return [_describe_syntax(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, _NODES_WITH_DOCSTRING) and ast.get_docstring(node, clean=False) is not None:
        del node.body[0]
    # A newer Python has more fields, which are empty in code that an older one can read.
    fields = [
        (name, _describe_syntax(value)) for name, value in ast.iter_fields(node) if value is not None and value != []
    ]
    return type(node).__name__, fields


def class_hash(cls: type) -> str:
    """The version of a class in a script or notebook: its methods, and the functions and constants that they use.

    Its file would say too much, as the study stands there too, and a notebook has none.
    """
    description = _Describer(cls.__module__).of_class(cls)
    return digest(ascii(description).encode())


@dataclasses.dataclass
class _Describer:
    """Describes a class and all that its code refers to, but for state that the code changes, such as a counter."""

    module: str  # the script's module; only its classes, and the globals of its functions, are followed
    # The ids of the values that are being described, so that a cycle ends.
    in_progress: set[int] = dataclasses.field(default_factory=set)

    def of_class(self, cls: type) -> list[Any]:
        """The members of a class and of its bases, without the attributes that its methods assign to."""
        members = []
        for base in cls.__mro__:
            if _package_of(base) not in _SKIPPED_FOR_CLASSES:
                members += [(name, value) for name, value in sorted(vars(base).items()) if _is_hashed(name)]
        methods = [value for _, value in members if isinstance(value, FunctionType)]
        instructions = [instruction for method in methods for instruction in _instructions(method.__code__)]
        assigned = {argument for operation, argument in instructions if operation == "STORE_ATTR"}
        may_be_mutated = _mutates_containers(instructions)
        return [(name, self.of_value(value, may_be_mutated)) for name, value in members if name not in assigned]

    def of_value(self, value: Any, may_be_mutated: bool = False) -> Any:
        """Any value. A container that the code may change is described as None."""
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
            return repr(value)
        if isinstance(value, list | dict | set | np.ndarray) and may_be_mutated:
            return None
        if isinstance(value, np.ndarray):
            return value.shape, digest(value.tobytes())
        if id(value) in self.in_progress:
            return None
        self.in_progress.add(id(value))
        try:
            return self._of_compound(value)
        finally:
            self.in_progress.remove(id(value))

    def _of_compound(self, value: Any) -> Any:
        """A value that may hold others. One of an unknown sort is known by its name, or by that of its type."""
        if isinstance(value, dict):
            return [self.of_value(item) for item in value.items()]
        if isinstance(value, tuple | list):
            return [self.of_value(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(ascii(self.of_value(item)) for item in value)
        if isinstance(value, staticmethod | classmethod | property | cached_property | partial):
            function = getattr(value, "__func__", None) or getattr(value, "fget", None) or getattr(value, "func", None)
            arguments = getattr(value, "args", ())
            keywords = getattr(value, "keywords", {})
            return self.of_value((function, arguments, keywords))
        if hasattr(value, "__wrapped__"):
            return self.of_value(value.__wrapped__)
        if isinstance(value, FunctionType) and _package_of(value) not in _SKIPPED_FOR_FUNCTIONS:
            return self._of_function(value)
        if isinstance(value, type) and value.__module__ == self.module:
            return self.of_class(value)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            field_values = [getattr(value, field.name) for field in dataclasses.fields(value)]
            return self.of_value((type(value), field_values))
        return getattr(value, "__name__", type(value).__name__)

    def _of_function(self, function: FunctionType) -> Any:
        """A function's bytecode, the outer variables that it only reads, and its defaults."""
        instructions = list(_instructions(function.__code__))
        closure = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        outer = {name: cell.cell_contents for name, cell in closure if name != "__class__"}
        if function.__module__ == self.module:  # a library's own functions are not followed further
            global_names = [name for operation, name in instructions if operation == "LOAD_GLOBAL"]
            outer |= {name: function.__globals__.get(name) for name in global_names}
        assigned = {name for operation, name in instructions if operation in ("STORE_GLOBAL", "STORE_DEREF")}
        may_be_mutated = _mutates_containers(instructions)

        variables = [(name, self.of_value(outer[name], may_be_mutated)) for name in sorted(outer.keys() - assigned)]
        code = [(operation, self.of_value(argument)) for operation, argument in instructions]
        defaults = self.of_value((function.__defaults__, function.__kwdefaults__))
        return code, variables, defaults


def _package_of(definition: type | FunctionType) -> str:
    return definition.__module__.partition(".")[0]


def _is_hashed(member_name: str) -> bool:
    if member_name.startswith("__"):
        return member_name in _HASHED_DUNDERS
    return member_name != FURTHER


def _instructions(code: CodeType) -> Iterator[_Instruction]:
    """The instructions of a function and of those within it, with values in place of their numbers."""
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _instructions(instruction.argval)
        elif instruction.opname != "NOP":
            yield instruction.opname, instruction.argval


def _mutates_containers(instructions: list[_Instruction]) -> bool:
    """Whether some code assigns to an item, or uses a method such as `append`, of any container."""
    for operation, argument in instructions:
        if operation == "STORE_SUBSCR":
            return True
        if operation in ("LOAD_METHOD", "LOAD_ATTR") and argument in _MUTATING_METHODS:
            return True
    return False
