"""Problem files: one reader a format, chosen by the file's suffix."""

from collections.abc import Callable
from pathlib import Path

from framework.formats.files import PathLike, as_path, format_suffix
from framework.formats.sdpa import read_sdpa
from framework.model.problem import Problem

_READERS: dict[str, Callable[[Path], Problem]] = {".dat-s": read_sdpa, ".dat": read_sdpa}


def read(path: PathLike) -> Problem:
    """Read a problem file, gzipped or not. A name with no known suffix is read as SDPA."""
    file = as_path(path)
    return _READERS.get(format_suffix(file), read_sdpa)(file)
