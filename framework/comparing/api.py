"""From a subject, its rivals and a suite to a verdict and a page, for `fw.compare` and the command alike."""

import importlib.util
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from framework.bar import progress_bar
from framework.comparing import protocol, sentences
from framework.comparing.contenders import contenders_of, from_python
from framework.comparing.measurement import WORK, job_count, measure
from framework.comparing.result import Comparison, comparison_of
from framework.comparing.suites import load_suite
from framework.comparing.theory import theory_of
from framework.formats.files import PathLike, as_path
from framework.model.errors import InputError
from framework.model.extras import require
from framework.registry import KINDS, Kind
from framework.settings.composition import Composer
from framework.settings.grid import Words, joined
from framework.settings.hydra_state import private_hydra
from framework.settings.keys import LAUNCHER, is_hydra
from framework.settings.keywords import Objects, sweep_of
from framework.settings.overrides import Override, as_text, retype
from framework.settings.plain import plain
from framework.solver.options import Limits
from framework.studies.api import launching, storing
from framework.studies.cores import available_cores
from framework.studies.counting import Runner
from framework.studies.execution import Report
from framework.studies.plan import plan_of
from framework.studies.session import Session

if TYPE_CHECKING:
    from tqdm import tqdm

USUAL_RIVALS: dict[Kind, tuple[str, ...]] = {  # in the order in which a subject is looked for
    "algorithm": ("generic", "predictor_corrector"),
    "step": ("line_search", "backtracking"),
    "kernel": ("log", "trig"),
}
_USUAL_KERNEL = "log"
_EXPERIMENT = "compare"
_FOLDER = Path("comparisons")
_FREE_KEYS = ("eps", "max_steps", "rerun", "tracking", "tracking.experiment")
_RESULT_KEYS = ("status", "newton_steps", "outer_iterations", *WORK, "objective", "seconds", "message", "run_id")


@dataclass(frozen=True)
class Request:
    """What to compare. `suite` and `output` are as for `compare`."""

    kind: Kind  # "kernel", "algorithm" or "step"
    sides: Sequence[Any]  # the subject and then the rivals, each as a study's `sweep` may have it under that key
    kernel: Any  # likewise the kernel of all sides, where they are no kernels; None is `log`
    objects: Objects  # the sides that were given as objects, by their placeholders
    suite: PathLike
    output: PathLike | None
    overrides: Sequence[Override]  # the limits, the store and the launcher


