"""Solve times on linear and quadratic programs, as multiples of Clarabel's and PIQP's on the same data.

Run `python benchmarks/programs.py DATA`, where DATA holds the folders netlib, maros_meszaros and large, each with its
optimal.csv. All solvers run in this process on one thread, with their default accuracy. Reading a file and putting it
in a solver's form are left out for all; presolve, scaling and ordering count for all. The exit status is 1 if an answer
of ours is wrong or a target is missed.
"""

import argparse
import math
import os
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
import scipy.sparse as sp

import framework as fw
from benchmarks.harness import describe_machine, geometric_mean, markdown_table, references
from framework.formats.conic import ConicProgram
from framework.formats.files import read_bytes
from framework.formats.mps import read_program
from framework.formats.program import Program, standard_form
from framework.model.arrays import Array, Sparse
from framework.model.extras import require

SETS = ("netlib", "maros_meszaros", "large")
PEERS = ("Clarabel", "PIQP")
TOLERANCE = 1e-5
NOTICEABLE = 0.05  # seconds; on a file that PIQP solves sooner, Python's calls are most of our time
TARGETS = {f"over {NOTICEABLE} s for PIQP": 1.0, "large": 0.3}  # our time over PIQP's
STATUSES = {
    **dict.fromkeys(("Solved", "PIQP_SOLVED"), "optimal"),
    **dict.fromkeys(("PrimalInfeasible", "PIQP_PRIMAL_INFEASIBLE"), "primal_infeasible"),
    **dict.fromkeys(("DualInfeasible", "PIQP_DUAL_INFEASIBLE"), "dual_infeasible"),
}


class Answer(NamedTuple):
    status: str
    objective: float
    steps: int


class Run(NamedTuple):
    seconds: float
    steps: int
    fault: str


def ours(problem: fw.Problem) -> Callable[[], Answer]:
    def solve() -> Answer:
        result = fw.solve(problem, threads=1)
        return Answer(result.status, result.objective, result.newton_steps)

    return solve


def clarabel_on(program: Program) -> Callable[[], Answer]:
    """Clarabel gets the file's own variables: equations in its zero cone, and each finite bound as an inequality."""
    clarabel = require("clarabel", "bench")
    rows = sp.vstack([program.A, sp.eye_array(len(program.c))], format="csr")
    lower, upper = np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper]
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    A, b = sp.vstack([rows[equal], rows[above], -rows[below]]), np.r_[upper[equal], upper[above], -lower[below]]
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(above.sum() + below.sum()))]
    return by_clarabel(program, program.Q, A, b, cones)


def by_clarabel(
    program: Program | ConicProgram, Q: Sparse, A: Sparse, b: Array, cones: list[Any]
) -> Callable[[], Answer]:
    """Clarabel on the program's objective, with b − Ax in the cones."""
    clarabel, sense = require("clarabel", "bench"), -1 if program.maximize else 1
    P, q, A = sp.csc_matrix(sp.triu(sense * Q)), sense * program.c, sp.csc_matrix(A)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    def solve() -> Answer:
        found = clarabel.DefaultSolver(P, q, A, b, cones, settings).solve()
        status = STATUSES.get(str(found.status), str(found.status))
        return Answer(status, sense * found.obj_val + program.constant, found.iterations)

    return solve


def piqp_on(program: Program) -> Callable[[], Answer]:
    """PIQP gets the file's own equations, ranges and bounds."""
    piqp, sense = require("piqp", "bench"), -1 if program.maximize else 1
    rows, lower, upper = sp.csr_array(program.A), program.row_lower, program.row_upper
    equal = lower == upper
    objective = sp.csc_matrix(sense * program.Q), sense * program.c
    equations = sp.csc_matrix(rows[equal]), upper[equal]
    ranges = sp.csc_matrix(rows[~equal]), lower[~equal], upper[~equal]

    def solve() -> Answer:
        solver = piqp.SparseSolver()
        solver.setup(*objective, *equations, *ranges, program.lower, program.upper)
        status, found = solver.solve().name, solver.result.info
        return Answer(STATUSES.get(status, status), sense * found.primal_obj + program.constant, found.iter)

    return solve


