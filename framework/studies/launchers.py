"""The launchers joblib, dask, submitit_local and submitit_slurm: choosing one, and handing it the tasks of a sweep.

But for dask, their names and settings are those of Hydra's launcher plugins. Those plugins would start Hydra anew for
each job and return nothing until all have ended, so joblib and submitit are called directly.
"""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from omegaconf import OmegaConf

from framework.model.errors import InputError, require_number, unknown_name
from framework.model.extras import require
from framework.settings.composition import Composer, as_input_error
from framework.settings.grid import Words
from framework.settings.keys import LAUNCHER
from framework.settings.overrides import Override, as_text
from framework.studies.batches import solve_in_pool
from framework.studies.cluster import Cluster
from framework.studies.cores import available_cores
from framework.studies.dask_pool import DaskPool
from framework.studies.pickling import pickled
from framework.studies.pool import Pool
from framework.studies.session import Session
from framework.studies.sweep import Reports, Task, Turns
from framework.tracking.store import locate

_JOBLIB = ("hydra_plugins.hydra_joblib_launcher", "parallel")
_SUBMITIT = ("hydra_plugins.hydra_submitit_launcher", "slurm")
_EXTRAS = {"joblib": _JOBLIB, "dask": ("distributed", "dask"), "submitit_local": _SUBMITIT, "submitit_slurm": _SUBMITIT}
_KIND_BY_CLASS = {
    "JoblibLauncher": "joblib",
    "LocalLauncher": "submitit_local",
    "SlurmLauncher": "submitit_slurm",
    "DaskPool": "dask",
}
_SETTING_PREFIX = "hydra.launcher."
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Launcher:
    """One of Hydra's launchers."""

    kind: str
    settings: dict[str, Any]
    folder: Path | None  # where the user wants submitit's files kept
    pool: Pool | DaskPool | None = None  # if the caller keeps its workers between calls of `solve`, and closes them

    @property
    def is_local(self) -> bool:
        """Whether its workers run on this machine."""
        return self.kind != "submitit_slurm" and not self.settings.get("address")

    def new_pool(self) -> Pool | DaskPool:
        """A pool for this launcher, which starts nothing until it has a task."""
        if self.kind == "dask":
            return DaskPool(self.settings["address"], self.settings["n_workers"] or available_cores())
        return Pool()

    def size(self, jobs: int) -> tuple[int, int]:
        """The number of workers, and the BLAS threads of each."""
        threads = self.settings.get("cpus_per_task") or 1
        if self.kind == "dask":  # its pool sees to both
            return jobs, threads
        if not self.is_local:
            return min(jobs, self.settings["array_parallelism"]), threads
        cores = available_cores()
        if self.kind == "submitit_local":
            return max(1, min(jobs, cores // threads)), threads
        wanted = self.settings["n_jobs"]
        if wanted <= 0:  # as in joblib, -1 is every core, and -2 all but one
            wanted += cores + 1
        workers = max(1, min(jobs, wanted))
        return workers, max(1, cores // workers)

    def solve(self, turns: Turns, session: Session, jobs: int, note: Callable[[str], None]) -> Reports:
        """Solve the tasks of a sweep of so many jobs. `note` takes a line of news for the user."""
        workers, threads = self.size(jobs)
        environment = self._environment(threads)
        if self.kind in ("joblib", "dask"):
            with closing(self.new_pool()) if self.pool is None else nullcontext(self.pool) as pool:
                yield from solve_in_pool(turns, session, pool, workers, environment)
            return
        configs = []
        is_tracked = False
        for turn in turns:
            if isinstance(turn, Task):
                configs.append((turn.number, pickled(turn.config)))
                is_tracked |= turn.job.experiment is not None
            else:
                yield turn
        if is_tracked and not self.is_local and locate()[1]:
            note("warning: SQLite is not safe on a network file system. Set MLFLOW_TRACKING_URI to an MLflow server.")
        if configs:
            cluster = Cluster(self.kind.removeprefix("submitit_"), self.settings, self.folder)
            yield from cluster.solve(configs, workers, environment, note)

    def _environment(self, threads: int) -> dict[str, str]:
        """What a worker must have, whatever the scheduler passes on. A user's lower limit on local threads holds."""
        if self.is_local:
            for name in _THREAD_VARIABLES:
                limit = os.environ.get(name, "")
                if limit.isdecimal() and int(limit) > 0:
                    threads = min(threads, int(limit))
        store = {"MLFLOW_TRACKING_URI": os.environ.get("MLFLOW_TRACKING_URI", "")}
        path = {"PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)}
        return dict.fromkeys(_THREAD_VARIABLES, str(threads)) | store | path


def choose_launcher(jobs: Sequence[Words], overrides: Sequence[Override], composer: Composer) -> Launcher | None:
    """The launcher that Hydra's overrides or the file of settings name, or None to run in this process."""
    files = {tuple(word for word in job if word.key == "experiment") for job in jobs}
    first, *others = [_launcher([*file, *overrides], composer) for file in files]
    if any(other != first for other in others):
        raise InputError("These files of settings name different launchers. Run them one at a time.")
    return first


def _launcher(overrides: Sequence[Override], composer: Composer) -> Launcher | None:
    given = dict(overrides)
    name = as_text(given.get(LAUNCHER) or "")
    if name in _EXTRAS:
        require(*_EXTRAS[name])
    elif name:
        names = list(dict.fromkeys(["basic", *_EXTRAS, *composer.options(LAUNCHER)]))
        if name not in names:
            raise unknown_name("launcher", name, names)
    _require_known_settings(overrides, composer)
    hydra = composer.hydra(overrides)
    target = str(hydra.launcher.get("_target_")).rpartition(".")[2]
    folder = cast(dict[str, str], OmegaConf.to_container(hydra.sweep))["dir"]
    if target == "BasicLauncher":
        if "hydra.sweep.dir" in given:
            raise InputError("hydra.sweep.dir holds a launcher's files. Leave it out, or add hydra/launcher=NAME.")
        return None
    if target not in _KIND_BY_CLASS:
        raise InputError(f"The launcher {target} is not supported. Choose hydra/launcher={' or '.join(_EXTRAS)}.")
    with as_input_error():
        settings = cast(dict[str, Any], OmegaConf.to_container(hydra.launcher, resolve=True))
        is_hydras_default = folder.startswith("multirun/${now:")
        log_folder = None if is_hydras_default else Path(hydra.sweep.dir).expanduser().resolve()
    if "submitit_folder" in settings and settings.pop("submitit_folder") != f"{hydra.sweep.dir}/.submitit/%j":
        raise InputError("hydra.launcher.submitit_folder is not supported. Choose the folder with hydra.sweep.dir=DIR.")
    if settings.get("n_jobs") == 0:
        raise InputError("hydra.launcher.n_jobs cannot be 0. Give the number of workers, or -1 for one on each core.")
    if not isinstance(settings.get("address"), str | None):
        raise InputError(f"hydra.launcher.address must be like tcp://HOST:8786; got {settings['address']!r}.")
    if settings.get("address") and settings.get("n_workers") is not None:
        raise InputError("The cluster at hydra.launcher.address has its own workers. Leave out their number.")
    for key in ("cpus_per_task", "array_parallelism", "timeout_min", "n_workers"):
        if settings.get(key) is not None:
            require_number(f"hydra.launcher.{key}", settings[key], at_least=1, whole=True)
    return Launcher(_KIND_BY_CLASS[target], settings, log_folder)


def _require_known_settings(overrides: Sequence[Override], composer: Composer) -> None:
    """Hydra's own message for an unknown setting would advise adding it with +."""
    other_words = [word for word in overrides if not word.key.startswith(_SETTING_PREFIX)]
    launcher = composer.hydra(other_words).launcher
    known = [f"{_SETTING_PREFIX}{name!s}" for name in launcher if name != "_target_"]
    for word in overrides:
        setting = ".".join(word.key.split(".")[:3])  # hydra.launcher.NAME, without any key within that
        if word not in other_words and setting not in known:
            if not known:
                raise InputError(f"{word.key} needs a launcher. Add one, such as hydra/launcher=joblib.")
            raise unknown_name("setting", word.key, known)
