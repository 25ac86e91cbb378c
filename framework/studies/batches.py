"""Solving tasks in a pool of workers, and storing their runs in batches. A report waits until its run is stored."""

import time
from collections.abc import Mapping
from contextlib import closing, suppress

from framework.studies.dask_pool import DaskPool
from framework.studies.execution import Report
from framework.studies.pool import Pool
from framework.studies.session import Session
from framework.studies.sweep import Reports, Task, Turns
from framework.tracking.contents import now, opening_of
from framework.tracking.recording import Run

_BATCH_SECONDS = 0.5  # between two writes. A solve that outlasts this shows as running


def solve_in_pool(
    turns: Turns, session: Session, pool: Pool | DaskPool, workers: int, environment: Mapping[str, str]
) -> Reports:
    """Yield the report of each task. However this ends, jobs under way are stopped, and stored as they are."""
    runs: dict[int, Run] = {}  # of the tracked tasks that have been handed to the pool
    ended: list[tuple[int, Report]] = []

    def handed_over() -> Turns:
        for turn in turns:
            if isinstance(turn, Task) and turn.job.experiment is not None:
                runs[turn.number] = Run(opening_of(turn.job))
            yield turn

    def store() -> list[tuple[int, Report]]:
        numbers = [number for number, _ in ended]
        running = [runs[number] for number in pool.under_way if number in runs]
        reports = session.stored([(runs.get(number), report) for number, report in ended], running)
        ended.clear()
        for number in numbers:
            runs.pop(number, None)
        return list(zip(numbers, reports, strict=True))

    def begin(number: int) -> None:
        if number in runs:
            runs[number].started = now()

    last_write = time.monotonic()
    try:
        with suppress(KeyboardInterrupt), closing(pool.solve(handed_over(), workers, environment, begin)) as arrivals:
            for arrival in arrivals:
                if arrival is not None:
                    ended.append(arrival)
                if not runs or time.monotonic() >= last_write + _BATCH_SECONDS:
                    reports = store()
                    last_write = time.monotonic()
                    yield from reports
                    if any(report.interrupted for _, report in reports):
                        break
    finally:
        ended += pool.stop()
        last_reports = store()
    yield from last_reports
