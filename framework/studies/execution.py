"""Solving one job, in the command or in a worker. Nothing here touches the store."""

from dataclasses import dataclass, field, replace
from typing import Any

from framework.model.errors import InputError
from framework.model.result import Callback, Iteration, Record, Result, Status
from framework.registry.discovery import describe_error
from framework.settings.job import Job
from framework.settings.plain import plain, result_data
from framework.solver.driver import run as solve
from framework.studies.auditing import audited
from framework.tracking.contents import Ending, ending_of, now
from framework.tracking.description import Findings


@dataclass(frozen=True)
class Report:
    """What became of a job."""

    data: dict[str, Any] | None = None  # its result as `--json` gives it, if it has one
    error: str | None = None  # why it has no result
    refused: bool = False  # whether that error is bad input
    warning: str | None = None  # what the user should know besides, such as that the run could not be stored
    interrupted: bool = False  # whether it was stopped by a signal
    ending: Ending | None = field(default=None, repr=False)  # what is still to be stored of it

    def repeated(self) -> "Report":
        """The report of a job that is the same as this one."""
        data = {**self.data, "skipped": True} if self.data else self.data
        return replace(self, data=data, warning=None)


@dataclass(frozen=True)
class Outcome:
    """A solve: its result or the exception that ended it, and what to store if the job is tracked."""

    job: Job
    result: Result | BaseException
    findings: Findings
    ending: Ending | None

    @property
    def report(self) -> Report:
        """The same as plain data."""
        if isinstance(self.result, BaseException):
            return replace(failure(self.result), ending=self.ending)
        audit = {} if self.findings is None else {"audit": self.findings}
        data = {**result_data(self.result), **audit, "settings": plain(self.job.settings), "skipped": False}
        return Report(data, interrupted=self.result.status is Status.INTERRUPTED, ending=self.ending)


def run_job(job: Job, callback: Callback | None = None) -> Outcome:
    """Solve a job. An exception is returned with the trace up to it, and not raised."""
    callback, read_findings = audited(job, callback)
    started = now()
    trace: list[Record] = []

    def listen(iteration: Iteration) -> None:
        trace.append(iteration.record)
        if callback is not None:
            callback(iteration)

    result: Result | BaseException
    try:
        result = solve(job.problem, job.options, callback if job.experiment is None else listen)
        findings = read_findings()
    except BaseException as error:
        result = error
        findings = None
    ending = None if job.experiment is None else ending_of(job, started, result, trace, findings)
    return Outcome(job, result, findings, ending)


def failure(error: BaseException) -> Report:
    """The report of a job that an exception has ended."""
    if isinstance(error, KeyboardInterrupt):
        return Report(error="It was interrupted before it had a result.", interrupted=True)
    if isinstance(error, InputError):
        return Report(error=str(error), refused=True)
    return Report(error=describe_error(error, None))
