"""Stand-ins for Slurm's sbatch, srun, squeue, sacct, scancel and scontrol, as its manual describes them.

`python slurm.py STATE COMMAND ARGUMENT…` runs one. A task is a session of processes on this machine, and the folder
STATE has a file with its process id. Only the options that submitit and the sweep use are known. Every task starts at
once.
"""

import argparse
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

STATE = Path(sys.argv[1])
NOTES = STATE.with_name("notes")  # how each task was started, and any state that its processes do not show
MAX_ARRAY_SIZE = 3  # as in slurm.conf; the greatest index is one less


def expanded(pattern, environment):
    """A file name pattern of sbatch and srun."""
    names = {"A": "SLURM_ARRAY_JOB_ID", "a": "SLURM_ARRAY_TASK_ID", "j": "SLURM_JOB_ID", "t": "SLURM_PROCID"}
    return Path(re.sub(r"%([Aajt])", lambda match: environment[names[match[1]]], pattern))


def opened(pattern, environment):
    file = expanded(pattern, environment)
    file.parent.mkdir(parents=True, exist_ok=True)
    return file.open("a")


def processes(task):
    import psutil

    found = []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == int(task.read_text()) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process.pid)
    return found


def tasks(ids):
    return [task for task in sorted(STATE.iterdir()) if task.name in ids or task.name.partition("_")[0] in ids]


def start(name):
    text, options, environment = json.loads((NOTES / name).read_text())
    streams = {"stdout": opened(options["--output"], environment), "stderr": opened(options["--error"], environment)}
    task = subprocess.Popen(["bash", "-c", text], env=environment, start_new_session=True, **streams)
    (STATE / name).write_text(str(task.pid))


def state_of(task):
    noted = NOTES / f"{task.name}.state"
    with suppress(FileNotFoundError):
        return noted.read_text()
    return "RUNNING" if processes(task) else "COMPLETED"


def sbatch(script):
    text = Path(script).read_text()
    options = dict(shlex.split(line)[1].partition("=")[::2] for line in re.findall("(?m)^#SBATCH .*", text))
    indices = range(int(re.match(r"0-(\d+)", options["--array"])[1]) + 1) if "--array" in options else [None]
    if len(indices) > MAX_ARRAY_SIZE:
        sys.exit("sbatch: error: Batch job submission failed: Invalid job array specification")
    job = str(100 * (len(list(STATE.iterdir())) + 1))
    for index in indices:
        environment = os.environ | {"SLURM_JOB_ID": str(int(job) + (index or 0)), "SLURM_PROCID": "0"}
        environment |= {"SLURM_NTASKS": "1", "SLURM_JOB_NUM_NODES": "1", "SLURM_NODEID": "0", "SLURM_LOCALID": "0"}
        if index is not None:
            environment |= {"SLURM_ARRAY_JOB_ID": job, "SLURM_ARRAY_TASK_ID": str(index)}
        name = job if index is None else f"{job}_{index}"
        NOTES.mkdir(exist_ok=True)
        (NOTES / name).write_text(json.dumps([text, options, environment]))
        start(name)
    print(f"Submitted batch job {job}")


def srun(*words):
    parser = argparse.ArgumentParser()
    parser.add_argument("--unbuffered", action="store_true")
    parser.add_argument("--output")
    parser.add_argument("--error")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    given = parser.parse_args(words)
    with opened(given.output, os.environ) as output, opened(given.error, os.environ) as error:
        os.dup2(output.fileno(), 1)
        os.dup2(error.fileno(), 2)
    os.execvp(given.command[0], given.command)


def squeue(_noheader, jobs):
    for task in tasks(jobs.removeprefix("--jobs=").split(",")):
        if state_of(task) != "COMPLETED":
            print(task.name, state_of(task))


def sacct(*_):
    if not (NOTES / "accounting").exists():
        sys.exit("Slurm accounting storage is disabled")
    print("JobID|State|NodeList")
    for task in STATE.iterdir():
        print(f"{task.name}|{state_of(task)}|node")


def scontrol(action, name):
    """Suspend, resume or requeue a task. A requeued one gets SIGTERM, and waits in the queue for a while."""
    task, noted = STATE / name, NOTES / f"{name}.state"
    noted.write_text({"suspend": "SUSPENDED", "resume": "RUNNING", "requeue": "PENDING"}[action])
    for pid in processes(task):
        with suppress(ProcessLookupError):
            os.kill(pid, {"suspend": signal.SIGSTOP, "resume": signal.SIGCONT, "requeue": signal.SIGTERM}[action])
    if action == "requeue":
        while processes(task):
            time.sleep(0.1)
        time.sleep(2)
        start(name)
    if action != "suspend":
        noted.unlink()


def scancel(*ids):
    for task in tasks(ids):
        for pid in processes(task):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)
                os.kill(pid, signal.SIGTERM)


if __name__ == "__main__":
    globals()[sys.argv[2]](*sys.argv[3:])
