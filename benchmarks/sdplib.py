"""This solver, CSDP, SDPA, DSDP, Clarabel and QICS on SDPA files, each answer scored from the point that it returns.

    python benchmarks/sdplib.py                                 # every problem, every solver, one thread
    python benchmarks/sdplib.py 'mcp*' theta3 --solvers kernelpath,csdp
    python benchmarks/sdplib.py --compare-threads               # this solver on one thread and on two

Two generated max-cut problems, band1200 and torus10x100, run beside the files of the folder.

The results go to a CSV, which benchmarks/sdplib_report.py turns into the tables and the figure. An optimal.csv in the
folder, with the columns file, status and objective, gives reference values, and an exact.csv, with file and
objective, replaces those that it has. The exit status is 1 if a target is missed.
"""

import argparse
import csv
import math
import os
import sys
import tempfile
import time
from dataclasses import asdict, fields, replace
from fnmatch import fnmatchcase
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from threadpoolctl import threadpool_limits

import framework as fw
from benchmarks.harness import ROOT, references
from benchmarks.sdplib_generated import GENERATED, write_max_cut
from benchmarks.sdplib_report import report
from benchmarks.sdplib_results import (
    LEAST_PATIENCE_SECONDS,
    OURS,
    PATIENCE,
    PATIENCE_WITH_QICS,
    STOPPABLE,
    Row,
)
from benchmarks.sdplib_score import OPTIMA, Score, judged, score
from benchmarks.sdplib_solvers import INSTALL, UNKNOWN_BLAS, Attempt, Limits, attempt, describe, is_installed
from benchmarks.sdplib_targets import figures

_REPEAT_SECONDS = 2.0  # of wall time, imports included; a longer run averages out the noise by itself

Case = tuple[str, int]  # a solver and its threads


def patience(solver: str, earlier: dict[str, tuple[Attempt, Score]]) -> float | None:
    """The seconds after which this solver can be stopped, being far behind a peer that has solved the problem.

    One target compares us with QICS alone, so QICS must be far behind us too.
    """
    times = [run.seconds for peer, (run, verdict) in earlier.items() if peer != OURS and verdict.status in OPTIMA]
    if not times:
        return None
    ours = earlier[OURS][0].seconds if solver == "qics" and OURS in earlier else 0.0
    return max(LEAST_PATIENCE_SECONDS, PATIENCE * min(times), PATIENCE_WITH_QICS * ours)


def measure(file: Path, cases: list[Case], limit: float, memory_mb: float, repeats: int, machine: str) -> list[Row]:
    """Score each case once, and time it up to `repeats` times."""
    problem = fw.read(file)
    status, value = reference(file)
    scores: dict[Case, Score] = {}
    timings: dict[Case, list[Attempt]] = {}
    spent: dict[Case, float] = {}
    for case in cases:
        solver, threads = case
        earlier = {each[0]: (timings[each][0], scores[each]) for each in scores if each[1] == threads}
        limits = Limits(limit, patience(solver, earlier), memory_mb) if solver in STOPPABLE else Limits(limit)
        began = time.perf_counter()
        first = attempt(solver, file, threads, limits, problem)
        spent[case] = time.perf_counter() - began
        scores[case] = Score(str(first.failure)) if first.point is None else judged(score(problem, first.point), value)
        timings[case] = [replace(first, point=None)]
    for _ in range(repeats - 1):  # in turn, so that a busy spell slows every solver alike
        for (solver, threads), done in timings.items():
            if not done[0].failure and len(done) * spent[solver, threads] < _REPEAT_SECONDS:
                done.append(attempt(solver, file, threads, Limits(limit), None))
    rows = []
    for case, done in timings.items():
        best = min(done, key=lambda each: (each.failure is not None, each.seconds))
        verdict = Score(best.failure) if best.failure else scores[case]
        rows.append(
            Row(
                file.stem,
                *case,
                problem.n,
                problem.m,
                **verdict._asdict(),
                claim=best.claim,
                iterations=best.iterations,
                seconds=best.seconds,
                runs=len(done),
                peak_mb=best.peak_mb,
                import_mb=best.import_mb,
                time_limit=limit,
                reference_status=status,
                reference_objective=value,
                machine=machine,
            )
        )
    return rows


def reference(file: Path) -> tuple[str, float]:
    """The true status and value, or "" and NaN. A `hard` file's value is that of a failed run, and is not used."""
    for record in references(file.parent, "exact.csv"):
        if record["file"] == file.name:
            return "optimal", float(record["objective"])
    for record in references(file.parent):
        if record["file"] == file.name:
            has_value = record["status"] == "optimal" and record["objective"]
            return record["status"], float(record["objective"]) if has_value else math.nan
    return "", math.nan


