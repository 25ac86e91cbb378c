"""Nearest correlation and distance matrices beside Clarabel and SCS, on one thread at 1e-8.

Run `python benchmarks/nearness.py`, or name some of the parts: peers, growth, planted, bccd16. The last one is not run
unless it is named; it reads $KERNELPATH_DATA. The exit status is 1 if a target is missed.
"""

import argparse
import importlib
import json
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import framework as fw
from benchmarks.harness import describe_machine, markdown_table, run_child

EPS = 1e-8
REPEAT_FOR, MOST_REPEATS = 3.0, 5  # seconds, runs; the least time counts
PEERS = [
    ("correlation", 100, "CLARABEL", 200.0),
    ("correlation", 500, "SCS", 4.0),
    ("weighted", 200, "SCS", 1.5),
    ("distance", 150, "SCS", 1.0),
]
SIZES = (100, 200, 500, 1000)
BCCD16_DISTANCE = 29.05631


class Measured(NamedTuple):
    status: str
    value: float
    steps: int
    seconds: float
    peak_mb: float


def instance(kind: str, n: int) -> tuple[fw.Array, fw.Array | None]:
    """A matrix and its weights."""
    rng = np.random.default_rng(0)

    def mirrored(M: fw.Array) -> fw.Array:
        return np.triu(M, 1) + np.triu(M, 1).T

    if kind == "bccd16":
        return fw.read_matrix(Path(os.environ["KERNELPATH_DATA"]) / "correlation/bccd16.mat").values, None
    if kind == "distance":
        points = rng.standard_normal((n, 2))
        return mirrored(((points[:, None] - points) ** 2).sum(axis=2) * rng.normal(1, 0.1, (n, n))), None
    G = mirrored(rng.uniform(-1, 1, (n, n))) + np.eye(n)
    return G, mirrored(rng.uniform(0.1, 10, (n, n))) + np.eye(n) if kind == "weighted" else None


def ours(kind: str, n: int) -> Callable[[], tuple[str, float, int]]:
    G, H = instance(kind, n)

    def solve() -> tuple[str, float, int]:
        near = fw.nearest_edm(G, eps=EPS) if kind == "distance" else fw.nearest_correlation(G, H, eps=EPS)
        return near.result.status, near.distance, near.result.newton_steps

    return solve


def peer(kind: str, n: int, solver: str) -> Callable[[], tuple[str, float, int]]:
    cp = importlib.import_module("cvxpy")
    G, H = instance(kind, n)

    def solve() -> tuple[str, float, int]:
        X = cp.Variable((n, n), PSD=True)
        if kind == "distance":
            half = cp.outer(cp.diag(X), np.ones(n)) - X
            change, constraint = half + half.T - G, cp.sum(X, axis=0) == 0
        else:
            change, constraint = X - G if H is None else cp.multiply(H, X - G), cp.diag(X) == 1
        model = cp.Problem(cp.Minimize(cp.sum_squares(change)), [constraint])
        model.solve(solver, **{"eps": EPS} if solver == "SCS" else {})  # 1e-8 is Clarabel's default
        return model.status, math.sqrt(model.value), model.solver_stats.num_iters

    return solve


def planted(omega: str, n: int) -> Callable[[], tuple[str, float, int]]:
    data = importlib.import_module("tests.solver.problems").planted(0, orders=(n,), m=100, omega=omega)

    def solve() -> tuple[str, float, int]:
        result = fw.solve(data.problem())
        return result.status, abs(result.objective / data.value - 1), result.newton_steps

    return solve


def work(kind: str, n: int, solver: str) -> None:
    """One measurement, in a process of its own. Imports and making the data are not timed."""
    solve = ours(kind, n) if solver == "ours" else planted(kind, n) if solver == "planted" else peer(kind, n, solver)
    times: list[float] = []
    while not times or (sum(times) < REPEAT_FOR and len(times) < MOST_REPEATS):
        began = time.perf_counter()
        answer = solve()
        times.append(time.perf_counter() - began)
    print(json.dumps([*answer, min(times)]))


def measure(kind: str, n: int, solver: str = "ours") -> Measured:
    child = run_child([sys.executable, Path(__file__).resolve(), "--work", kind, str(n), solver], threads=1)
    if child.code:
        sys.exit(f"{solver} on {kind} {n} ended with {child.complaint}")
    status, value, steps, seconds = json.loads(child.out)
    return Measured(status, value, steps, seconds, child.peak_mb)


def peers() -> bool:
    rows, met = [], True
    for kind, n, solver, target in PEERS:
        a, b = measure(kind, n), measure(kind, n, solver)
        differ = abs(a.value - b.value) / (1 + b.value)
        met &= a.status == "optimal" and differ <= 1e-6 and b.seconds / a.seconds >= target
        times = f"{a.seconds:.3g}", f"{b.seconds:.3g}", f"{b.seconds / a.seconds:.1f}", f"{target:g}"
        rows.append([kind, solver, n, a.steps, *times, f"{differ:.0e}"])
    heading = ["Problem", "Peer", "n", "Steps", "Ours, s", "Peer, s", "Speed-up", "Target", "Distances differ"]
    print(markdown_table(heading, rows, 2))
    return met


def growth() -> bool:
    runs = [measure("correlation", n) for n in SIZES]
    rows = [[n, run.steps, f"{run.seconds:.3g}", f"{run.peak_mb:.0f}"] for n, run in zip(SIZES, runs, strict=True)]
    exponent = math.log(runs[-1].seconds / runs[0].seconds) / math.log(SIZES[-1] / SIZES[0])
    print(markdown_table(["n", "Steps", "Seconds", "Peak MB"], rows, 0), f"\n\nTime grows as n^{exponent:.2f}.")
    return all(run.status == "optimal" for run in runs) and exponent <= 3 and runs[-1].peak_mb < 1000


def planted_problems() -> bool:
    runs = {omega: measure(omega, 60, "planted") for omega in ("three_terms", "weights", "singular")}
    rows = [[omega, run.steps, f"{run.seconds:.2f}", f"{run.value:.0e}"] for omega, run in runs.items()]
    print(markdown_table(["Ω at n = 60, m = 100", "Steps", "Seconds", "Error of the value"], rows))
    return all(run.status == "optimal" and run.value <= 1e-6 for run in runs.values())


def bccd16() -> bool:
    run = measure("bccd16", 0)
    print(
        f"bccd16: {run.status}, distance {run.value:.7f}, {run.steps} steps, {run.seconds:.0f} s, {run.peak_mb:.0f} MB"
    )
    return run.status == "optimal" and abs(run.value - BCCD16_DISTANCE) <= 1e-6 * (1 + run.value) and run.peak_mb < 4000


def main() -> int:
    parts = {"peers": peers, "growth": growth, "planted": planted_problems, "bccd16": bccd16}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["peers", "growth", "planted"])
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        work(arguments.work[0], int(arguments.work[1]), arguments.work[2])
        return 0
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    print(describe_machine("cvxpy", "clarabel", "scs"))
    missed = []
    for name in arguments.parts:
        print(flush=True)
        missed += [] if parts[name]() else [name]
    print(f"\nMISSED: {', '.join(missed)}" if missed else "\nEvery target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
