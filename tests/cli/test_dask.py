"""`hydra/launcher=dask`, with real schedulers and workers: on loopback, and in network namespaces of their own."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

import framework as fw
from framework.solver.options import REVISION
from framework.studies.worker import is_running
from tests.cli.stores import all_runs

pytestmark = pytest.mark.slow

PATIENCE = 180  # seconds; the other tests share the cores
DASK = "hydra/launcher=dask"
COMMAND = [sys.executable, "-m", "framework"]
SMALL = ["-m", "--json", "problem=random", "problem.n=4", "problem.m=2", "eps=1e-4"]
COUNTS = ("status", "newton_steps", "outer_iterations")
PLUGIN = """
from dataclasses import dataclass
import framework as fw
from ._acts import perform, share

@dataclass(frozen=True)
class Acting(fw.StepRule):
    name = "acting"
    act: str = "none"

    def length(self, line):
        perform(self.act)
        return min(0.5, share() * line.boundary)

@fw.hookimpl
def framework_step_rules():
    return [Acting]
"""
NEIGHBOUR = """
import functools, os, pathlib, signal, sys, time

@functools.cache
def share():
    return 0.5

def perform(act):
    if act == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if act == "crawl":
        print("among the JSON?", flush=True)
        pathlib.Path("crawling").touch()
        time.sleep(1)
    if pathlib.Path("steps").exists():  # in the folder of a worker that is watched
        assert "mlflow" not in sys.modules
        with open("steps", "a") as steps:
            steps.write(".")
        if pathlib.Path("doomed").exists() and os.path.getsize("steps") > 100:
            pathlib.Path("stuck").touch()
            time.sleep(600)
"""
SCRIPT = """
import json, os
import framework as fw

class Mine(fw.FormulaKernel):
    psi_formula = "(t^2 - 1)/2 + 1/t - 1"

