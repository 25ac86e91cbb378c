"""What is stored of a run, as plain data. A worker makes it without loading MLflow, and the command stores it."""

import json
import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import yaml

from framework.formats.solution import solution_bytes
from framework.formats.spreadsheet import csv_text
from framework.model.result import Record, Result, Status
from framework.settings.job import Job
from framework.settings.plain import plain, result_data
from framework.solver.options import REVISION
from framework.tracking.description import FORMAT_VERSION, Findings, audit_metrics, params_of, tags_of
from framework.tracking.owner import this_process
from framework.tracking.results import metrics_of, result_tags
from framework.tracking.run_names import run_name
from framework.tracking.series import Point, series_of

_LONGEST_VALUE = 6000  # MLflow's limit on a param; config.yaml has the whole value


def now() -> int:
    """The time as MLflow has it, in milliseconds since 1970."""
    return int(1000 * time.time())


@dataclass(frozen=True)
class Opening:
    """What is known of a run before its solve, which even one that is killed outright leaves behind."""

    experiment: str
    name: str
    params: dict[str, str]
    tags: dict[str, str]


@dataclass(frozen=True)
class Ending:
    """The rest of a run. `state` is MLflow's status, and each series among the points is in the order of its steps."""

    state: str
    tags: dict[str, str]
    points: list[Point] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    ended: int = field(default_factory=now)


def opening_of(job: Job) -> Opening:
    """That of a tracked job, which this process is about to run."""
    assert job.experiment is not None
    tags = tags_of(job) | {"owner": this_process()}
    return Opening(job.experiment, run_name(job), _storable(params_of(job)), _storable(tags))


def broken_off(message: str, is_crash: bool) -> Ending:
    """The ending of a run that has no result."""
    status = "error" if is_crash else str(Status.INTERRUPTED)
    return Ending("FAILED" if is_crash else "KILLED", _storable({"status": status, "message": message}))


def ending_of(
    job: Job, started: int, outcome: Result | BaseException, trace: Sequence[Record], findings: Findings
) -> Ending:
    """The ending for a result, or for the trace up to an exception."""
    if isinstance(outcome, Result):
        data = result_data(outcome)
        state = "FINISHED" if outcome.status.is_answer else "FAILED"
        if outcome.status is Status.INTERRUPTED:
            state = "KILLED"
        tags = result_tags(data) | {"threads": str(outcome.threads or "unknown")}
        totals = metrics_of(data)
    else:
        bare = broken_off(f"{type(outcome).__name__}: {outcome}", is_crash=not isinstance(outcome, KeyboardInterrupt))
        state = bare.state
        tags = bare.tags
        totals = {key: getattr(trace[-1], key) for key in ("newton_steps", "outer_iterations", "seconds") if trace}
    if findings is not None:
        tags["audit"] = json.dumps(findings, ensure_ascii=False)

    ended = now()
    points = series_of(trace, started, job.is_in_sweep)
    totals |= audit_metrics(findings)
    points += [Point(key, float(value), ended, 0) for key, value in totals.items() if math.isfinite(value)]
    files = _files(job, trace, outcome if isinstance(outcome, Result) else None, findings)
    return Ending(state, _storable(tags), points, files, ended)


def _files(job: Job, trace: Sequence[Record], result: Result | None, findings: Findings) -> dict[str, bytes]:
    config = {"format_version": FORMAT_VERSION, **plain(job.settings)}
    files = {
        "config.yaml": yaml.safe_dump(config, sort_keys=False, allow_unicode=True).encode(),
        "command.txt": os.fsencode(job.command + "\n"),
        "trace.csv": csv_text([Record._fields, *trace]).encode(),
    }
    if result is not None:
        data = {"format_version": FORMAT_VERSION, "revision": REVISION, **plain(result_data(result))}
        data |= {} if findings is None else {"audit": findings}
        files["result.json"] = (json.dumps(data, indent=2) + "\n").encode()
        files["solution.npz"] = solution_bytes(job.problem, result)
    return files


def _storable(texts: dict[str, str]) -> dict[str, str]:
    """Texts that a database takes, though they be long or file names that are not UTF-8."""
    storable = {}
    for key, text in texts.items():
        encodable = text.encode(errors="backslashreplace").decode()
        storable[key] = encodable if len(encodable) <= _LONGEST_VALUE else encodable[: _LONGEST_VALUE - 1] + "…"
    return storable
