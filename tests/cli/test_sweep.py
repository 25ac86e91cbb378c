import errno
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from unittest import mock

import psutil
import pytest

from framework.settings.composition import Composer
from framework.studies.worker import is_running
from framework.tracking.resume import History
from framework.tracking.store import open_store
from tests.cli.stores import all_runs

PATIENCE = 180  # seconds; the other tests share the cores
# max 3x subject to x = 2
SDPA = "1\n1\n1\n2.0\n0 1 1 1 3.0\n1 1 1 1 1.0\n"
PLUGIN = """
import os, pathlib, signal, sys, time
from dataclasses import dataclass
import framework as fw
from ._share import SHARE

@dataclass(frozen=True)
class Acting(fw.StepRule):
    name = "acting"
    act: str = "none"

    def length(self, line):
        once = pathlib.Path(f"once-{self.act}")
        if self.act == "die" or (self.act == "die_once" and not once.exists()):
            once.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if self.act == "exit":
            sys.exit(0)
        if self.act == "hang":
            try:
                pathlib.Path("threads").write_text(os.environ["OPENBLAS_NUM_THREADS"])
                pathlib.Path("worker").write_text(str(os.getpid()))
                once.touch()
                time.sleep(600)
            finally:
                time.sleep(1)  # as if the run were being stored, so that further signals come before its report
        if self.act == "spin":
            sum(range(10**15))
        if self.act == "wait":
            once.touch()
            while once.exists():
                time.sleep(0.05)
        if self.act == "alone":
            assert "mlflow" not in sys.modules
        if self.act == "sign":
            pathlib.Path(f"signed-{os.getpid()}").touch()
        if self.act == "tell":
            print("chatter", flush=True)
        return min(1, SHARE * line.boundary)

@fw.hookimpl
def framework_step_rules():
    return [Acting]
"""


@pytest.fixture(autouse=True)
def plugin(workdir):
    (workdir / "plugins/steps").mkdir(parents=True)
    (workdir / "plugins/steps/acting.py").write_text(PLUGIN)
    (workdir / "plugins/steps/_share.py").write_text("SHARE = 0.5\n")


def skipped(done):
    return [record["skipped"] for record in done.records]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_a_sweep_killed_half_way_ends_with_one_finished_run_a_job(cli, client):
    words = ("-m", "step=acting", "step.act=a,b,die_once,c,d", "--json")
    killed = subprocess.run([sys.executable, "-m", "framework", *words], capture_output=True, text=True)
    assert killed.returncode == -signal.SIGKILL
    assert Counter(run.info.status for run in all_runs(client)) == {"FINISHED": 2, "RUNNING": 1}

    done = cli(*words)
    assert [record["settings"]["step.act"] for record in done.records] == ["a", "b", "c", "d", "die_once"]
    assert (done.code, skipped(done)) == (0, [True, True, False, False, False])
    assert done.records[:2] == [json.loads(line) | {"skipped": True} for line in killed.stdout.splitlines()]
    finished = [run.data.tags["job_key"] for run in all_runs(client) if run.info.status == "FINISHED"]
    assert len(finished) == len(set(finished)) == 5
    (other,) = [run for run in all_runs(client) if run.info.status != "FINISHED"]
    assert (other.info.status, other.data.tags["status"]) == ("KILLED", "interrupted")
    assert other.data.tags["job_key"] in finished


@pytest.mark.slow
def test_a_job_is_known_by_its_settings_and_data(cli, client, workdir):
    def run(*words, path="a.dat-s"):
        (record,) = cli("-m", "problem=file", f"problem.path={path}", *words, "--json").records
        return record

    (workdir / "moved").mkdir()
    for path in ("a.dat-s", "moved/a.dat-s"):
        (workdir / path).write_text(SDPA)
    first = run()
    assert run("kernel.p=1.0", "theta=0.50", path="moved/a.dat-s")["run_id"] == first["run_id"]
    assert not any(run(word)["skipped"] for word in ("eps=1e-7", "tracking.experiment=other", "audit=true"))
    again = run("rerun=true")
    assert run()["run_id"] == again["run_id"] != first["run_id"]
    for record in (first, again):
        client.delete_run(record["run_id"])
    assert not run()["skipped"]
    (workdir / "a.dat-s").write_text(SDPA.replace("3.0", "4.0"))
    assert run()["objective"] == pytest.approx(8, abs=1e-6)


