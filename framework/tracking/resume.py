"""What the store already holds of a job."""

import json
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from framework.model.result import Status
from framework.tracking.key_index import KeyIndex
from framework.tracking.owner import is_gone
from framework.tracking.results import data_of
from framework.tracking.store import Store

if TYPE_CHECKING:
    from mlflow.entities import Run

# How a job that came to its end is stored. A limit or a stall is a result: trying again until it goes well would
# flatter the method. Any other pair of statuses is a run that broke off.
_ENDINGS = {
    (str(status), "FINISHED" if status.is_answer else "FAILED") for status in Status if status != Status.INTERRUPTED
}


class Past(NamedTuple):
    """The latest result of a job, as `--json` gives it, and the ids of its runs that a dead process left RUNNING."""

    result: dict[str, Any] | None
    abandoned: list[str]


class History:
    """Finds a job's runs in a store, including those that other processes add meanwhile.

    MLflow has no index of tags, so its search passes over every run of the experiment. In SQLite, the keys are read
    into an index once instead, and after that only the new ones.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self._index = None if store.file is None else KeyIndex(store.file)
        self._experiment_id = cache(store.experiment_id)

    def look_up(self, experiment: str, key: str) -> Past:
        """What the named experiment holds of the job with this key."""
        runs = self._runs(self._experiment_id(experiment), key)
        runs.sort(key=lambda run: -run.info.start_time)
        ended = [run for run in runs if (run.data.tags.get("status"), run.info.status) in _ENDINGS]
        running = [run for run in runs if run.info.status == "RUNNING"]
        # An owner may have ended its run, and then itself, since the run was read.
        ownerless = [run.info.run_id for run in running if is_gone(run.data.tags.get("owner"))]
        abandoned = [run_id for run_id in ownerless if self.store.client.get_run(run_id).info.status == "RUNNING"]
        return Past(_result(ended[0]) if ended else None, abandoned)

    def _runs(self, experiment_id: str, key: str) -> list["Run"]:
        client = self.store.client
        run_ids = None if self._index is None else self._index.run_ids(key)
        if run_ids is None:
            return list(client.search_runs([experiment_id], f"tags.job_key = '{key}'"))
        runs = map(client.get_run, run_ids)
        return [run for run in runs if (run.info.experiment_id, run.info.lifecycle_stage) == (experiment_id, "active")]


def _result(run: "Run") -> dict[str, Any]:
    tags = run.data.tags
    audit = {"audit": json.loads(tags["audit"])} if "audit" in tags else {}
    return {**data_of(run.data.metrics, tags), **audit, "run_id": run.info.run_id}
