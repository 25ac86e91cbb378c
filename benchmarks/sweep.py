"""What tracking and the resume check cost a sweep of 200 small runs, in a new store and in one of 2,000 runs.

It also times the first result of a sweep of 20,000 jobs, and follows that sweep's memory.
Run `python benchmarks/sweep.py`. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.harness import describe_machine, markdown_table, run_child

SWEEP = ["-m", "problem=random", "problem.n=5", "problem.m=3", "kernel=log,trig", "theta=0.5,0.9", "--json"]
JOBS, STORED = 200, 2000
MOST_SECONDS = 0.25  # a run, beyond its solve
MOST_RATIO = 1.2  # two timings of the same sweep differ by about a tenth
RESUMES = 3  # the check is short, so the least of several is taken
LONG_JOBS, WATCHED_JOBS = 20_000, 500
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("MLFLOW_")}
_TABLES = ("runs", "params", "tags", "metrics", "latest_metrics")


def overhead(folder: Path, first_seed: int, skipped: bool) -> float:
    """The seconds that a job costs beyond its solve, with its share of the start-up."""
    seeds = f"problem.seed=range({first_seed},{first_seed + JOBS // 4})"
    command = [sys.executable, "-m", "framework", *SWEEP, seeds]
    child = run_child(command, threads=1, folder=folder, environment=ENVIRONMENT)
    records = [json.loads(line) for line in child.out.splitlines()]
    if child.code or [record["skipped"] for record in records if "run_id" in record] != [skipped] * JOBS:
        sys.exit(f"The sweep did not {'skip' if skipped else 'store'} its {JOBS} jobs: {child.complaint}")
    solving = sum(float(record["seconds"] + record["refine_seconds"]) for record in records if not skipped)
    return (child.seconds - solving) / JOBS


def long_sweep(folder: Path) -> str:
    """Start a very long sweep, and say when its first result came and how its memory grew."""
    command = [sys.executable, "-m", "framework", *SWEEP, f"problem.seed=range({STORED},{STORED + LONG_JOBS // 4})"]
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE) as sweep:
        assert sweep.stdout is not None
        sweep.stdout.readline()
        seconds = time.perf_counter() - began
        first_mb = psutil.Process(sweep.pid).memory_info().rss / 1e6
        for _ in range(WATCHED_JOBS):
            sweep.stdout.readline()
        last_mb = psutil.Process(sweep.pid).memory_info().rss / 1e6
        sweep.terminate()  # an interrupt would be ignored if the benchmark runs in the background
        sweep.communicate()
    return (
        f"A sweep of {LONG_JOBS:,} jobs printed its first result after {seconds:.1f} s. "
        f"It held {first_mb:.0f} MB then, and {last_mb:.0f} MB after {WATCHED_JOBS} more."
    )


def fill(source: Path, target: Path) -> None:
    """Copy a store, and multiply its runs in their experiment under new ids and keys. It saves solving."""
    target.write_bytes(source.read_bytes())
    with closing(sqlite3.connect(target)) as database, database:
        database.execute("CREATE TEMP TABLE copies (old, new)")
        originals = [run for (run,) in database.execute("SELECT run_uuid FROM runs")]
        pairs = [(run, uuid.uuid4().hex) for run in originals * (STORED // JOBS - 1)]
        database.executemany("INSERT INTO copies VALUES (?, ?)", pairs)
        for table in _TABLES:
            columns = [column[1] for column in database.execute(f"PRAGMA table_info({table})")]
            chosen = ", ".join("new" if column == "run_uuid" else f'"{column}"' for column in columns)
            database.execute(f"INSERT INTO {table} SELECT {chosen} FROM copies CROSS JOIN {table} ON run_uuid = old")
        copied = "run_uuid IN (SELECT new FROM copies)"
        database.execute(f"UPDATE tags SET value = run_uuid || run_uuid WHERE key = 'job_key' AND {copied}")


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        new, full = Path(first), Path(second)
        running = [overhead(new, 0, skipped=False)]
        fill(new / "mlflow.db", full / "mlflow.db")
        running.append(overhead(full, JOBS, skipped=False))
        turns = [[overhead(folder, 0, skipped=True) for folder in (new, full)] for _ in range(RESUMES)]
        print(long_sweep(new))
    costs = {"solved and stored": running, "skipped": [min(column) for column in zip(*turns, strict=True)]}
    rows = [[name, f"{small:.3f}", f"{large:.3f}", f"{large / small:.2f}"] for name, (small, large) in costs.items()]
    print(markdown_table(["Seconds a job, beyond the solve", "New store", f"{STORED:,} runs", "Ratio"], rows))
    print(f"\nTargets: at most {MOST_SECONDS} s, and a ratio of at most {MOST_RATIO}.\n{describe_machine('mlflow')}")
    return int(max(running) > MOST_SECONDS or any(large > MOST_RATIO * small for small, large in costs.values()))


if __name__ == "__main__":
    sys.exit(main())
