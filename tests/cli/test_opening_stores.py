"""Stores in folders of any name, in memory, and with the schema of another MLflow."""

import json
import os
import re
import shlex
import shutil
import socket
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import pytest

import framework as fw
from framework.model.errors import InputWarning
from framework.tracking.store import open_store
from tests.cli.stores import build_older_database

QUICK = ("step=line_search", "--json")


def assert_no_strays(workdir, folder):
    assert list(workdir.iterdir()) == [folder]
    assert {path.name for path in folder.iterdir()} <= {"mlflow.db", "mlflow.db.lock", "mlartifacts"}


@pytest.mark.parametrize("name", ["my runs", "José", "100%", "a%20b", "a?b", "a#b"])
@pytest.mark.sampled(every=5)
def test_a_store_works_in_a_folder_of_any_name(cli, client, workdir, monkeypatch, name):
    folder = workdir / name
    folder.mkdir()
    shutil.move("mlflow.db", folder)
    monkeypatch.chdir(folder)
    (stored,) = cli(*QUICK).records
    monkeypatch.chdir(workdir)
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder}/mlflow.db"
    assert cli("-m", *QUICK).records[0]["run_id"] == stored["run_id"]
    assert fw.load_runs()["run_id"].tolist() == [stored["run_id"]]
    files = open_store().client.list_artifacts(stored["run_id"])
    assert len(files) == len(list(folder.glob("mlartifacts/*/artifacts/*"))) == 5
    assert_no_strays(workdir, folder)


@pytest.mark.slow
def test_the_ui_serves_a_new_store_in_such_a_folder(cli, workdir, monkeypatch):
    folder = workdir / "é a%20b?#"
    folder.mkdir()
    monkeypatch.chdir(folder)
    (stored,) = cli(*QUICK).records
    command = [sys.executable, "-m", "framework", "ui", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            server = json.loads(ui.stdout.readline())["url"].partition("/#")[0]
            with urlopen(f"{server}/api/2.0/mlflow/runs/get?run_id={stored['run_id']}") as answer:
                assert json.load(answer)["run"]["info"]["status"] == "FINISHED"
            with urlopen(f"{server}/get-artifact?run_id={stored['run_id']}&path=result.json") as answer:
                assert json.load(answer)["objective"] == stored["objective"]
        finally:
            ui.terminate()
    assert_no_strays(workdir, folder)


@pytest.mark.parametrize(
    "uri",
    [
        "sqlite:///:memory:",
        "sqlite://",
        "sqlite:///",
        "sqlite:///%3Amemory%3A",
        "sqlite:///:memory:?timeout=5",
        "sqlite+pysqlite://",
        "sqlite+pysqlite:///:memory:",
        "sqlite:///file::memory:?cache=shared&uri=true",
        "sqlite:///file:runs?mode=memory&uri=true",
        "sqlite:///file:/runs?vfs=memdb&uri=true",
    ],
)
@pytest.mark.sampled(every=5)
def test_a_store_in_memory_is_refused_and_leaves_no_file(cli, workdir, uri):
    os.environ["MLFLOW_TRACKING_URI"] = uri
    for words in (QUICK, ("report", "-o", "out"), ("ui", "--port", "0")):
        done = cli(*words)
        assert (done.code, done.out) == (2, "")
        assert "it is in memory" in done.err and "sqlite:///PATH" in done.err
    assert cli("tracking=off", *QUICK).code == 0
    assert not list(workdir.iterdir())


def test_a_store_that_is_opened_to_be_read_is_not_relocated(cli, client, workdir):
    assert cli(*QUICK).code == 0
    (workdir / "my runs").mkdir()
    file = Path(shutil.copy("mlflow.db", "my runs"))
    os.environ["MLFLOW_TRACKING_URI"] = "sqlite:///file:my%20runs/mlflow.db?mode=ro&uri=true"
    assert len(fw.load_runs()) == 1
    assert file.read_bytes() == (workdir / "mlflow.db").read_bytes()


@pytest.mark.slow
def test_an_older_schema_is_refused_with_a_command_that_upgrades_it(cli, workdir, monkeypatch):
    from mlflow.db import commands

    build_older_database(f"sqlite:///{workdir}/mlflow.db", is_complete=True)
    folder = workdir / "my runs?"
    folder.mkdir()
    file = Path(shutil.move("mlflow.db", folder))
    monkeypatch.chdir(folder)
    before = file.read_bytes()
    for words in (QUICK, ("report", "-o", "out")):
        done = cli(*words)
        assert done.code == 2 and "back it up, then run `mlflow db upgrade " in done.err
    assert file.read_bytes() == before
    advice = shlex.split(re.search("`(.*)`", done.err)[1])
    commands.main(advice[2:], standalone_mode=False)
    assert cli(*QUICK).code == 0
    assert_no_strays(workdir, folder)


@pytest.fixture(scope="module")
def _older_database(tmp_path_factory):
    file = tmp_path_factory.mktemp("older") / "mlflow.db"
    build_older_database(f"sqlite:///{file}", is_complete=False)
    return file.read_bytes()


@pytest.fixture
def older(_older_database, workdir):
    """A store in the working directory that MLflow would upgrade as it opens it."""
    file = workdir / "mlflow.db"
    file.write_bytes(_older_database)
    return file


def dump(file):
    with closing(sqlite3.connect(file)) as database:
        return list(database.iterdump())


@pytest.mark.slow
def test_an_older_schema_that_lacks_a_table_is_copied_and_then_upgraded(cli, older, workdir):
    earlier = workdir / "mlflow.db.backup-1"
    earlier.write_text("an earlier copy")
    older.chmod(0o600)
    before = dump(older)
    done = cli(*QUICK)
    copy = workdir / "mlflow.db.backup-2"
    assert done.code == 0 and f"is kept as {copy}." in done.err
    assert dump(copy) == before != dump(older)
    assert copy.stat().st_mode == older.stat().st_mode
    assert earlier.read_text() == "an earlier copy"
    assert len(fw.load_runs()) == 1
    assert sorted(workdir.glob("mlflow.db.*-*")) == [earlier, copy]


@pytest.mark.slow
def test_the_copy_has_what_is_still_in_the_write_ahead_log(older):
    with closing(sqlite3.connect(older)) as writer:
        writer.executescript("PRAGMA journal_mode = WAL; CREATE TABLE late (x); INSERT INTO late VALUES (1)")
        before = dump(older)
        with pytest.warns(InputWarning, match="mlflow.db.backup-1"):
            fw.load_runs()
    assert dump("mlflow.db.backup-1") == before


@pytest.mark.slow
def test_readers_that_come_at_once_make_one_copy_and_name_it(older, workdir):
    before = dump(older)
    command = [sys.executable, "-c", "import framework as fw; fw.load_runs()"]
    readers = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(3)]
    errors = "".join(reader.communicate()[1] for reader in readers)
    assert [reader.returncode for reader in readers] == [0, 0, 0]
    (copy,) = workdir.glob("mlflow.db.*-*")
    assert errors.count(str(copy)) == 1 and dump(copy) == before


