"""An index from a job's key to its runs, which MLflow lacks."""

import sqlite3
import weakref
from pathlib import Path

from framework.tracking.tables import TableError, read_job_keys

_KEYS_AT_ONCE = 2000  # bounds the memory of the first reading, and the time for which it keeps writers waiting
_CACHE_KIB = 256  # all that the index holds in memory


class KeyIndex:
    """The keys of an SQLite store, in a temporary database of this process, so that memory does not grow with them."""

    def __init__(self, file: Path) -> None:
        self._file = file  # the store's database, which is only read
        self._last_row = 0
        # Without a name, SQLite spills into a file that goes with the connection, even if the process is killed.
        self._index = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._index.close)
        self._index.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
        self._index.execute("CREATE TABLE job_runs (key TEXT, run_id TEXT, PRIMARY KEY (key, run_id)) WITHOUT ROWID")

    def run_ids(self, key: str) -> list[str] | None:
        """The runs of a job in any experiment, deleted or not, including those that were stored since the last call.

        None says that the store's table cannot be read, or the index cannot be written.
        """
        try:
            self._add_new_keys()
            return [run_id for (run_id,) in self._index.execute("SELECT run_id FROM job_runs WHERE key = ?", [key])]
        except (TableError, sqlite3.Error):
            return None

    def _add_new_keys(self) -> None:
        while True:
            rows = read_job_keys(self._file, self._last_row, _KEYS_AT_ONCE)
            if rows:
                pairs = [(row.key, row.run_id) for row in rows]
                with self._index:
                    self._index.executemany("INSERT OR IGNORE INTO job_runs VALUES (?, ?)", pairs)
                self._last_row = rows[-1].row
            if len(rows) < _KEYS_AT_ONCE:
                return