def test_a_job_is_known_by_the_source_of_its_plugins(cli, client, workdir, monkeypatch):
    """Each variant has a folder of its own, as where a plugin lies is no part of its version."""
    os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{workdir / 'mlflow.db'}"
    found = []
    for number, (source, share) in enumerate([("", 0.5), ("# a comment\n", 0.5), ("EDITED = 1\n", 0.5), ("", 0.6)]):
        folder = workdir / str(number) / "plugins/steps"
        folder.mkdir(parents=True)
        (folder / "acting.py").write_text(source + PLUGIN)
        (folder / "_share.py").write_text(f"SHARE = {share}\n")
        monkeypatch.chdir(workdir / str(number))
        found += skipped(cli("-m", "step=acting", "--json"))
    assert found == [False, True, False, False]


def test_a_limit_is_a_result_and_a_crash_is_tried_again(cli, client):
    words = ("-m", "step=acting", "step.act=exit,none", "max_steps=2", "--json")
    first, second = cli(*words), cli(*words)
    assert (first.code, second.code, skipped(first), skipped(second)) == (1, 1, [False], [True])
    assert "step.act=exit: SystemExit" in second.err
    assert Counter(run.data.tags["status"] for run in all_runs(client)) == {"error": 2, "step_limit": 1}
    assert cli("-m", "step=acting", "max_steps=2").code == 1  # by the skipped job alone


def test_a_sweep_composes_a_job_when_its_turn_comes_and_names_mistakes_first(cli, monkeypatch):
    composed = []
    compose = Composer.compose
    monkeypatch.setattr(Composer, "compose", lambda self, words: composed.append(words) or compose(self, words))
    monkeypatch.setattr("framework.studies.session.run_job", mock.Mock(side_effect=KeyboardInterrupt))
    done = cli(
        "-m",
        "problem=random",
        "problem.n=3",
        "problem.m=1",
        "problem.seed=range(0,10000)",
        "theta=0.5,2",
        "tracking=off",
    )
    assert done.code == 2 and "theta must be" in done.err and len(composed) < 50


def test_duplicates_run_once(cli, client):
    words = ("-m", "step=line_search", "kernel.p=2,2.0,3", "--json")
    assert skipped(cli(*words, "rerun=true")) == skipped(cli(*words, "tracking=off")) == [False, True, False]
    assert len(all_runs(client)) == 2


@pytest.mark.slow
def test_the_audit_is_stored_and_shown(cli, client):
    words = ("audit=true", "eps=1e-2")
    (record,) = cli(*words, "--json").records
    metrics = client.get_run(record["run_id"]).data.metrics
    assert {"lemma_5_5", "theorem_6_1"} <= {finding["name"] for finding in record["audit"] if finding["checked"]}
    for finding in record["audit"]:
        assert metrics[f"audit.{finding['name']}.margin"] == finding["margin"]
        assert metrics[f"audit.{finding['name']}.violations"] == finding["violations"] == 0
    assert cli("-m", *words, "--json").records == [record | {"skipped": True}]
    assert f"audit: {len(record['audit'])} tested, none violated" in cli("-m", *words).out

    (record,) = cli(*words, "step=line_search", "kernel=log", "--json").records
    assert "audit.theorem_6_1.violations" not in client.get_run(record["run_id"]).data.metrics
    text = cli(*words, "step=line_search", "kernel=log", "tracking=off").out
    assert "not tested: κ is derived for the kernel trig" in text and "tightest margin" in text


@pytest.mark.slow
def test_a_worker_that_dies_costs_one_job(cli, client):
    done = cli("-m", "step=acting", "step.act=die,a,a", "hydra/launcher=joblib", "hydra.launcher.n_jobs=1", "--json")
    assert (done.code, skipped(done)) == (1, [False, True]) and "step.act=die: Its worker died" in done.err
    stored = {run.data.params["step.act"]: (run.info.status, run.data.tags["status"]) for run in all_runs(client)}
    assert stored == {"die": ("FAILED", "error"), "a": ("FINISHED", "optimal")}


