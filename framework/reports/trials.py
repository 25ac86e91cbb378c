"""Stored runs as trials of a kernel on a case under some conditions. Whatever differs gets a name of its own."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from framework.reports.document import counted
from framework.reports.naming import grouped, parameters_of, printable, spelled
from framework.reports.problem_names import problem_names
from framework.tracking.history import StoredRun, latest

__all__ = ["Trial", "Trials", "grouped", "is_3n", "is_text", "trials_of"]

NO_KERNEL = "(no kernel)"
_LONGEST_NAME = 44  # what a legend or a table's first column can hold
# Settings that have a place of their own in a trial, or no bearing on the counts. Any other one parts comparisons.
_KEYS_HANDLED_APART = ("problem", "kernel", "step", "algorithm", "start", "theta", "tracking", "audit")


@dataclass(frozen=True)
class Trial:
    """One job, with the names under which a report shows it. Those from `problem` to `seed` are as in `ProblemName`."""

    run: StoredRun  # the one that counts for the job
    kernel: str  # with its parameters
    rule: str  # the part of `conditions` that varies in its experiment, and the title of its section
    conditions: str  # the algorithm and the step rule, with every other setting but θ
    theta: str  # as it was given; empty for an algorithm without one
    problem: str
    family: str
    series: str | None
    seed: str | None
    starts: str  # those that the method tries, joined by commas

    @property
    def case(self) -> tuple[str, str]:
        """The problem and θ."""
        return self.problem, self.theta

    @property
    def n(self) -> int:
        """The order of the problem."""
        return int(self.run.tags["n"])

    @property
    def solved(self) -> bool:
        """Whether the run ended with an answer."""
        return self.run.solved

    @property
    def steps(self) -> int:
        """The Newton steps, or 0 if none were stored."""
        return int(self.run.metrics.get("newton_steps", 0))

    def metric(self, key: str) -> float:
        """A metric of the run, or NaN if it was not stored."""
        return self.run.metrics.get(key, math.nan)


@dataclass(frozen=True)
class Trials:
    """The trials of an experiment, what a reader must know of them, and the whole of each name that was cut."""

    trials: list[Trial]
    notes: list[str]
    names: dict[str, str]


def trials_of(runs: Sequence[StoredRun]) -> Trials:
    """Name the runs of one experiment, which come oldest first."""
    notes: list[str] = []
    shortened: dict[str, str] = {}  # by the whole name

    def short(name: str) -> str:
        name = printable(name)
        if len(name) <= _LONGEST_NAME:
            return name
        if name not in shortened:
            shortened[name] = f"{name[: _LONGEST_NAME - 6]}… [{len(shortened) + 1}]"
        return shortened[name]

    without_settings = sum(not run.params for run in runs)
    if without_settings:
        notes.append(
            f"The name ? stands for {counted(without_settings, 'job')} that stopped before any setting was stored."
        )
    kernels = _kernel_names(runs, notes)
    methods = _method_names(runs, notes)
    releases = sorted({run.tags.get("version.kernelpath", "") for run in runs})
    if len(releases) > 1:
        notes.append(f"The runs come from different versions of the solver: {printable(', '.join(releases))}.")
    revisions = sorted({run.revision for run in runs})
    if len(revisions) > 1:
        notes.append(
            f"The runs come from revisions {' and '.join(map(str, revisions))} of the methods, which take different "
            "steps. They are kept apart."
        )
    starts = _starts(runs)
    others = _other_settings(runs, starts)
    problems = problem_names(runs, notes)
    trials = []
    for run, kernel, (brief, whole), start, (varied, shared) in zip(
        runs, kernels, methods, starts, others, strict=True
    ):
        problem = problems[run.tags["problem_hash"]]
        trials.append(
            Trial(
                run,
                kernel=short(" ".join(kernel).strip()),
                rule=short(", ".join([brief, *varied])),
                conditions=printable(", ".join([whole, *varied, *shared])),
                theta=printable(run.given.get("theta", "").replace("null", "default")),
                problem=short(problem.name),
                family=short(problem.family),
                series=problem.series and short(problem.series),
                seed=problem.seed,
                starts=start,
            )
        )

    equal_jobs = grouped(trials, lambda trial: (trial.kernel, trial.conditions, trial.case)).values()
    repeats = len(trials) - len(equal_jobs)
    if repeats:
        notes.append(f"Not counted: {counted(repeats, 'job')} with the same data and method as a later one.")
    distinct_trials = [replace(group[0], run=latest([trial.run for trial in group])) for group in equal_jobs]
    return Trials(distinct_trials, notes, {name: whole for whole, name in shortened.items()})


def _kernel_names(runs: Sequence[StoredRun], notes: list[str]) -> list[tuple[str, str]]:
    """Under an algorithm that does not use the kernel, all kernels are one, and so are not ranked."""
    is_unused = [run.tags.get("uses_kernel") == "false" for run in runs]
    algorithms = {run.params.get("algorithm", "?") for run, unused in zip(runs, is_unused, strict=True) if unused}
    notes += [f"{printable(name)} does not use the kernel, so none is ranked under it." for name in sorted(algorithms)]
    names = _plugin_names(runs, "kernel", notes)
    return [(NO_KERNEL, "") if unused else name for name, unused in zip(names, is_unused, strict=True)]


def _plugin_names(runs: Sequence[StoredRun], kind: str, notes: list[str]) -> list[tuple[str, str]]:
    """The plugin of each run, with a number for its source if that was edited between runs, and its parameters."""

    # The hashes of each plugin, the oldest first.
    versions_of: dict[str | None, list[str | None]] = {}
    for run in runs:
        versions = versions_of.setdefault(run.params.get(kind), [])
        digest = run.tags.get(f"source_hash.{kind}")
        is_version = digest or kind != "algorithm"  # in revision 1, an algorithm was no plugin
        if is_version and digest not in versions:
            versions.append(digest)

    names = []
    edited = set()
    for run in runs:
        versions = versions_of[run.params.get(kind)]
        digest = run.tags.get(f"source_hash.{kind}")
        plugin = run.params.get(kind, "").strip() or "?"
        if len(versions) > 1 and digest in versions:
            edited.add(printable(plugin))
            plugin += f" (source {versions.index(digest) + 1})"
        names.append((plugin, spelled("", parameters_of(run.given, kind)).strip()))
    if edited:
        notes.append(
            f"Plugin source changed between runs of {', '.join(sorted(edited))}. "
            "The versions are kept apart, and source 1 is the oldest."
        )
    return names


def _method_names(runs: Sequence[StoredRun], notes: list[str]) -> list[tuple[str, str]]:
    """The algorithm and step rule of each run: as much as tells it from the others, and in full."""
    algorithms = _plugin_names(runs, "algorithm", notes)
    steps = _plugin_names(runs, "step", notes)
    # With how many choices of parameters each name occurs.
    algorithm_variants = Counter(name for name, _ in set(algorithms))
    step_variants = Counter(name for name, _ in set(steps))
    algorithms_with_rule = {algorithm for run, algorithm in zip(runs, algorithms, strict=True) if "step" in run.params}

    def in_full(plugin: tuple[str, str]) -> str:
        return " ".join(plugin).strip()

    def in_brief(plugin: tuple[str, str], variants: Counter[str]) -> str:
        name, _ = plugin
        return name if variants[name] == 1 else in_full(plugin)

    names = []
    for run, algorithm, step in zip(runs, algorithms, steps, strict=True):
        if "step" not in run.params:
            names.append((in_brief(algorithm, algorithm_variants), in_full(algorithm)))
            continue
        brief = in_brief(step, step_variants)
        if algorithms_with_rule != {algorithm}:  # the rule alone would not tell the algorithm
            brief = f"{in_brief(algorithm, algorithm_variants)} {brief}"
        names.append((brief, f"{in_full(algorithm)}, {in_full(step)}"))
    return names


def _starts(runs: Sequence[StoredRun]) -> list[str]:
    """A run of revision 1 that broke off has no tag. The problem alone chose its start, so another run can tell it."""
    known = {run.tags["problem_hash"]: run.starts for run in runs if run.revision == 1 and run.starts}
    return [run.starts or known.get(run.tags["problem_hash"], "unknown") for run in runs]


def is_text(run: StoredRun, key: str) -> bool:
    """Whether a setting was given as a word or a formula in n, such as small or sqrt(n)."""
    return run.tags.get(f"given.{key}", "null") != "null"


def is_3n(run: StoredRun) -> bool:
    """Whether τ is 3n, and not by way of a formula, which may be so at one size alone."""
    return run.params.get("tau") == str(3 * max(run.order, 1)) and not is_text(run, "tau")


def _other_settings(runs: Sequence[StoredRun], starts: Sequence[str]) -> list[tuple[list[str], list[str]]]:
    """For each run, the remaining settings in which the runs of its algorithm differ, and those that they share."""
    constant_taus = {run.params.get("tau") for run in runs if not is_3n(run) and not is_text(run, "tau")}
    # An algorithm of a user's may have another default than 3n.
    with_other_default = {
        run.params.get("algorithm") for run in runs if run.given.get("tau") == "null" and not is_3n(run)
    }
    settings_of_runs = []
    for run, start in zip(runs, starts, strict=True):
        settings = {
            key: value for key, value in sorted(run.given.items()) if key.partition(".")[0] not in _KEYS_HANDLED_APART
        }
        tau = settings.get("tau")
        if tau == "null":
            settings["tau"] = "default" if run.params.get("algorithm") in with_other_default else "3n"
        elif is_3n(run):
            # The default may be stored as its number. But a τ that was typed for several sizes is 3n at one by chance.
            is_by_chance = tau in constant_taus and f" tau={tau} " in run.tags.get("command", "")
            if not is_by_chance:
                settings["tau"] = "3n"
        settings["start"] = start.replace(",", " then ")
        settings["revision"] = str(run.revision)
        settings["split"] = "off" if settings.get("split") == "false" else "null"
        settings_of_runs.append({key: value for key, value in settings.items() if value not in ("null", "false")})

    algorithms = [run.params.get("algorithm") for run in runs]
    shared_by_algorithm: dict[str | None, set[tuple[str, str]]] = {}
    for algorithm, settings in zip(algorithms, settings_of_runs, strict=True):
        items = set(settings.items())
        shared_by_algorithm[algorithm] = shared_by_algorithm.get(algorithm, items) & items

    words_of_runs = []
    for algorithm, settings in zip(algorithms, settings_of_runs, strict=True):
        shared = shared_by_algorithm[algorithm]
        varied_words = [f"{key}={value}" for key, value in settings.items() if (key, value) not in shared]
        shared_words = [f"{key}={value}" for key, value in settings.items() if (key, value) in shared]
        words_of_runs.append((varied_words, shared_words))
    return words_of_runs
