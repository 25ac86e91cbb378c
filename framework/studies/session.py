"""The command's side of its jobs: seeing what is stored, and storing the rest. A failing store loses no result."""

import errno
import tempfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path

from framework.model.result import Callback
from framework.settings.job import Job, ProblemCache, prepare
from framework.settings.keys import Config
from framework.settings.plain import plain
from framework.studies.execution import Outcome, Report, failure, run_job
from framework.tracking.contents import broken_off, opening_of
from framework.tracking.recording import Recorder, Run, write_files
from framework.tracking.resume import History, Past
from framework.tracking.store import Store, StoreError, cause_of, open_store, unreachable

Identity = tuple[str | None, str]  # the MLflow experiment and the job's key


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
    """What the jobs of one command share: the store and the latest problem."""

    connect: Callable[[], Store] = open_store
    _problems: ProblemCache = field(default_factory=ProblemCache)
    _store_works: bool = False
    _full_disk: StoreError | None = None

    def __post_init__(self) -> None:
        self.connect = cache(self.connect)

    @cached_property
    def _history(self) -> History:
        return History(self.connect())

    @cached_property
    def _recorder(self) -> Recorder:
        return Recorder(self.connect())

    def check(self, config: Config) -> Pending | Report:
        """Prepare a job, and report it at once if it is faulty or its result is stored."""
        if self._full_disk is not None:
            raise self._full_disk
        try:
            job = prepare(config, self._problems)
            past = Past(None, []) if job.experiment is None else self._past(job.experiment, job.key)
        except (Exception, SystemExit) as error:
            return self._failed(error)
        if past.result is None or job.rerun:
            return Pending(job, bool(past.abandoned))
        return Report({**past.result, "settings": plain(job.settings), "skipped": True})

    def run(self, job: Job, callback: Callback | None) -> tuple[Outcome, Report]:
        """Solve and store a job in this process. Its run is opened first, so that it is known if it kills Python."""
        run = None
        if job.experiment is not None:
            run = Run(opening_of(job))
            try:
                self._recorder.write([run])
            except Exception as error:
                self._note_full_disk(error)
                raise self._full_disk or unreachable(error) from None
        outcome = run_job(job, callback)
        return outcome, self.stored([(run, outcome.report)])[0]

    def solve(self, job: Job, watcher: AbstractContextManager[Callback | None] | None = None) -> Report:
        """The same for a job of a sweep. `watcher` is entered around the solve, and gives its callback."""
        try:
            with watcher or nullcontext() as callback:
                outcome, report = self.run(job, callback)
        except (Exception, SystemExit) as error:
            return self._failed(error)
        if isinstance(outcome.result, KeyboardInterrupt | BrokenPipeError):
            raise outcome.result
        return report

    def stored(self, ended: Sequence[tuple[Run | None, Report]], running: Sequence[Run] = ()) -> list[Report]:
        """Store the runs that have ended, and open those that are running. Return the reports, now fit to be shown."""
        for run, report in ended:
            if run is not None:
                run.ending = report.ending or broken_off(report.error or "", is_crash=not report.interrupted)
        runs = [run for run, _ in ended if run is not None] + [run for run in running if run.opening is not None]
        fault: BaseException | None = None
        try:
            if runs:
                self._recorder.write(runs)
        except (Exception, KeyboardInterrupt) as error:
            self._note_full_disk(error)
            fault = error
        return [self._shown(run, replace(report, ending=None), fault) for run, report in ended]

    def _shown(self, run: Run | None, report: Report, fault: BaseException | None) -> Report:
        """A report with its run's id, or with a warning that says where the files are if the store has failed."""
        is_stopped = isinstance(fault, KeyboardInterrupt)
        report = replace(report, interrupted=report.interrupted or is_stopped)
        if run is None or report.data is None:
            return report
        if fault is None or run.is_complete:
            return replace(report, data=report.data | {"run_id": run.run_id})
        warning = f"The run could not be stored in {self.connect().name}: {cause_of(fault)}. {_save_files(run)}"
        if run.opening is None:
            with suppress(Exception):
                self._recorder.write([Run(None, broken_off(warning, is_crash=not is_stopped), run_id=run.run_id)])
        return replace(report, warning=warning)

    def _past(self, experiment: str, key: str) -> Past:
        history = self._history
        try:
            past = history.look_up(experiment, key)
        except Exception as error:
            raise unreachable(error) from None
        for run_id in past.abandoned:
            with suppress(Exception):  # another sweep may be closing it too
                self._recorder.write([Run(None, broken_off("Its process was killed.", is_crash=False), run_id=run_id)])
        self._store_works = True
        return past

    def _note_full_disk(self, error: BaseException) -> None:
        """Every further job would fail in the same way, so the next one ends the sweep."""
        cause = cause_of(error)
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "disk is full" in cause:
            self._full_disk = StoreError(
                f"The MLflow store {self.connect().name} takes no more runs: {cause}. "
                "Free some space, and the same command resumes."
            )

    def _failed(self, error: BaseException) -> Report:
        # A store that is full, or out of reach from the start, is one fault, and not one for each job.
        is_fatal = isinstance(error, StoreError) and (self._full_disk is not None or not self._store_works)
        if is_fatal or isinstance(error, BrokenPipeError):
            raise error
        return failure(error)


def _save_files(run: Run) -> str:
    """Write the files of a run that the store did not take, and return a sentence that says where they are."""
    assert run.ending is not None
    for parent in (Path.cwd(), Path(tempfile.gettempdir())):
        folder = parent / f"kernelpath-run-{run.run_id}"
        with suppress(OSError):
            write_files(folder, run.ending)
            return f"Its files are saved in {folder}."
    return "Its files could not be saved either; free some disk space and run it again."
