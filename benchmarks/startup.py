"""The headline command's wall time, as a multiple of `python -c "import mlflow"`.

Run `python benchmarks/startup.py`. The exit status is 1 if a ratio misses its target.
"""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.harness import run_child

HEADLINE = ["-m", "framework", "kernel=trig", "kernel.p=4", "theta=0.5"]
PEER = "import mlflow"
# Each case has its arguments, whether it starts in an empty folder, and the ratio that it must not exceed.
CASES: dict[str, tuple[list[str], bool, float | None]] = {
    PEER: (["-c", PEER], False, None),
    "tracking=off": ([*HEADLINE, "tracking=off"], False, 1.0),
    "tracked": (HEADLINE, False, 3.0),
    "tracked, new store": (HEADLINE, True, 3.0),
}


def seconds(arguments: list[str], folder: Path) -> float:
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MLFLOW_")}
    environment["MLFLOW_DISABLE_TELEMETRY"] = "true"
    child = run_child([sys.executable, *arguments], folder=folder, environment=environment)
    if child.code:
        sys.exit(f"python {' '.join(arguments)} ended with {child.complaint}")
    return child.seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    times: dict[str, list[float]] = {name: [] for name in CASES}
    with tempfile.TemporaryDirectory() as scratch:
        seconds(HEADLINE, Path(scratch))  # makes the store, and fills the disk cache
        for _ in range(repeats):  # in turn, so that a busy spell slows every case alike
            for name, (arguments, fresh, _) in CASES.items():
                times[name].append(seconds(arguments, Path(tempfile.mkdtemp(dir=scratch) if fresh else scratch)))
    missed = False
    print(f"{'median of ' + str(repeats):<20}{'seconds':>8}{'ratio':>8}{'target':>8}")
    for name, (_, _, target) in CASES.items():
        median = statistics.median(times[name])
        ratio = median / statistics.median(times[PEER])
        missed |= target is not None and ratio > target
        print(f"{name:<20}{median:>8.2f}{ratio:>8.2f}{target or '':>8}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