def _parser() -> argparse.ArgumentParser:
    data = os.environ.get("KERNELPATH_DATA")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("names", nargs="*", help="problems, by name or pattern (default all)")
    add("--folder", type=Path, default=data and Path(data) / "sdplib", help="default $KERNELPATH_DATA/sdplib")
    add("--solvers", help=f"default {','.join(INSTALL)}")
    add("--threads", type=int, help="for every solver (default 1)")
    add("--compare-threads", action="store_true", help=f"run {OURS} on 1 thread and on --threads (default 2)")
    add("--time-limit", type=float, default=600.0, help="seconds for each process (default 600)")
    add("--memory-limit", type=float, default=4000.0, help=f"MB for {', '.join(STOPPABLE)} (default 4000)")
    add(
        "--repeats",
        type=int,
        default=3,
        help=f"most timings of a run; none begins after {_REPEAT_SECONDS:g} s (default 3)",
    )
    add("-o", "--output", type=Path, help="the CSV (default build/sdplib-TIME.csv)")
    return parser


def _files(folder: Path | None, names: list[str], scratch: Path) -> list[Path]:
    """The chosen files of the folder, and the chosen generated ones, which are written into `scratch`."""
    files = sorted(folder.glob("*.dat-s")) if folder else []
    if not files and not (names and set(names) <= set(GENERATED)):
        advice = "give --folder, or set KERNELPATH_DATA to the folder that holds sdplib/"
        raise fw.InputError(f"{folder} has no *.dat-s" if folder else advice)
    for name in sorted(GENERATED.keys() - {file.stem for file in files}):
        files.append(scratch / f"{name}.dat-s")
        write_max_cut(files[-1], GENERATED[name]())
    patterns = [f"{name.removesuffix('.dat-s')}.dat-s" for name in names or ["*"]]
    for pattern in patterns:
        if not any(fnmatchcase(file.name, pattern) for file in files):
            raise fw.InputError(f"{folder} has no {pattern}")
    return [file for file in files if any(fnmatchcase(file.name, pattern) for pattern in patterns)]


def _cases(arguments: argparse.Namespace) -> list[Case]:
    default = [OURS] if arguments.compare_threads else list(INSTALL)
    solvers = arguments.solvers.split(",") if arguments.solvers else default
    for solver in solvers:
        if solver not in INSTALL:
            raise fw.InputError(f"unknown solver '{solver}'; the choices are {', '.join(INSTALL)}")
        if not is_installed(solver):
            raise fw.InputError(f"{solver} is missing; run `{INSTALL[solver]}`, or leave it out of --solvers")
    threads = 1 + arguments.compare_threads if arguments.threads is None else arguments.threads
    fw.require_number("--threads", threads, at_least=1 + arguments.compare_threads)
    counts = [1, threads] if arguments.compare_threads else [threads]
    return [(solver, count) for solver in INSTALL if solver in solvers for count in counts]


def main(scratch: Path) -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    output = arguments.output or ROOT / "build" / time.strftime("sdplib-%Y%m%d-%H%M%S.csv")
    try:
        files, cases = _files(arguments.folder, arguments.names, scratch), _cases(arguments)
        fw.require_number("--time-limit", arguments.time_limit, above=0)
        fw.require_number("--memory-limit", arguments.memory_limit, above=0)
        fw.require_number("--repeats", arguments.repeats, at_least=1)
        output.parent.mkdir(parents=True, exist_ok=True)
        stream = output.open("w", newline="", encoding="utf-8")
    except (fw.InputError, OSError) as error:
        parser.error(str(error))
    machine = describe(list(dict(cases)))
    if UNKNOWN_BLAS in machine:
        print(
            "Warning: a peer does not use OpenBLAS, and the reference BLAS can make it ten times slower. "
            "On Debian, run `apt install libopenblas0-pthread`.",
            file=sys.stderr,
        )
    rows: list[Row] = []
    complete = True
    # Idle BLAS threads spin, and those of the scoring would take a core from the next solver.
    with stream, threadpool_limits(1):
        writer = csv.DictWriter(stream, [field.name for field in fields(Row)])
        writer.writeheader()
        for file in files:
            try:
                new = measure(file, cases, arguments.time_limit, arguments.memory_limit, arguments.repeats, machine)
            except fw.InputError as error:
                print(f"Left out: {error}", file=sys.stderr)
                complete = False
                continue
            except KeyboardInterrupt:
                complete = False
                break
            rows += new
            writer.writerows(map(asdict, new))
            stream.flush()
            for row in new:
                print(_progress(row), file=sys.stderr, flush=True)
    if rows:
        print(report(rows))
    print(f"The results are in {output}.", file=sys.stderr)
    return int(not complete or any(each.binding and not each.met for each in figures(rows)))


def _progress(row: Row) -> str:
    start = f"{row.problem:<11} {row.solver:<10} ×{row.threads} {row.status:<17} {row.seconds:8.3f} s"
    if not row.finished:
        return f"{start}  {row.claim}"
    above = "" if math.isnan(row.import_mb) else f" ({row.own_mb:.0f} above the import)"
    return f"{start}  error {row.worst_error:.1e} {row.iterations:4.0f} iterations {row.peak_mb:5.0f} MB{above}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(Path(temporary)))
