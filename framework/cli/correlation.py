"""`correlation`: the nearest correlation matrix to the one in a file. It loads neither Hydra nor MLflow."""

import argparse
from functools import partial

from framework.cli import nearness
from framework.cli.terminal import PROGRAM, Parser, Terminal
from framework.model.errors import require_number
from framework.nearness.correlation import nearest_correlation

_HELP = f"""\
examples:
  {PROGRAM} correlation estimate.csv -o valid.csv
  {PROGRAM} correlation risk.xlsx -o valid.xlsx --fixed keep.csv --min-eigenvalue 1e-4 --plot

An empty cell or NA is an unknown entry, which is filled in.
{nearness.EXIT}"""


def configure(parser: Parser) -> None:
    parser.epilog = _HELP
    nearness.configure(parser, "correlations")
    parser.add_argument("--fixed", metavar="FILE", help="a matrix with 1, TRUE or x for each entry to keep")
    parser.add_argument("--fixed-sheet", metavar="NAME", help="its sheet or array, if it has several")
    parser.add_argument(
        "--min-eigenvalue", metavar="E", type=float, default=0.0, help="a floor on the eigenvalues (default 0)"
    )


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    floor = require_number("--min-eigenvalue", arguments.min_eigenvalue, at_least=0, below=1)
    task = nearness.prepare(arguments, terminal, "correlation")
    G = task.table.values
    near = nearness.solved(partial(nearest_correlation, min_eigenvalue=floor), G, task, terminal, arguments.quiet)
    before, after = (nearness.smallest_eigenvalue(matrix, arguments.threads) for matrix in (G, near.matrix))
    return nearness.finish(task, terminal, near, near.matrix, (before, after))
