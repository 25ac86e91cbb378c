import csv
import json
import os
import shlex
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest

import framework as fw
from framework.cli import progress
from framework.tracking import tables
from tests.cli.stores import all_runs

# Forked after the slow imports, the processes cost little and reach the store at the same moment.
EIGHT_AT_ONCE = """
import os, sys
from framework.tracking.store import ENVIRONMENT
os.environ.update(ENVIRONMENT)
import mlflow.store.tracking.sqlalchemy_store, framework.cli.experiment
from framework.cli.main import main

for _ in range(8):
    if os.fork() == 0:
        os._exit(main(["step=line_search", "--json"]))
sys.exit(any([os.wait()[1] for _ in range(8)]))
"""


def files_of(run):
    return Path(unquote(urlparse(run.info.artifact_uri).path))


def trace_of(run):
    return list(csv.DictReader((files_of(run) / "trace.csv").read_text().splitlines()))


@pytest.mark.parametrize("table_is_known", [True, False])
@pytest.mark.sampled(every=2)
def test_a_run_is_stored_whole_and_can_be_repeated(cli, client, monkeypatch, table_is_known):
    if not table_is_known:
        monkeypatch.setitem(tables._COLUMNS, "metrics", "another schema")
    done = cli("kernel.p=auto", "theta=small", "step=line_search", "--json")
    (record,) = done.records
    run = client.get_run(record["run_id"])
    assert (done.err, run.info.status, run.data.tags["status"]) == ("", "FINISHED", "optimal")
    assert {"kernel": "trig", "kernel.p": "1", "problem": "paper", "tau": "15"}.items() <= run.data.params.items()
    assert float(run.data.params["theta"]) == pytest.approx(5**-0.5)
    assert {"given.theta": "small", "given.kernel.p": "auto", "format_version": "1"}.items() <= run.data.tags.items()
    assert run.data.tags["problem_hash"] == fw.make_problem("paper").fingerprint()
    for key in ("newton_steps", "outer_iterations", "seconds", "objective"):
        assert run.data.metrics[key] == record[key]

    expected = fw.solve(fw.make_problem("paper"), algorithm="generic", theta="small").trace
    psi = sorted(client.get_metric_history(record["run_id"], "psi"), key=lambda metric: metric.step)
    assert [metric.value for metric in psi] == pytest.approx([row.psi for row in expected])
    assert [float(row["psi"]) for row in trace_of(run)] == [metric.value for metric in psi]
    assert run.data.metrics["psi"] == psi[-1].value
    assert len(client.get_metric_history(record["run_id"], "alpha")) == record["newton_steps"]
    assert {"config.yaml", "solution.npz"} <= {item.path for item in client.list_artifacts(record["run_id"])}

    (again,) = cli(*shlex.split((files_of(run) / "command.txt").read_text())[3:], "--json").records
    assert (again["settings"], again["objective"]) == (record["settings"], record["objective"])


@pytest.mark.parametrize(
    ("statement", "state", "status"),
    [
        ("return float('nan')", "FAILED", "numerical_error"),
        ("signal.raise_signal(signal.SIGTERM)", "KILLED", "interrupted"),
    ],
)
def test_a_run_that_ends_early_keeps_what_it_had(cli, client, step_plugin, statement, state, status):
    step_plugin(statement)
    done = cli("-m", "step=mine,line_search", "--json")
    run = client.get_run(done.records[0]["run_id"])
    assert (done.code, run.info.status, run.data.tags["status"]) == (1, state, status)
    assert run.data.metrics["newton_steps"] == 3 == int(trace_of(run)[-1]["newton_steps"])
    assert len(done.records) == (1 if status == "interrupted" else 2)


def test_a_crash_is_stored_with_its_trace(cli, client, monkeypatch):
    def crash(self, iteration):
        if iteration.record.newton_steps == 2:
            raise OSError("the terminal is gone")

    monkeypatch.setattr(progress.Progress, "__call__", crash)
    assert cli("-m", "step=line_search").code == 1
    (run,) = all_runs(client)
    assert (run.info.status, run.data.tags["status"], run.data.metrics["newton_steps"]) == ("FAILED", "error", 2)


