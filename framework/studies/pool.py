"""Solving tasks in worker processes on this machine, with the executors of joblib's loky.

Each worker has an executor of its own. A segmentation fault or the out-of-memory killer would take down a shared one
with all its jobs; here it costs one job. A worker solves many jobs, as starting one takes longer than most solves.
"""

import multiprocessing
import os
import queue
import re
import signal
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from framework.studies import worker
from framework.studies.execution import Report, failure
from framework.studies.pickling import pickled
from framework.studies.sweep import Task, Turns

# Reports by their jobs' positions, and None after each wait.
Arrivals = Generator[tuple[int, Report] | None, None, None]

POLL_SECONDS = 0.2  # a signal does not always end a wait: not on Windows, nor if another thread receives it


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Processes that are started in here never see Ctrl-C. It reaches the sweep alone, which stops them in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # loky needs it, and starting it would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Pool:
    """Workers that each solve one job at a time until `close`. Closing the sweep's end of a pipe stops them."""

    def __init__(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        self._environment: dict[str, str] = {}
        self._should_stop = should_stop  # asked before each job and during each wait; a yes is an interrupt
        self._idle: list[Any] = []
        self._busy: dict[Future[Report], tuple[int, Any]] = {}  # the job's position, and the executor
        self._done: set[Future[Report]] = set()
        # Unlike the waits of `threading`, that of this queue can be interrupted safely. It carries nothing, since an
        # interrupt is often raised just as a wait returns, and would take with it what the wait had returned.
        self._wake_ups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._workers_end, self._sweeps_end = multiprocessing.Pipe(duplex=False)

    @property
    def under_way(self) -> list[int]:
        """The positions of the jobs that workers have."""
        return [number for number, _ in self._busy.values()]

    def solve(
        self,
        turns: Turns,
        workers: int,
        environment: Mapping[str, str],
        on_begin: Callable[[int], None],
    ) -> Arrivals:
        """Solve tasks as workers come free. After an interrupt, `stop` gives the last reports.

        At most `workers` processes are started, each when it is first needed. Those that were started with another
        environment are replaced.
        """
        if environment != self._environment:
            self._end_workers()
            self._environment = dict(environment)
        for turn in turns:
            if not isinstance(turn, Task):
                yield turn
                continue
            config = pickled(turn.config)
            yield from self._ended(most_busy=workers - 1)
            on_begin(turn.number)
            self._begin(turn.number, config)
        yield from self._ended(most_busy=0)

    def stop(self) -> list[tuple[int, Report]]:
        """Interrupt any jobs that are under way, and return their reports. The pool then takes no more."""
        if self._busy:
            self._sweeps_end.close()
        deadline = time.monotonic() + worker.GRACE_SECONDS
        reports: list[tuple[int, Report]] = []
        while self._busy and time.monotonic() < deadline:
            self._wait()
            reports += self._ready()
        return reports

    def close(self) -> None:
        """End the workers."""
        self._sweeps_end.close()
        self._end_workers()
        self._workers_end.close()

    def _begin(self, number: int, config: bytes) -> None:
        """Hand a job to an idle worker, or to a new one."""
        executor = self._idle.pop() if self._idle else self._new_executor()
        try:
            with interrupts_held():
                future = executor.submit(worker.solve, config)
                future.add_done_callback(self._mark_done)
                self._busy[future] = number, executor
        except BrokenExecutor:  # it died between two jobs
            self._begin(number, config)

    def _ended(self, most_busy: int) -> Arrivals:
        """The reports that are ready, after waiting until at most `most_busy` jobs are under way."""
        while True:
            for number, report in self._ready():
                yield number, report
                if report.interrupted:
                    raise KeyboardInterrupt
            if self._should_stop():
                raise KeyboardInterrupt
            if len(self._busy) <= most_busy:
                return
            self._wait()
            yield None

    def _end_workers(self) -> None:
        """Kill them, as they have nothing left to do, and would take a while to unload their modules."""
        for executor in [*self._idle, *(executor for _, executor in self._busy.values())]:
            executor.shutdown(kill_workers=True)
        self._idle.clear()

    def _new_executor(self) -> Any:
        from joblib.externals.loky import ProcessPoolExecutor  # late, as only a launcher needs it

        arguments = (self._workers_end, os.getpid())
        return ProcessPoolExecutor(1, initializer=worker.begin, initargs=arguments, env=self._environment)

    def _mark_done(self, future: Future[Report]) -> None:
        self._done.add(future)
        self._wake_ups.put(None)

    def _wait(self) -> None:
        """Wait a short while for a job to end, unless one has."""
        with suppress(queue.Empty):
            while self._done.isdisjoint(self._busy):
                self._wake_ups.get(timeout=POLL_SECONDS)

    def _ready(self) -> Iterator[tuple[int, Report]]:
        """The reports of the jobs that have ended."""
        for future in list(self._busy):
            if future in self._done:
                yield self._collect(future)

    def _collect(self, future: Future[Report]) -> tuple[int, Report]:
        number, executor = self._busy.pop(future)
        self._done.remove(future)
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            executor.shutdown(kill_workers=True)
            return number, Report(error=f"Its worker died: {_cause(error)}.")
        self._idle.append(executor)
        return number, future.result() if error is None else failure(error)


def _cause(error: BaseException) -> str:
    """loky has the exit code only in its message, as {SIGKILL(-9)}."""
    match = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))
    if match is None:
        return "the cause is not known"
    signal_name, exit_code = match.groups()
    if signal_name == "SIGALRM":
        return "it was ended, as a plugin kept it running long after time_limit"
    if int(exit_code) >= 0:
        return f"exit status {exit_code}"
    if signal_name == "SIGKILL":
        return "signal SIGKILL, perhaps for lack of memory"
    return f"signal {signal_name}"
