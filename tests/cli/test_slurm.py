"""`submitit_slurm` from end to end, with stand-ins for Slurm's commands and a real MLflow server."""

import os
import shlex
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import pytest

from tests.cli.stores import all_runs

SWEEP = ("-m", "step=mine", "hydra/launcher=submitit_slurm", "hydra.launcher.array_parallelism=2", "--json")
# The third job waits at its fourth step, until its task is stopped or its flag is emptied.
WAIT = (
    "self.calls.clear(); flag = pathlib.Path('waiting'); import time\n"
    "            if line.kernel.p == 3 and not flag.exists():\n"
    "                flag.write_text('{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}'.format(**os.environ))\n"
    "                while flag.read_text(): time.sleep(0.1)"
)


@pytest.fixture(autouse=True)
def slurm(workdir, step_plugin, monkeypatch):
    monkeypatch.setattr("framework.studies.cluster._SQUEUE_SECONDS", 1.0)
    (workdir / "bin").mkdir()
    (workdir / "state").mkdir()
    for command in ("sbatch", "srun", "squeue", "sacct", "scancel", "scontrol"):
        words = [sys.executable, str(Path(__file__).with_name("slurm.py")), str(workdir / "state"), command]
        (workdir / "bin" / command).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (workdir / "bin" / command).chmod(0o755)
    os.environ["PATH"] = f"{workdir / 'bin'}{os.pathsep}{os.environ['PATH']}"
    step_plugin(WAIT)
    yield
    subprocess.run(["scancel", *(task.name for task in (workdir / "state").iterdir())], check=True)


@pytest.mark.slow
def test_a_cancelled_task_is_resumed_to_a_full_sweep(cli, client, server, workdir):
    def cancel():
        flag = workdir / "waiting"
        while not (flag.exists() and flag.read_text()):
            time.sleep(0.1)
        subprocess.run(["scancel", flag.read_text()], check=True)

    def statuses(done):
        return {record["settings"]["kernel.p"]: (record["status"], record["skipped"]) for record in done.records}

    os.environ["MLFLOW_TRACKING_URI"] = server
    words = (*SWEEP, "kernel.p=1,2,3,4,5", "eps=1e-2")
    threading.Thread(target=cancel, daemon=True).start()
    first = cli(*words)
    assert first.code == 1 and "Submitted Slurm job 100" in first.err and "The same command resumes" in first.err
    assert statuses(first) == {3: ("interrupted", False)} | dict.fromkeys([1, 2, 4], ("optimal", False))
    [logs] = workdir.glob("kernelpath-sweep-*")
    assert str(logs) in first.err and list(logs.glob("**/*_log.out")) and not list(logs.glob("**/*.pkl"))

    second = cli(*words)
    assert second.code == 0 and statuses(second) == {p: ("optimal", p in (1, 2, 4)) for p in range(1, 6)}
    assert Counter(run.info.status for run in all_runs(client)) == {"FINISHED": 5, "KILLED": 1}
    assert list(workdir.glob("kernelpath-sweep-*")) == [logs]

    third = cli(*words)
    assert (third.code, third.err) == (0, "") and all(record["skipped"] for record in third.records)


@pytest.mark.parametrize("action", ["suspend", "requeue"])
@pytest.mark.slow
def test_the_sweep_waits_for_a_task_that_slurm_has_set_aside(cli, workdir, action):
    def set_aside():
        flag = workdir / "waiting"
        while not (flag.exists() and flag.read_text()):
            time.sleep(0.1)
        task = flag.read_text()
        subprocess.run(["scontrol", action, task], check=True)
        if action == "suspend":
            time.sleep(12)  # submitit asks sacct every few seconds
            flag.write_text("")
            subprocess.run(["scontrol", "resume", task], check=True)

    (workdir / "notes").mkdir()
    (workdir / "notes" / "accounting").touch()
    threading.Thread(target=set_aside, daemon=True).start()
    done = cli(*SWEEP, "kernel.p=3,4,5", "eps=1e-2", "tracking=off")
    assert (done.code, [record["status"] for record in done.records]) == (0, ["optimal"] * 3)


def test_a_refused_array_is_one_error_and_leaves_nothing(cli, workdir):
    done = cli(*SWEEP, "hydra.launcher.array_parallelism=4", "kernel.p=1,2,4,5", "tracking=off")
    assert (done.code, done.out) == (2, "") and "Invalid job array specification" in done.err
    assert not list(workdir.glob("kernelpath-sweep-*"))


@pytest.mark.slow
def test_a_single_job_is_no_array_and_sqlite_gets_a_warning(cli, client):
    done = cli(*SWEEP, "eps=1e-2")
    assert (done.code, done.records[0]["status"]) == (0, "optimal") and "SQLite is not safe" in done.err
