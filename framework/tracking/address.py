"""The address of an SQLite store: how a URI is read, and how it is spelled for the installed SQLAlchemy.

SQLAlchemy 2.1 decodes %XX in a path and 2.0 does not, and both end the path at a `?`. So no one spelling serves both.
`Address.uri` means the same to every process of this program, and `Address.mlflow_uri` is for MLflow alone.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePath
from urllib.parse import parse_qs, quote, unquote, urlsplit
from urllib.request import url2pathname

_PREFIX = "sqlite:///"
_ANY_DRIVER = re.compile(r"sqlite(\+\w+)?:/{0,3}")
_STANDARD_DRIVER = re.compile(r"sqlite(\+pysqlite)?:///")
_OPTIONS = re.compile(r"\?(\w+=[^/?]*)?$")  # any other ? is a letter of the path
_TRUE = ("true", "yes", "on", "y", "t", "1")  # as SQLAlchemy reads an option


@dataclass(frozen=True)
class Address:
    """Where an SQLite store is."""

    file: Path  # the database, as an absolute path
    options: str = ""  # the query of the URI without its `?`, such as `timeout=30`

    @property
    def is_read_only(self) -> bool:
        """Whether the options forbid writing."""
        return "ro" in parse_qs(self.options).get("mode", ()) or _is_set("immutable", self.options)

    @property
    def uri(self) -> str:
        """The URI from which `parse_address` gives this address again, in any working directory."""
        path = self.file.as_posix()
        if not _is_plain(path):
            path = quote(os.fsencode(path), safe="/:")
        return _join(path, self.options)

    @property
    def mlflow_uri(self) -> str:
        """The URI under which MLflow opens this file with the installed SQLAlchemy."""
        path = self.file.as_posix()
        is_file_uri = _is_set("uri", self.options)
        if _is_plain(path) and not is_file_uri:
            return _join(path, self.options)
        # The slashes are quoted too, as MLflow creates the folders that it sees in the text, decoded or not.
        quoted = quote(os.fsencode(path), safe="")
        decodes = _sqlalchemy_decodes()
        if decodes and path.isprintable() and not is_file_uri:
            return _join(quoted, self.options)
        # SQLite itself decodes a name that starts with `file:`.
        name = "file:" + (quote(quoted) if decodes else quoted)
        return _join(name, self.options, "" if is_file_uri else "uri=true")


def parse_address(uri: str) -> Address | None:
    """Read the URI of an SQLite file. Another kind of store, or a database in memory, gives None.

    %XX in the path is decoded, unless only the folder of the name as typed exists.
    """
    prefix = _STANDARD_DRIVER.match(uri)
    if prefix is None or is_in_memory(uri):
        return None
    path, options = _split(uri[prefix.end() :])
    typed = Path(path)
    decoded = Path(unquote(path, errors="surrogateescape"))
    is_literal = "%" in str(typed.parent) and _is_folder(typed.parent) and not _is_folder(decoded.parent)
    file = typed if is_literal else decoded
    return Address(file.resolve(), options)


def is_in_memory(uri: str) -> bool:
    """Whether a URI is `sqlite://`, `sqlite:///:memory:`, one with `mode=memory` or their like, with any driver."""
    prefix = _ANY_DRIVER.match(uri)
    if prefix is None:
        return False
    path, options = _split(uri[prefix.end() :])
    values = parse_qs(options)
    has_no_name = unquote(path).removeprefix("file:") in ("", ":memory:")
    return has_no_name or "memory" in values.get("mode", ()) or "memdb" in values.get("vfs", ())


def file_uri(path: PurePath) -> str:
    """The URI of an absolute path. A UNC path is `file:////server/…`, as SQLite and MLflow refuse a URI with a host."""
    parts = urlsplit(path.as_uri())
    return f"file:////{parts.netloc}{parts.path}" if parts.netloc else path.as_uri()


def local_path(uri: str | None) -> Path | None:
    """The path that a `file:` URI names, or None for any other."""
    if uri is None or not uri.startswith("file:"):
        return None
    path = _path_in(uri)
    return Path(unquote(path) if path.startswith("//") else url2pathname(path))


def _path_in(uri: str) -> str:
    """The path of a `file:` URI, still quoted. A host becomes the server of a UNC path."""
    parts = urlsplit(uri)
    return parts.path if parts.netloc in ("", "localhost") else f"//{parts.netloc}{parts.path}"


def _split(text: str) -> tuple[str, str]:
    """The path, still quoted, and the options."""
    query = _OPTIONS.search(text)
    if query is None:
        return text, ""
    path = text[: query.start()]
    options = query[1] or ""
    if path.startswith("file:") and _is_set("uri", options):
        path = _path_in(path)
    return path, options


def _join(path: str, *options: str) -> str:
    query = "&".join(filter(None, options))
    return f"{_PREFIX}{path}?{query}" if query else _PREFIX + path


def _is_set(flag: str, options: str) -> bool:
    """Whether the options turn a flag on."""
    return any(value.lower() in _TRUE for value in parse_qs(options).get(flag, ()))


def _is_plain(path: str) -> bool:
    """Whether every SQLAlchemy, and `parse_address`, takes this path letter for letter."""
    return "%" not in path and "?" not in path and path.isprintable() and not path.endswith(" ")


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # the name is too long, or lies in another user's folder
        return False


def _sqlalchemy_decodes() -> bool:
    from sqlalchemy.engine import make_url

    return make_url(f"{_PREFIX}%41").database == "A"