before = dict(os.environ)
problems = [{"name": "random", "n": 4, "m": 2}, {"name": "random", "n": 40, "m": 70}]  # the second is above 1 MiB
grid = dict(problem=problems, kernel=["log", Mine()], theta=0.9, eps=1e-3, tracking="off")
tables = [fw.study(**grid, launcher="dask", workers=1), fw.study(**grid)]
assert "PYTHONHASHSEED" in before or "PYTHONHASHSEED" not in os.environ
print(json.dumps([table[["status", "newton_steps", "job_key"]].values.tolist() for table in tables]))
"""


@pytest.fixture
def acting(workdir):
    (workdir / "plugins/steps").mkdir(parents=True)
    (workdir / "plugins/steps/acting.py").write_text(PLUGIN)
    (workdir / "plugins/steps/_acts.py").write_text(NEIGHBOUR)


@contextmanager
def running(command, **keywords):
    with subprocess.Popen(list(map(str, command)), text=True, **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


def counts(records):
    return {json.dumps(record["settings"]): [record[key] for key in (*COUNTS, "audit")] for record in records}


def scheduler_command(host, file):
    options = ["--host", host, "--port", "0", "--dashboard-address", f"{host}:0", "--no-dashboard"]
    return [sys.executable, "-m", "distributed.cli.dask_scheduler", *options, "--scheduler-file", file]


def worker_command(host, file):
    options = ["--host", host, "--nthreads", "1", "--no-nanny", "--dashboard-address", f"{host}:0", "--no-dashboard"]
    return [sys.executable, "-m", "distributed.cli.dask_worker", *options, "--scheduler-file", file]


def address_in(file, scheduler):
    wait_for(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
    return json.loads(file.read_text())["address"]


def test_the_local_cluster_counts_as_a_basic_run_does(cli, client, acting):
    words = [*SMALL, "kernel=log,trig", "step=line_search,acting", "theta=0.5,0.9", "audit=true"]
    output = cli(*words, DASK, "hydra.launcher.n_workers=2")
    assert output.code == 0 and len(output.records) == 8
    assert [run.info.status for run in all_runs(client)] == ["FINISHED"] * 8
    assert counts(output.records) == counts(cli(*words, "rerun=true").records)


def test_a_script_needs_no_guard_and_its_classes_reach_the_workers():
    Path("script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, "")
    on_dask, here = json.loads(done.stdout)
    assert on_dask == here and [row[0] for row in here] == ["optimal"] * 4


def test_a_job_that_kills_its_workers_is_the_only_error(cli, client, acting):
    import dask

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        output = cli(*SMALL, "step=acting", "step.act=die,a,b", DASK, "hydra.launcher.n_workers=1")
    assert output.code == 1 and output.err.count("Every worker that ran it died") == 1
    statuses = {run.data.params["step.act"]: run.data.tags["status"] for run in all_runs(client)}
    assert statuses == {"die": "error", "a": "optimal", "b": "optimal"}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups")
def test_ctrl_c_keeps_what_has_arrived_and_ends_the_cluster(client, acting):
    command = [*COMMAND, *SMALL, "step=acting", "step.act=none,crawl", DASK, "hydra.launcher.n_workers=2"]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as sweep:
        assert json.loads(sweep.stdout.readline())["status"] == "optimal"
        wait_for(Path("crawling").exists, sweep)
        children = psutil.Process(sweep.pid).children(recursive=True)
        for process in [psutil.Process(sweep.pid), *children]:
            assert {socket.laddr.ip for socket in process.net_connections()} <= {"127.0.0.1"}
        os.killpg(sweep.pid, signal.SIGINT)
        out, err = sweep.communicate(timeout=PATIENCE)
    assert sweep.returncode == 1 and "among the JSON" not in out and "Traceback" not in err
    assert sorted(run.data.tags["status"] for run in all_runs(client)) == ["interrupted", "optimal"]
    psutil.wait_procs(children, timeout=2)
    assert not any(is_running(child.pid) for child in children)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hydra.launcher.address=tcp://{closed}", "cannot be reached"),
        ("hydra.launcher.address=tcp://{closed} hydra.launcher.n_workers=2", "has its own workers"),
        ("hydra.launcher.address=8786", "must be like tcp://HOST:8786"),
        ("hydra.launcher.n_workers=0", "at least 1"),
    ],
)
def test_a_wrong_setting_gives_one_message(cli, words, message):
    import dask

    closed = os.environ["KERNELPATH_MIRROR"].removeprefix("http://")  # a port that the tests hold, and never open
    with dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        output = cli(*SMALL, "theta=0.5,0.9", "tracking=off", DASK, *words.format(closed=closed).split())
    [line] = output.err.splitlines()
    assert output.code == 2 and message in line


def test_an_unfit_worker_gives_one_message(cli, workdir, monkeypatch):
    file = workdir / "scheduler.json"
    bare = workdir / "bare"
    bare.mkdir()
    (bare / "framework.py").write_text("raise ModuleNotFoundError('No module named framework')")
    monkeypatch.setattr("framework.studies.dask_pool.REVISION", REVISION + 1)
    with running(scheduler_command("127.0.0.1", file), cwd=bare) as scheduler:
        address = f"hydra.launcher.address={address_in(file, scheduler)}"
        for folder, message in [(bare, "cannot import kernelpath"), (workdir, f"has revision {REVISION} of")]:
            with running(worker_command("127.0.0.1", file), cwd=folder):
                output = cli(*SMALL, "theta=0.5,0.9", "tracking=off", DASK, address)
            [line] = [line for line in output.err.splitlines() if "Dask worker" in line]
            assert output.code == 2 and message in line


class Network:
    """A bridge in a new namespace, and nodes in further ones. Each namespace lasts as long as a process in it."""

    def __init__(self, stack):
        self.stack = stack
        self.nodes = 0
        self.hub, _ = self._namespace(["unshare", "--user", "--map-root-user", "--net"])
        self._ip(self.hub, "link add name hub type bridge", "link set hub up")

    def node(self):
        """The words that run a command on a new node, and its address."""
        self.nodes += 1
        host = f"192.0.2.{self.nodes}"
        link = f"node{self.nodes}"
        inside, pid = self._namespace([*self.hub, "unshare", "--net"])
        pair = f"link add name {link} type veth peer name wire netns {pid}"
        self._ip(self.hub, pair, f"link set {link} master hub up")
        self._ip(inside, f"address add {host}/24 dev wire", "link set wire up", "link set lo up")
        return inside, host

    def _namespace(self, words):
        command = [*words, "sh", "-c", "echo made && exec cat"]
        holder = self.stack.enter_context(running(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        if holder.stdout.readline() != "made\n":
            pytest.skip("this user may not make network namespaces")
        return ["nsenter", f"--target={holder.pid}", "--user", "--net", "--preserve-credentials"], holder.pid

    def _ip(self, inside, *commands):
        for command in commands:
            subprocess.run([*inside, "ip", *command.split()], check=True)


@pytest.fixture
def network():
    if not all(map(shutil.which, ["unshare", "nsenter", "ip"])):
        pytest.skip("making network namespaces takes unshare, nsenter and ip")
    with ExitStack() as stack:
        yield Network(stack)


def test_a_comparison_over_a_network_outlives_a_worker(cli, client, acting, network, workdir, tmp_path_factory):
    Path("suite").mkdir()
    for seed, name in enumerate(["alpha", "beta"]):
        fw.write(fw.make_problem("planted_lp", n=6, seed=seed, start=False), f"suite/{name}.dat-s")
    words = ["compare", "step=acting", "eps=1e-3", "--against", "line_search", "--suite", "suite"]
    file = workdir / "scheduler.json"

    def start(command_on, *marks):
        inside, host = network.node()
        folder = tmp_path_factory.mktemp("node")
        for mark in marks:
            (folder / mark).touch()
        return network.stack.enter_context(running([*inside, *command_on(host, file)], cwd=folder)), folder

    scheduler, _ = start(scheduler_command)
    doomed, doomed_folder = start(worker_command, "steps", "doomed")
    inside, _ = network.node()
    address = f"hydra.launcher.address={address_in(file, scheduler)}"
    with running([*inside, *COMMAND, *words, "-o", "dask", DASK, address]) as comparison:
        wait_for((doomed_folder / "steps").read_text, comparison)
        _, late_folder = start(worker_command, "steps")
        wait_for((doomed_folder / "stuck").exists, comparison)
        doomed.kill()
        assert cli(*words, "-o", "here", "tracking=off", "--jobs", "1").code == 0
        assert comparison.wait(PATIENCE) == 0
    assert (late_folder / "steps").read_text()

    def table(folder):
        rows = csv.DictReader(Path(folder, "runs.csv").read_text("utf-8-sig").splitlines())
        return [[row[key] for key in (*COUNTS, "problem.path", "step", "theta", "tau")] for row in rows]

    assert table("dask") == table("here") and len(table("here")) >= 48
    assert [run.data.tags["status"] for run in all_runs(client)] == ["optimal"] * len(table("here"))
