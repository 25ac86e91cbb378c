"""The one way in which jobs are run: each is checked when its turn comes, and what is left goes to a solver of tasks.

That solver is this process, a pool of workers or a cluster. Nothing here grows with the number of jobs that are done.
"""

import pickle
import sqlite3
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, closing
from typing import Any, NamedTuple

from framework.model.result import Callback
from framework.settings.job import Job
from framework.settings.keys import Config
from framework.studies.execution import Report
from framework.studies.session import Identity, Session

Reports = Generator[tuple[int, Report], None, None]  # each with the position of its job
Watch = Callable[[int, Job], AbstractContextManager[Callback | None]]


class Task(NamedTuple):
    """A job that is to be solved, with its position in the sweep. Only its configuration goes to another process."""

    number: int
    config: Config
    job: Job


# Each job's turn gives a task, or else its position and report if it needs no solve. A solver of tasks takes the next
# turn when it has a free worker, and passes the reports on.
Turns = Iterator[Task | tuple[int, Report]]
Solver = Callable[[Turns], Reports]


def run_jobs(configs: Iterable[tuple[int, Config | Report]], session: Session, solver: Solver) -> Reports:
    """Yield the report of each job as it ends. One that is faulty, stored or the same as another is not solved.

    A job in which an earlier sweep died goes last, so that one which kills its process cannot block the rest for good.
    """
    identities: dict[int, Identity] = {}  # of the tasks that are under way
    duplicates: dict[Identity, list[int]] = {}  # for each, the positions of the equal jobs that wait for it

    def turns(solved: "_Solved", jobs: Iterable[tuple[int, Config | Report]], may_postpone: bool = True) -> Turns:
        postponed = []
        for number, config in jobs:
            if isinstance(config, Report):
                yield number, config
                continue
            state = session.check(config)
            if isinstance(state, Report):
                yield number, state
            elif state.identity in duplicates:
                duplicates[state.identity].append(number)
            elif state.identity in solved:
                yield number, solved[state.identity].repeated()
            elif state.was_cut_off and may_postpone:
                postponed.append((number, config))
            else:
                identities[number] = state.identity
                duplicates[state.identity] = []
                yield Task(number, config, state.job)
        if postponed:
            yield from turns(solved, postponed, may_postpone=False)

    with closing(_Solved()) as solved, closing(solver(turns(solved, configs))) as reports:
        for number, report in reports:
            waiting = []
            if number in identities:
                identity = identities.pop(number)
                waiting = duplicates.pop(identity)
                solved[identity] = report
            yield number, report
            yield from ((duplicate, report.repeated()) for duplicate in waiting)


def solve_here(turns: Turns, session: Session, watch: Watch) -> Reports:
    """Solve tasks in this process, one after the other, until one is interrupted."""
    for turn in turns:
        if not isinstance(turn, Task):
            yield turn
            continue
        report = session.solve(turn.job, watch(turn.number, turn.job))
        yield turn.number, report
        if report.interrupted:
            return


class _Solved:
    """The reports of the jobs that this sweep has solved. SQLite keeps them in a temporary file, and deletes that."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.execute("PRAGMA cache_size = -256")  # kibibytes
        self._database.execute("CREATE TABLE solved (identity TEXT PRIMARY KEY, report BLOB)")

    def __contains__(self, identity: Identity) -> bool:
        return self._row(identity) is not None

    def __getitem__(self, identity: Identity) -> Report:
        report: Report = pickle.loads(self._row(identity)[0])
        return report

    def __setitem__(self, identity: Identity, report: Report) -> None:
        self._database.execute("INSERT INTO solved VALUES (?, ?)", (ascii(identity), pickle.dumps(report)))

    def close(self) -> None:
        """Delete the reports."""
        self._database.close()

    def _row(self, identity: Identity) -> Any:
        return self._database.execute("SELECT report FROM solved WHERE identity = ?", [ascii(identity)]).fetchone()
