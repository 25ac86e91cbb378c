"""One job of a sweep: it is skipped or solved, and whatever befalls it becomes its report."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from framework.model.errors import InputError
from framework.model.result import Callback
from framework.registry.discovery import describe_error
from framework.settings.job import Job, ProblemCache, prepare
from framework.settings.keys import Config
from framework.settings.plain import plain
from framework.studies.execution import run_job
from framework.tracking.resume import History, Past, close_unfinished
from framework.tracking.store import Store, StoreError, open_store, unreachable

Identity = tuple[str | None, str]  # the MLflow experiment and the job's key


@dataclass(frozen=True)
class Report:
    """What became of a job."""

    data: dict[str, Any] | None = None  # its result as `--json` gives it, if it has one
    error: str | None = None  # why it has no result
    refused: bool = False  # whether that error is bad input
    warning: str | None = None  # what the user should know besides, such as that the run could not be stored
    interrupted: bool = False  # whether it was stopped by a signal
    has_died: bool = False  # whether its process was lost

    def repeated(self) -> "Report":
        """The report of a job that is the same as this one."""
        data = {**self.data, "skipped": True} if self.data else self.data
        return replace(self, data=data, warning=None)


@dataclass(frozen=True)
class Pending:
    """A job that has no result yet. `was_cut_off` says that an earlier process died in it."""

    job: Job
    was_cut_off: bool = False

    @property
    def identity(self) -> Identity:
        """What the store knows the job by."""
        return self.job.experiment, self.job.key


@dataclass
class Session:
    """What the jobs of one process share: the store and the latest problem."""

    connect: Callable[[], Store] = open_store
    _problems: ProblemCache = field(default_factory=ProblemCache)
    _store_works: bool = False

    def __post_init__(self) -> None:
        self.connect = cache(self.connect)

    @cached_property
    def _history(self) -> History:
        return History(self.connect())

    def check(self, config: Config) -> Pending | Report:
        """Prepare a job, and report it at once if it is faulty or its result is stored."""
        try:
            job = prepare(config, self._problems)
            past = Past(None, []) if job.experiment is None else self._past(job.experiment, job.key)
        except (Exception, SystemExit) as error:
            return self._failed(error)
        if past.result is None or job.rerun:
            return Pending(job, bool(past.unfinished))
        return Report({**past.result, "settings": plain(job.settings), "skipped": True})

    def solve(self, job: Job, watcher: AbstractContextManager[Callback | None] | None = None) -> Report:
        """Solve and store a job. `watcher` is entered around the solve, and gives its callback."""
        try:
            with watcher or nullcontext() as callback:
                outcome = run_job(job, callback, self.connect)
        except (Exception, SystemExit) as error:
            return self._failed(error)
        return Report({**outcome.data, "skipped": False}, warning=outcome.warning, interrupted=outcome.interrupted)

    def record_crash(self, identity: Identity, cause: str) -> None:
        """Store why a job's process died. If the store fails too, the next sweep closes the run."""
        experiment, key = identity
        if experiment is not None:
            with suppress(Exception):
                close_unfinished(self.connect(), self._history.look_up(experiment, key), cause)

    def _past(self, experiment: str, key: str) -> Past:
        history = self._history
        try:
            past = history.look_up(experiment, key)
            close_unfinished(history.store, past)
        except Exception as error:
            raise unreachable(error) from error
        self._store_works = True
        return past

    def _failed(self, error: BaseException) -> Report:
        # A store that is out of reach from the start is one fault, not one for each job.
        if isinstance(error, BrokenPipeError) or (isinstance(error, StoreError) and not self._store_works):
            raise error
        if isinstance(error, InputError):
            return Report(error=str(error), refused=True)
        return Report(error=describe_error(error, None))
