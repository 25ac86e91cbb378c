"""Solving tasks on a Dask cluster. Dask places them, and runs those of a lost worker again."""

import logging
import os
import queue
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from framework.model.errors import InputError
from framework.model.extras import require
from framework.model.problem import Problem
from framework.solver.options import REVISION
from framework.studies.dask_worker import entry_point
from framework.studies.execution import Report, failure
from framework.studies.pickling import by_value
from framework.studies.pool import POLL_SECONDS, Arrivals, interrupts_held
from framework.studies.sweep import Task, Turns

_JOBS_PER_THREAD = 3  # in flight, so that a worker has its next job at hand
_LARGE_BYTES = 2**20  # a smaller problem goes with each job, as Dask would crowd them on the worker that holds it
_FETCH_SECONDS = 5.0  # after an interrupt, for a result that is ready


class DaskPool:
    """The workers of the scheduler at `address`, or else `n_workers` on loopback, from the first task until `close`."""

    def __init__(self, address: str | None, n_workers: int) -> None:
        self._address = address
        self._n_workers = n_workers
        self._dask = require("distributed", "dask")
        self._stack = ExitStack()
        self._busy: dict[Any, Task] = {}  # by its future
        self._suspects: list[Task] = []  # Dask blames a death on every task that the worker had, even one that waited
        self._problem: Problem | None = None  # the latest
        self._sent_problem: object = None  # its bytes, or their future
        self._wake_ups: queue.SimpleQueue[None] = queue.SimpleQueue()

    @property
    def under_way(self) -> list[int]:
        """The positions of the jobs that Dask has."""
        return [task.number for task in self._busy.values()]

    def solve(
        self, turns: Turns, workers: int, environment: Mapping[str, str], on_begin: Callable[[int], None]
    ) -> Arrivals:
        """As `Pool.solve`, but a cluster has its own number of workers, and its own environment."""
        for turn in turns:
            if not isinstance(turn, Task):
                yield turn
                continue
            on_begin(turn.number)
            self._begin(turn)
            yield from self._ended(self._is_full)
            yield from self._suspects_alone()
        yield from self._ended(lambda: True)
        yield from self._suspects_alone()

    def stop(self) -> list[tuple[int, Report]]:
        """Cancel the jobs that have not ended, and return the report of every job in flight."""
        reports = {task.number: failure(KeyboardInterrupt()) for task in [*self._busy.values(), *self._suspects]}
        for future, task in self._busy.items():
            with suppress(Exception, CancelledError):
                if future.done() and isinstance(report := future.result(_FETCH_SECONDS), Report):
                    reports[task.number] = report
            future.release()
        self._busy.clear()
        self._suspects.clear()
        return list(reports.items())

    def close(self) -> None:
        """Leave the scheduler, and end the cluster if it was started here."""
        with self._dask.utils.silence_logging_cmgr(logging.CRITICAL):  # or a lost scheduler prints a traceback too
            self._stack.close()

    @cached_property
    def _client(self) -> Any:
        cluster = self._address or _local_cluster(self._dask, self._n_workers, self._stack)
        try:
            client = self._dask.Client(cluster, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._unreachable(str(error).rstrip(".")) from error
        self._stack.callback(client.close)
        return client

    def _begin(self, task: Task) -> None:
        """Submit a job. A large problem is a task's result, which unlike scattered data outlives its worker."""
        job = task.job
        if job.problem is not self._problem:
            problem = by_value(job.problem, job.plugins)
            self._problem = job.problem
            self._sent_problem = problem if len(problem) < _LARGE_BYTES else self._submit(bytes, problem)
        rest = by_value(replace(job, problem=cast(Problem, None)), job.plugins)
        future = self._submit(entry_point(), REVISION, rest, self._sent_problem)
        self._busy[future] = task
        future.add_done_callback(lambda _: self._wake_ups.put(None))

    def _submit(self, function: Callable[..., object], *arguments: object) -> Any:
        if self._client.status != "running":
            raise self._unreachable("the connection was lost")
        with require("dask", "dask").config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            return self._client.submit(function, *arguments, pure=False)

    def _is_full(self) -> bool:
        """Whether enough jobs are in flight for the workers that there are now, and for one more."""
        threads = sum(self._client.nthreads().values())
        return len(self._busy) >= _JOBS_PER_THREAD * (threads + 1)

    def _suspects_alone(self) -> Arrivals:
        """Run each job that Dask has given up with no other in flight, to see whether it is the one that kills."""
        while self._suspects:
            yield from self._ended(lambda: True)
            self._begin(self._suspects.pop())
            yield from self._ended(lambda: True, is_alone=True)

    def _ended(self, must_wait: Callable[[], bool], is_alone: bool = False) -> Arrivals:
        """The reports that are ready, and further ones for as long as there are jobs in flight and `must_wait`."""
        try:
            while True:
                for future in [future for future in self._busy if future.done()]:
                    yield self._collect(future, is_alone)
                if not (self._busy and must_wait()):
                    return
                with suppress(queue.Empty):
                    self._wake_ups.get(timeout=POLL_SECONDS)
                yield None
        except (OSError, CancelledError) as error:
            raise self._unreachable("the connection was lost") from error

    def _collect(self, future: Any, is_alone: bool) -> tuple[int, Report] | None:
        try:
            report = future.result()
        except self._dask.KilledWorker:
            if not is_alone:
                self._suspects.append(self._busy.pop(future))
                return None
            report = Report(error="Every worker that ran it died, perhaps for lack of memory.")
        if not isinstance(report, Report):
            raise InputError(f"The Dask worker {report}. Install this version of kernelpath on every worker.")
        return self._busy.pop(future).number, report

    def _unreachable(self, cause: str) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._address or 'loopback'} cannot be reached: {cause}. "
            "Check hydra.launcher.address, and that the scheduler is running."
        )


def _local_cluster(distributed: Any, n_workers: int, stack: ExitStack) -> Any:
    """Start a cluster on loopback, which `stack` ends."""
    import joblib.externals.loky  # noqa: F401 (it adds a way to start processes that does not run a script again)

    config = require("dask", "dask").config
    stack.enter_context(config.set({"distributed.worker.multiprocessing-method": "loky"}))
    for name in {*config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"} - os.environ.keys():
        stack.callback(os.environ.pop, name, None)  # Dask sets these in this process too
    with interrupts_held():
        cluster = distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=n_workers,
            threads_per_worker=1,
            processes=True,
            memory_limit=0,  # or one large job would be ended at a worker's share of the memory
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or it takes port 8787 even without a dashboard
            silence_logs=logging.CRITICAL,
            preload=["import os; os.dup2(2, 1)"],  # what a plugin prints must not get among the JSON
        )
        return stack.enter_context(cluster)
