"""The jobs of a study as the rows of `load_runs`, whether or not the store has them."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from framework.model.result import Status
from framework.settings.job import Job
from framework.studies.execution import Report
from framework.tracking.description import audit_metrics, params_of, tags_of
from framework.tracking.history import StoredRun, as_frame, read_runs
from framework.tracking.results import metrics_of, result_tags
from framework.tracking.store import Store, StoreError

if TYPE_CHECKING:
    import pandas


def blank_row(job: Job) -> StoredRun:
    """What is known of a job before its solve. It has no run, and no experiment if it is untracked."""
    return StoredRun("", job.experiment or "", int(1000 * time.time()), "running", params_of(job), tags_of(job), {})


def table_of(ended: Sequence[tuple[StoredRun, Report]], connect: Callable[[], Store]) -> "pandas.DataFrame":
    """One row for each job, in the order given. A report stands in for a run that the store lacks."""
    stored: dict[tuple[str, str | None], StoredRun] = {}
    for experiment in {blank.experiment for blank, _ in ended} - {""}:
        with suppress(StoreError):  # the results outlast the store
            stored |= {(experiment, run.tags.get("job_key")): run for run in read_runs(connect(), [experiment])}
    rows: dict[tuple[str, str], StoredRun] = {}
    for blank, report in ended:
        identity = (blank.experiment, blank.tags["job_key"])
        reported = _filled(blank, report)
        run = stored.get(identity)
        # After a failed rerun the store's row is the older result, which is not what this study found.
        if run is None or run.status != reported.status:
            run = reported
        rows.setdefault(identity, run)
    frame = as_frame(list(rows.values()))
    for column in ("run_id", "experiment"):
        frame[column] = frame[column].mask(frame[column] == "")
    return frame


def _filled(blank: StoredRun, report: Report) -> StoredRun:
    """A job's blank row, with what its report says."""
    data = report.data
    if data is None:
        status = str(Status.INTERRUPTED) if report.interrupted else "error"
        return replace(blank, status=status, tags=blank.tags | {"message": report.error or ""})
    metrics = metrics_of(data) | audit_metrics(data.get("audit"))
    tags = blank.tags | result_tags(data)
    return replace(blank, run_id=data.get("run_id", ""), status=data["status"], tags=tags, metrics=metrics)
