"""Running jobs as a sweep does, for a caller who wants their results back: `tune` and `compare`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from framework.analysis.paired import Counts
from framework.model.result import Status
from framework.settings.grid import Words
from framework.studies.execution import Report
from framework.studies.plan import Plan
from framework.studies.session import Session


@dataclass
class Runner:
    """Runs jobs with the composer and the launcher of a plan, each at most once. `solved` counts the new ones."""

    plan: Plan
    session: Session
    note: Callable[[str], None]
    solved: int = 0
    _reports: dict[frozenset[object], Report] = field(default_factory=dict)
    _noted: set[str] = field(default_factory=set)

    @contextmanager
    def keeping_workers(self) -> Iterator[None]:
        """In here, the workers of joblib or Dask stay from one `run` to the next, as starting one takes seconds."""
        plan = self.plan
        if plan.launcher is None:
            yield
            return
        with closing(plan.launcher.new_pool()) as pool:
            self.plan = replace(plan, launcher=replace(plan.launcher, pool=pool))
            try:
                yield
            finally:
                self.plan = plan

    def run(self, jobs: Sequence[Words], on_report: Callable[[Report], object] = lambda _: None) -> list[Report]:
        """The report of each job, in the order given. `on_report` sees each new one as it comes.

        A job that was stopped or lost raises KeyboardInterrupt, as that says nothing about its settings.
        """
        new_jobs = [job for job in jobs if frozenset(job) not in self._reports]
        if new_jobs:
            plan = replace(self.plan, jobs=new_jobs, counts_only=True)
            with closing(plan.run(self.session, lambda *_: nullcontext(), self.note)) as reports:
                for number, report in reports:
                    on_report(report)
                    self._record(new_jobs[number], report)
        if any(frozenset(job) not in self._reports for job in jobs):
            raise KeyboardInterrupt
        return [self._reports[frozenset(job)] for job in jobs]

    def _record(self, job: Words, report: Report) -> None:
        text = report.warning or report.error
        if text and text not in self._noted:
            self._noted.add(text)
            self.note(f"warning: {text}")
        if not report.interrupted:
            self._reports[frozenset(job)] = report
        if report.data is not None and not report.data["skipped"]:
            self.solved += 1


def counts_of(reports: Sequence[Report], problems: int, key: str = "newton_steps") -> Counts:
    """The reports as rows of one run for each of so many problems. `key` names what is counted."""
    steps = [0 if report.data is None else report.data[key] for report in reports]
    solved = [report.data is not None and Status(report.data["status"]).is_answer for report in reports]
    shape = (-1, problems)
    return Counts(np.array(steps, dtype=np.float64).reshape(shape), np.array(solved).reshape(shape))
