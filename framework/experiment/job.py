"""One job: a configuration turned into checked objects, and the settings that describe it."""

import math
import os
import shlex
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from threadpoolctl import ThreadpoolController

from framework import registry
from framework.api import make_algorithm
from framework.experiment.config import LIMITS, Config
from framework.experiment.identity import job_key, plugins_hash
from framework.experiment.overrides import retype
from framework.model.errors import InputError, unknown_name
from framework.model.plugins import Kernel, ProblemGenerator
from framework.model.problem import Problem
from framework.registry.discovery import describe_error
from framework.registry.parameters import parameters_of
from framework.solver.options import Algorithm, Generic, Limits

Settings = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """All that a run needs. Both kinds of settings are flat, under their command-line keys, with defaults filled in.

    `given` keeps values such as theta=small, and `settings` has the numbers that they stand for on this problem.
    `experiment` names the MLflow experiment, and is None for an untracked run.
    """

    problem: Problem
    algorithm: Algorithm
    limits: Limits
    plugins: tuple[registry.Entry, ...]
    given: Settings
    settings: Settings
    experiment: str | None
    rerun: bool = False

    @cached_property
    def problem_hash(self) -> str:
        return self.problem.fingerprint()

    @cached_property
    def key(self) -> str:
        """A hash of the settings, the data and the plugins' source."""
        return job_key(self.given, self.problem_hash, plugins_hash(self.plugins))

    @property
    def command(self) -> str:
        """The shell command that repeats the run."""
        words = [f"{key}={retype(value)}" for key, value in self.given.items() if _can_be_typed(value)]
        return shlex.join(["python", "-m", "framework", *words])


class ProblemCache:
    """Keeps the latest problem, which the next job of a study most often shares."""

    def __init__(self) -> None:
        self._latest: dict[str, Problem] = {}

    def build(self, node: Config, generator: ProblemGenerator) -> Problem:
        if (key := repr(node)) not in self._latest:
            self._latest.clear()
            # The number of threads can change the last bits of generated data, and with them the job's key.
            with nullcontext() if generator.name == "file" else _pools().limit(limits=1):
                self._latest[key] = registry.build_problem(generator)
        return self._latest[key]


def prepare(config: Config, problems: ProblemCache | None = None) -> Job:
    """Check every setting, and only then build the problem, which may take long."""
    nodes = {kind: dict(config[kind]) for kind in registry.KINDS if kind in config}
    entries = {kind: registry.find(kind, node.pop("name")) for kind, node in nodes.items()}
    made = {kind: registry.make(kind, entry.name, nodes[kind]) for kind, entry in entries.items()}
    algorithm = make_algorithm(
        config["algorithm"], made["kernel"], made.get("step"), config.get("theta"), config.get("tau")
    )
    limits = Limits(**{key: config[key] for key in LIMITS if key in config})
    experiment = _experiment(config["tracking"])
    audit, rerun = _switch(config, "audit"), _switch(config, "rerun")
    if audit and not isinstance(algorithm, Generic):
        raise InputError("audit=true tests the analysis of Algorithm 1. Leave it out, or use algorithm=generic.")
    problem = (problems or ProblemCache()).build(config["problem"], made["problem"])

    given: Settings = {**_flat("problem", made["problem"]), "algorithm": config["algorithm"]}
    given |= _flat("kernel", made["kernel"])
    resolved = _flat("kernel", _for_order(algorithm.kernel, problem.n, entries["kernel"]))
    if isinstance(algorithm, Generic):
        given |= {**_flat("step", algorithm.step), "theta": algorithm.theta, "tau": algorithm.tau, "audit": audit}
        resolved |= {"theta": algorithm.theta_for(problem.n), "tau": algorithm.tau_for(problem.n)}
    given |= {key: getattr(limits, key) for key in LIMITS}
    given |= {"tracking": "off"} if experiment is None else {"tracking": "mlflow", "tracking.experiment": experiment}
    settings = {**given, **resolved, "kernel": given["kernel"]}
    return Job(problem, algorithm, limits, tuple(entries.values()), given, settings, experiment, rerun)


@cache
def _pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _switch(config: Config, key: str) -> bool:
    if not isinstance(value := config.get(key, False), bool):
        raise InputError(f"{key} must be true or false; got {value!r}.")
    return value


def _for_order(kernel: Kernel, n: int, entry: registry.Entry) -> Kernel:
    try:
        return kernel.for_order(n)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"for_order of kernel={entry.name} failed: {describe_error(error, entry.file)}") from error


def _experiment(tracking: Config) -> str | None:
    known = {"experiment"} if tracking["name"] == "mlflow" else set()
    for key in tracking.keys() - known - {"name"}:
        if not known:
            raise InputError(f"tracking=off does not use tracking.{key}. Leave it out, or use tracking=mlflow.")
        raise unknown_name("setting", f"tracking.{key}", [f"tracking.{name}" for name in known])
    if known and not str(tracking.get("experiment") or "").strip():
        raise InputError("tracking.experiment is empty. Give the name of an MLflow experiment.")
    return str(tracking["experiment"]) if known else None


def _flat(kind: str, plugin: Any) -> Settings:
    return {kind: plugin.name, **{f"{kind}.{name}": getattr(plugin, name) for name in parameters_of(type(plugin))}}


def _can_be_typed(value: Any) -> bool:
    """A default that is an array, a function or ∞ has no spelling; leaving it out repeats it."""
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, int | str | os.PathLike | list | tuple | dict)
