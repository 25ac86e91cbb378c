"""Guards for compressed and binary files."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from framework.model.errors import InputError
from framework.model.memory import require_memory

_SMALL = 2**24  # bytes that are quick to expand and to parse, whatever they hold
_XML_RATIO = 100  # a sheet packs about tenfold, as each cell has its own address


@contextmanager
def damage(source: str, what: str) -> Iterator[None]:
    """Report any failure of a parser as a damaged file: the libraries raise a dozen types, and document none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"{source} is a damaged {what} ({cause}). Save it again.") from None


def open_zip(source: str, raw: bytes) -> zipfile.ZipFile:
    """The archive, unless it expands beyond reason. zipfile reads no more of a member than its declared size."""
    with damage(source, "workbook or archive"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
    members = archive.infolist()
    require_memory(sum(member.file_size for member in members), f"{source}, once unpacked,")
    markup = sum(member.file_size for member in members if not member.filename.endswith(".npy"))
    if markup > max(_SMALL, _XML_RATIO * len(raw)):
        raise InputError(f"{source} expands to {markup / 1e6:,.0f} MB, far more than a table would. Save it as CSV.")
    return archive
