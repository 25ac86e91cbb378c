"""Turn the CSV of benchmarks/sdplib.py into Markdown tables and a performance profile.

Run `python benchmarks/sdplib_report.py RESULTS.csv --figure docs/figures/sdplib_profile.svg`.
"""

import argparse
import math
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.harness import geometric_mean, markdown_table
from benchmarks.sdplib_results import (
    LABELS,
    LEAST_PATIENCE_SECONDS,
    OURS,
    PATIENCE,
    PATIENCE_WITH_QICS,
    Row,
    Runs,
    on_threads,
    read_rows,
    shared_problems,
)
from benchmarks.sdplib_score import OBJECTIVE_TOLERANCE, TOLERANCE
from benchmarks.sdplib_targets import figures

_SHIFT_SECONDS, _SHIFT_MB = 1.0, 10.0
_MARKS = {
    "optimal": "",
    "large_errors": " †",
    "wrong_objective": " ✗",
    "inaccurate": " ✗",
    "primal_infeasible": " P",
    "dual_infeasible": " D",
}
_METHOD = f"""\
Every solver has its default settings and a process of its own. A time covers reading and solving, and short runs \
give the least of several. For CSDP, SDPA and DSDP it runs from the start of the process until the program announces \
its result, before it writes the solution. For kernelpath, Clarabel and QICS it is measured inside the process after \
the imports, and for QICS after a warm-up of numba. Their memory is the peak above the bare import; that of the \
programs is the whole peak. The error is recomputed from the returned X, y and S, as the worst of the primal, dual, \
gap and cone errors. P and D mark a certificate of primal or dual infeasibility, with its residual.

A run has solved a problem if the objective of its X is within {OBJECTIVE_TOLERANCE:.0e}·max(1, |value|) of the true \
value, or, where there is no trusted value, if its error is at most {TOLERANCE:.0e}. ✗ marks a run that has not, and † \
a right objective with an error above {TOLERANCE:.0e}.

Once a peer has solved a problem, DSDP, Clarabel and QICS are stopped at {PATIENCE} times the fastest such time, but \
not before {LEAST_PATIENCE_SECONDS:g} s, and QICS not before {PATIENCE_WITH_QICS} times ours. They are also stopped at \
a cap on memory. > marks a stopped run, which counts as neither solved nor unsolved. The ratio is our time over that \
of the fastest peer that solved the problem."""


def report(rows: list[Row]) -> str:
    """All the tables, as Markdown."""
    parts = [*(f"Measured on: {machine}." for machine in dict.fromkeys(row.machine for row in rows)), _METHOD]
    if found := figures(rows):
        verdicts = {(True, True): "met", (True, False): "met", (False, True): "MISSED", (False, False): "not yet"}
        cells = [
            (each.name, each.detail, f"{each.value:.3g}", f"≤ {each.target:g}", verdicts[each.met, each.binding])
            for each in found
        ]
        parts += ["### Targets", markdown_table(("Figure", "On", "Measured", "Target", ""), cells, 2)]
    counts = sorted({row.threads for row in rows})
    for count in counts:
        runs = on_threads(rows, count)
        if len(runs) > 1 or count == counts[0]:
            parts += [f"### On {count} thread{'s' * (count > 1)}", _means(runs), _problems(runs)]
    if len(ours := {count: runs[OURS] for count in counts if OURS in (runs := on_threads(rows, count))}) > 1:
        parts += ["### Threads", _scaling(ours)]
    return "\n\n".join(parts)


def _means(runs: Runs) -> str:
    names = shared_problems(runs)
    solved = [name for name in names if all(found[name].solved for found in runs.values())]
    cells = []
    for solver, found in runs.items():
        every, common = [found[name] for name in names], [found[name] for name in solved]
        stopped = sum(row.stopped for row in every)
        charged = (row.seconds if row.solved else row.time_limit for row in every)
        cells.append(
            (
                LABELS[solver],
                f"{sum(row.solved for row in every)} of {len(names) - stopped}",
                sum(row.status == "large_errors" for row in every) or "",
                stopped or "",
                "" if stopped else f"{geometric_mean(charged, _SHIFT_SECONDS):.3g}",
                f"{geometric_mean((row.seconds for row in common), _SHIFT_SECONDS):.3g}",
                f"{geometric_mean((row.iterations for row in common), 1):.1f}",
                f"{geometric_mean((row.own_mb for row in common), _SHIFT_MB):.0f}",
            )
        )
    heading = ("Solver", "Solved", "Of those, †", "Stopped", "Seconds, all", "Seconds", "Iterations", "MB")
    return (
        markdown_table(heading, cells)
        + f"\n\nThese are geometric means, shifted by {_SHIFT_SECONDS:g} s, 1 iteration and {_SHIFT_MB:g} MB. The "
        f"first counts an unsolved problem at the time limit, and is unknown for a solver that was stopped; the others "
        f"are over the {len(solved)} that all solved."
    )


