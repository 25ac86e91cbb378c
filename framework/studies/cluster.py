"""Solving tasks through submitit: on Slurm, or in its local mode.

The jobs are dealt out among the tasks of one array. Each task is a sweep of its own with one worker: it stores its
runs, and prints each report to its log, where the command reads it. So a task loses nothing if the command is killed.
"""

import json
import logging
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from framework.model.errors import InputError
from framework.model.extras import require
from framework.studies.batches import solve_in_pool
from framework.studies.execution import Report
from framework.studies.imports import connect
from framework.studies.pool import Pool, interrupts_held
from framework.studies.session import Session
from framework.studies.sweep import Reports, run_jobs
from framework.studies.worker import GRACE_SECONDS, is_running

_MARK = "kernelpath report: "
_POLL_SECONDS = 0.2
_SQUEUE_SECONDS = 10.0  # a shared controller should not be asked more often
# submitit wants every other setting with the name of the cluster before it.
_UNPREFIXED_SETTINGS = (
    "timeout_min",
    "cpus_per_task",
    "gpus_per_node",
    "tasks_per_node",
    "mem_gb",
    "nodes",
    "name",
    "stderr_to_stdout",
)


@dataclass(frozen=True)
class Share:
    """The jobs of one task of the array."""

    jobs: Sequence[tuple[int, bytes]]  # the position and the pickled configuration of each
    directory: Path  # the sweep's working directory
    environment: Mapping[str, str]  # variables that the worker gets
    parent: int | None  # the id of the process that a local task does not outlive

    def __call__(self) -> None:
        """Solve them."""
        if require("submitit", "slurm").JobEnvironment().global_rank:
            return  # with several nodes or tasks to a job, the first does the work
        os.chdir(self.directory)

        # Signals come from the terminal, the scheduler and the sweep, in any order. They are only noted, since an
        # exception could strike between a report's arrival and its printing.
        received: set[int] = set()
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda number, _: received.add(number))

        def should_stop() -> bool:
            is_orphaned = self.parent is not None and not is_running(self.parent)
            return bool(received) or is_orphaned

        os.environ.update(self.environment)
        sys.path[:0] = self.environment["PYTHONPATH"].split(os.pathsep)
        session = Session(connect)
        configs = ((number, pickle.loads(config)) for number, config in self.jobs)
        with closing(Pool(should_stop)) as pool:
            solver = partial(solve_in_pool, session=session, pool=pool, workers=1, environment=self.environment)
            for number, report in run_jobs(configs, session, solver):
                print(_MARK + json.dumps([number, asdict(report)]), flush=True)

    def checkpoint(self) -> Any:
        """What submitit queues again after a preemption. Stored jobs are skipped then."""
        return require("submitit", "slurm").helpers.DelayedSubmission(self)


@dataclass(frozen=True)
class Cluster:
    """Where tasks are submitted."""

    name: str  # "slurm" or "local"
    settings: Mapping[str, Any]  # those of Hydra's launcher
    folder: Path | None  # where the user wants submitit's logs kept

    def solve(
        self, jobs: Sequence[tuple[int, bytes]], tasks: int, environment: Mapping[str, str], note: Callable[[str], None]
    ) -> Reports:
        """Submit pickled configurations as so many tasks, and yield the reports as they come."""
        if os.name == "nt":
            raise InputError("submitit does not run on Windows. Use hydra/launcher=joblib.")
        if self.name == "slurm" and not shutil.which("sbatch"):
            raise InputError("Slurm's sbatch is not on PATH. Run on a cluster, or use hydra/launcher=submitit_local.")
        parent = os.getpid() if self.name == "local" else None
        shares = [Share(jobs[k::tasks], Path.cwd(), environment, parent) for k in range(min(tasks, len(jobs)))]
        unreported = {number for number, _ in jobs}
        with self._private_folder(unreported, note) as folder:
            array = None
            try:
                with interrupts_held():
                    array = _Array(self._submit(shares, folder), unreported, is_local=self.name == "local")
                if self.name == "slurm":
                    note(f"Submitted Slurm job {array.id}, with its logs in {folder}/.submitit.")
                yield from array.reports()
            except KeyboardInterrupt:
                if array is not None:
                    array.stop()
                    yield from array.last_reports()
            finally:
                if array is not None:
                    array.stop()

    def _submit(self, shares: Sequence[Share], folder: Path) -> list[Any]:
        submitit = require("submitit", "slurm")
        logging.getLogger("submitit").setLevel(logging.ERROR)  # after the import, which sets it
        settings = {
            key if key in _UNPREFIXED_SETTINGS else f"{self.name}_{key}": value
            for key, value in self.settings.items()
            if key != "_target_"
        }
        constructor_settings = {}
        if "slurm_max_num_timeout" in settings:
            constructor_settings["slurm_max_num_timeout"] = settings.pop("slurm_max_num_timeout")
        try:
            executor = submitit.AutoExecutor(folder / ".submitit/%j", self.name, **constructor_settings)
            executor.update_parameters(**settings)
            return list(executor.submit_array(shares))
        except Exception as error:
            cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
            raise InputError(
                f"The jobs could not be submitted: {cause}. Check the settings of hydra.launcher."
            ) from None

    @contextmanager
    def _private_folder(self, unreported: set[int], note: Callable[[str], None]) -> Iterator[Path]:
        """A private folder that the tasks can reach. Only the logs stay, if they were asked for or Slurm lost jobs."""
        parent = self.folder or (Path(tempfile.gettempdir()) if self.name == "local" else Path.cwd())
        try:
            parent.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="kernelpath-sweep-", dir=parent))
        except OSError as error:
            raise InputError(
                f"Cannot write in {parent}: {error.strerror}. Choose a folder with hydra.sweep.dir."
            ) from None
        try:
            yield folder
        finally:
            are_logs_wanted = self.folder or (unreported and self.name == "slurm")
            if are_logs_wanted and any(folder.glob(".submitit/*/*_log.*")):
                for file in folder.glob(".submitit/**/*.pkl"):
                    file.unlink()  # it has the store's address, and so perhaps a password
                note(f"The workers' logs are in {folder}/.submitit.")
            else:
                shutil.rmtree(folder, ignore_errors=True)


