"""`study` as users call it: keywords become a plan, and its reports a table."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, nullcontext, suppress
from typing import TYPE_CHECKING, Any

from framework.bar import progress_bar
from framework.model.errors import InputError, require_number
from framework.model.extras import require
from framework.settings.composition import Composer
from framework.settings.hydra_state import private_hydra
from framework.settings.job import ProblemCache, prepare
from framework.settings.keys import LAUNCHER
from framework.settings.keywords import sweep_of
from framework.settings.overrides import Override, retype
from framework.studies.execution import Report
from framework.studies.plan import Plan, plan_of
from framework.studies.rows import blank_row, table_of
from framework.studies.session import Session
from framework.tracking.history import StoredRun

if TYPE_CHECKING:
    import pandas

_WORKER_SETTINGS = {"joblib": "n_jobs", "dask": "n_workers", "submitit_slurm": "array_parallelism"}


def study(
    *,
    experiment: str | None = None,
    tracking: str | bool = "mlflow",
    rerun: bool = False,
    launcher: str | Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: bool = True,
    **sweep: Any,
) -> "pandas.DataFrame":
    """Run every combination of some settings, and return a table with a row for each.

    Each combination is a job. Its run is stored in MLflow, and a job that is stored already is skipped, so the same
    call resumes. The store is `MLFLOW_TRACKING_URI`, else `mlflow.db` in the working directory.

    Parameters
    ----------
    experiment : str, optional
        The MLflow experiment. By default `MLFLOW_EXPERIMENT_NAME` or `MLFLOW_EXPERIMENT_ID`, else "kernelpath".
    tracking : {"mlflow", "off"} or bool, default "mlflow"
        "off" or False stores nothing.
    rerun : bool, default False
        Whether to solve stored jobs again. Their older runs are kept.
    launcher : str or dict, optional
        "joblib", "dask", "submitit_local" or "submitit_slurm", or a dict of `name` and the launcher's settings. By
        default the jobs run in turn in this process.
    workers : int, optional
        The number of processes of "joblib", which it implies, or of "dask" without an `address`, or of tasks of
        "submitit_slurm". By default the first two have one process for each core.
    progress : bool, default True
        Whether a terminal or a notebook shows a bar.
    **sweep
        The settings. Each takes one value or several: a list, tuple, range or NumPy array. The last varies fastest.

        - `kernel`, `algorithm`, `step`: a name, an object, or a dict of `name` and parameters, each of which may have
          several values too. The defaults are "trig", "generic" and the algorithm's own rule; on the problem "paper",
          "theory" takes the place of "line_search".
        - `problem`: the same, a `fw.Problem`, or the path of a file, folder or pattern. The default is "paper".
        - `theta`, `tau`: a number or a formula in n, or "small" for θ = 1/√n. The defaults are the algorithm's.
        - `start`, `split`, `eps`, `max_steps`, `time_limit`, `threads`: as for `fw.solve`.
        - `audit`: True tests the paper's inequalities during each run.

    Returns
    -------
    pandas.DataFrame
        A row for each job in the order of the grid, skipped jobs included, with the columns of `fw.load_runs`. A job
        that fails or raises has its `status` and `message`. An untracked row has no `run_id` and no `experiment`.
        After Ctrl-C there is a warning, and the table has the rows so far.

    Raises
    ------
    InputError
        If a setting is wrong, a problem cannot be built, the store cannot be reached, or the extra `plot` is not
        installed. Nothing is solved then.

    Notes
    -----
    An object's job is known by its parameters and the code of its class, so editing the rest of a script makes no
    new job. Each job gets its own copy of a kernel, step rule or algorithm.

    Examples
    --------
    >>> import framework as fw
    >>> runs = fw.study(
    ...     problem={"name": "random", "n": 4, "m": 2},
    ...     kernel=["log", {"name": "trig", "p": [1, 4]}],
    ...     theta=[0.5, 0.9],
    ...     tracking="off",
    ... )
    >>> len(runs), bool(runs.solved.all())
    (6, True)
    >>> runs.groupby("kernel").newton_steps.mean().index.tolist()
    ['log', 'trig']
    """
    require("pandas", "plot")
    grid, objects = sweep_of(sweep)
    overrides = [*storing(experiment, tracking, rerun), *launching(launcher, workers)]
    session = Session()
    reports: dict[int, Report] = {}
    notes: list[str] = []
    with private_hydra():
        plan = plan_of(overrides, Composer(objects=objects), multirun=True, sweep=grid or None)
        blanks = list(_blank_rows(plan))
        bar = progress_bar(len(blanks), progress)
        # A cluster's queue takes long, so its news is passed on at once. Any other waits until the bar has gone.
        is_local = plan.launcher is None or plan.launcher.is_local
        note = notes.append if is_local else warnings.warn
        running = plan.run(session, lambda *_: nullcontext(), note)
        with suppress(KeyboardInterrupt), bar, closing(running):
            for number, report in running:
                reports[number] = report
                bar.update()
    for text in [*notes, *_warnings(reports, len(blanks))]:
        warnings.warn(text.removeprefix("warning: "), stacklevel=2)
    ended = [(blanks[number], reports[number]) for number in sorted(reports)]
    return table_of(ended, session.connect)


def storing(experiment: str | None, tracking: str | bool, rerun: bool) -> Iterator[Override]:
    """The keywords about the store, as words."""
    if not isinstance(experiment, str | None):
        raise InputError(f"experiment must be the name of an MLflow experiment; got {experiment!r}.")
    if not isinstance(tracking, str | bool):
        raise InputError(f"tracking must be 'mlflow' or 'off'; got {tracking!r}.")
    if isinstance(tracking, bool):
        tracking = "mlflow" if tracking else "off"
    yield Override("tracking", retype(tracking))
    yield Override("rerun", retype(rerun))
    if experiment is not None and tracking != "off":
        yield Override("tracking.experiment", retype(experiment))


def launching(launcher: str | Mapping[str, Any] | None, workers: int | None) -> Iterator[Override]:
    """The keywords about the launcher, as words."""
    if launcher is None and workers is None:
        return
    settings: dict[str, Any] = dict(launcher) if isinstance(launcher, Mapping) else {"name": launcher or "joblib"}
    name = settings.pop("name", None)
    if not isinstance(name, str):
        raise InputError(f"launcher must be a name, or a dict of `name` and its settings; got {launcher!r}.")
    yield Override(LAUNCHER, retype(name))
    if workers is not None:
        if name not in _WORKER_SETTINGS:
            alternatives = " or ".join(_WORKER_SETTINGS)
            raise InputError(f"launcher={name} does not use workers. Leave it out, or use {alternatives}.")
        settings[_WORKER_SETTINGS[name]] = int(require_number("workers", workers, at_least=1, whole=True))
    for key, value in settings.items():
        yield Override(f"hydra.launcher.{key}", retype(value))


def _blank_rows(plan: Plan) -> Iterator[StoredRun]:
    """Prepare every job, so that bad input is refused before any is solved. Only one problem is held at a time."""
    problems = ProblemCache()
    for _, config in plan.configs():
        if isinstance(config, Report):
            raise InputError(config.error)
        yield blank_row(prepare(config, problems))


def _warnings(reports: Mapping[int, Report], total: int) -> Iterator[str]:
    yield from (report.warning for report in reports.values() if report.warning)
    done = sum(not report.interrupted for report in reports.values())
    if done < total:
        yield f"The study stopped after {done} of {total} jobs. The same call resumes from the runs that are stored."