@pytest.mark.slow
@pytest.mark.parametrize("barrier", ["mode=ro", "immutable=1", "file", "folder"])
def test_an_older_store_that_is_read_only_is_refused_and_left_alone(cli, older, workdir, barrier):
    if "=" in barrier:
        os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///file:mlflow.db?{barrier}&uri=true"
    else:
        {"file": older, "folder": workdir}[barrier].chmod(0o555)
    before = older.read_bytes()
    done = cli("report", "-o", "out")
    workdir.chmod(0o755)
    assert done.code == 2 and f"`mlflow db upgrade sqlite:///{older}`" in done.err
    assert list(workdir.iterdir()) == [older] and older.read_bytes() == before


@pytest.mark.slow
def test_a_store_that_cannot_be_copied_is_not_upgraded(cli, older, workdir, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(shutil, "copymode", fail)
    before = older.read_bytes()
    done = cli(*QUICK)
    assert done.code == 2 and "No space left" in done.err
    assert older.read_bytes() == before and not list(workdir.glob("mlflow.db.*-*"))


@pytest.mark.slow
def test_a_newer_schema_asks_for_a_newer_mlflow(cli, _empty_database, workdir):
    (workdir / "mlflow.db").write_bytes(_empty_database)
    with closing(sqlite3.connect("mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    done = cli(*QUICK)
    assert done.code == 2 and "upgrade the package mlflow" in done.err and "db upgrade" not in done.err


@pytest.mark.parametrize(
    "uri",
    [
        "mysql+pymysql://me:HUSH/WORD@{}/db",
        "postgresql+psycopg2://me@srv:HUSHWORD@{}/db",
        "postgresql+psycopg2://{}/db?user=me&password=HUSHWORD",
        "postgresql+psycopg2://me:HUSH@127.0.0.1:WORD@{}/db",  # SQLAlchemy repeats what it takes for the port
        "postgres://me:HUSH/WORD@{}/db",  # MLflow repeats a URI whose scheme it does not know
        "http://me:HUSHWORD@{}",
    ],
)
def test_no_message_or_traceback_has_the_password(cli, uri):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        os.environ["MLFLOW_HTTP_REQUEST_MAX_RETRIES"] = "0"
        os.environ["MLFLOW_TRACKING_URI"] = uri.format(f"127.0.0.1:{deaf.getsockname()[1]}")
        results = [cli(*words) for words in (QUICK, ("report", "-o", "out"), ("ui", "--port", "0"))]
        with pytest.raises(fw.InputError) as caught:
            fw.load_runs()
    assert [done.code for done in results] == [2, 2, 2]
    for text in [done.out + done.err for done in results] + ["".join(traceback.format_exception(caught.value))]:
        assert "127.0.0.1" in text and "HUSH" not in text and "WORD" not in text