@pytest.mark.slow
def test_a_worker_that_ignores_the_time_limit_is_ended_and_none_loads_mlflow(cli, client):
    done = cli("-m", "step=acting", "step.act=spin,alone", "time_limit=1", "hydra/launcher=joblib", "--json")
    assert (done.code, [record["status"] for record in done.records]) == (1, ["optimal"])
    assert "long after time_limit" in done.err
    assert Counter(run.info.status for run in all_runs(client)) == {"FINISHED": 1, "FAILED": 1}


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
@pytest.mark.slow
def test_a_long_solve_shows_as_running_and_no_other_sweep_touches_it(cli, client, workdir, launcher):
    words = ["-m", "step=acting", "step.act=wait", "max_steps=1", f"hydra/launcher={launcher}", "--json"]
    with subprocess.Popen([sys.executable, "-m", "framework", *words], stdout=subprocess.PIPE, text=True) as first:
        wait_until(lambda: (workdir / "once-wait").exists() and all_runs(client))
        (run,) = all_runs(client)
        past = History(open_store()).look_up("kernelpath", run.data.tags["job_key"])
        with mock.patch("framework.studies.session.run_job", side_effect=OSError("not solved here")):
            assert "not solved here" in cli(*words[:4]).err
        state = client.get_run(run.info.run_id)
        (workdir / "once-wait").unlink()
        assert json.loads(first.stdout.read())["run_id"] == run.info.run_id
    assert (state.info.status, state.data.tags["status"], past.abandoned) == ("RUNNING", "running", [])


