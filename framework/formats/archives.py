"""Guards for compressed and binary files, and the arrays in NumPy's files.

Throughout, `source` is the file's name for messages, and `raw` is its content.
"""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from framework.formats.files import ARRAY_FLOOR, require_expansion
from framework.model.errors import InputError
from framework.model.memory import require_memory

_SMALL = 2**24  # bytes that are quick to expand and to parse, whatever they hold
_XML_RATIO = 100  # a sheet packs about tenfold, as each cell has its own address
NUMERIC_KINDS = "biufc"  # NumPy's letters for Boolean, signed, unsigned, floating-point and complex types


class Stored(NamedTuple):
    """An array in a file, whose shape can be checked before it is loaded."""

    shape: tuple[int, ...]  # as the file declares it
    load: Callable[[], Any]  # reads the array; call it under `damage`


@contextmanager
def damage(source: str, what: str) -> Iterator[None]:
    """Report any failure of a parser as a damaged file: the libraries raise a dozen types, and document none.

    Any exception but a MemoryError leaves as an InputError, and warnings are ignored. `source` is the file's name, and
    `what` its kind, as in "a damaged workbook".
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{source} is a damaged {what} ({cause}). Save it again.") from None


def open_zip(source: str, raw: bytes) -> zipfile.ZipFile:
    """Open a zip archive, unless it is damaged or its declared sizes, to which zipfile keeps, are beyond reason."""
    with damage(source, "workbook or archive"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    members = archive.infolist()
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        # zipfile expands the other methods without bound.
        raise InputError(f"{source} is damaged, or compressed by a method other than deflate. Save it again.")
    size = sum(member.file_size for member in members)
    markup = sum(member.file_size for member in members if not member.filename.endswith(".npy"))
    if markup > max(_SMALL, _XML_RATIO * len(raw)):
        raise InputError(f"{source} expands to {markup / 1e6:,.0f} MB, far more than a table would. Save it as CSV.")
    require_expansion(source, len(raw), size, ARRAY_FLOOR, "save it with np.savez, which does not compress")
    require_memory(size, f"{source}, once unpacked,")
    return archive


def npy_arrays(source: str, raw: bytes) -> dict[str, Stored]:
    """The one array of a .npy file, under the empty name. Raises InputError unless it is numeric."""
    stored = _stored_array(lambda: io.BytesIO(raw), len(raw), NUMERIC_KINDS)
    if stored is None:
        raise InputError(f"{source} holds objects or text, which are not loaded. Save np.asarray(matrix, dtype=float).")
    return {"": stored}


def npz_arrays(archive: zipfile.ZipFile, kinds: str = NUMERIC_KINDS) -> dict[str, Stored]:
    """The arrays of a .npz file by name, without those whose type is not of one of NumPy's `kinds`."""
    arrays = {}
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        arrays[name] = _stored_array(partial(archive.open, member), member.file_size, kinds)
    return {name: stored for name, stored in arrays.items() if stored is not None}


def _stored_array(open_file: Callable[[], IO[bytes]], size: int, kinds: str) -> Stored | None:
    """The array in .npy data of `size` bytes, of which only the header is read now. None if it is of another kind."""
    npy = np.lib.format
    file = open_file()
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    data_size = size - file.tell()

    def load() -> Any:
        # NumPy allocates what the header claims, and zipfile compares the checksum only at a member's end.
        if math.prod(shape) * dtype.itemsize != data_size or not dtype.itemsize:
            raise ValueError(f"an array of shape {shape} has {data_size} bytes")
        return npy.read_array(open_file(), allow_pickle=False)

    return Stored(shape, load) if dtype.kind in kinds else None
