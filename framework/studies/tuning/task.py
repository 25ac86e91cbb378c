"""The words of `tune` as a checked task: what is searched, what is fixed, and on which problems."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from framework.model.errors import InputError
from framework.settings.composition import USUAL_EXPERIMENT, Composer
from framework.settings.families import family_of
from framework.settings.grid import Words, joined
from framework.settings.job import prepare
from framework.settings.keys import is_hydra
from framework.settings.method import Settings, given_settings, options_from, resolved_settings
from framework.settings.overrides import Override, as_text, retype
from framework.settings.space import Space, is_problem, space_of
from framework.studies.plan import Plan, plan_of
from framework.studies.tuning.split import Case, Split, split


@dataclass(frozen=True)
class Task:
    """What `tune` is to do."""

    plan: Plan  # supplies the composer and the launcher
    space: Space
    fixed: Words  # the words that go to every job
    dropped: list[str]  # the keys that a study varies, and that keep their defaults here
    problems: Split  # those to search on, and those to report on
    defaults: Settings | None  # the method without the searched words; None if a searched parameter has no default
    as_log: Words  # the words that turn a job's kernel into `log`
    experiment: str | None  # MLflow's; None without tracking
    max_steps: int | None  # of one run


def task_of(overrides: Sequence[Override], composer: Composer, seed: int) -> Task:
    """Read and check the words of `tune` before anything is solved, and split its problems with this seed."""
    space, other_words = space_of(overrides)
    plan = plan_of(other_words, composer, multirun=True)
    problem_of_each_job = (tuple(word for word in job if is_problem(word.key)) for job in plan.jobs)
    problems = list(dict.fromkeys(problem_of_each_job))
    fixed, dropped = _fixed_and_dropped(plan.jobs, other_words)
    # One point of the space, with which a whole job can be composed.
    corner = {key: dimension.extremes[0] for key, dimension in space.items()}
    config = composer.compose(joined(problems[0], fixed, corner.items()))

    experiment = config["tracking"].get("experiment")
    if experiment and "tracking.experiment" not in dict(other_words):
        if composer.sweep(fixed) is not None:
            experiment = f"{experiment}-tune"  # trials would crowd the report of the study that supplies the problems
        elif experiment == USUAL_EXPERIMENT:
            experiment = "tune"
        fixed = joined(fixed, [("tracking.experiment", retype(experiment))])

    cases = list(_cases(problems, joined(fixed, corner.items()), composer))
    first_job = joined(problems[0], fixed)
    orders = sorted({case.n for case in cases})
    for key, dimension in space.items():
        for text in dimension.extremes:
            point = corner | {key: text}
            method = options_from(composer.compose(joined(first_job, point.items())))
            for n in orders:
                resolved_settings(method, n)  # which refuses a value that is out of range at this order

    try:
        defaults = given_settings(options_from(composer.compose(first_job)))
    except InputError:
        defaults = None
    removals = [(f"kernel.{name}", None) for name in config["kernel"] if name != "name"]
    as_log = joined([("kernel", "log")], removals)
    dropped = [key for key in dropped if key not in space]
    return Task(plan, space, fixed, dropped, split(cases, seed), defaults, as_log, experiment, config.get("max_steps"))


def _fixed_and_dropped(jobs: Sequence[Words], typed: Sequence[Override]) -> tuple[Words, list[str]]:
    """Apart from the problem, the words on which all jobs agree or that were typed, and the keys of the rest."""
    typed_words = [word for word in typed if not is_problem(word.key) and not is_hydra(word.key)]
    all_words = dict.fromkeys(word for job in jobs for word in job if not is_problem(word.key))
    in_every_job = set(jobs[0]).intersection(*jobs)
    varied_keys = {word.key for word in all_words if word not in in_every_job}

    def has_varied_plugin(key: str) -> bool:
        head, dot, _ = key.partition(".")
        return bool(dot) and head in varied_keys

    # The parameters of a varied plugin are dropped with it, and only the plugin is named.
    agreed = [word for word in all_words if word.key not in varied_keys and not has_varied_plugin(word.key)]
    dropped = {key for key in varied_keys if not has_varied_plugin(key)} - dict(typed_words).keys()
    # ~step has done its work on the study's jobs, and a single job refuses it.
    reapplied = [word for word in typed_words if word != Override("step", None)]
    return joined(agreed, reapplied), sorted(dropped)


def _cases(problems: Sequence[Words], settings: Words, composer: Composer) -> Iterator[Case]:
    """Build each problem once. It is labelled by the words that not all problems share."""
    shared = set(problems[0]).intersection(*problems)
    for words in problems:
        problem = prepare(composer.compose(joined(words, settings))).problem
        label = _label({key: as_text(text or "") for key, text in words if (key, text) not in shared})
        yield Case(words, label, problem.n, problem.m, problem.without_start().fingerprint(), family_of(words))


def _label(texts: Mapping[str, str]) -> str:
    """Such as `random n=10 seed=2`, or a file's path."""
    parts = []
    for key, text in texts.items():
        name = key.removeprefix("problem").removeprefix(".")
        parts.append(text if name in ("", "path", "id") else f"{name}={text}")
    return " ".join(parts)