@pytest.mark.slow
def test_equal_sweeps_at_once_leave_only_finished_runs(client):
    words = [sys.executable, "-m", "framework", "-m", "step=line_search", "kernel.p=range(1,31)", "--json"]
    launchers = ["basic", "joblib", "basic", "joblib"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    sweeps = [subprocess.Popen([*words, f"hydra/launcher={name}"], **pipes) for name in launchers]
    outputs = [sweep.communicate(timeout=PATIENCE) for sweep in sweeps]
    assert [(sweep.returncode, err) for sweep, (_, err) in zip(sweeps, outputs, strict=True)] == [(0, "")] * 4
    runs = all_runs(client)
    printed = {json.loads(line)["run_id"] for out, _ in outputs for line in out.splitlines()}
    assert {run.info.status for run in runs} == {"FINISHED"} and printed == {run.info.run_id for run in runs}


@pytest.mark.slow
def test_what_a_killed_sweep_has_printed_is_stored(cli, client):
    words = ["-m", "step=line_search", "kernel.p=range(1,301)", "hydra/launcher=joblib", "--json"]
    with subprocess.Popen([sys.executable, "-m", "framework", *words], stdout=subprocess.PIPE, text=True) as sweep:
        printed = json.loads(sweep.stdout.readline())
        sweep.kill()
    run = client.get_run(printed["run_id"])
    assert run.info.status == "FINISHED" and len(client.list_artifacts(printed["run_id"])) == 5
    done = cli(*words)
    assert (done.code, len(done.records)) == (0, 300) and printed | {"skipped": True} in done.records
    assert Counter(run.info.status for run in all_runs(client)).keys() <= {"FINISHED", "KILLED"}


@pytest.mark.parametrize("launcher", ["basic", pytest.param("joblib", marks=pytest.mark.slow)])
def test_a_full_disk_stops_the_sweep(cli, client, monkeypatch, launcher):
    full = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr("framework.tracking.recording.write_files", mock.Mock(side_effect=full))
    done = cli("-m", "step=line_search", "kernel.p=range(1,3001)", f"hydra/launcher={launcher}", "--json")
    assert done.code == 2 and done.err.count("takes no more runs: [Errno 28] No space left") == 1
    assert 0 < len(done.records) < (2 if launcher == "basic" else 1000)
    assert not any("run_id" in record for record in done.records)


@pytest.mark.slow
def test_a_study_names_its_launcher_and_what_plugins_print_stays_out_of_the_json(workdir):
    (workdir / "study.yaml").write_text("""
defaults:
  - override /hydra/launcher: joblib
  - override /tracking: "off"
hydra: {launcher: {n_jobs: 2}}
sweep: {step: {name: acting, act: [none, tell]}}
""")
    command = [sys.executable, "-m", "framework", "experiment=study.yaml", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert [json.loads(line)["status"] for line in done.stdout.splitlines()] == ["optimal"] * 2
    assert done.returncode == 0 and "chatter" in done.stderr


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_local_workers_end_with_the_sweep(workdir, stop, launcher):
    words = ["step=acting", "step.act=hang", f"hydra/launcher={launcher}", "tracking=off", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    environment = {**os.environ, "TMPDIR": str(workdir), "OPENBLAS_NUM_THREADS": "64"}
    with psutil.Popen([sys.executable, "-m", "framework", *words], env=environment, **pipes) as sweep:
        wait_until(lambda: (workdir / "once-hang").exists() or sweep.poll() is not None)
        family = sweep.children(recursive=True)
        os.kill(sweep.pid, stop)
        if stop == signal.SIGINT:
            os.killpg(sweep.pid, stop)  # as `timeout` does
        out, err = sweep.communicate(timeout=PATIENCE)
    wait_until(lambda: not any(is_running(process.pid) for process in family))
    assert int((workdir / "threads").read_text()) <= (os.cpu_count() if launcher == "joblib" else 1)
    if stop == signal.SIGINT:
        assert (sweep.returncode, json.loads(out)["status"], err.count("\n")) == (1, "interrupted", 1)
        assert not list(workdir.glob("kernelpath-*"))


@pytest.mark.slow
def test_an_interrupt_that_is_raised_as_a_report_arrives_does_not_lose_it(cli, workdir, monkeypatch):
    """The system may hand a signal to any thread. Python then raises it when the main thread next wakes."""

    def stop_sweep_and_worker():
        wait_until((workdir / "once-hang").exists)
        signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
        os.kill(int((workdir / "worker").read_text()), signal.SIGTERM)

    monkeypatch.setattr("framework.studies.pool.POLL_SECONDS", 20)  # so that only the report wakes it
    threading.Thread(target=stop_sweep_and_worker, daemon=True).start()
    done = cli("step=acting", "step.act=hang", "hydra/launcher=joblib", "tracking=off", "--json")
    assert (done.code, [record["status"] for record in done.records]) == (1, ["interrupted"])


@pytest.mark.slow
def test_one_worker_serves_every_trial_of_a_search_and_then_ends(cli, workdir):
    problems = ("problem=random", "problem.n=3", "problem.m=2", "problem.seed=0,1", "eps=0.1")
    launcher = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=1", "tracking=off")
    done = cli("tune", "theta=interval(0.3,0.9)", "--trials", "3", "step=acting", "step.act=sign", *problems, *launcher)
    [signature] = workdir.glob("signed-*")
    assert done.code == 0 and not is_running(int(signature.name.removeprefix("signed-")))


@pytest.mark.slow
def test_a_study_gives_the_same_counts_under_every_launcher(cli, client, server, workdir):
    (workdir / "study.yaml").write_text("sweep: {kernel: [log, {name: trig, p: 4}], step: [acting, line_search]}")
    (workdir / "tmp").mkdir()
    os.environ["MLFLOW_TRACKING_URI"] = server
    before = set(workdir.iterdir())
    launchers = {"basic": [], "joblib": ["hydra.launcher.n_jobs=2"], "submitit_local": []}
    launchers["submitit_local"].append(f"hydra.launcher.cpus_per_task={os.cpu_count()}")  # one worker is cheaper
    counts = []
    for name, settings in launchers.items():
        words = ("experiment=study.yaml", f"hydra/launcher={name}", *settings, f"tracking.experiment={name}", "--json")
        with mock.patch.object(tempfile, "tempdir", str(workdir / "tmp")):
            done = cli(*words)
        assert (done.code, done.err, skipped(done)) == (0, "", [False] * 4)
        runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
        assert [run.info.status for run in runs] == ["FINISHED"] * 4
        counts.append({run.data.tags["job_key"]: run.data.metrics["newton_steps"] for run in runs})
        assert skipped(cli(*words)) == [True] * 4
    assert counts[0] == counts[1] == counts[2] and len(set(counts[0].values())) > 1
    assert set(workdir.iterdir()) - before <= {workdir / "mlflow.db.lock", workdir / "mlartifacts"}
    assert not list((workdir / "tmp").glob("kernelpath-*"))
