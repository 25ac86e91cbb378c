"""The default command: one experiment, or a sweep."""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import yaml

from framework import registry
from framework.cli import summary
from framework.cli.commands import COMMANDS
from framework.cli.imports import heavy_imports
from framework.cli.progress import Progress
from framework.cli.terminal import ANSWER, BAD_INPUT, NO_ANSWER, PROGRAM, Parser, Terminal
from framework.experiment.config import Composer, require_known
from framework.experiment.job import Job, prepare
from framework.experiment.overrides import Override, parse
from framework.experiment.plain import plain, result_data
from framework.experiment.runner import Outcome, run_job
from framework.experiment.store import Store, StoreError, open_store
from framework.experiment.study import jobs_of
from framework.model.errors import InputError
from framework.registry.discovery import describe_error

_HELP = f"""\
examples:
  {PROGRAM} kernel=trig kernel.p=4 theta=0.5
  {PROGRAM} problem=maxcut kernel=log theta=0.9 tracking=off
  {PROGRAM} problem=file problem.path=theta1.dat-s algorithm=predictor_corrector
  {PROGRAM} -m kernel=log,trig step=theory,line_search theta=0.1,0.5

settings:
  problem     a plugin (default paper); its parameters as problem.n=20
  kernel      a plugin (default trig); its parameters as kernel.p=4
  algorithm   generic, the paper's Algorithm 1 (default), or predictor_corrector
  step        a plugin (default theory on the paper's problem, else line_search)
  theta       a number in (0, 1), or small for 1/sqrt(n) (default 0.5)
  tau         a positive number (default 3n)
  eps         the accuracy (default 1e-8)
  max_steps, time_limit, threads    limits; the time is in seconds
  tracking    mlflow (default) or off; tracking.experiment=NAME groups runs
  experiment  a file of settings in conf/experiment/

commands:
{{commands}}

Runs are stored in MLFLOW_TRACKING_URI if that is set, else in ./mlflow.db.
Exit status: 0 for an answer, 1 for none, 2 for bad input."""


def configure(parser: Parser) -> None:
    parser.usage = "%(prog)s [-m] [--json] [KEY=VALUE ...]\n       %(prog)s COMMAND [--help]"
    parser.epilog = _HELP.format(commands="\n".join(f"  {name:<12}{item.summary}" for name, item in COMMANDS.items()))
    parser.add_argument("settings", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-m", "--multirun", action="store_true", help="run every combination of KEY=A,B,...")
    parser.add_argument("--cfg", choices=["job"], help="print the resolved settings, and solve nothing")
    parser.add_argument("--config-dir", type=Path, metavar="DIR", help="a folder with your own experiment/NAME.yaml")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    overrides = parse(arguments.settings)
    for override in overrides:
        require_known(override.key)
    composer = Composer(arguments.config_dir)
    jobs = jobs_of(overrides, composer, arguments.multirun)
    if arguments.cfg:
        for words in jobs or [tuple(overrides)]:
            settings = plain(prepare(composer.compose(words)).settings)
            terminal.emit(settings)
            terminal.show(yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, explicit_start=True).rstrip())
        return ANSWER
    if jobs is not None:
        return _sweep(jobs, composer, terminal)
    job = prepare(composer.compose(overrides))
    _report_plugins(terminal)
    outcome = _solve(job, _connect, terminal, "")
    terminal.show(summary.describe(outcome))
    return _status(outcome)


def _sweep(jobs: Sequence[Sequence[Override]], composer: Composer, terminal: Terminal) -> int:
    """Run every job, whatever became of those before it, and return the worst status."""
    _report_plugins(terminal)
    connect = cache(_connect)
    shared = set(jobs[0]).intersection(*jobs)
    labels = [" ".join(str(word) for word in words if word not in shared) for words in jobs]
    tally: Counter[str] = Counter()
    advice: dict[str, None] = {}
    worst = ANSWER
    for number, (words, name) in enumerate(zip(jobs, labels, strict=True), start=1):
        label = f"[{number:>{len(str(len(jobs)))}}/{len(jobs)}] {name}"
        try:
            outcome = _solve(prepare(composer.compose(words)), connect, terminal, label)
        except Exception as error:
            # A store that is out of reach from the first job on is one fault, not one for each job.
            if isinstance(error, BrokenPipeError) or (isinstance(error, StoreError) and number == 1):
                raise
            is_input = isinstance(error, InputError)
            terminal.error(f"{label.rstrip()}: {error if is_input else describe_error(error, None)}")
            tally["refused" if is_input else "crashed"] += 1
            worst = max(worst, BAD_INPUT if is_input else NO_ANSWER)
            continue
        terminal.show(f"{label}{' ' * (max(map(len, labels)) - len(name))}  {summary.one_line(outcome)}")
        tally[outcome.result.status] += 1
        advice |= dict.fromkeys(summary.advice(outcome))
        worst = max(worst, _status(outcome))
        if outcome.interrupted:
            worst = max(worst, NO_ANSWER)
            break
    tally["not started"] = len(jobs) - tally.total()
    counts = ", ".join(f"{count} {status}" for status, count in tally.items() if count)
    terminal.show("\n".join([f"\n{len(jobs)} job{'s' * (len(jobs) != 1)}: {counts}.", *advice]))
    return worst


def _solve(job: Job, connect: Callable[[], Store], terminal: Terminal, label: str) -> Outcome:
    with Progress(terminal, job.problem.n, job.limits.eps, label, summary.faster_rules(job)) as progress:
        outcome = run_job(job, progress, connect)
    if outcome.warning:
        terminal.warn(outcome.warning)
    tracked = {"run_id": outcome.run.run_id} if outcome.run else {}
    terminal.emit({**result_data(outcome.result), **tracked, "settings": job.settings})
    return outcome


def _connect() -> Store:
    with heavy_imports():
        return open_store()


def _report_plugins(terminal: Terminal) -> None:
    for fault in [*registry.failures(), *(text for kind in registry.KINDS for text in registry.clashes(kind).values())]:
        terminal.warn(str(fault))


def _status(outcome: Outcome) -> int:
    return ANSWER if outcome.result.status.is_answer else NO_ANSWER
