"""All SQL on MLflow's own tables. It is used on SQLite only, and never alters the schema.

The tables are no public interface, so each use has another way, which its caller takes on a `TableError`.

The times are processor times with MLflow 3.18, in a store of 20,000 runs with 25 tags each.

`edit_runs`
    A batch of runs takes a small part of the time that MLflow's client does, which is the other way. The columns are
    compared first, as MLflow may come to fill one that the statements would leave empty.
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
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from framework.tracking.address import file_uri

BUSY_SECONDS = 60.0  # how long to wait for another process that writes to the same file

_COLUMNS = {
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time end_time source_version "
    "lifecycle_stage artifact_uri experiment_id deleted_time",
    "params": "key value run_uuid",
    "tags": "key value run_uuid",
    "metrics": "key value timestamp step is_nan run_uuid",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
}
# The constants are those of MLflow's client. A batch that was interrupted can be written again.
_BEGIN_RUN = """
    INSERT OR IGNORE INTO runs (
        run_uuid, name, start_time, experiment_id, artifact_uri,
        source_type, source_name, entry_point_name, source_version, user_id, status, lifecycle_stage
    )
    SELECT :run, :name, :started, experiment_id, rtrim(artifact_location, '/') || '/' || :run || '/artifacts',
        'UNKNOWN', '', '', '', 'unknown', 'RUNNING', 'active'
    FROM experiments WHERE experiment_id = :experiment AND lifecycle_stage = 'active'
"""
_ARTIFACT_URI = "SELECT artifact_uri FROM runs WHERE run_uuid = ? AND lifecycle_stage = 'active'"
_END_RUN = "UPDATE runs SET status = ?, end_time = ? WHERE run_uuid = ?"
_SET_TEXT = "INSERT OR REPLACE INTO {} (key, value, run_uuid) VALUES (?, ?, ?)"
_SET_POINT = "INSERT OR REPLACE INTO {} (key, value, timestamp, step, is_nan, run_uuid) VALUES (?, ?, ?, ?, 0, ?)"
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


class Runs:
    """The runs of a store, within the transaction of `edit_runs`. Times are in milliseconds."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def begin(
        self, run_id: str, experiment_id: str, name: str, started: int, params: dict[str, str], tags: dict[str, str]
    ) -> None:
        """Add a run that is running."""
        row = {"run": run_id, "name": name, "started": started, "experiment": int(experiment_id)}
        self._database.execute(_BEGIN_RUN, row)
        self._set_texts("params", run_id, params)
        self._set_texts("tags", run_id, tags | {"mlflow.runName": name})

    def artifact_uri(self, run_id: str) -> str:
        """Where a run's files go. It is a TableError if the run, or the experiment of a new one, has been deleted."""
        row = self._database.execute(_ARTIFACT_URI, [run_id]).fetchone()
        if row is None:
            raise TableError("the run or its experiment has been deleted")
        return str(row[0])

    def end(
        self, run_id: str, state: str, ended: int, tags: dict[str, str], points: Sequence[tuple[str, float, int, int]]
    ) -> None:
        """End a run. A point is a key, a finite value, a timestamp and a step, and a key's last is its latest."""
        latest = {point[0]: point for point in points}
        self._database.executemany(_SET_POINT.format("metrics"), ((*point, run_id) for point in points))
        self._database.executemany(_SET_POINT.format("latest_metrics"), ((*point, run_id) for point in latest.values()))
        self._set_texts("tags", run_id, tags)
        self._database.execute(_END_RUN, [state, ended, run_id])

    def _set_texts(self, table: str, run_id: str, texts: dict[str, str]) -> None:
        self._database.executemany(_SET_TEXT.format(table), ((*item, run_id) for item in texts.items()))


@contextmanager
def edit_runs(file: Path) -> Iterator[Runs]:
    """Add and end runs, all or none. The changes are committed when the block ends."""
    with _transaction(file) as database:
        database.execute("BEGIN IMMEDIATE")  # a reader that began to write could not wait for another writer
        for table, known in _COLUMNS.items():
            if {column[1] for column in database.execute(f"PRAGMA table_info({table})")} != set(known.split()):
                raise TableError(f"the table {table} has other columns")
        yield Runs(database)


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
    uri = f"{file_uri(file)}?mode=rw"  # which never creates the file
    try:
        with closing(sqlite3.connect(uri, timeout=BUSY_SECONDS, uri=True)) as database, database:
            yield database
    except sqlite3.Error as error:
        raise TableError(str(error), getattr(error, "sqlite_errorname", "SQLITE_ERROR")) from error
