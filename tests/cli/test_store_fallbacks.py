"""Each statement on MLflow's tables is made to fail, as it would if the tables changed."""

import re
import shutil
import sqlite3
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest

import framework as fw
from framework.tracking import key_index, tables
from framework.tracking.resume import History
from framework.tracking.store import open_store

QUICK = ("step=line_search", "--json")


def break_statement(monkeypatch, name):
    statement = getattr(tables, name)
    monkeypatch.setattr(tables, name, re.sub(r"\b(tags|experiments|experiment_tags|runs)\b", "gone", statement))


def dump(file):
    with closing(sqlite3.connect(file)) as database:
        return list(database.iterdump())


def test_no_other_module_has_sql_on_the_store():
    sources = Path(fw.__file__).parent.rglob("*.py")
    users = {file.name for file in sources if re.search(r"import sqlite3|from sqlite3", file.read_text("utf-8"))}
    assert users == {"tables.py", "key_index.py", "sweep.py"}  # the last two have temporary databases of their own


def rows_of(run_id):
    """All that the store has of a run, but for times and what tells it from another run of the job."""
    rows = {}
    with closing(sqlite3.connect("mlflow.db")) as database:
        for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            columns = [column[1] for column in database.execute(f"PRAGMA table_info({table})")]
            if "run_uuid" in columns:
                shown = [f"typeof({name})" if "time" in name else f'"{name}"' for name in columns]
                found = database.execute(f"SELECT {', '.join(shown)} FROM {table} WHERE run_uuid = ?", [run_id])
                rows[table] = sorted(repr(row).replace(run_id, "") for row in found if "seconds" not in str(row[0]))
    return rows, sorted(file.name for file in Path("mlartifacts", run_id, "artifacts").iterdir())


@pytest.mark.parametrize("statement", ["_BEGIN_RUN", "_ARTIFACT_URI", "_END_RUN"])
@pytest.mark.parametrize("words", [("audit=true",), ("-m", "rerun=true", "max_steps=3")], ids=["single", "sweep"])
@pytest.mark.sampled(every=3)
def test_mlflows_client_stores_the_same_rows_instead(cli, client, monkeypatch, statement, words):
    created = []
    create_run = type(client).create_run
    monkeypatch.setattr(type(client), "create_run", lambda *given: created.append(given) or create_run(*given))
    direct = rows_of(cli(*words, *QUICK).records[0]["run_id"])
    assert not created and len(direct[0]["metrics"]) > 15
    break_statement(monkeypatch, statement)
    assert rows_of(cli(*words, *QUICK).records[0]["run_id"]) == direct
    assert len(created) == (statement != "_END_RUN")


@pytest.mark.parametrize("fault", ["table", "index"])
def test_jobs_are_found_by_mlflows_search_instead(cli, client, monkeypatch, fault):
    (stored,) = cli(*QUICK).records
    key = client.get_run(stored["run_id"]).data.tags["job_key"]
    history = History(open_store())
    if fault == "table":
        break_statement(monkeypatch, "_JOB_KEYS")
    else:
        history._index._index.execute("PRAGMA query_only = ON")  # as on a full disk
    assert history._index.run_ids(key) is None
    assert history.look_up("kernelpath", key).result["run_id"] == stored["run_id"]
    assert history.look_up("kernelpath", "another").result is None


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("statement", ["_EXPERIMENTS", "_MOVE_EXPERIMENT", "_RUNS_ELSEWHERE", "_MOVE_RUN"])
@pytest.mark.sampled(every=7)
def test_a_store_that_cannot_be_relocated_still_works(cli, client, workdir, monkeypatch, caplog, statement, carry):
    old = workdir / "old"
    old.mkdir()
    shutil.move("mlflow.db", old)
    monkeypatch.chdir(old)
    (first,) = cli(*QUICK).records
    new = Path(carry(old, workdir / "new"))
    monkeypatch.chdir(new)
    before = dump("mlflow.db")
    with monkeypatch.context() as patch:
        break_statement(patch, statement)
        store = open_store()
        assert dump("mlflow.db") == before
        assert "cannot be pointed at its new folder" in caplog.text
        records = cli("-m", "theta=0.5,0.9", *QUICK).records
        assert [record["run_id"] == first["run_id"] for record in records] == [True, False]
        assert fw.load_runs()["solved"].tolist() == [True, True]
        assert all(store.read_artifact(record["run_id"], "trace.csv") for record in records)
    relocated = open_store().client
    assert all(len(relocated.list_artifacts(record["run_id"])) == 5 for record in records)


def test_the_index_finds_every_key_and_holds_none_in_memory(client, workdir):
    def add(numbers):
        with closing(sqlite3.connect("mlflow.db")) as database, database:
            rows = ((f"{number:064}", f"{number:032}") for number in numbers)
            database.executemany("INSERT INTO tags (key, value, run_uuid) VALUES ('job_key', ?, ?)", rows)

    index = key_index.KeyIndex(workdir / "mlflow.db")
    add(range(20_000))
    tracemalloc.start()
    try:
        assert index.run_ids(f"{20_000:064}") == []
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 500_000 and peak < 2_500_000  # a dict of these keys takes 6 MB
    add([20_000])
    for number in (0, 1999, 2000, 19_999, 20_000):
        assert index.run_ids(f"{number:064}") == [f"{number:032}"]
