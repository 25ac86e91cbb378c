"""The default command: one experiment, or a sweep."""

import argparse
from pathlib import Path

import yaml

from framework import registry
from framework.cli import summary
from framework.cli.commands import COMMANDS
from framework.cli.progress import Progress
from framework.cli.terminal import ANSWER, NO_ANSWER, PROGRAM, Parser, Terminal
from framework.settings.composition import Composer
from framework.settings.job import Job, ProblemCache, prepare
from framework.settings.keys import EXPERIMENT_KEYS, LAUNCHER, help_of
from framework.settings.overrides import parse
from framework.settings.plain import plain
from framework.studies.imports import connect
from framework.studies.plan import plan_of
from framework.studies.session import Session

_HELP = f"""\
examples:
  {PROGRAM} kernel=trig kernel.p=4 theta=0.5
  {PROGRAM} problem=maxcut kernel=log theta=0.9 tracking=off
  {PROGRAM} problem=file problem.path=theta1.dat-s algorithm=predictor_corrector
  {PROGRAM} problem=library problem.id=sdplib/theta1 kernel=log
  {PROGRAM} algorithm=full_step kernel=aet 'kernel.phi=t - sqrt(t)' start=embedded
  {PROGRAM} -m kernel=log,trig step=theory,line_search theta=0.1,0.5
  {PROGRAM} experiment=paper_grid step=fixed hydra/launcher=joblib

settings:
{{settings}}

  A plugin's parameters follow a dot, as in kernel.p=4; the command `list` shows them.
  theta, tau and real parameters may be formulas in n: 'tau=sqrt(n)', 'kernel.p=log(n)'.

commands:
{{commands}}

Runs are stored in MLFLOW_TRACKING_URI if that is set, else in ./mlflow.db.
Exit status: 0 for an answer, 1 for none, 2 for bad input."""


def configure(parser: Parser) -> None:
    """Declare the arguments."""
    parser.usage = "%(prog)s [-m] [--json] [KEY=VALUE ...]\n       %(prog)s COMMAND [--help]"
    settings = "\n".join(f"  {key:<16}{help_of(key)}" for key in (*EXPERIMENT_KEYS, LAUNCHER))
    commands = "\n".join(f"  {name:<16}{command.summary}" for name, command in COMMANDS.items())
    parser.epilog = _HELP.format(settings=settings, commands=commands)
    parser.add_argument("settings", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-m", "--multirun", action="store_true", help="run every combination of KEY=A,B,...")
    parser.add_argument("--cfg", choices=["job"], help="print the resolved settings, and solve nothing")
    parser.add_argument("--config-dir", type=Path, metavar="DIR", help="a folder with your own experiment/NAME.yaml")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """Run one experiment or a sweep, or only print its settings, and return the exit status."""
    plan = plan_of(parse(arguments.settings), Composer(arguments.config_dir), arguments.multirun)
    if arguments.cfg:
        problems = ProblemCache()
        for words in plan.jobs:
            settings = plain(prepare(plan.composer.compose(words), problems).settings)
            terminal.emit(settings)
            terminal.show(yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, explicit_start=True).rstrip())
        return ANSWER
    if not plan.is_sweep:
        return _single(prepare(plan.composer.compose(plan.jobs[0])), terminal)
    from framework.cli.sweep import run_sweep

    report_plugins(terminal)
    return run_sweep(plan, Session(connect), terminal)


def _single(job: Job, terminal: Terminal) -> int:
    report_plugins(terminal)
    advice = summary.faster_rules(job.settings)
    session = Session(connect)
    with Progress(terminal, job.n, job.options.eps, "", advice, given=job.starts == ("given",)) as progress:
        outcome, report = session.run(job, progress)
    if isinstance(outcome.result, BaseException):
        raise outcome.result
    if report.warning:
        terminal.warn(report.warning)
    data = {key: value for key, value in (report.data or {}).items() if key != "skipped"}
    store = session.connect().name if "run_id" in data else None
    terminal.emit(data)
    terminal.show(summary.describe(job, outcome.result, data, store))
    return ANSWER if outcome.result.status.is_answer else NO_ANSWER


def report_plugins(terminal: Terminal) -> None:
    """Warn of each plugin that failed to load, and of each name that several plugins claim."""
    for failure in registry.failures():
        terminal.warn(str(failure))
    for kind in registry.KINDS:
        for clash in registry.clashes(kind).values():
            terminal.warn(clash)
