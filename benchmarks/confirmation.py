"""How many `optimal` objectives of the public sets are confirmed, and what their test costs.

Run `python benchmarks/confirmation.py DATA`, where DATA holds the folders sdplib, netlib, maros_meszaros, cblib and
dimacs, each with its optimal.csv. The test's share is `refine_seconds / seconds` with `refine=False`, on one thread.
"""

import statistics
import sys
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import framework as fw
from benchmarks.harness import describe_machine, markdown_table, references
from benchmarks.programs import command_line

SETS = ("sdplib", "netlib", "maros_meszaros", "cblib", "dimacs")
REPEAT_SECONDS = 1.0  # a longer solve averages out the noise by itself


class Outcome(NamedTuple):
    """`optimal` and `confirmed` are those of the default solve. `share` is None if there was no objective to test."""

    optimal: bool
    confirmed: bool
    confirmed_at_once: bool
    share: float | None


def measure(problem: fw.Problem, repeats: int) -> Outcome:
    """The share is a quotient of least times, which leaves out the modules that a first solve loads."""
    runs = [fw.solve(problem, refine=False, threads=1)]
    while len(runs) < repeats and runs[-1].seconds < REPEAT_SECONDS:
        runs.append(fw.solve(problem, refine=False, threads=1))
    share = min(run.refine_seconds for run in runs) / min(run.seconds for run in runs)
    default = fw.solve(problem, threads=1)
    return Outcome(
        optimal=default.status == "optimal",
        confirmed=default.confirmed,
        confirmed_at_once=runs[0].confirmed,
        share=share if runs[0].status == "optimal" else None,
    )


def report(sets: dict[str, dict[str, Outcome]]) -> str:
    """A row for each set, and the names of the files whose `optimal` is not confirmed."""
    heading = ["Set", "Files", "Optimal", "Confirmed", "Without refinement", "The test adds, mean", "At most"]
    rows, doubts = [], []
    for name, files in sets.items():
        optimal = [each for each in files.values() if each.optimal]
        confirmed = sum(each.confirmed for each in optimal), sum(each.confirmed_at_once for each in optimal)
        shares = [each.share for each in files.values() if each.share is not None]
        cost = (f"{statistics.fmean(shares):.1%}", f"{max(shares):.1%}") if shares else ("", "")
        rows.append([name, len(files), len(optimal), *confirmed, *cost])
        doubts += [f"{name}/{file}" for file, each in files.items() if each.optimal and not each.confirmed]
    return f"{markdown_table(heading, rows)}\n\nNot confirmed: {', '.join(doubts) or 'none'}."


def main() -> None:
    data, repeats = command_line(__doc__, SETS, repeats=3)
    sets = {}
    for name in SETS:
        files = [record["file"] for record in references(data / name)]
        sets[name] = {file.partition(".")[0]: measure(fw.read(data / name / file), repeats) for file in files}
    print(report(sets))
    print(f"\nLeast of {repeats} runs, and one of a solve over {REPEAT_SECONDS:g} s. {describe_machine()}")


if __name__ == "__main__":
    main()
