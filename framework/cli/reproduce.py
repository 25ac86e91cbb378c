"""`reproduce`: the paper's Tables 2 and 3 beside this project's counts."""

import argparse
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from framework.bar import jobs_bar
from framework.cli.terminal import ANSWER, NO_ANSWER, Parser, Terminal
from framework.model.errors import InputError, require_number
from framework.model.result import Status
from framework.reports.paper_counts import EPS, ROWS, TAU, THETAS, Counts, Row, verdicts
from framework.settings.composition import Composer
from framework.settings.grid import Words
from framework.settings.overrides import Override, spell
from framework.studies.cores import available_cores
from framework.studies.counting import Runner
from framework.studies.execution import Report
from framework.studies.launchers import Launcher
from framework.studies.plan import Plan
from framework.studies.session import Session

# Each step rule with its parameters, the slowest first, so that no core is left with a long run at the end.
RULES: dict[str, dict[str, float]] = {"theory": {}, "fixed": {"alpha": 0.2}, "line_search": {}}
_PROGRESS_LINES = 6  # lines of progress where no bar can be drawn


class Cell(NamedTuple):
    """An entry of the paper's tables, under one step rule."""

    step: str
    row: Row
    theta: float

    @property
    def words(self) -> Words:
        """Its job: Algorithm 1 on the paper's example."""
        settings = {"kernel": self.row.kernel, "step": self.step, "theta": self.theta, "tau": TAU, "eps": EPS}
        settings |= {f"step.{name}": value for name, value in RULES[self.step].items()}
        if self.row.p is not None:
            settings["kernel.p"] = self.row.p
        return (*(Override(key, spell(value)) for key, value in settings.items()), Override("tracking", "off"))


class Count(NamedTuple):
    """How its run ended."""

    status: str
    newton_steps: int


def configure(parser: Parser) -> None:
    """Declare the arguments."""
    parser.add_argument("--step", action="append", choices=list(RULES), help="only this step rule; may be repeated")
    parser.add_argument("--jobs", type=int, metavar="N", help="the number of processes (default: one a core)")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """Run the jobs, print the tables and the claims, and return the exit status."""
    workers = available_cores() if arguments.jobs is None else arguments.jobs
    require_number("--jobs", workers, at_least=1, whole=True)
    steps = [step for step in RULES if step in (arguments.step or RULES)]
    cells = [Cell(step, row, theta) for step in steps for row in ROWS for theta in THETAS]
    count_of = _measure(cells, workers, terminal)
    sources: dict[str, Counts] = {"printed": {row: row.printed for row in ROWS}}
    for step in steps:
        sources[step] = {row: [_steps(count_of[Cell(step, row, theta)]) for theta in THETAS] for row in ROWS}

    for cell in cells:
        row = cell.row
        place = {"table": row.table, "kernel": row.kernel, "p": row.p, "theta": cell.theta, "step": cell.step}
        terminal.emit(
            {"kind": "count", **place, "printed": row.printed[THETAS.index(cell.theta)], **count_of[cell]._asdict()}
        )
    for source, counts in sources.items():
        for verdict in verdicts(counts):
            terminal.emit({"kind": "claim", "step": source, **verdict._asdict(), "holds": verdict.holds})

    terminal.show(f"Newton steps of Algorithm 1 on the paper's example, with τ = {TAU:g} and ε = {EPS:g}.")
    terminal.show(
        f"theory is the default step (5.7), fixed is α = {RULES['fixed']['alpha']}, and line_search minimises Ψ."
    )
    for number in (2, 3):
        terminal.show("\n" + _table(number, sources))
    terminal.show("\n" + _claims(sources))
    return ANSWER if all(count.status == Status.OPTIMAL for count in count_of.values()) else NO_ANSWER


def _measure(cells: Sequence[Cell], workers: int, terminal: Terminal) -> dict[Cell, Count]:
    launcher = None if workers == 1 else Launcher("joblib", {"n_jobs": workers}, None)
    plan = Plan([cell.words for cell in cells], Composer(), launcher, is_sweep=True)
    with jobs_bar(len(cells), terminal.err, shown=terminal.err.isatty()) as bar:
        done = itertools.count(1)

        def on_report(report: Report) -> None:
            if report.data is None and not report.interrupted:
                raise InputError(report.error)
            bar.update()
            count = next(done)
            if not terminal.err.isatty() and count % (len(cells) // _PROGRESS_LINES) == 0:
                terminal.note(f"{count} of {len(cells)} runs")

        reports = Runner(plan, Session(), terminal.note).run(plan.jobs, on_report)
    results = [report.data or {} for report in reports]
    return {cell: Count(data["status"], data["newton_steps"]) for cell, data in zip(cells, results, strict=True)}


def _steps(count: Count) -> float:
    return count.newton_steps if count.status == Status.OPTIMAL else math.inf


def _table(number: int, sources: Mapping[str, Counts]) -> str:
    lines = [f"{f'Table {number}':<17}{'θ =':>12}" + "".join(f"{theta:>8}" for theta in THETAS)]
    for row in (row for row in ROWS if row.table == number):
        name = f"{row.symbol} {row.kernel}" + (f" p={row.p}" if row.p else "")
        for source, counts in sources.items():
            figures = "".join(f"{steps if steps < math.inf else 'failed':>8}" for steps in counts[row])
            lines.append(f"{name if source == 'printed' else '':<17}{source:<12}{figures}")
    return "\n".join(lines)


def _claims(sources: Mapping[str, Counts]) -> str:
    lines = ["Claims. The first is the paper's conclusion; the others are what its tables show."]
    for by_source in zip(*map(verdicts, sources.values()), strict=True):
        lines.append(by_source[0].claim)
        for source, verdict in zip(sources, by_source, strict=True):
            word = "holds" if verdict.holds else "fails"
            lines.append(f"  {source:<13}{word}  (true in {verdict.held} of {verdict.cases})")
    return "\n".join(lines)