class _Array:
    """Submitted tasks. Each job that they report is taken out of `unreported`."""

    def __init__(self, tasks: Sequence[Any], unreported: set[int], is_local: bool) -> None:
        self.id = tasks[0].job_id.partition("_")[0]
        self._tasks = tasks
        self._unreported = unreported
        self._is_local = is_local
        self._interrupted: dict[int, Report] = {}  # held back, as Slurm may run their tasks again
        self._bytes_read = {task.task(0).paths.stdout: 0 for task in tasks}  # of each log
        self._last_squeue = time.monotonic()
        self._is_in_queue = True

    def reports(self) -> Reports:
        """Yield each report as it appears in a log, until all tasks have ended."""
        while self._is_alive():
            yield from self._read_logs()
            time.sleep(_POLL_SECONDS)
        yield from self.last_reports()

    def last_reports(self) -> Reports:
        """Yield what is left once the tasks have ended, the reports of interrupted jobs among it."""
        yield from self._read_logs()
        for number in sorted(self._unreported & self._interrupted.keys()):
            yield number, self._interrupted.pop(number)

    def _read_logs(self) -> Reports:
        """Yield the reports that the logs have gained since the last call."""
        for log in self._bytes_read:
            for line in self._new_lines(log):
                if _MARK in line:
                    number, fields = json.loads(line.partition(_MARK)[2])
                    report = Report(**fields)
                    if report.interrupted:
                        self._interrupted[number] = report
                    elif number in self._unreported:
                        self._unreported.remove(number)
                        yield number, report

    def stop(self) -> None:
        """Have the running tasks store their runs and end, and withdraw those that wait."""
        if not self._is_local and self._is_alive():
            subprocess.run(["scancel", self.id], capture_output=True)
            self._last_squeue -= _SQUEUE_SECONDS - 1  # so that squeue is asked again within a second
        deadline = time.monotonic() + GRACE_SECONDS
        while self._is_alive() and time.monotonic() < deadline:
            for task in self._tasks:
                if self._is_local and not task.done():
                    os.kill(int(task.job_id), signal.SIGTERM)  # again and again, as a task that starts ignores it
            time.sleep(_POLL_SECONDS)
        self._is_in_queue = False

    def _is_alive(self) -> bool:
        """Only Slurm's queue tells whether its tasks are over. submitit takes a suspended or requeued one for done."""
        if (self._is_local or not self._unreported) and all(task.done() for task in self._tasks):
            return False
        if not self._is_local and self._is_in_queue and time.monotonic() - self._last_squeue >= _SQUEUE_SECONDS:
            squeue = subprocess.run(["squeue", "--noheader", f"--jobs={self.id}"], capture_output=True, text=True)
            if squeue.returncode:
                self._is_in_queue = "Invalid job id" not in squeue.stderr
            else:
                self._is_in_queue = bool(squeue.stdout.strip())
            self._last_squeue = time.monotonic()
        return self._is_in_queue

    def _new_lines(self, log: Path) -> list[str]:
        """The complete lines that a log has gained. One that is still being written is left for the next call."""
        try:
            with log.open("rb") as file:
                file.seek(self._bytes_read[log])
                complete, newline, _ = file.read().rpartition(b"\n")
        except FileNotFoundError:
            return []
        self._bytes_read[log] += len(complete + newline)
        return complete.decode(errors="replace").split("\n")
