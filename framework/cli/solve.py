"""`solve`: one problem file, untracked. It loads neither Hydra nor MLflow."""

import argparse
import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from framework import registry
from framework.api import ALGORITHMS, make_algorithm
from framework.cli import summary
from framework.cli.destination import checked_destination, save
from framework.cli.terminal import ANSWER, NO_ANSWER, PROGRAM, Parser, Terminal
from framework.experiment.plain import result_data
from framework.formats import read
from framework.formats.csdp import write_csdp
from framework.formats.files import as_path
from framework.formats.solution import write_listing, write_matlab, write_solution
from framework.model.errors import InputError, unknown_name
from framework.model.iterations import IterationTable
from framework.model.problem import Problem
from framework.model.result import Result
from framework.registry.parameters import parameters_of
from framework.solver.driver import run as solve
from framework.solver.options import Algorithm, Generic, Limits

# Each is a flag, and also a word KEY=VALUE as in an experiment.
_SETTINGS = {
    "algorithm": ("NAME", f"{' or '.join(ALGORITHMS)} (the default)"),
    "kernel": ("NAME", "the kernel function (default trig)"),
    "eps": ("E", "the accuracy (default 1e-8); optimal means errors of at most 100 times this"),
    "max_steps": ("N", "stop after this many Newton steps"),
    "time_limit": ("SECONDS", "stop after this time"),
    "threads": ("N", "use at most this many BLAS threads"),
    "step": ("NAME", "for generic: the step rule (default line_search)"),
    "theta": ("T", "for generic: a number in (0, 1), or small (default 0.5)"),
    "tau": ("T", "for generic: a positive number (default 3n)"),
}
_LIMITS = ("eps", "max_steps", "time_limit", "threads")
_HELP = f"""\
examples:
  {PROGRAM} solve theta1.dat-s
  {PROGRAM} solve theta1.dat-s -o theta1.sol --eps 1e-9 --time-limit 60
  {PROGRAM} solve theta1.dat-s -o theta1.npz --kernel trig kernel.p=4
  {PROGRAM} solve afiro.mps.gz -o afiro.csv

Ctrl-C stops the solve, and the best point so far is reported and written.
Exit status: 0 for an answer (optimal, or proven infeasible), 1 for none, 2 for bad input."""


def configure(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE [-o SOLUTION] [options] [KEY=VALUE ...]"
    parser.epilog = _HELP
    parser.add_argument(
        "file", metavar="FILE", help="the problem: SDPA, MPS, QPS, SeDuMi .mat or .npz; it may be gzipped"
    )
    parser.add_argument(
        "words", nargs="*", default=[], metavar="KEY=VALUE", help="a parameter of the kernel or step, as kernel.p=4"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="SOLUTION",
        help="write the solution: .npz, .mat, or else text (by name for MPS and SeDuMi, else as CSDP does)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="leave out the table of iterations")
    for key, (metavar, text) in _SETTINGS.items():
        parser.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=text)


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    given = _given(arguments)
    algorithm = _algorithm(given)
    limits = Limits(**{key: value for key in _LIMITS if (value := _value(given.get(key))) is not None})
    source = as_path(arguments.file)
    output = None if arguments.output is None else checked_destination(arguments.output, source)
    problem = read(source)

    table = IterationTable(terminal.show)
    result = solve(problem, algorithm, limits, None if arguments.quiet or terminal.json else table)
    rows = summary.rows(result, problem, str(source), _method(algorithm, problem.n))
    try:
        if output is not None:
            what, write = _writer(output, problem)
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
    if problem.source is None:
        return "CSDP format", write_csdp
    return "listing by name", partial(write_listing, delimiter="," if name.endswith(".csv") else "\t")


def _given(arguments: argparse.Namespace) -> dict[str, str]:
    """The flags and the words, as typed."""
    flags = {key: text for key in _SETTINGS if (text := getattr(arguments, key)) is not None}
    words = {}
    for word in arguments.words:
        key, equals, text = word.partition("=")
        if not equals:
            raise InputError(
                f"Cannot read '{word}'. Give one problem file and then any KEY=VALUE; -o names the solution file."
            )
        if key not in _SETTINGS and not key.startswith(("kernel.", "step.")):
            raise unknown_name("setting", key, [*_SETTINGS, "kernel.NAME", "step.NAME"])
        if key in flags:
            raise InputError(f"{key} is given twice, as a flag and as {word}. Leave one out.")
        words[key] = text
    return flags | words


def _algorithm(given: dict[str, str]) -> Algorithm:
    name, theta, tau = given.get("algorithm", "predictor_corrector"), given.get("theta"), given.get("tau")
    has_step = any(key.partition(".")[0] == "step" for key in given)
    kernel = _plugin("kernel", given.get("kernel", "trig"), given)
    step = _plugin("step", given.get("step", "line_search"), given) if has_step else None
    return make_algorithm(name, kernel, step, _value(theta), _value(tau))


def _plugin(kind: registry.Kind, name: str, given: dict[str, str]) -> Any:
    known = registry.find(kind, name).parameters
    typed = {key.partition(".")[2]: text for key, text in given.items() if key.startswith(f"{kind}.")}
    values = {key: text if key in known and known[key].is_text else _value(text) for key, text in typed.items()}
    return registry.make(kind, name, values)


def _value(text: str | None) -> Any:
    """A number, Boolean, null or list where the text spells one, and else the text."""
    if text is None:
        return None
    for parse in (json.loads, int, float):
        with suppress(ValueError):
            return parse(text)
    return text


def _method(algorithm: Algorithm, n: int) -> dict[str, Any]:
    """The resolved settings that the summary shows."""
    settings: dict[str, Any] = {"algorithm": "predictor_corrector"}
    plugins: dict[str, Any] = {"kernel": algorithm.kernel}
    if isinstance(algorithm, Generic):
        settings = {"algorithm": "generic", "theta": algorithm.theta_for(n), "tau": algorithm.tau_for(n)}
        plugins["step"] = algorithm.step
    for kind, plugin in plugins.items():
        settings[kind] = plugin.name
        settings |= {f"{kind}.{name}": getattr(plugin, name) for name in parameters_of(type(plugin))}
    return settings
