"""A study: the `sweep` of a file of settings as a list of jobs, which the command line narrows or overrides.

The grid

    kernel: [log, {name: trig, p: [1, 4]}]
    theta: [0.5, 0.9]

has two axes. That of `kernel` has three alternatives: `kernel=log`, `kernel=trig kernel.p=1` and
`kernel=trig kernel.p=4`. That of `theta` has two. A job joins one alternative of each axis, so there are six.

On the command line, `theta=0.9` then selects three of these jobs, as the study has that value. `theta=0.7` is new to
the study, and replaces its values.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from framework import library, registry
from framework.model.errors import InputError, unknown_name
from framework.model.open_parameters import is_open
from framework.settings.composition import Composer, UnsetVariableError
from framework.settings.keys import parameter_key, require_known
from framework.settings.overrides import Override, as_text, as_value, retype
from framework.settings.problem_files import PATH_KEY, problem_files
from framework.settings.problem_ids import ID_KEY, published_spelling
from framework.settings.sweeps import expand, require_size, values

Words = tuple[Override, ...]  # those of a job, or of one alternative on an axis
Options = Callable[[str], list[str]]  # from a key to the names that `glob` chooses from


def jobs_of(
    overrides: Sequence[Override], composer: Composer, multirun: bool, grid: object = None
) -> list[Words] | None:
    """The words of each job of a study or of `-m`, or None for a single experiment.

    `overrides` are the words of the command line, without Hydra's own. `grid` is a study's `sweep` that stands in no
    file, and they are then added to each of its jobs as they are. It raises InputError if a grid is malformed or too
    large, or a study names a plugin, parameter or problem that does not exist.
    """
    options = composer.options
    if grid is not None:
        return [(*job, *overrides) for job in _jobs_of_sweep(grid, options)]

    file_words = [word for word in overrides if word.key == "experiment"]
    other_words = [word for word in overrides if word.key != "experiment"]
    # Each choice of a file is the word `experiment=NAME`, or no word at all.
    file_choices = expand(file_words, options) if multirun else [tuple(file_words)]
    jobs: list[Words] = []
    for file_choice in file_choices:
        sweep = composer.sweep(file_choice)
        if sweep is not None:
            try:
                study_jobs = _jobs_of_sweep(sweep, options)
            except InputError as error:
                raise InputError(f"In {file_choice[0]}: {error}") from None
            study_jobs = _apply_command_line(study_jobs, other_words, options)
            _require_known_plugins(study_jobs, options)
            _require_known_problems(study_jobs)
            jobs += [(*file_choice, *job) for job in study_jobs]
            _require_variables(jobs[-1], composer)
        elif multirun:
            usable_options = _usable_options(options, dict(other_words))
            jobs += [(*file_choice, *job) for job in expand(other_words, usable_options)]
        else:
            return None
    return jobs


def joined(*parts: Iterable[tuple[str, str | None]]) -> Words:
    """The words of all the parts, of which the last for a key counts."""
    text_by_key = {key: text for part in parts for key, text in part}
    return tuple(Override(key, text) for key, text in text_by_key.items())


def _jobs_of_sweep(sweep: Any, options: Options) -> list[Words]:
    """The jobs of a grid, or of a list of grids one after the other."""
    jobs = []
    for grid in _as_list("sweep", sweep):
        if not isinstance(grid, dict) or not grid:
            raise InputError(f"sweep must map settings to their values, as `theta: [0.1, 0.5]`; got {grid!r}.")
        axes = [_axis(str(key), value, options, given_keys=grid) for key, value in grid.items()]
        jobs += _product(axes)
    return jobs


def _axis(key: str, value: Any, options: Options, given_keys: Iterable[str] = ()) -> list[Words]:
    """The alternatives that `key: value` stands for in a grid. `given_keys` are the other keys that its jobs get."""
    require_known(key)
    if key in ("experiment", "rerun") or key.startswith("hydra"):
        raise InputError(f"{key} is the same for a whole study. Take it out of `sweep`.")
    axis: list[Words] = []
    for item in _as_list(key, value):
        if key in registry.KINDS and isinstance(item, dict):
            axis += _axis_of_node(key, item, options, given_keys)
        else:
            text = item if isinstance(item, str) else retype(item)
            texts = values(key, text, _usable_options(options, given_keys))
            axis += [(Override(key, each),) for each in texts]
    return axis


def _axis_of_node(kind: str, node: dict[Any, Any], options: Options, given_keys: Iterable[str]) -> list[Words]:
    """The alternatives of a plugin such as `{name: trig, p: [1, 4]}`, which is a small grid of its own."""
    if "name" not in node:
        raise InputError(f"The {kind} {node} has no name. Write it as {{name: NAME, PARAMETER: VALUES}}.")
    for name in node:
        if not str(name).isidentifier():
            raise InputError(f"Cannot read '{name}' in a {kind}. Inside {{ }}, quote a value that has commas.")
    parameter_axes = [
        _axis(parameter_key(kind, name), value, options) for name, value in node.items() if name != "name"
    ]
    node_keys = [f"{kind}.{name}" for name in node]
    name_axis = _axis(kind, node["name"], options, [*given_keys, *node_keys])
    return _product([name_axis, *parameter_axes])


def _as_list(key: str, value: Any) -> list[Any]:
    if value == []:
        raise InputError(f"{key} has no values. List some, or leave it out.")
    return value if isinstance(value, list) else [value]


def _product(axes: Sequence[Sequence[Words]]) -> list[Words]:
    """Join one alternative of each axis in every way, the last axis varying fastest."""
    require_size(math.prod(map(len, axes)))
    return [sum(alternatives, ()) for alternatives in itertools.product(*axes)]


def _usable_options(options: Options, given_keys: Iterable[str]) -> Options:
    """The names for `glob`, without the plugins that need a parameter which is not among `given_keys`."""

    def usable(group: str) -> list[str]:
        entries = registry.plugins(group) if group in registry.KINDS else {}
        return [
            name for name in options(group) if name not in entries or not _lacks_parameter(entries[name], given_keys)
        ]

    return usable


def _lacks_parameter(entry: registry.Entry, given_keys: Iterable[str]) -> bool:
    """Whether a plugin cannot be built from its defaults, and is given none of the parameters that it leaves blank.

    A plugin that needs any one of several parameters, as `formula` does, declares none of them as required. It has
    blank defaults and refuses them, so the only test is to build it.
    """
    blank_keys = [
        f"{entry.kind}.{parameter.name}"
        for parameter in entry.parameters.values()
        if isinstance(parameter.default, str | None) and not parameter.default
    ]
    if not blank_keys or any(key in given_keys for key in blank_keys):
        return False
    try:
        registry.make(entry.kind, entry.name, {})
    except InputError:
        return True
    return False


def _apply_command_line(jobs: list[Words], overrides: Sequence[Override], options: Options) -> list[Words]:
    """Narrow or change the jobs of a study, by one word after the other."""
    given_keys = {word.key for job in jobs for word in job} | {word.key for word in overrides}
    options = _usable_options(options, given_keys)
    # The plugins decide which parameters there are.
    plugins_first = sorted(overrides, key=lambda word: word.key not in registry.KINDS)
    for key, text in plugins_first:
        if text is None and key in ("problem", "kernel", "algorithm"):
            raise InputError(f"~{key} cannot be removed. Leave it out, or choose one with {key}=NAME.")
        if text is None and key == "step":
            jobs = [_without(job, key) for job in jobs]
        else:
            texts = [None] if text is None else values(key, text, options)
            require_size(len(jobs) * len(texts))
            jobs = _select_or_replace(jobs, [Override(key, each) for each in texts])
        # Jobs that differed only in this key may now be the same.
        distinct = {frozenset(job): job for job in jobs}
        jobs = list(distinct.values())
    return jobs


def _select_or_replace(jobs: list[Words], words: Sequence[Override]) -> list[Words]:
    """Apply the values that the command line gives to one key.

    A value that the study has selects the jobs with it. Any other replaces the study's values. For a parameter, this
    is decided for each plugin apart, and the jobs of a plugin without that parameter are left as they are.
    """
    key = words[0].key
    kind, _, parameter = key.partition(".")
    plugin_of_job = [_text_of(job, kind) if parameter else None for job in jobs]
    value_of_job = [_comparable_value(job, key) for job in jobs]
    in_study = set(zip(plugin_of_job, value_of_job, strict=True))
    affected = {(plugin, value) for plugin, value in in_study if _has_parameter(kind, plugin, parameter, value)}
    if not affected:
        affected = in_study  # every job gets the word, so that the check of the parameters reports it
    new_values = [(word, _comparable_value([word], key)) for word in words]

    new_jobs = []
    for job, plugin, old_value in zip(jobs, plugin_of_job, value_of_job, strict=True):
        if (plugin, old_value) not in affected:
            new_jobs.append(job)
            continue
        for word, new_value in new_values:
            if new_value is None or (plugin, new_value) not in in_study:
                new_jobs.append((*_without(job, key), word))
            elif new_value == old_value:
                new_jobs.append(job)
    return new_jobs


def _has_parameter(kind: str, plugin: str | None, parameter: str, value: str | None) -> bool:
    """Whether a job's plugin has a parameter. True where the job names no known plugin.

    A plugin with open parameters has one that it does not declare only in the jobs that give it a value.
    """
    if plugin is None or kind not in registry.KINDS:
        return True
    entries = registry.named(kind, plugin)
    if not entries or parameter in entries[0].parameters:
        return True
    return is_open(entries[0].cls) and value is not None


def _require_known_plugins(jobs: list[Words], options: Options) -> None:
    """Refuse a slip in the name of a plugin or a parameter once, before hours are spent on the other jobs."""
    for kind in registry.KINDS:
        uses = {(_text_of(job, kind), word.key) for job in jobs for word in job if word.key.partition(".")[0] == kind}
        for name, key in sorted((name, key) for name, key in uses if name is not None):
            if not registry.named(kind, name) and name in options(kind):  # a file of settings in the plugins' group
                continue
            entry = registry.find(kind, name)
            parameter = key.partition(".")[2]
            if parameter and parameter not in entry.parameters and not is_open(entry.cls):
                raise unknown_name(f"parameter of {kind}={name}:", parameter, entry.parameters)


def _require_known_problems(jobs: list[Words]) -> None:
    """Likewise refuse a slip in the path of a problem file, or in the id of a public problem."""
    paths = {_text_of(job, PATH_KEY) for job in jobs if _text_of(job, "problem") == "file"}
    for path in sorted(filter(None, paths)):
        if not problem_files(path):
            raise InputError(f"{PATH_KEY}={path} names no problem file. A path starts from the working directory.")
    ids = {_text_of(job, ID_KEY) for job in jobs if _text_of(job, "problem") == "library"}
    for id in sorted(filter(None, ids)):
        library.matching(id)  # which refuses an unknown id


def _require_variables(job: Words, composer: Composer) -> None:
    """Refuse a study whose file reads an unset environment variable. That is one fault, and not one of each job."""
    try:
        composer.compose(job)
    except UnsetVariableError:
        raise
    except InputError:
        return  # any other fault refuses that job alone, when its turn comes


def _without(job: Words, key: str) -> Words:
    """A job without a key. A plugin's parameters go with it."""
    return tuple(word for word in job if word.key != key and not word.key.startswith(f"{key}."))


def _text_of(job: Sequence[Override], key: str) -> str | None:
    """The last value that a job gives to a key, as text."""
    for word in reversed(job):
        if word.key == key and word.text is not None:
            return as_text(word.text)
    return None


def _comparable_value(job: Sequence[Override], key: str) -> str | None:
    """The same value in one spelling for 4 and 4.0, and for an id in any letter case."""
    text = _text_of(job, key)
    if text is None:
        return None
    if key == ID_KEY:
        text = published_spelling(text)
    return retype(as_value(text))
