"""`solve`: one problem file, untracked. It loads neither Hydra nor MLflow."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from framework.cli import method, summary
from framework.cli.destination import checked_destination, places_for, save
from framework.cli.terminal import ANSWER, NO_ANSWER, PROGRAM, Parser, Terminal
from framework.formats import read
from framework.formats.csdp import write_csdp
from framework.formats.files import as_path
from framework.formats.solution import write_listing, write_matlab, write_solution
from framework.model.iterations import IterationTable
from framework.model.memory import require_memory
from framework.model.problem import Problem
from framework.model.result import Result
from framework.settings.method import resolved_settings
from framework.settings.plain import result_data
from framework.solver.driver import run_with_order

_WRITTEN_COPIES = 4  # X and S, each in its blocks and packed

_HELP = f"""\
examples:
  {PROGRAM} solve theta1.dat-s
  {PROGRAM} solve theta1.dat-s -o theta1.sol --eps 1e-9 --time-limit 60
  {PROGRAM} solve theta1.dat-s -o theta1.npz --kernel trig kernel.p=4
  {PROGRAM} solve afiro.mps.gz -o afiro.csv
  {PROGRAM} solve afiro.mps.gz --algorithm generic --start embedded --theta 0.9

Ctrl-C stops the solve, and the best point so far is reported and written.
A run with no answer replaces no file: beside an older s.npz it writes, say, s_interrupted.npz.
Exit status: 0 for an answer (optimal, or proven infeasible), 1 for none, 2 for bad input."""


def configure(parser: Parser) -> None:
    """Declare the arguments."""
    parser.usage = "%(prog)s FILE [-o SOLUTION] [options] [KEY=VALUE ...]"
    parser.epilog = _HELP
    parser.add_argument(
        "file", metavar="FILE", help="the problem: SDPA, MPS, QPS, CBF, SeDuMi .mat or .npz; it may be gzipped"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="SOLUTION",
        help="write the solution: .npz, .mat, or else text (as CSDP does for an SDP without names, else a listing)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="leave out the table of iterations")
    method.configure(parser)


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """Solve the file, write its solution if asked, and return the exit status."""
    options = method.chosen(method.words_of(arguments))
    source = as_path(arguments.file)
    output = None if arguments.output is None else checked_destination(arguments.output, source)
    problem = read(source)
    if output is not None:
        largest = problem.layout.orders.max()
        require_memory(_WRITTEN_COPIES * problem.layout.size, f"With a block of order {largest:,}, the solution file")

    table = IterationTable(terminal.show)
    result, n = run_with_order(problem, options, None if arguments.quiet or terminal.json else table)
    settings = resolved_settings(options, n)
    rows = summary.rows(result, problem, str(source), settings, options)
    try:
        if output is not None:
            what, write = _writer(output, problem)
            (output,) = places_for(result.status, [output], terminal)
            save(output, lambda path: write(path, problem, result))
            rows["written"] = f"{output} ({what})"
    finally:
        table.close()
        terminal.show(summary.aligned(rows))
    terminal.emit(result_data(result))
    return ANSWER if result.status.is_answer else NO_ANSWER


def _writer(path: Path, problem: Problem) -> tuple[str, Callable[[Path, Problem, Result], None]]:
    name = path.name.lower()
    if name.endswith(".npz"):
        return "NumPy format", write_solution
    if name.endswith(".mat"):
        return "MATLAB format", write_matlab
    if problem.source is None and not len(problem.layout.numbers("second_order")):
        return "CSDP format", write_csdp
    return "listing by name", partial(write_listing, delimiter="," if name.endswith(".csv") else "\t")
