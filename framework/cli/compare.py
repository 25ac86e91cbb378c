"""`compare`: whether a kernel, an algorithm or a step rule takes fewer steps than its rivals."""

import argparse
from dataclasses import asdict
from typing import Any, NoReturn

from tqdm import tqdm

from framework.bar import jobs_bar
from framework.cli.experiment import report_plugins
from framework.cli.terminal import ANSWER, NO_ANSWER, PROGRAM, Parser, Terminal
from framework.comparing.api import USUAL_RIVALS, Request, launcher_words, run_comparison
from framework.model.errors import require_number
from framework.registry import SHARED, Kind
from framework.settings.keys import LAUNCHER
from framework.settings.method import USUAL_STEP
from framework.settings.overrides import Override, as_text, parse, plugins_in
from framework.studies.imports import connect
from framework.studies.session import Session

_HELP = f"""\
examples:
  {PROGRAM} compare kernel=trig kernel.p=4
  {PROGRAM} compare kernel=formula kernel.psi='(t^2 - 1)/2 + 1/t - 1' --suite public
  {PROGRAM} compare kernel=exp kernel.q=1,2,4 --against log trig p=1,2 -o exp
  {PROGRAM} compare algorithm=wide --against generic predictor_corrector
  {PROGRAM} compare step=boundary kernel=trig --against line_search

The subject is the algorithm if one is named, else the step rule, else the kernel. Each side is tuned over
those of theta and tau that it has, and over any list that is given for its parameters.
Other settings: eps, max_steps, tracking, tracking.experiment, rerun, and hydra/launcher with its own.
Every run is stored, so the same command resumes, and a rival is solved only once.
Exit status: 0 whatever the verdict, 1 if it was interrupted, 2 for bad input."""


def configure(parser: Parser) -> None:
    """Declare the arguments."""
    parser.usage = "%(prog)s (kernel|algorithm|step)=NAME [KEY=VALUE ...] [options]"
    parser.epilog = _HELP
    parser.add_argument("words", nargs="*", metavar="KEY=VALUE", help="the subject and its parameters")
    parser.add_argument(
        "--against",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the rivals, each followed by its parameters, as in: log trig p=4 (default for a kernel: log trig)",
    )
    parser.add_argument("--suite", default="builtin", help="builtin (default), public, or a folder of problem files")
    parser.add_argument("-o", "--output", metavar="DIR", help="the folder for the page (default: comparisons/NAME)")
    parser.add_argument("--jobs", type=int, metavar="N", help="the number of processes (default: one a core)")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """Run the command, and return its exit status."""
    words = parse(arguments.words)
    kind: Kind = next((kind for kind in USUAL_RIVALS if kind in dict(words)), "kernel")
    heads = {"kernel", kind, *(SHARED if kind == "algorithm" else ())}
    others = [word for word in words if word.key.partition(".")[0] not in heads]
    if arguments.jobs is not None:
        require_number("--jobs", arguments.jobs, at_least=1, whole=True)
    launcher = dict(others).get(LAUNCHER)
    others = [*launcher_words(launcher and as_text(launcher), arguments.jobs), *others]
    sides = [_plugin(kind, words, "trig"), *plugins_in(arguments.against or USUAL_RIVALS[kind], "--against")]
    request = Request(
        kind,
        sides,
        _plugin("kernel", words, "log"),
        {},
        arguments.suite,
        arguments.output,
        parse([str(word) for word in others]),
    )
    report_plugins(terminal)

    def note(text: str) -> None:
        with tqdm.external_write_mode(terminal.err):
            terminal.note(text)

    def bar_of(total: int) -> "tqdm[NoReturn]":
        return jobs_bar(total, terminal.err, shown=True)

    try:
        comparison = run_comparison(request, Session(connect), note, bar_of)
    except KeyboardInterrupt:
        terminal.note("The comparison stopped short. The same command resumes from the runs that are stored.")
        return NO_ANSWER
    terminal.emit(asdict(comparison))
    terminal.show(repr(comparison))
    return ANSWER


def _plugin(kind: str, words: list[Override], usual: str) -> dict[str, Any]:
    """The words about one plugin, as a study's `sweep` has them."""
    texts = {key: text or "" for key, text in words}
    node: dict[str, Any] = {"name": texts.get(kind, usual)}
    node |= {key.removeprefix(f"{kind}."): text for key, text in texts.items() if key.startswith(f"{kind}.")}
    if kind == "algorithm":
        node |= {key: texts[key] for key in ("theta", "tau") if key in texts}
        if any(key.partition(".")[0] == "step" for key in texts):
            node["step"] = _plugin("step", words, USUAL_STEP)
    return node
