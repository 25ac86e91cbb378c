"""The file that `-o` names: checked before the work, and exchanged for another if it fails or must be kept."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from framework.cli.terminal import Terminal
from framework.formats.files import as_path, atomic, format_suffix
from framework.model.errors import InputError
from framework.model.result import Status


class _TrialWrite(Exception):
    """Abandons a write that was begun only to see whether it can be."""


def checked_destination(name: str, *inputs: Path) -> Path:
    """The path, if a file can be written there that is none of the inputs. Nothing on the disk is changed."""
    path = as_path(name)
    if name.endswith(("/", os.sep)):
        raise InputError(f"{name} is a folder. Give -o the name of a file in it.")
    for source in inputs:
        with suppress(OSError):
            if path.samefile(source):
                raise InputError(f"{path} is the input file, which would be lost. Give -o another name.")
    with suppress(_TrialWrite), atomic(path):
        # Renaming needs only the folder's permission, and would replace a file that its owner has protected.
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only. Give -o another name, or make the file writable.")
        raise _TrialWrite
    return path


def places_for(status: Status, paths: list[Path], terminal: Terminal) -> list[Path]:
    """Where the files of one run go. With no answer it replaces none: all get new names, as they belong together."""
    kept = [str(path) for path in paths if path.exists()]
    if status.is_answer or not kept:
        return paths
    for number in itertools.count(1):
        tag = f"_{status}" if number == 1 else f"_{status}_{number}"
        places = [_tagged(path, tag) for path in paths]
        if not any(map(os.path.lexists, places)):
            break
    terminal.warn(
        f"The run has no answer ({status}), so it does not replace {', '.join(kept)}. "
        f"What it reached goes to {', '.join(map(str, places))} instead."
    )
    return places


def _tagged(path: Path, tag: str) -> Path:
    """The path with a tag before the suffixes that name its format."""
    suffixes = format_suffix(path) + (".gz" if path.name.lower().endswith(".gz") else "")
    end = len(path.name) - len(suffixes)
    return path.with_name(path.name[:end] + tag + path.name[end:])


def save(path: Path, write: Callable[[Path], None]) -> None:
    """Call `write(path)`. If that fails, keep the result in the temporary folder, and say so in the InputError."""
    try:
        write(path)
    except InputError as error:
        with suppress(OSError):
            spare = Path(tempfile.mkdtemp(prefix="kernelpath-")) / path.name
            try:
                write(spare)
            except InputError:
                shutil.rmtree(spare.parent)
            else:
                raise InputError(f"{error} The result is saved as {spare} instead.") from None
        raise
