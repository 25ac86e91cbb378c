"""One job: a configuration turned into checked objects, and the settings that describe it."""

import math
import os
import shlex
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from framework import registry
from framework.model.errors import InputError, unknown_name
from framework.model.plugins import ProblemGenerator
from framework.model.problem import Problem
from framework.registry.discovery import folders_read_once
from framework.settings.identity import as_file, job_key, plugins_hash
from framework.settings.keys import SETTINGS, Config
from framework.settings.method import (
    OBJECT,
    Settings,
    flat,
    given_settings,
    limit_settings,
    options_from,
    plugin_from,
    resolved_settings,
)
from framework.settings.objects import PluginObject
from framework.settings.overrides import retype
from framework.solver.driver import split_order
from framework.solver.options import Options


@dataclass(frozen=True)
class Job:
    """All that a run needs."""

    problem: Problem
    options: Options
    starts: tuple[str, ...]  # those that the solver will try, in order
    plugins: tuple[registry.Entry, ...]
    given: Settings  # every setting by its command-line key, defaults included; a value such as theta=small stays
    settings: Settings  # the same, with the numbers that such values stand for on this problem
    experiment: str | None  # MLflow's; None for an untracked run
    rerun: bool = False  # whether a sweep solves it even if the store has its result
    # The keys whose values differ among the jobs of its sweep. Some may be parameters of another job's plugin. They
    # name the run, and are no part of `key`.
    varied: tuple[str, ...] = ()
    is_in_sweep: bool = False  # whether it is one of many, whose stored series are shorter
    split_n: int | None = None  # the order after the split into cliques, if there will be one

    @property
    def n(self) -> int:
        """The order that the algorithm sees."""
        return self.split_n or self.problem.n

    @cached_property
    def problem_hash(self) -> str:
        """A hash of the problem's data."""
        return self.problem.fingerprint()

    @cached_property
    def key(self) -> str:
        """A hash of the settings, the starts, the data, the plugins' source and the solver's revision."""
        given, plugins = as_file(self.given, self.plugins)
        return job_key(given, self.starts, self.problem_hash, plugins_hash(plugins))

    @property
    def command(self) -> str:
        """The shell command that repeats the run. If that takes an object of a script, it is only a comment."""
        # An algorithm's default step rule may be in no registry. Leaving it out repeats it.
        unregistered_kinds = registry.KINDS.keys() - {entry.kind for entry in self.plugins}
        words = [
            f"{key}={retype(value)}"
            for key, value in self.given.items()
            if key.partition(".")[0] not in unregistered_kinds and _can_be_typed(value)
        ]
        if any(entry.origin == "script" for entry in self.plugins):
            return f"# fw.study with objects of its own: {shlex.join(words)}"
        return shlex.join(["python", "-m", "framework", *words])


class ProblemCache:
    """Keeps the latest problem, which the next job of a study most often shares."""

    def __init__(self) -> None:
        self._latest: dict[str, Problem] = {}

    def build(self, node: Config, generator: ProblemGenerator) -> Problem:
        """The problem of a node. `generator` is the node's plugin, and runs unless the latest node was the same."""
        key = repr((node, id(node.get(OBJECT))))
        if key not in self._latest:
            self._latest.clear()
            # The number of threads can change the last bits of generated data, and with them the job's key.
            is_generated = node["name"] not in ("file", "library")
            with _blas_pools().limit(limits=1) if is_generated else nullcontext():
                self._latest[key] = registry.build_problem(generator)
        return self._latest[key]


class Checked(NamedTuple):
    """The settings of a job as objects, before its problem is built. `experiment` and `rerun` are as in `Job`."""

    generator: ProblemGenerator
    options: Options
    experiment: str | None
    audit: bool  # whether the run tests the paper's inequalities
    rerun: bool


