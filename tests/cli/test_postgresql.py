"""A store in a real PostgreSQL server, which the test starts on loopback."""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

import framework as fw
from framework.tracking.store import open_store
from tests.cli.stores import build_older_database

# Debian keeps the server's programs off PATH.
SEARCH_PATH = os.pathsep.join([*os.get_exec_path(), *map(str, Path("/usr/lib/postgresql").glob("*/bin"))])
INITDB = shutil.which("initdb", path=SEARCH_PATH)
WAIT_SECONDS = 60

pytestmark = pytest.mark.skipif(INITDB is None, reason="PostgreSQL's server is not installed")


def unprivileged():
    """The arguments of Popen for another user than root, as whom PostgreSQL refuses to run."""
    if not hasattr(os, "geteuid") or os.geteuid() != 0:
        return {}
    import pwd

    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@pytest.fixture
def postgresql():
    """The URI of an empty database. Its folder is not pytest's, which no other user may enter."""
    programs = Path(INITDB).resolve().parent
    account = unprivileged()
    password = secrets.token_hex(8)
    with tempfile.TemporaryDirectory(prefix="postgresql-") as folder:
        Path(folder, "password").write_text(password)
        if account:
            for path in (folder, Path(folder, "password")):
                os.chown(path, account["user"], account["group"])
        create = [programs / "initdb", "-D", "data", "-U", "runs", "-A", "scram-sha-256", "--pwfile=password"]
        subprocess.run([*create, "-E", "UTF8", "--no-locale", "--no-sync"], cwd=folder, check=True, **account)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = str(probe.getsockname()[1])
        address = ["-h", "127.0.0.1", "-p", port]
        serve = [programs / "postgres", "-D", "data", *address, "-c", "unix_socket_directories=", "-c", "fsync=off"]
        with subprocess.Popen(serve, cwd=folder, **account) as server:
            try:
                deadline = time.monotonic() + WAIT_SECONDS
                while subprocess.run([programs / "pg_isready", "-q", *address, "-U", "runs"]).returncode:
                    assert server.poll() is None and time.monotonic() < deadline, "PostgreSQL did not start"
                    time.sleep(0.1)
                yield f"postgresql+psycopg2://runs:{password}@127.0.0.1:{port}/postgres"
            finally:
                server.send_signal(signal.SIGINT)  # on SIGTERM it would wait for MLflow's open connections


@pytest.mark.slow
def test_a_sweep_is_stored_resumed_and_read(postgresql, cli, workdir):
    os.environ["MLFLOW_TRACKING_URI"] = postgresql
    first = cli("-m", "kernel=log,tan", "step=line_search", "--json").records
    second = cli("-m", "kernel=log,tan,trig", "step=line_search", "--json").records
    assert [record["skipped"] for record in first + second] == [False, False, True, True, False]
    assert [record["run_id"] for record in second[:2]] == [record["run_id"] for record in first]
    frame = fw.load_runs()
    for key in ("run_id", "status", "newton_steps", "objective"):
        assert frame[key].tolist() == [record[key] for record in second]
    store = open_store()
    for record in second:
        points = store.client.get_metric_history(record["run_id"], "psi")
        assert len(points) == 1 + record["newton_steps"] + record["outer_iterations"]
        assert store.read_artifact(record["run_id"], "trace.csv")
    assert not (workdir / "mlflow.db").exists()


@pytest.mark.slow
def test_an_older_schema_is_refused_with_a_command_that_upgrades_it(postgresql, cli):
    import sqlalchemy

    build_older_database(postgresql, is_complete=False)
    engine = sqlalchemy.create_engine(postgresql, poolclass=sqlalchemy.NullPool)
    tables = sqlalchemy.inspect(engine).get_table_names()
    os.environ["MLFLOW_TRACKING_URI"] = postgresql
    done = cli("step=line_search")
    assert done.code == 2 and engine.url.password not in done.err
    assert sqlalchemy.inspect(engine).get_table_names() == tables
    advice = re.search("`(mlflow db upgrade .*)`", done.err)[1]
    subprocess.run(f'"{sys.executable}" -m {advice}', shell=True, check=True)
    assert cli("step=line_search").code == 0
