"""What the store already holds of a job."""

import json
import math
from typing import TYPE_CHECKING, Any, NamedTuple

from framework.experiment.store import Store
from framework.model.result import Errors, Status

if TYPE_CHECKING:
    from mlflow.entities import Run

# How a job that came to its end is stored. A limit or a stall is a result: trying again until it goes well would
# flatter the method. Any other pair of statuses is a run that broke off.
_ENDINGS = {
    (str(status), "FINISHED" if status.is_answer else "FAILED") for status in Status if status != Status.INTERRUPTED
}


class Past(NamedTuple):
    """The latest result of a job, as `--json` gives it, and the ids of its runs that were left RUNNING."""

    result: dict[str, Any] | None
    unfinished: list[str]


def look_up(store: Store, experiment: str, key: str) -> Past:
    """Ask for this job's runs alone, so that the size of the store does not matter."""
    runs = store.client.search_runs(
        [store.experiment_id(experiment)], f"tags.job_key = '{key}'", order_by=["attributes.start_time DESC"]
    )
    ended = (_result(run) for run in runs if (run.data.tags.get("status"), run.info.status) in _ENDINGS)
    return Past(next(ended, None), [run.info.run_id for run in runs if run.info.status == "RUNNING"])


def close_unfinished(store: Store, past: Past, crash: str | None = None) -> None:
    """Mark the runs whose process is gone. Should one be alive after all, its own ending overwrites the mark."""
    for run_id in past.unfinished:
        store.client.set_tag(run_id, "status", "error" if crash else str(Status.INTERRUPTED), synchronous=True)
        store.client.set_tag(run_id, "message", crash or "Its process was killed.", synchronous=True)
        store.client.set_terminated(run_id, "FAILED" if crash else "KILLED")


def _result(run: "Run") -> dict[str, Any]:
    tags, metrics = run.data.tags, run.data.metrics
    return {
        "status": tags["status"],
        "objective": metrics.get("objective", math.nan),
        "dual_objective": metrics.get("dual_objective", math.nan),
        "errors": {name: metrics.get(f"{name}_error", math.nan) for name in Errors._fields},
        "newton_steps": int(metrics.get("newton_steps", 0)),
        "outer_iterations": int(metrics.get("outer_iterations", 0)),
        "seconds": metrics.get("seconds", math.nan),
        "message": tags.get("message", ""),
        **({"audit": json.loads(tags["audit"])} if "audit" in tags else {}),
        "run_id": run.info.run_id,
    }