def test_a_store_that_fails_during_the_solve_loses_nothing(cli, client, step_plugin, workdir):
    step_plugin("pathlib.Path('mlflow.db').write_bytes(b'damaged' * 1000)")
    done = cli("step=mine", "--json")
    (folder,) = workdir.glob("kernelpath-run-*")
    assert done.code == 0 and str(folder) in done.err and "run_id" not in done.records[0]
    assert json.loads((folder / "result.json").read_text())["objective"] == done.records[0]["objective"]
    assert (folder / "solution.npz").is_file()


@pytest.mark.parametrize("fault", ["server", "damaged", "folder"])
def test_an_unreachable_store_is_reported_before_the_solve(cli, step_plugin, workdir, fault):
    step_plugin("pathlib.Path('solved').touch()")
    (workdir / "file").write_text("not a database " * 100)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        os.environ["MLFLOW_HTTP_REQUEST_MAX_RETRIES"] = "0"
        os.environ["MLFLOW_TRACKING_URI"] = {
            "server": f"http://user:secret@127.0.0.1:{deaf.getsockname()[1]}",
            "damaged": "sqlite:///file",
            "folder": "sqlite:///file/mlflow.db",
        }[fault]
        done = cli("-m", "step=mine", "theta=0.5,0.9") if fault == "server" else cli("step=mine")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert "tracking=off" in done.err and "secret" not in done.err
    assert not (workdir / "solved").exists()


def test_a_deleted_experiment_stays_deleted_and_blocks_nothing(cli, client):
    words = ("step=line_search", "tracking.experiment=Größe (1)", "--json")
    first = client.get_run(cli(*words).records[0]["run_id"])
    client.delete_experiment(first.info.experiment_id)
    second = cli(*words).records[0]["run_id"]
    assert [run.info.run_id for run in all_runs(client)] == [second]
    assert client.get_experiment(client.get_run(second).info.experiment_id).name == "Größe (1)"


@pytest.mark.slow
def test_the_environment_may_give_the_experiment_by_its_id(cli, client):
    def experiment_of(*words):
        return client.get_run(cli("step=line_search", *words, "--json").records[0]["run_id"]).info.experiment_id

    os.environ["MLFLOW_EXPERIMENT_ID"] = mine = client.create_experiment("mine", "elsewhere")
    assert experiment_of() == mine != experiment_of("tracking.experiment=named")
    assert fw.load_runs(f"id:{mine}")["experiment"].tolist() == ["mine"]
    for name, value, message in [
        ("MLFLOW_EXPERIMENT_ID", "99", "no active experiment with the id 99"),
        ("MLFLOW_EXPERIMENT_ID", "word", "no active experiment with the id word"),
        ("MLFLOW_EXPERIMENT_NAME", "named", "Unset one of them"),
    ]:
        os.environ[name] = value
        done = cli("step=line_search")
        assert done.code == 2 and message in done.err and "cannot be used" not in done.err
    assert len(all_runs(client)) == 2


def test_names_start_with_what_varies_in_a_sweep(cli, client):
    records = cli("-m", "problem=random", "problem.n=4", "problem.seed=1,2", "kernel=log,tan", "--json").records
    for record in records:
        settings, words = record["settings"], client.get_run(record["run_id"]).info.run_name.split()
        assert set(words[:2]) == {f"seed={settings['problem.seed']}", settings["kernel"]}
    assert len(records) == 4


@pytest.mark.slow
def test_eight_processes_share_a_new_store(workdir):
    folder = workdir / "a %41 ?#é"
    folder.mkdir()
    done = subprocess.run([sys.executable, "-c", EIGHT_AT_ONCE], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        stored = database.execute("SELECT run_uuid, status FROM runs").fetchall()
    assert sorted(stored) == sorted((json.loads(out)["run_id"], "FINISHED") for out in done.stdout.splitlines())
    assert len(list(folder.glob("mlartifacts/*/artifacts/trace.csv"))) == 8
    assert {path.name for path in folder.iterdir()} <= {"mlflow.db", "mlflow.db.lock", "mlartifacts"}
    assert list(workdir.iterdir()) == [folder]
