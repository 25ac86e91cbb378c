"""`ui`: the MLflow UI on loopback."""

import argparse
import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from framework.cli.terminal import ANSWER, NO_ANSWER, Parser, Terminal
from framework.model.errors import InputError, require_number
from framework.tracking.history import find_experiments
from framework.tracking.passwords import hide_passwords
from framework.tracking.store import Store, cause_of, open_store, unreachable
from framework.tracking.views import EXPERIMENTS_PAGE, Pages, plain_pages, save_pages

_HOST = "127.0.0.1"
_USUAL_PORT = 5000
_START_SECONDS = 180.0
_STOP_SECONDS = 5.0
_LOG_LINES = 15
# Job workers, which runs do not need, take gigabytes. The model catalogue would be fetched from the internet.
_ENVIRONMENT = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_MODEL_CATALOG_URI": ""}


def configure(parser: Parser) -> None:
    """Declare the arguments."""
    parser.add_argument("--port", type=int, help=f"the port (default: {_USUAL_PORT} if it is free, else any free one)")
    parser.add_argument("--experiment", metavar="NAME", help="link to this one (default: the one with the latest run)")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """Serve the store until Ctrl-C, and return the exit status. Of a server, only print the links."""
    port = _free_port(arguments.port)
    store = open_store()
    pages = _pages(store, arguments.experiment, terminal)
    if store.is_server:
        url = urlsplit(store.uri)
        host = url.netloc.rpartition("@")[2]
        _announce(f"{url.scheme}://{host}{url.path.rstrip('/')}", pages, terminal)
        return ANSWER
    terminal.note(f"Starting the MLflow UI for {store.name}")
    command = [sys.executable, "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    # The store goes by the environment to keep a password out of the process list. The server calls Docker if it
    # finds that on PATH.
    forced_variables = {"MLFLOW_BACKEND_STORE_URI": store.uri, "PATH": str(Path(sys.executable).parent)}
    forced_variables["MLFLOW_TRACKING_URI"] = store.uri  # MLflow may read the user's spelling as another file
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        server = psutil.Popen(
            command, env={**_ENVIRONMENT, **os.environ, **forced_variables}, stdout=log, stderr=subprocess.STDOUT
        )
        try:
            if _comes_up(server, port):
                _announce(f"http://{_HOST}:{port}", pages, terminal)
                terminal.note("Ctrl-C stops it.")
                server.wait()
        except KeyboardInterrupt:
            return ANSWER
        finally:
            _stop(server)
        log.seek(0)
        last_words = hide_passwords("".join(log.readlines()[-_LOG_LINES:]), store.uri)
        terminal.error(f"The MLflow UI stopped. Its last words:\n{last_words}")
    return NO_ANSWER


def _announce(server: str, pages: Pages, terminal: Terminal) -> None:
    terminal.emit({"url": server + pages.table, "charts_url": server + pages.charts})
    terminal.show(f"The runs are at {server}{pages.table}")
    if pages.charts != pages.table:
        terminal.show(f"Their charts are at {server}{pages.charts}")


def _pages(store: Store, experiment: str | None, terminal: Terminal) -> Pages:
    """The pages of the named experiment, or of the one with the latest run. MLflow's own first page shows no runs."""
    from mlflow.exceptions import MlflowException

    try:
        experiments = list(find_experiments(store, None if experiment is None else [experiment]))
        latest = store.client.search_runs(experiments, max_results=1) if experiments else []
    except InputError:
        raise
    except Exception as error:
        raise unreachable(error) from None
    if not latest:
        terminal.warn(f"{experiment or store.name} has no runs yet.")
        return Pages(EXPERIMENTS_PAGE, EXPERIMENTS_PAGE)
    try:
        return save_pages(store, latest[0].info.experiment_id)
    except MlflowException as error:
        terminal.warn(f"The view cannot be saved in {store.name}: {cause_of(error)}. Choose the columns in the table.")
        return plain_pages(latest[0].info.experiment_id)


def _free_port(wanted: int | None) -> int:
    if wanted is not None:
        require_number("--port", wanted, at_least=0, at_most=65535, whole=True)
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with suppress(OSError), socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is not free. Choose another with --port, or leave that out.")


def _comes_up(server: psutil.Popen, port: int) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        connection = http.client.HTTPConnection(_HOST, port, timeout=2)
        with suppress(OSError, http.client.HTTPException), closing(connection):
            connection.request("GET", "/health")
            if connection.getresponse().status == http.HTTPStatus.OK:
                return True
        time.sleep(0.1)
    return False


def _stop(server: psutil.Popen) -> None:
    """End the server and the worker that it started."""
    processes: list[psutil.Process] = []
    with suppress(psutil.NoSuchProcess):
        processes = [*server.children(recursive=True), server]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                end(process)
        processes = psutil.wait_procs(processes, timeout=_STOP_SECONDS)[1]