def measure(solve: Callable[[], Answer], expected: dict[str, str]) -> Run:
    began = time.perf_counter()
    answer = solve()
    seconds, value = time.perf_counter() - began, float(expected["objective"] or math.nan)
    if answer.status != expected["status"]:
        return Run(seconds, answer.steps, answer.status)
    error = abs(answer.objective - value) / (1 + abs(value))
    return Run(seconds, answer.steps, f"off by {error:.0e}" if error > TOLERANCE else "")


def race(solvers: Sequence[Callable[[], Answer]], expected: dict[str, str], repeats: int) -> list[Run]:
    """The fastest run of each solver. They take turns, so that a busy spell slows all alike."""
    rounds = [[measure(solve, expected) for solve in solvers] for _ in range(repeats)]
    return [min(runs) for runs in zip(*rounds, strict=True)]


def file_table(files: dict[str, list[Run]], peers: Sequence[str]) -> str:
    """A row for each file. Our run comes first, and then those of the peers."""
    heading = ["File", "Faults", "Steps", "Time, ms"]
    heading += [f"{peer}, {what}" for peer in peers for what in ("steps", "ms", "ratio")]
    rows = []
    for name, (mine, *theirs) in files.items():
        named = zip(("ours", *peers), (mine, *theirs), strict=True)
        faults = "; ".join(f"{who}: {run.fault}" for who, run in named if run.fault)
        rows.append([name, faults, mine.steps, f"{1e3 * mine.seconds:.1f}"])
        for run in theirs:
            rows[-1] += [run.steps, f"{1e3 * run.seconds:.1f}", f"{mine.seconds / run.seconds:.2f}"]
    return markdown_table(heading, rows, text_columns=2)


def mean_ratio(files: list[list[Run]], peer: int) -> float:
    """The geometric mean of our time over that of a peer, counted from 0."""
    return geometric_mean(runs[0].seconds / runs[1 + peer].seconds for runs in files)


def set_table(sets: dict[str, list[list[Run]]], peers: Sequence[str]) -> str:
    """A row for each set of files."""
    heading = ["Set", "Files", "Right", "Median steps"]
    heading += [f"{peer}, {what}" for peer in peers for what in ("right", "ratio")]
    rows = []
    for name, files in sets.items():
        right = [sum(not run.fault for run in runs) for runs in zip(*files, strict=True)]
        rows.append([name, len(files), right[0], f"{statistics.median(runs[0].steps for runs in files):g}"])
        for peer in range(len(peers)):
            rows[-1] += [right[1 + peer], f"{mean_ratio(files, peer):.2f}"]
    return markdown_table(heading, rows)


def command_line(description: str | None, sets: Sequence[str], repeats: int) -> tuple[Path, int]:
    """The folder of data, and the number of runs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("KERNELPATH_DATA"))
    parser.add_argument("--repeats", type=int, default=repeats)
    arguments = parser.parse_args()
    if arguments.data is None or not all((arguments.data / name / "optimal.csv").is_file() for name in sets):
        parser.error(f"give a folder, or set KERNELPATH_DATA to one, with optimal.csv in {' and '.join(sets)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    return arguments.data, arguments.repeats


def main() -> int:
    data, repeats = command_line(__doc__, SETS, repeats=5)
    files, sets = {}, dict[str, list[list[Run]]]()
    for name in SETS:
        for expected in references(data / name):
            path = data / name / expected["file"]
            program = read_program(path, read_bytes(path))
            solvers = ours(standard_form(program)), clarabel_on(program), piqp_on(program)
            files[path.name] = race(solvers, expected, 1 if name == "large" else repeats)
            sets.setdefault(name, []).append(files[path.name])
    sets["the first two"] = sets["netlib"] + sets["maros_meszaros"]
    solved_by_piqp = [runs for runs in sets["the first two"] if not runs[2].fault]
    sets[next(iter(TARGETS))] = [runs for runs in solved_by_piqp if runs[2].seconds > NOTICEABLE]
    print(file_table(files, PEERS), set_table(sets, PEERS), sep="\n\n")
    print(f"\nLeast of {repeats} runs, and one of a large file. {describe_machine('clarabel', 'piqp', 'qdldl')}")
    missed = [name for name, target in TARGETS.items() if mean_ratio(sets[name], 1) > target]
    print(f"Missed: {', '.join(missed)}." if missed else "All targets are met.")
    return int(bool(missed) or any(runs[0].fault for runs in files.values()))


if __name__ == "__main__":
    sys.exit(main())
