"""What makes two jobs the same: their settings, their data, the source of their plugins and the solver's revision.

Stored runs hold these hashes. If the way of hashing changes, their jobs are no longer found.
"""

import hashlib
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from framework import registry
from framework.library.catalogue import source_of
from framework.registry.folders import uses_neighbours
from framework.registry.versions import code_hash
from framework.settings.overrides import spell
from framework.settings.problem_files import PATH_KEY
from framework.settings.problem_ids import ID_KEY
from framework.solver.options import REVISION


def job_key(given: Mapping[str, Any], starts: Sequence[str], problem_hash: str, plugins_hash: str) -> str:
    """The hash by which the store knows a job, from its flat settings as they were given and the starts to be tried.

    It is the same on every machine, wherever the run is stored and whichever folder holds the problem's file.
    """
    texts = {key: _stable_text(value) for key, value in given.items() if key.partition(".")[0] != "tracking"}
    texts["start"] = ",".join(starts)  # `auto` is the same job as the start that it stands for
    if given["problem"] == "file":
        texts[PATH_KEY] = Path(given[PATH_KEY]).name
    return _digest((sorted(texts.items()), problem_hash, plugins_hash, REVISION))


def as_file(
    given: Mapping[str, Any], entries: Sequence[registry.Entry]
) -> tuple[Mapping[str, Any], Sequence[registry.Entry]]:
    """The settings and plugins by which a job is known: a public problem is the same job as `problem=file` on it."""
    if not is_public_problem(entries):
        return given, entries
    settings = {key: value for key, value in given.items() if key != ID_KEY}
    settings["problem"] = "file"
    settings[PATH_KEY] = source_of(given[ID_KEY]).path.name
    reader = registry.find("problem", "file")
    return settings, [reader if entry.kind == "problem" else entry for entry in entries]


def is_public_problem(entries: Iterable[registry.Entry]) -> bool:
    """Whether a job's problem is the built-in `library`. A class in a script may have that name too."""
    return any((entry.kind, entry.name, entry.origin) == ("problem", "library", "built-in") for entry in entries)


def source_hashes(entries: Iterable[registry.Entry]) -> dict[str, str]:
    """The tag `source_hash.KIND` of each plugin: a hash of its file, and one of the files that it builds on."""
    return {f"source_hash.{entry.kind}": entry.source_hash + _hash_of_dependencies(entry) for entry in entries}


def plugins_hash(entries: Iterable[registry.Entry]) -> str:
    """One hash for the code of all the plugins of a job."""
    return _digest(sorted(source_hashes(entries).items()))


def files_of_bases(cls: type) -> set[Path]:
    """The files that define a plugin's class and its base classes, apart from those of `framework` and `abc`."""
    files = set()
    for base in cls.__mro__:
        if base.__module__.startswith(("framework.", "abc")):
            continue
        file = getattr(sys.modules.get(base.__module__), "__file__", None)
        if file:
            files.add(Path(file))
    return files


def _hash_of_dependencies(entry: registry.Entry) -> str:
    """A hash of the files of a plugin's base classes, and of the `_*.py` beside it if it imports from its folder."""
    if entry.content is None or entry.file is None:
        return ""  # the version of a script's class covers what it builds on
    files = files_of_bases(entry.cls)
    if uses_neighbours(entry.content):
        files |= set(entry.file.parent.glob("_*.py"))
    versions = [code_hash(file.read_bytes()) for file in files if file != entry.file and file.is_file()]
    return _digest(sorted(versions)) if versions else ""


def _stable_text(value: Any) -> str:
    """The spelling of a value, without anything that changes from one process to the next."""
    text = spell(value)
    # A function's text has its address. It can only be a default, which the hash of the source covers.
    if " at 0x" in text and not isinstance(value, str):
        return "default"
    return text


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