def _problems(runs: Runs) -> str:
    any_row = {name: row for found in runs.values() for name, row in found.items()}
    peers = [solver for solver in runs if solver != OURS]
    heading = [
        "Problem",
        "n",
        "m",
        *["Ours, s", "error", "steps", "MB"] * (OURS in runs),
        *(LABELS[peer] for peer in peers),
    ]
    compared = OURS in runs and bool(peers)
    cells = []
    for name, row in any_row.items():
        ours, rivals = runs.get(OURS, {}).get(name), [runs[peer].get(name) for peer in peers]
        own = _own_cells(ours) if OURS in runs else []
        cells.append([name, row.n, row.m, *own, *map(_marked_time, rivals), *[_ratio(ours, rivals)] * compared])
    return markdown_table([*heading, *["Ratio"] * compared], cells)


def _time(row: Row | None) -> str:
    if row is None or not row.finished:
        return "" if row is None else row.claim.removesuffix(" s") if row.stopped else row.status
    return f"{row.seconds:.{3 if row.seconds < 1 else 2}f}"


def _marked_time(row: Row | None) -> str:
    return _time(row) + (_MARKS.get(row.status, "") if row else "")


def _own_cells(row: Row | None) -> list[str]:
    if row is None or not row.finished:
        return [_time(row), "", "", ""]
    return [_time(row), f"{row.worst_error:.0e}{_MARKS[row.status]}", f"{row.iterations:.0f}", f"{row.own_mb:.0f}"]


def _ratio(ours: Row | None, rivals: list[Row | None]) -> str:
    times = [row.seconds for row in rivals if row and row.solved]
    return f"{ours.seconds / min(times):.2f}" if ours and ours.solved and times else ""


def _scaling(ours: dict[int, dict[str, Row]]) -> str:
    first, *others = ours
    heading = ["Problem", f"Seconds on {first}", *(text for count in others for text in (f"on {count}", "ratio"))]
    cells = []
    for name, base in ours[first].items():
        line = [name, _time(base)]
        for row in (ours[count].get(name) for count in others):
            line += [
                _time(row),
                f"{row.seconds / base.seconds:.2f}" if row and row.finished and base.finished else "",
            ]
        cells.append(line)
    return markdown_table(heading, cells)


def draw_profile(runs: Runs, file: Path) -> None:
    """Dolan and Moré's profile: the share of problems solved within a factor of the fastest solver's time.

    A stopped run is left out, so beyond the factor PATIENCE the curve of a solver with stops is a lower bound.
    """
    import matplotlib
    from matplotlib.figure import Figure

    names = shared_problems(runs)
    times = {
        solver: {name: found[name].seconds for name in names if found[name].solved} for solver, found in runs.items()
    }
    best = {name: min(own.get(name, math.inf) for own in times.values()) for name in names}
    ratios = {solver: sorted(seconds / best[name] for name, seconds in own.items()) for solver, own in times.items()}
    end = 1.5 * max([2.0, *(ratio for own in ratios.values() for ratio in own)])
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for solver, own in ratios.items():
        k, shares = list(LABELS).index(solver), [100 * count / len(names) for count in range(len(own) + 1)]
        style = ("-", "--", "-.", ":")[k % 4]
        stops = sum(runs[solver][name].stopped for name in names)
        label = LABELS[solver] + f" (stopped on {stops})" * bool(stops)
        axes.step([1, *own, end], [*shares, shares[-1]], f"C{k}{style}", where="post", label=label)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, end), ylim=(0, 102), xlabel="Time as a multiple of the fastest solver's")
    axes.set_ylabel(f"Solved, % of {len(names)} problems")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    file.parent.mkdir(parents=True, exist_ok=True)
    # The same results give the same bytes, so that redrawing changes nothing under version control.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "profile"}):
        figure.savefig(file, dpi=110, metadata={"Date": None} if file.suffix == ".svg" else None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="+", help="CSV files; a later one replaces rows of an earlier one")
    parser.add_argument("--figure", type=Path, help="draw the profile on the fewest threads, as .svg or .png")
    arguments = parser.parse_args()
    try:
        rows = read_rows(arguments.results)
        if not rows:
            parser.error("there are no results in these files")
        print(report(rows))
        if arguments.figure:
            draw_profile(on_threads(rows, min(row.threads for row in rows)), arguments.figure)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main())
