"""All SQL on MLflow's own tables. It is used on SQLite only, and never alters the schema.

The tables are no public interface, so each use has another way, which its caller takes on a `TableError`.

The times are processor times with MLflow 3.18, in a store of 20,000 runs with 25 tags each.

`insert_points`
    10,000 points take 0.09 s, and 2 s through `log_batch`, which is the other way. The columns are compared first,
    as MLflow may come to fill one that the statement would leave empty.
`read_job_keys`
    MLflow has no index of the values of tags. Its `search_runs`, which is the other way, takes 64 ms for each job,
    and more as the store grows. Reading only the new keys takes 2 ms in any store, after 0.3 s for the first reading.
`edit_locations`
    MLflow has no call that changes the location of an experiment or a run. The reading statements share a connection
    with the changes, and find in 15 ms that a store is in place, where `search_runs` takes 1.3 s for each 1,000 runs.
    The other way is to leave the store as it is, and to look for a run's files both beside it and where it says.
`require_database`
    It reads no table of MLflow's, and so needs no other way.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

BUSY_SECONDS = 60.0  # how long to wait for another process that writes to the same file

_METRIC_COLUMNS = ("key", "value", "timestamp", "step", "run_uuid", "is_nan")
_DESCRIBE_METRICS = "PRAGMA table_info(metrics)"
_INSERT_POINT = f"INSERT INTO metrics ({', '.join(_METRIC_COLUMNS)}) VALUES (?, ?, ?, ?, ?, 0)"
# The + keeps SQLite from using its index of `key`, which would lead it through every run.
_JOB_KEYS = "SELECT rowid, value, run_uuid FROM tags WHERE rowid > ? AND +key = 'job_key' ORDER BY rowid LIMIT ?"
_EXPERIMENTS = """
    SELECT CAST(e.experiment_id AS TEXT), e.artifact_location, t.value FROM experiments e
    LEFT JOIN experiment_tags t ON t.experiment_id = e.experiment_id AND t.key = ?
"""
_RUN_IDS = "SELECT run_uuid FROM runs WHERE experiment_id = ?"
_RUNS_ELSEWHERE = "SELECT run_uuid, artifact_uri FROM runs WHERE experiment_id = ? AND instr(artifact_uri, ?) != 1"
_MOVE_EXPERIMENT = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
_TAG_EXPERIMENT = "INSERT OR REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)"
_MOVE_RUN = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"


class TableError(Exception):
    """A statement failed, as on a damaged file or a table that is not the one known here. The store is as it was."""

    def __init__(self, message: str, code: str = "SQLITE_ERROR") -> None:
        super().__init__(message)
        self.code = code  # SQLite's name of the error, such as `SQLITE_READONLY`


class KeyRow(NamedTuple):
    """The tag `job_key` of a run. `row` rises with each tag that the store takes."""

    row: int
    key: str
    run_id: str


class ExperimentRow(NamedTuple):
    """An experiment, with its artifact location and the value of one tag."""

    id: str
    location: str | None
    tag: str | None


def require_database(file: Path) -> None:
    """Fail at once on a damaged file, for which MLflow would retry for minutes."""
    with _transaction(file) as database:
        database.execute("SELECT count(*) FROM sqlite_master")


def insert_points(file: Path, run_id: str, points: Iterable[tuple[str, float, int, int]]) -> None:
    """Add points to the series of a run, all or none. Each is a key, a finite value, a timestamp and a step."""
    with _transaction(file) as database:
        columns = {column[1] for column in database.execute(_DESCRIBE_METRICS)}
        if columns != set(_METRIC_COLUMNS):
            raise TableError("the table of metrics has other columns")
        database.executemany(_INSERT_POINT, ((*point, run_id) for point in points))


def read_job_keys(file: Path, after: int, most: int) -> list[KeyRow]:
    """The keys stored next after row `after` (0 at first), in order, of every experiment and of deleted runs too."""
    with _transaction(file) as database:
        return [KeyRow(*row) for row in database.execute(_JOB_KEYS, [after, most])]


class Locations:
    """The artifact locations of a store, within the transaction of `edit_locations`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def experiments(self, tag: str) -> list[ExperimentRow]:
        """Every experiment, with its value of `tag`."""
        return [ExperimentRow(*row) for row in self._database.execute(_EXPERIMENTS, [tag])]

    def run_ids(self, experiment_id: str) -> list[str]:
        """The ids of an experiment's runs."""
        return [run_id for (run_id,) in self._database.execute(_RUN_IDS, [experiment_id])]

    def runs_outside(self, experiment_id: str, location: str) -> list[tuple[str, str]]:
        """The id and artifact URI of each run of an experiment whose files are not under `location`."""
        return self._database.execute(_RUNS_ELSEWHERE, [experiment_id, f"{location}/"]).fetchall()

    def move_experiment(self, experiment_id: str, location: str, tag: str) -> None:
        """Set the location of an experiment, and record it as the value of `tag`."""
        self._database.execute(_MOVE_EXPERIMENT, [location, experiment_id])
        self._database.execute(_TAG_EXPERIMENT, [tag, location, experiment_id])

    def move_run(self, run_id: str, uri: str) -> None:
        """Set the artifact URI of a run."""
        self._database.execute(_MOVE_RUN, [uri, run_id])


@contextmanager
def edit_locations(file: Path) -> Iterator[Locations]:
    """Read and change artifact locations, all or none. The changes are committed when the block ends."""
    with _transaction(file) as database:
        yield Locations(database)


@contextmanager
def _transaction(file: Path) -> Iterator[sqlite3.Connection]:
    uri = f"{file.as_uri()}?mode=rw"  # which never creates the file
    try:
        with closing(sqlite3.connect(uri, timeout=BUSY_SECONDS, uri=True)) as database, database:
            yield database
    except sqlite3.Error as error:
        raise TableError(str(error), getattr(error, "sqlite_errorname", "SQLITE_ERROR")) from error
