"""Time the CVXPY model of a nearest correlation matrix with kernelpath and with Clarabel.

Each solve is a fresh process with one thread, and its time is the whole of `problem.solve`, compilation included.
"""

import argparse
import json
import statistics
import sys
import time

from benchmarks.harness import ROOT, describe_machine, markdown_table, run_child

SPELLINGS = ("sum_squares", "weighted", "norm")
TARGET = 20  # times faster than Clarabel, at order 100
AGREEMENT = 1e-6


def solve_once(solver: str, spelling: str, n: int) -> None:
    import numpy as np

    from framework.cvxpy import KernelPath
    from framework.model.extras import require

    cp = require("cvxpy", "cvxpy")
    rng = np.random.default_rng(0)
    upper, weights = np.triu(rng.uniform(-1, 1, (n, n)), 1), rng.uniform(0.1, 1, (n, n))
    X = cp.Variable((n, n), PSD=True)
    residual = X - (upper + upper.T + np.eye(n))
    if spelling == "weighted":
        residual = cp.multiply(weights + weights.T, residual)
    objective = cp.norm(residual, "fro") if spelling == "norm" else cp.sum_squares(residual)
    model = cp.Problem(cp.Minimize(objective), [cp.diag(X) == 1])
    began = time.perf_counter()
    value = model.solve(solver=KernelPath() if solver == "kernelpath" else cp.CLARABEL)
    print(json.dumps([time.perf_counter() - began, model.status, value]))


def measure(solver: str, spelling: str, n: int, repeats: int) -> tuple[float, float, float]:
    """The median seconds, the peak memory and the value."""
    times = []
    for _ in range(repeats):
        command = [
            sys.executable,
            "-m",
            "benchmarks.cvxpy_model",
            "--child",
            solver,
            "-n",
            str(n),
            "--models",
            spelling,
        ]
        child = run_child(command, threads=1, folder=ROOT)
        if child.code:
            sys.exit(f"{solver} failed on {spelling}: {child.complaint}")
        seconds, status, value = json.loads(child.out)
        if status != "optimal":
            sys.exit(f"{solver} ended {status} on {spelling}.")
        times.append(seconds)
    return statistics.median(times), child.peak_mb, value


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=100, help="the order of the matrix")
    parser.add_argument("--models", nargs="+", choices=SPELLINGS, default=SPELLINGS)
    parser.add_argument("--repeats", type=int, default=1, help="runs of each solver, of which the median is shown")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        solve_once(arguments.child, arguments.models[0], arguments.n)
        return 0
    rows, passed = [], True
    for spelling in arguments.models:
        ours, our_mb, our_value = measure("kernelpath", spelling, arguments.n, arguments.repeats)
        theirs, their_mb, their_value = measure("clarabel", spelling, arguments.n, arguments.repeats)
        difference = abs(our_value - their_value) / (1 + abs(their_value))
        passed &= difference <= AGREEMENT and (arguments.n != 100 or theirs >= TARGET * ours)
        times = [f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"]
        rows.append([spelling, *times, f"{our_mb:.0f}", f"{their_mb:.0f}", f"{difference:.0e}"])
    heading = ["Model", "kernelpath, s", "Clarabel, s", "Ratio", "kernelpath, MB", "Clarabel, MB", "Values differ by"]
    print(f"Order {arguments.n}. {describe_machine('cvxpy', 'clarabel')}\n\n{markdown_table(heading, rows)}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
