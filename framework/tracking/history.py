"""Reading the store: one row for each job, however often it was run."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from framework.model.errors import InputError, unknown_name
from framework.model.extras import require
from framework.model.result import Status
from framework.tracking.passwords import without_password
from framework.tracking.results import COUNTS, STARTS_BY_TAG
from framework.tracking.store import Store, StoreError, cause_of, locate, open_store

if TYPE_CHECKING:
    import pandas

_PAGE = 1000
_ANSWERS = frozenset(status for status in Status if status.is_answer)
_SERIES = frozenset({"psi", "mu", "alpha", "delta", "gap"})
# The first columns of a table of runs.
_RUN_COLUMNS = ("run_id", "experiment", "started", "status", "solved", "attempts")
_LEADING_COLUMNS = (*_RUN_COLUMNS, "problem", "algorithm", "kernel", "step")
_NUMBER_COLUMNS = ("theta", "tau", "eps", "n", "m", "newton_steps", "outer_iterations", "seconds", "objective")
_NUMBER_TAGS = ("n", "split_n", "m", "threads", "curvature", "format_version")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")  # as a param is spelled; 007 is a name


@dataclass(frozen=True)
class StoredRun:
    """A run as the store has it."""

    run_id: str
    experiment: str  # its name
    started: int  # in milliseconds since 1970
    status: str  # that of its result, or "error" or "running"
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float]  # without the series
    attempts: int = 1  # the number of runs of its job

    @property
    def solved(self) -> bool:
        """Whether the algorithm ended with an answer: optimal, or proven infeasible."""
        return self.own_status in _ANSWERS

    @property
    def own_status(self) -> str:
        """Its status, unless that is an answer which only refinement has made of the algorithm's failure."""
        if self.status not in _ANSWERS:
            return self.status
        own_status = self.tags.get("algorithm_status", self.status)
        return self.status if own_status in _ANSWERS else own_status

    @property
    def given(self) -> dict[str, str]:
        """Its settings as they were given, such as theta=small."""
        return given_of(self.params, self.tags)

    @property
    def revision(self) -> int:
        """The revision of the solver's methods. The first did not store its number."""
        return int(self.tags.get("revision", 1))

    @property
    def order(self) -> int:
        """The n that the algorithm saw, which a split into cliques makes larger than the problem's."""
        split_n = self.tags.get("split_n", "null")
        return int(self.tags["n"] if split_n == "null" else split_n)

    @property
    def starts(self) -> str | None:
        """The starts that the method tries, joined by commas. Revision 1 had one, and stored it only with a result."""
        return self.tags.get("starts") or STARTS_BY_TAG.get(self.tags.get("start", ""))

    @property
    def standing(self) -> tuple[bool, bool, int]:
        """The run of a job that stands highest counts. One that broke off says nothing against one that did not."""
        came_to_its_end = self.status not in (Status.INTERRUPTED, "error", "running")
        has_stopped = self.status != "running"
        return came_to_its_end, has_stopped, self.started


def given_of(params: Mapping[str, str], tags: Mapping[str, str]) -> dict[str, str]:
    """The params, with words such as theta=small in place of the numbers that they stood for."""
    return {key: tags.get(f"given.{key}", value) for key, value in params.items()}


def load_runs(experiment: str | Iterable[str] | None = None) -> "pandas.DataFrame":
    """Read the stored runs as a table, with one row for each job.

    The store is `MLFLOW_TRACKING_URI`, else `mlflow.db` in the working directory. A job that was run more than once has
    its latest run that came to an end. Deleted runs and those of other programs are left out.

    Parameters
    ----------
    experiment : str or list of str, optional
        The names of MLflow experiments. By default all are read.

    Returns
    -------
    pandas.DataFrame
        The oldest run comes first. It is empty if there is no store, and no experiment was named. The columns are:

        - `run_id`, `experiment`, `started`: the run in MLflow;
        - `status`, `solved`, `attempts`: how it ended, whether that is an answer, and how many runs its job has;
        - `kernel`, `kernel.p`, `step`, `theta`, …: the settings, as numbers where they are numbers;
        - `newton_steps`, `seconds`, `objective`, …: the metrics, without the series;
        - `starts`, `revision`: the starts that the method tries, and its revision. Compare only runs that share both;
        - `n`, `m`, `start`, `command`, `given.theta`, `problem_hash`, …: the tags.

        A failed run has the count at which it stopped, so look at `solved` before you average.

    Raises
    ------
    InputError
        If a named experiment does not exist, the store cannot be read, or the extra `plot` is not installed.

    Examples
    --------
    >>> import framework as fw
    >>> _ = fw.study(kernel=["log", "trig"], step="line_search", experiment="mine")
    >>> fw.load_runs("mine")[["kernel", "status"]]
      kernel   status
    0    log  optimal
    1   trig  optimal
    """
    require("pandas", "plot")
    names = experiment_names(experiment)
    store = existing_store()
    if store is None and names:
        raise no_runs()
    return as_frame([] if store is None else read_runs(store, names))


def experiment_names(experiment: str | Iterable[str] | None) -> list[str] | None:
    """A caller's choice of experiments as a list, or None for all."""
    if experiment is None:
        return None
    is_several = isinstance(experiment, Iterable) and not isinstance(experiment, str)
    names: list[Any] = list(experiment) if is_several else [experiment]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"experiment must be a name or a list of names; got {experiment!r}.")
    return names


