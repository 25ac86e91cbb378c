"""Writing runs to a store: many at once into the tables of an SQLite file, or else one by one through MLflow."""

import tempfile
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from framework.tracking.address import local_path, parse_address
from framework.tracking.contents import Ending, Opening, now
from framework.tracking.store import Store
from framework.tracking.tables import Runs, TableError, edit_runs


@dataclass
class Run:
    """A run on its way into a store. One that has no `opening` is there already, under `run_id`."""

    opening: Opening | None
    ending: Ending | None = None
    started: int = field(default_factory=now)
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)  # MLflow's client replaces it with one of its own
    is_complete: bool = False


class Recorder:
    """Writes to one store."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._experiment_ids: dict[str, str] = {}

    def write(self, runs: Sequence[Run]) -> None:
        """Store what is known of each run, and note that in the run. It is marked as ended last of all."""
        address = parse_address(self.store.uri)
        if address is not None and not address.is_read_only:
            with suppress(TableError):
                self._write_tables(address.file, runs)
                return
        self._experiment_ids.clear()  # an experiment may have been deleted
        for run in runs:
            self._write_through_client(run)

    def _experiment_id(self, name: str) -> str:
        if name not in self._experiment_ids:
            self._experiment_ids[name] = self.store.experiment_id(name)
        return self._experiment_ids[name]

    def _write_tables(self, file: Path, runs: Sequence[Run]) -> None:
        for run in runs:
            if run.opening is not None:
                self._experiment_id(run.opening.experiment)  # which may write, and so must precede the transaction
        with edit_runs(file) as tables:
            for run in runs:
                self._insert(tables, run)
        for run in runs:
            run.opening = None
            run.is_complete = run.ending is not None

    def _insert(self, tables: Runs, run: Run) -> None:
        opening = run.opening
        if opening is not None:
            experiment_id = self._experiment_id(opening.experiment)
            tables.begin(run.run_id, experiment_id, opening.name, run.started, opening.params, opening.tags)
        folder = local_path(tables.artifact_uri(run.run_id))
        if folder is None:
            raise TableError("the run's files go to another machine")
        ending = run.ending
        if ending is not None:
            tables.end(run.run_id, ending.state, ending.ended, ending.tags, ending.points)
            write_files(folder, ending)

    def _write_through_client(self, run: Run) -> None:
        from mlflow.entities import Metric, Param, RunTag

        client = self.store.client
        opening = run.opening
        if opening is not None:
            experiment_id = self._experiment_id(opening.experiment)
            run.run_id = client.create_run(experiment_id, run.started, opening.tags, opening.name).info.run_id
            client.log_batch(run.run_id, params=[Param(*item) for item in opening.params.items()], synchronous=True)
            run.opening = None
        ending = run.ending
        if ending is None:
            return
        tags = [RunTag(*item) for item in ending.tags.items()]
        client.log_batch(run.run_id, [Metric(*point) for point in ending.points], tags=tags, synchronous=True)
        if ending.files:
            with tempfile.TemporaryDirectory() as folder:
                write_files(Path(folder), ending)
                client.log_artifacts(run.run_id, folder)
        client.set_terminated(run.run_id, ending.state, ending.ended)
        run.is_complete = True


def write_files(folder: Path, ending: Ending) -> None:
    """Write the files of a run, if it has any, into a folder that need not exist."""
    if ending.files:
        folder.mkdir(parents=True, exist_ok=True)
    for name, content in ending.files.items():
        (folder / name).write_bytes(content)
