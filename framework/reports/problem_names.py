"""The problems of stored runs, named by the parameters in which they differ."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from pathlib import PureWindowsPath
from typing import NamedTuple

from framework.reports.document import counted
from framework.reports.naming import grouped, parameters_of, printable, spelled
from framework.settings.problem_files import PATH_KEY, short_name
from framework.settings.problem_ids import ID_KEY
from framework.tracking.history import StoredRun


class ProblemName(NamedTuple):
    """What a report calls a problem."""

    name: str  # such as `random n=10 seed=2`, or `afiro`
    family: str  # the name without the seed
    series: str | None  # the family without the size; None for a file
    seed: str | None


def problem_names(runs: Sequence[StoredRun], notes: list[str]) -> dict[str, ProblemName]:
    """Name the problems of some runs, by the hashes of their data. A warning for the reader is added to `notes`."""
    by_hash = grouped(runs, lambda run: run.tags["problem_hash"])
    naming_runs = [_namesake(group) for group in by_hash.values()]
    generated = [run for run in naming_runs if not _spellings(run)]
    from_files = [run for run in naming_runs if _spellings(run)]

    names: dict[str, ProblemName] = {}
    for generator, group in grouped(generated, lambda run: run.params.get("problem", "?")).items():
        names |= _generated_names(generator, group)
    taken = {text for problem in names.values() for text in (problem.name, problem.family)}
    names |= _file_names(from_files, taken)

    hashes_by_name = grouped(names, lambda digest: names[digest].name)
    clashes = {name: hashes for name, hashes in hashes_by_name.items() if len(hashes) > 1}
    for hashes in clashes.values():
        for number, digest in enumerate(hashes, 1):
            mark = f"(data {number}) "
            old = names[digest]
            series = mark + old.series if old.series else old.series
            names[digest] = ProblemName(mark + old.name, mark + old.family, series, old.seed)
    if clashes:
        notes.append(
            f"The data of {counted(len(clashes), 'problem')} changed between runs: {printable('; '.join(clashes))}. "
            "The versions count as different problems, and data 1 is the oldest."
        )
    return names


def _generated_names(generator: str, runs: Sequence[StoredRun]) -> dict[str, ProblemName]:
    """Name the problems of one generator, from one run of each. Parameters that never vary are left out, but for n."""
    parameters_of_runs = [parameters_of(run.params, "problem") for run in runs]
    orders = [run.tags["n"] for run in runs]
    keys = dict.fromkeys(key for parameters in parameters_of_runs for key in parameters)
    columns = {key: [parameters.get(key, "") for parameters in parameters_of_runs] for key in keys}
    varied = [key for key, values in columns.items() if len(set(values)) > 1 or key == "n"]
    size_keys = {key for key in varied if _is_part_of_size(columns[key], orders)}

    names = {}
    for run, parameters in zip(runs, parameters_of_runs, strict=True):
        shown = {key: parameters[key] for key in varied if key in parameters and key != "seed"}
        family = spelled(generator, shown)
        series = spelled(generator, {key: value for key, value in shown.items() if key not in size_keys})
        seed = parameters.get("seed")
        name = family if seed is None else f"{family} seed={seed}"
        names[run.tags["problem_hash"]] = ProblemName(name, family, series, seed)
    return names


def _is_part_of_size(values: Sequence[str], orders: Sequence[str]) -> bool:
    """Whether a parameter is a number that the order determines, such as m = n/2."""
    are_numbers = all(re.fullmatch(r"[-+.e\d]+|null", value) for value in values)
    has_one_value_for_each_order = len(set(zip(orders, values, strict=True))) == len(set(orders))
    return are_numbers and has_one_value_for_each_order


def _namesake(runs: Sequence[StoredRun]) -> StoredRun:
    """Of the runs on the same data, the one that names it: the first on a public problem, or else the first."""
    public = [run for run in runs if run.params.get("problem") == "library"]
    described = [run for run in runs if run.params]
    return (public or described or runs)[0]


def _spellings(run: StoredRun) -> tuple[str, ...]:
    """The names of a file or a public problem, from the shortest to the whole. A generated problem has none."""
    generator = run.params.get("problem")
    if generator == "library" and ID_KEY in run.params:
        id = run.params[ID_KEY]
        return id.rpartition("/")[2], id
    if generator == "file" and PATH_KEY in run.params:
        path = run.params[PATH_KEY]
        file_name = PureWindowsPath(path).name  # which splits at either kind of slash
        return short_name(file_name), file_name, path
    return ()


def _file_names(runs: Sequence[StoredRun], taken: Set[str]) -> dict[str, ProblemName]:
    """For each hash of data, the shortest spelling that no other problem has."""
    distinct = {_spellings(run) for run in runs}
    claims = Counter(text for spellings in distinct for text in set(spellings))
    names = {}
    for run in runs:
        spellings = _spellings(run)
        free = [text for text in spellings if claims[text] == 1 and text not in taken]
        name = free[0] if free else spellings[-1]
        names[run.tags["problem_hash"]] = ProblemName(name, name, None, None)
    return names
