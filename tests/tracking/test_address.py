"""The spellings of an SQLite store's URI."""

import os
import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath
from urllib.parse import parse_qsl, unquote

import pytest
import sqlalchemy

from framework.tracking import address as addresses
from framework.tracking.address import Address, file_uri, is_in_memory, local_path, parse_address
from framework.tracking.store import locate
from framework.tracking.tables import require_database

NAMES = ["my runs", "José", "100%", "a%20b", "a?b", "a#b", "a?b=c", "a:b@c", "a\tb", os.fsdecode(b"Jos\xe9")]


@pytest.fixture(params=NAMES, ids=ascii)
def folder(request, tmp_path, monkeypatch):
    folder = tmp_path.resolve() / request.param
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return folder


@pytest.mark.parametrize("typed", ["", "sqlite:///mlflow.db?timeout=5", "sqlite+pysqlite:///{}/mlflow.db"])
def test_a_worker_finds_the_same_store_from_any_folder(folder, monkeypatch, typed):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", typed.format(folder))
    uri, file = locate()
    assert file == folder / "mlflow.db"
    assert uri.endswith("?timeout=5") == ("timeout" in typed)
    monkeypatch.chdir(folder.parent)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert locate() == (uri, file)


@pytest.mark.parametrize("options", ["", "timeout=5", "mode=rwc&uri=true"])
@pytest.mark.parametrize("decodes", [False, True], ids=["SQLAlchemy 2.0", "SQLAlchemy 2.1"])
def test_sqlalchemy_opens_the_file_whether_or_not_it_decodes(folder, monkeypatch, decodes, options):
    """The URL is parsed here as each version does it, and opened by the installed one."""
    monkeypatch.setattr(addresses, "_sqlalchemy_decodes", lambda: decodes)
    path, _, query = Address(folder / "mlflow.db", options).mlflow_uri.removeprefix("sqlite:///").partition("?")
    url = sqlalchemy.engine.URL.create(
        "sqlite", database=unquote(path) if decodes else path, query=dict(parse_qsl(query))
    )
    engine = sqlalchemy.create_engine(url)
    engine.connect().close()
    engine.dispose()
    assert sorted(folder.parent.rglob("*")) == [folder, folder / "mlflow.db"]


@pytest.mark.parametrize("decodes", [False, True])
def test_the_spelling_for_mlflow_may_be_typed_too(tmp_path, monkeypatch, decodes):
    monkeypatch.setattr(addresses, "_sqlalchemy_decodes", lambda: decodes)
    file = tmp_path.resolve() / "a?b 100%/mlflow.db"
    assert parse_address(Address(file).mlflow_uri).file == file


def test_a_quoted_path_is_decoded_unless_only_the_typed_folder_exists(tmp_path):
    uri = f"sqlite:///{tmp_path}/a%20b/mlflow.db"
    assert parse_address(uri).file.parent.name == "a b"
    (tmp_path / "a%20b").mkdir()
    assert parse_address(uri).file.parent.name == "a%20b"
    (tmp_path / "a b").mkdir()
    assert parse_address(uri).file.parent.name == "a b"


@pytest.mark.parametrize("uri", ["sqlite:///memory", "sqlite:///:memory:/a.db", "http://127.0.0.1/?mode=memory"])
def test_a_name_alone_puts_no_store_in_memory(uri):
    assert not is_in_memory(uri)


@pytest.mark.parametrize(
    ("path", "uri"),
    [(r"\\server\share\my runs", "file:////server/share/my%20runs"), (r"C:\my runs", "file:///C:/my%20runs")],
)
def test_mlflow_takes_the_uri_of_a_windows_path_for_a_local_one(path, uri):
    from mlflow.utils.uri import is_local_uri

    assert file_uri(PureWindowsPath(path)) == uri
    assert is_local_uri(uri)


@pytest.mark.parametrize("start", ["file://", "file:////"])
def test_both_spellings_of_a_unc_path_are_read(start):
    path = local_path(f"{start}server/share/my%20runs")
    assert PureWindowsPath(str(path)) == PureWindowsPath(r"\\server\share\my runs")


@pytest.mark.skipif(os.name == "nt", reason="only POSIX reads //tmp/x as /tmp/x")
def test_sqlite_opens_a_unc_path(tmp_path):
    file = tmp_path / "my runs.db"
    with closing(sqlite3.connect(file)) as database:
        database.execute("CREATE TABLE mine (x)")
    unc = PureWindowsPath(f"/{file}")
    assert unc.drive.startswith(r"\\")
    require_database(unc)
    for options in ("", "mode=ro&uri=true"):
        engine = sqlalchemy.create_engine(Address(unc, options).mlflow_uri)
        assert sqlalchemy.inspect(engine).get_table_names() == ["mine"]
        engine.dispose()
