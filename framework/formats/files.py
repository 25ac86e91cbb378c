"""Opening and writing files, for every format."""

import codecs
import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias, cast

from framework.model.errors import InputError
from framework.model.memory import require_memory

PathLike: TypeAlias = str | os.PathLike[str]

_CHUNK = 2**23  # bytes that are read between two checks of the size
_DOUBLES_PER_BYTE = 3  # parsing holds the text, its lines and their numbers at once
# Real data packs up to about fiftyfold, and a run of one byte a thousandfold. Below the floors any ratio is harmless.
_EXPANSION = 200
_TEXT_FLOOR = 2**25
ARRAY_FLOOR = 2**28
_GZIP = b"\x1f\x8b"
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_MARKED = ["utf_16", "utf_32"]  # tried only after their byte-order mark, as nearly any bytes are valid UTF-16
_UNMARKED = ["utf_8", "cp1252", "latin_1"]  # the last has a letter for every byte, so names in any code page stay apart


def as_path(path: PathLike) -> Path:
    """A caller's file name as a Path, with a leading ~ expanded. Raises InputError if it is no name."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"Give the name of a file; got {path!r}.")
    try:
        return Path(path).expanduser()
    except RuntimeError:  # the ~ names no user, so it is part of the name
        return Path(path)


def format_suffix(path: Path) -> str:
    """The suffix that names the format, in lower case and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def require_expansion(source: str, packed: int, expanded: int, floor: int, advice: str) -> None:
    """Raise InputError if the compressed data of the file `source` grows out of all proportion.

    The sizes are in bytes, and up to `floor` any ratio is allowed. `advice` says what to do if the size is meant.
    """
    limit = max(floor, _EXPANSION * packed)
    if expanded > limit:
        raise InputError(
            f"{source} is too large: it expands to over {limit / 1e6:,.0f} MB, more than "
            f"{_EXPANSION} times its packed size. If that is meant, {advice}."
        )


def read_bytes(path: Path) -> bytes:
    """The content of a file, expanded if it is gzipped, whatever its name. One too large to parse is refused."""
    chunks: list[bytes] = []
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file in it.")
        with path.open("rb") as file:
            is_gzipped = file.peek(2).startswith(_GZIP)
            stream = gzip.GzipFile(fileobj=file) if is_gzipped else file
            while chunk := stream.read(_CHUNK):
                require_memory(_DOUBLES_PER_BYTE * _CHUNK * len(chunks), f"{path} is too large: its first part alone")
                chunks.append(chunk)
                if is_gzipped and file.seekable():
                    require_expansion(str(path), file.tell(), stream.tell(), _TEXT_FLOOR, "unpack it first")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Fetch or compress it again.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the name and the permissions.") from None
    return b"".join(chunks)


class Decoded(NamedTuple):
    """A text whose lines end in a line feed alone, with the encoding and the line end that its file has."""

    text: str
    encoding: str
    newline: str


def decoded(source: Path | str, raw: bytes, encoding: str | None = None, remedy: str = "save it as UTF-8") -> Decoded:
    """The text of a user's file, with no byte replaced or dropped. If it is none, the InputError advises `remedy`."""
    from charset_normalizer import from_bytes  # late, as most runs read no text

    for mark, kind in _ARCHIVES.items():
        if raw.startswith(mark):
            raise InputError(f"{source} is a {kind} archive. Unpack it first; only gzip is read directly.")
    if raw.startswith(codecs.BOM_UTF8):  # the library would go on to a code page, and make letters of the mark
        encoding = "UTF-8"
    unmarked = _UNMARKED if encoding is None else [codecs.lookup(encoding).name.removesuffix("-sig")]
    # With an empty sample the first valid encoding wins. The library's statistics are for prose, and would take
    # many a table in UTF-8 for Windows-1252.
    match = from_bytes(raw, steps=1, chunk_size=0, cp_isolation=_MARKED + unmarked, preemptive_behaviour=False).best()
    if match is None or "\0" in str(match):
        raise InputError(
            f"{source} is not a text file in {encoding or 'UTF-8, Windows-1252, or UTF-16 with a byte-order mark'}. "
            f"Check that it is the right file, and whole, or {remedy}."
        )
    text = str(match).lstrip("\ufeff").removesuffix("\x1a")  # the end-of-file mark of DOS
    codec = "utf_8_sig" if match.bom and match.encoding == "utf_8" else match.encoding
    if "\r" not in text:
        return Decoded(text, codec, "\n")
    newline = "\r\n" if "\r\n" in text else "\r"
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), codec, newline)


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once it is complete. A failure leaves `path` as it was.

    It is a temporary file in the same folder, with the permissions of any file that it replaces. InputError is raised
    if `path` is a folder or a device, and in place of any OSError.
    """
    target = as_path(path)
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is a folder or a device. Give the name of a file.")
        final = Path(os.path.realpath(target))  # write through a link, rather than replace it
        partial = final.with_name(f".{os.urandom(8).hex()}.partial")
        try:
            with partial.open("xb") as file:
                if final.exists():
                    partial.chmod(final.stat().st_mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(final)
        finally:
            with suppress(OSError):
                partial.unlink()
    except OSError as error:
        advice = "Choose a folder that exists, is writable and has room."
        raise InputError(f"{target} cannot be written: {error.strerror or error}. {advice}") from None


@contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """As `atomic`, but what is written is gzipped if the name ends in .gz."""
    with atomic(path) as file:
        if not path.name.lower().endswith(".gz"):
            yield file
            return
        # With no name and no time in its header, the same content always gives the same bytes.
        with gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=file, mtime=0) as compressed:
            yield cast(BinaryIO, compressed)