def checked(config: Config) -> Checked:
    """Raise InputError for any wrong setting of a job, without building its problem, which may take long."""
    generator = plugin_from("problem", config["problem"])
    options = options_from(config)
    if config.get("counts_only"):
        options = replace(options, refine=False, confirms=False)
    experiment = _experiment_name(config["tracking"])
    audit = SETTINGS["audit"].checked("audit", config.get("audit", False))
    rerun = SETTINGS["rerun"].checked("rerun", config.get("rerun", False))
    if audit and not _can_be_audited(given_settings(options)):
        raise InputError(
            f"audit=true tests the analysis of Algorithm 1, which needs step, theta and tau, and "
            f"{config['algorithm']['name']} does not have all three. Leave it out, or use algorithm=generic."
        )
    return Checked(generator, options, experiment, audit, rerun)


@folders_read_once()
def prepare(config: Config, problems: ProblemCache | None = None) -> Job:
    """Check every setting of a job, and only then build its problem. Either may raise InputError.

    The jobs of a sweep share `problems`, so that neighbours with the same problem build it once.
    """
    entries, extra_settings = _entries_and_extra_settings(config)
    generator, options, experiment, audit, rerun = checked(config)

    given = flat("problem", generator) | given_settings(options) | extra_settings
    if _can_be_audited(given):
        given["audit"] = audit
    given |= limit_settings(options)
    if experiment is None:
        given["tracking"] = "off"
    else:
        given["tracking"] = "mlflow"
        given["tracking.experiment"] = experiment

    if problems is None:
        problems = ProblemCache()
    problem = problems.build(config["problem"], generator)
    starts = options.starts(problem)
    split_n = split_order(problem, options)
    settings = given | resolved_settings(options, split_n or problem.n) | extra_settings
    varied = config.get("varied", ())
    is_in_sweep = "varied" in config
    return Job(problem, options, starts, entries, given, settings, experiment, rerun, varied, is_in_sweep, split_n)


def objects_in(config: Config) -> dict[registry.Kind, PluginObject]:
    """The plugins that were given as objects."""
    return {kind: config[kind][OBJECT] for kind in registry.KINDS if OBJECT in config.get(kind, ())}


def _can_be_audited(settings: Settings) -> bool:
    """Whether the algorithm has all of `step`, `theta` and `tau`."""
    return all(key in settings for key in registry.SHARED)


def _entries_and_extra_settings(config: Config) -> tuple[tuple[registry.Entry, ...], Settings]:
    """The entries of a job's plugins, and the extra settings of those that were given as objects."""
    objects = objects_in(config)
    named_kinds = [kind for kind in registry.KINDS if kind in config and kind not in objects]
    entry_by_kind = {kind: registry.find(kind, config[kind]["name"]) for kind in named_kinds}

    absent_kinds = registry.KINDS.keys() - config.keys()
    extra_settings: Settings = {}
    for kind, given in objects.items():
        # An algorithm brings its step rule, which counts only if the configuration has no `step`.
        kinds = {kind} | absent_kinds
        entry_by_kind |= {entry.kind: entry for entry in given.entries if entry.kind in kinds}
        extra_settings |= {key: value for key, value in given.extra_settings.items() if key.partition(".")[0] in kinds}

    entries = tuple(entry_by_kind[kind] for kind in registry.KINDS if kind in entry_by_kind)
    return entries, extra_settings


@cache
def _blas_pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _experiment_name(tracking: Config) -> str | None:
    """The MLflow experiment that the node of `tracking` names. None if tracking is off."""
    parameters = [key for key in tracking if key != "name"]
    if tracking["name"] != "mlflow":
        if parameters:
            raise InputError(
                f"tracking=off does not use tracking.{parameters[0]}. Leave it out, or use tracking=mlflow."
            )
        return None
    for parameter in parameters:
        if parameter != "experiment":
            raise unknown_name("setting", f"tracking.{parameter}", ["tracking.experiment"])
    name = str(tracking.get("experiment") or "")
    if not name.strip():
        raise InputError("tracking.experiment is empty. Give the name of an MLflow experiment.")
    return name


def _can_be_typed(value: Any) -> bool:
    """False for an array, a function or ∞, which can only be defaults, and so need not be typed."""
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, int | str | os.PathLike | list | tuple | dict)
