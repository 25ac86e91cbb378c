"""What runs in a worker process. It starts in the sweep's folder, so it finds the same plugins, and it loads no MLflow.

A worker holds one end of a pipe. The sweep closes the other end to stop it, and so does the sweep's death.
"""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import psutil

from framework.settings.job import ProblemCache, prepare
from framework.studies.execution import Report, failure, run_job

GRACE_SECONDS = 30.0  # for an interrupted worker to send its report
_OVERTIME_SECONDS = 10.0  # a solve is ended this long after twice its time limit, which it can miss only by a fault
# submitit has Slurm send the second shortly before the time is up. Windows has neither Slurm nor that signal.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR2") if hasattr(signal, name)]
_POLL_SECONDS = 0.1

_problems = ProblemCache()
_is_solving = False
_is_stopped = False


def begin(pipe: Connection, parent: int) -> None:
    """Prepare this process for its jobs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep passes Ctrl-C on
    for stop in _STOP_SIGNALS:
        signal.signal(stop, _interrupt)
    os.dup2(2, 1)  # what a plugin prints must not get among the JSON
    threading.Thread(target=_exit_when_pipe_closes, args=(pipe, parent), daemon=True).start()


def solve(pickled_config: bytes) -> Report:
    """Solve one job. Its report holds what the sweep is to store."""
    global _is_solving
    try:
        _is_solving = True
        if _is_stopped:
            raise KeyboardInterrupt
        job = prepare(pickle.loads(pickled_config), _problems)
        with _ended_if_overdue(job.options.time_limit):
            return run_job(job).report
    except BaseException as error:
        return failure(error)
    finally:
        _is_solving = False


@contextmanager
def _ended_if_overdue(time_limit: float | None) -> Iterator[None]:
    """The system's alarm ends this process even in a loop that never returns to Python. Windows has none."""
    if time_limit is None or not hasattr(signal, "alarm"):
        yield
        return
    signal.alarm(int(min(2 * time_limit + _OVERTIME_SECONDS, 1e8)))
    try:
        yield
    finally:
        signal.alarm(0)


def is_running(pid: int) -> bool:
    """Whether a process is still there."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _interrupt_main_thread() -> None:
    """From any thread, raise SIGTERM so that it also ends a wait of the main thread."""
    if os.name == "nt":  # where os.kill ends a process without calling its handler
        signal.raise_signal(signal.SIGTERM)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _interrupt(*_: object) -> None:
    """Several senders may ask at once, and a second interrupt would cut short the report."""
    global _is_stopped
    is_first = not _is_stopped
    _is_stopped = True
    if is_first and _is_solving:
        raise KeyboardInterrupt


def _exit_when_pipe_closes(pipe: Connection, parent: int) -> None:
    """Wait for the sweep to close its end, interrupt the solve, and exit once it has had time to report."""
    with suppress(EOFError, OSError):
        pipe.recv()
    _interrupt_main_thread()
    deadline = time.monotonic() + GRACE_SECONDS
    while (_is_solving or is_running(parent)) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    os._exit(1)