def find_experiments(store: Store, wanted: Sequence[str] | None) -> dict[str, str]:
    """The name of each wanted experiment, or of all, under its id."""
    id_by_name = {each.name: each.experiment_id for each in _pages(store.client.search_experiments)}
    name_by_id = {experiment_id: name for name, experiment_id in id_by_name.items()}
    chosen = {}
    for name in id_by_name if wanted is None else wanted:
        experiment_id = id_by_name.get(name) or store.numbered(name)
        if experiment_id is None:
            raise unknown_name("experiment", name, id_by_name)
        chosen[experiment_id] = name_by_id[experiment_id]
    return chosen


def existing_store() -> Store | None:
    """The store, unless opening it would create it."""
    file = locate()[1]
    try:
        return open_store() if file is None or file.exists() else None
    except StoreError as error:
        raise _unreadable(error) from error


def no_runs(names: Sequence[str] | None = None) -> InputError:
    """The error for a store that has no runs, or none in these experiments."""
    uri, file = locate()
    where = f" in {', '.join(map(repr, names))}" if names else ""
    return InputError(
        f"The store {file or without_password(uri)} has no runs{where}. Run an experiment first, go to the folder "
        "that has mlflow.db, or set MLFLOW_TRACKING_URI."
    )


def read_runs(store: Store, experiments: Sequence[str] | None = None) -> list[StoredRun]:
    """The run that counts for each job, the oldest first. Deleted runs and those of other programs are left out."""
    jobs: dict[object, list[StoredRun]] = {}
    try:
        for run in _search(store, experiments):
            jobs.setdefault(_job(run), []).append(run)
    except InputError:
        raise
    except Exception as error:
        raise _unreadable(error) from None  # a traceback would show MLflow's text, which may have the password
    return sorted(map(latest, jobs.values()), key=lambda run: (run.started, run.run_id))


def latest(runs: Sequence[StoredRun]) -> StoredRun:
    """The run that counts among those of one job."""
    best = max(runs, key=lambda run: run.standing)
    return replace(best, attempts=sum(run.attempts for run in runs))


def as_frame(runs: Sequence[StoredRun]) -> "pandas.DataFrame":
    """The table of `load_runs`, with a row for each of these runs."""
    pandas = require("pandas", "plot")
    rows = []
    for run in runs:
        tags = {key: value for key, value in run.tags.items() if not key.startswith("mlflow.") and key != "owner"}
        numbers = {key: _typed(value) for key, value in tags.items() if key in _NUMBER_TAGS}
        params = {key: value if key in _LEADING_COLUMNS else _typed(value) for key, value in run.params.items()}
        attributes = {key: getattr(run, key) for key in (*_RUN_COLUMNS, "revision", "starts")}
        # The tag `threads` is the number used, which says more than the limit of the same name.
        rows.append({**params, **tags, **numbers, **run.metrics, **attributes})
    first_columns = [*_LEADING_COLUMNS, *_NUMBER_COLUMNS, "starts", "revision"]
    other_columns = sorted({key for row in rows for key in row} - set(first_columns))
    frame = pandas.DataFrame(rows, columns=[*first_columns, *other_columns])
    frame["started"] = pandas.to_datetime(frame["started"], unit="ms", utc=True)
    return frame.astype({"solved": bool} | {name: "Int64" for name in COUNTS if name in frame})


def _typed(text: str) -> object:
    """The number, Boolean or None that a param spells, or else its text."""
    if _NUMBER.fullmatch(text):
        with suppress(ValueError):
            return int(text)
        return float(text)
    return {"null": None, "true": True, "false": False}.get(text, text)


def _job(run: StoredRun) -> object:
    """What the runs of one job share. For a run without the tag `job_key`, its settings and hashes stand in."""
    key = run.tags.get("job_key") or (
        *sorted(run.given.items()),
        run.tags["problem_hash"],
        run.tags.get("plugins_hash"),
    )
    return run.experiment, key


def _search(store: Store, wanted: Sequence[str] | None) -> Iterator[StoredRun]:
    from framework.tracking.description import FORMAT_VERSION  # late, as it brings Hydra with it

    for experiment_id, name in find_experiments(store, wanted).items():
        for run in _pages(store.client.search_runs, [experiment_id]):
            info = run.info
            tags = run.data.tags
            if not {"format_version", "problem_hash", "status"} <= tags.keys():
                continue
            if tags["format_version"] not in map(str, range(1, FORMAT_VERSION + 1)):
                raise InputError(
                    f"Run {info.run_id} has the format {tags['format_version']}, which is newer than this program. "
                    "Upgrade kernelpath, or choose another experiment."
                )
            status = tags["status"]
            if info.status != "FINISHED" and (status in _ANSWERS or status == "running"):  # it was not wholly stored
                status = {"KILLED": str(Status.INTERRUPTED), "FAILED": "error"}.get(info.status, "running")
            metrics = {key: value for key, value in run.data.metrics.items() if key not in _SERIES}
            yield StoredRun(info.run_id, name, info.start_time, status, dict(run.data.params), dict(tags), metrics)


def _pages(search: Any, *arguments: object) -> Iterator[Any]:
    """Yield the results of one of MLflow's searches, through all its pages."""
    token = None
    while True:
        page = search(*arguments, max_results=_PAGE, page_token=token)
        yield from page
        token = page.token
        if not token:
            return


def _unreadable(error: BaseException) -> StoreError:
    uri, file = locate()
    return StoreError(
        f"The MLflow store {file or without_password(uri)} cannot be read: {cause_of(error)}. "
        "Set MLFLOW_TRACKING_URI to a running server or to sqlite:///PATH."
    )
