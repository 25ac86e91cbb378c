"""Storing the same runs through MLflow's plain client and in our batches, in a new store and in one of 20,000 runs.

Run `python benchmarks/storing.py`. The exit status is 1 if we take more than a fifth of the client's time.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.harness import describe_machine, markdown_table
from framework.settings.composition import Composer
from framework.settings.job import prepare
from framework.settings.overrides import parse
from framework.studies.execution import run_job
from framework.studies.plan import plan_of
from framework.tracking.contents import Ending, Opening, opening_of
from framework.tracking.recording import Recorder, Run, write_files
from framework.tracking.store import Store, open_store

SWEEP = ["problem=random", "problem.n=5", "problem.m=3", "problem.seed=range(0,50)", "kernel=log,trig", "theta=0.5,0.9"]
STORED = 20_000
BATCH = 40  # about what two workers finish between two writes
MOST_RATIO = 0.2

Contents = Sequence[tuple[Opening, Ending]]


def solved() -> Contents:
    """What a sweep of 200 small jobs has to store."""
    contents = []
    for _, config in plan_of(parse(SWEEP), Composer(), multirun=True).configs():
        assert isinstance(config, dict)
        job = prepare(config)
        ending = run_job(job).ending
        assert ending is not None
        contents.append((opening_of(job), ending))
    return contents


def in_batches(store: Store, contents: Contents, batch: int = BATCH) -> None:
    recorder = Recorder(store)
    for first in range(0, len(contents), batch):
        recorder.write([Run(opening, ending) for opening, ending in contents[first : first + batch]])


def one_by_one(store: Store, contents: Contents) -> None:
    """As a sweep without a launcher does: each run is opened before its solve, and ended after it."""
    recorder = Recorder(store)
    for opening, ending in contents:
        run = Run(opening)
        recorder.write([run])
        run.ending = ending
        recorder.write([run])


def through_client(store: Store, contents: Contents) -> None:
    """The fewest public calls that store a run."""
    from mlflow.entities import Metric, Param

    experiment = store.experiment_id(contents[0][0].experiment)
    for opening, ending in contents:
        run = store.client.create_run(experiment, tags=opening.tags | ending.tags, run_name=opening.name).info.run_id
        params = [Param(*item) for item in opening.params.items()]
        store.client.log_batch(run, [Metric(*point) for point in ending.points], params)
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), ending)
            store.client.log_artifacts(run, folder)
        store.client.set_terminated(run, ending.state)


def milliseconds(way: Callable[[Store, Contents], None], store: Store, contents: Contents) -> float:
    """For each run, as the least of three passes."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        way(store, contents)
        times.append(time.perf_counter() - began)
    return 1000 * min(times) / len(contents)


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    contents = solved()
    without_files = [(opening, replace(ending, files={})) for opening, ending in contents]
    rows, ratios = [], []
    for name, copies in (("new", 0), (f"of {STORED:,} runs", STORED // len(contents))):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder}/mlflow.db"
            store = open_store()
            in_batches(store, without_files * copies, batch=2000)
            batched, single, client = (
                milliseconds(way, store, contents) for way in (in_batches, one_by_one, through_client)
            )
        ratios.append(batched / client)
        rows.append(
            [
                name,
                f"{client:.1f}",
                f"{batched:.1f}",
                f"{batched / client:.2f}",
                f"{single:.1f}",
                f"{single / client:.2f}",
            ]
        )
    print(markdown_table(["Store", "Client, ms a run", "In batches", "Ratio", "One by one", "Ratio"], rows))
    print(f"\n{describe_machine('mlflow')}")
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