def compare(
    kernel: Any = None,
    against: Any = None,
    *,
    algorithm: Any = None,
    step: Any = None,
    suite: PathLike = "builtin",
    output: PathLike | None = None,
    eps: float = protocol.EPS,
    max_steps: int | None = None,
    experiment: str | None = None,
    tracking: str | bool = "mlflow",
    rerun: bool = False,
    launcher: str | Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Comparison:
    """Find out whether a kernel, algorithm or step rule takes fewer steps than its rivals, each at its best θ and τ.

    Every side runs on every problem of a suite, from the embedded start and on one grid of θ and τ. Each problem is
    scored with the setting that is best on the other families of problems. The result is also written as a page.

    Parameters
    ----------
    kernel : Kernel, str, dict or list, optional
        The subject: an object, a name such as "trig p=4", or a dict of `name` and parameters. A list for a parameter,
        or a list of objects of one class, is searched together with θ and τ. An Algorithm or a StepRule may stand here.
    against : list, optional
        The rivals, each given likewise. By default they are `log` and `trig`, `generic` and `predictor_corrector`, or
        `line_search` and `backtracking`.
    algorithm, step : object, str, dict or list, optional
        A subject of that kind, given likewise; at most one of the two. `kernel` is then the kernel of all sides, by
        default `log`.
    suite : str or path, default "builtin"
        "builtin" for generated problems, "public" for problems that are downloaded, or a folder of problem files. A
        file's family is the first run of letters in its name, and a verdict needs five families.
    output : str or path, optional
        The folder for the page; by default `comparisons/NAME`.
    eps : float, default 1e-7
        The accuracy of every run.
    max_steps : int, optional
        The steps at which a run counts as a failure: by default 500 for kernels, and else 5000.
    experiment : str, optional
        The MLflow experiment; by default "compare".
    tracking : {"mlflow", "off"} or bool, default "mlflow"
        "off" or False stores nothing. With a store, the same call resumes, and a rival is solved only once.
    rerun : bool, default False
        Whether to solve stored jobs again.
    launcher : str or dict, optional
        As for `fw.study`.
    workers : int, optional
        The number of processes; by default one a core, if the extra `parallel` is installed. With 1 and no launcher,
        the jobs run in this process.
    progress : bool, default True
        Whether a terminal or a notebook shows a bar.

    Returns
    -------
    Comparison
        It prints as a short table, and `help` on it describes every attribute.

        - `summary`: the verdict in one sentence.
        - `rivals`: for each, its `name`; the `ratio` of the subject's mean steps to the rival's, with the 95% interval
          from `low` to `high`; and the `verdict`, which is "better", "worse", "level" or "undecided".
        - `settings`: for each side, the `theta`, `tau` and `parameters` that are best on the whole suite.
        - `steps`, `factorisations`, `solves`: for each side, its count on each problem.
        - `warnings`, `page`, `new_runs`: what qualifies the verdict, the path of the page, and the jobs solved.

    Raises
    ------
    InputError
        If a side, the suite or the folder cannot be used, or the extra `plot` is not installed. Nothing is solved then.
    KeyboardInterrupt
        If the runs were stopped. The same call resumes from those that are stored.

    Examples
    --------
    Two tiny problems keep this quick, but are too few for a verdict. Leave out `suite` to get one.

    >>> import os
    >>> import framework as fw
    >>> os.makedirs("tiny", exist_ok=True)
    >>> fw.write(fw.make_problem("planted_lp", n=4, m=2), "tiny/linear.npz")
    >>> fw.write(fw.make_problem("random", n=3, m=2), "tiny/semidefinite.npz")
    >>> comparison = fw.compare("trig p=1", against=["log"], suite="tiny", output="page", tracking="off", workers=1)
    >>> rival = comparison.rivals[0]
    >>> rival.name, rival.families, rival.verdict
    ('log', 2, 'undecided')
    >>> comparison.page.as_posix()
    'page/index.html'
    """
    given = {"algorithm": algorithm, "step": step, "kernel": kernel}
    if algorithm is None and step is None:
        given = {_kind_of(kernel): kernel}
    elif algorithm is not None and step is not None:
        raise InputError("compare has one subject. Give an algorithm its rule as algorithm=dict(name=…, step=…).")
    kind = next((kind for kind in USUAL_RIVALS if given.get(kind) is not None), None)
    if kind is None:
        raise InputError("compare needs a subject. Give a kernel, an algorithm or a step rule.")
    rivals = from_python(USUAL_RIVALS[kind] if against is None else against)
    common_kernel = None if given.get("kernel") is None else from_python(kernel)
    grid, objects = sweep_of({"kernel": common_kernel, kind: [from_python(given[kind]), *rivals]})
    overrides = [Override("eps", retype(eps))]
    if max_steps is not None:
        overrides.append(Override("max_steps", retype(max_steps)))
    overrides += storing(experiment, tracking, rerun)
    overrides += launcher_words(launcher, workers)

    def note(text: str) -> None:
        warnings.warn(text.removeprefix("warning: "), stacklevel=2)

    with private_hydra():
        request = Request(kind, grid[kind], grid.get("kernel"), objects, suite, output, overrides)
        return run_comparison(request, Session(), note, lambda total: progress_bar(total, progress))


def _kind_of(subject: Any) -> Kind:
    """The kind of an object, or of the first in a list. A name or a dict is taken for a kernel."""
    first = subject[0] if isinstance(subject, list | tuple) and subject else subject
    return next((kind for kind in USUAL_RIVALS if isinstance(first, KINDS[kind].base)), "kernel")


def launcher_words(launcher: str | Mapping[str, Any] | None, workers: int | None) -> Iterator[Override]:
    """The words of a launcher. By default all cores work, and one worker is this process."""
    if launcher is None and workers is None:
        packages = ("hydra_plugins", "hydra_plugins.hydra_joblib_launcher", "cloudpickle")
        workers = available_cores() if all(map(importlib.util.find_spec, packages)) else 1
    if launcher is not None or workers != 1:
        yield from launching(launcher, workers)


def run_comparison(
    request: Request, session: Session, note: Callable[[str], None], bar_of: Callable[[int], "tqdm[NoReturn]"]
) -> Comparison:
    """Check a request, run its jobs, and write its page. `note` takes news for the user, `bar_of` a number of jobs."""
    if len(request.sides) < 2:
        raise InputError(f"compare needs a rival. Name one, such as {USUAL_RIVALS[request.kind][0]}.")
    for package in ("matplotlib", "pandas"):
        require(package, "plot")
    from framework.comparing.chapter import chapter  # late, as it needs Matplotlib
    from framework.reports.folder import INDEX, check_folder, write_report

    composer = Composer(objects=request.objects)
    shared = _shared_words(request.overrides, request.kind)
    config = composer.compose(shared)
    limits = Limits(eps=config["eps"], max_steps=config["max_steps"])
    if limits.max_steps is None:
        raise InputError("compare needs a limit on the steps, or one slow run could hold it up. Give max_steps.")
    contenders = contenders_of(request.kind, request.sides, request.kernel or _USUAL_KERNEL, composer)
    usual_folder = _FOLDER / re.sub(r"[^\w.=-]+", "-", contenders[0].label)
    folder = usual_folder if request.output is None else as_path(request.output)
    check_folder(folder)
    plan = plan_of([word for word in request.overrides if is_hydra(word.key)], composer, multirun=True)
    suite = load_suite(request.suite, composer)

    runner = Runner(plan, session, note)
    with bar_of(job_count(suite, contenders)) as bar, runner.keeping_workers():

        def on_report(report: Report) -> None:
            if report.refused:
                raise InputError(report.error)
            bar.update()

        def run(jobs: Sequence[Words]) -> list[Report]:
            done = bar.n + len(jobs)
            reports = runner.run([joined(shared, job) for job in jobs], on_report)
            bar.update(done - bar.n)
            return reports

        measurement = measure(suite, contenders, run, request.objects)

    theories = [theory_of(kernel) for kernel in measurement.sides if request.kind == "kernel"]
    cautions = [theory.caution for theory in theories if theory.caution]
    cautions += sentences.cautions(measurement, limits.eps)
    paragraph = sentences.protocol_paragraph(measurement, limits.eps, limits.max_steps)
    parts = list(chapter(measurement, theories, cautions, paragraph))
    write_report(folder, parts, _rows(measurement.reports), title=sentences.verdict(measurement))
    return comparison_of(measurement, cautions, folder / INDEX, runner.solved)


def _shared_words(overrides: Sequence[Override], kind: Kind) -> Words:
    """The words that every job gets."""
    job_words = [word for word in overrides if not is_hydra(word.key)]
    for word in job_words:
        if word.key not in _FREE_KEYS:
            raise InputError(
                f"compare does not take {word.key}: its protocol is the same for every side. It takes a subject and "
                f"its parameters, {', '.join(_FREE_KEYS)} and {LAUNCHER}. Choose the problems with --suite."
            )
    max_steps = protocol.MAX_STEPS if kind == "kernel" else protocol.MAX_SHORT_STEPS
    defaults = {"start": "embedded", "eps": protocol.EPS, "max_steps": max_steps, "threads": 1}
    if as_text(dict(job_words).get("tracking") or "") != "off":
        defaults["tracking.experiment"] = _EXPERIMENT
    return joined(((key, retype(value)) for key, value in defaults.items()), job_words)


def _rows(reports: Sequence[Report]) -> list[list[object]]:
    """The heading and the rows of runs.csv."""
    runs = [plain(report.data or {"message": report.error}) for report in reports]
    setting_keys = sorted({key for run in runs for key in run.get("settings", ())})
    rows: list[list[object]] = [[*_RESULT_KEYS, *setting_keys]]
    for run in runs:
        results = [run.get(key) for key in _RESULT_KEYS]
        settings = [run.get("settings", {}).get(key) for key in setting_keys]
        rows.append(results + settings)
    return rows
