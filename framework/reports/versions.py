"""Which version of each plugin is the current one, and the runs that it supersedes."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from framework import registry
from framework.model.errors import InputError
from framework.reports.document import counted
from framework.reports.first_release import had_code
from framework.reports.naming import grouped, printable
from framework.settings.identity import files_of_bases, source_hashes
from framework.settings.objects import GivenProblem
from framework.tracking.history import StoredRun

_KINDS: tuple[registry.Kind, ...] = ("kernel", "step", "algorithm", "problem")


class Selection(NamedTuple):
    """The runs to rank, the oldest first, and what a reader must know of the others."""

    runs: list[StoredRun]
    notes: list[str]


def select(runs: Sequence[StoredRun], all_versions: bool) -> Selection:
    """Choose the runs of one experiment that are to be ranked.

    The current version of a plugin is the one that the registry has now, if it has runs, and else the one that ran
    last. Runs of any other are left out, unless `all_versions` is true.
    """
    selected = list(runs)
    notes = []
    for kind in _KINDS:
        tag = f"source_hash.{kind}"
        for name in dict.fromkeys(run.params[kind] for run in selected if kind in run.params):
            # The registry's version may be stored under either of its hashes. Its runs all get the first.
            hashes = hashes_at_hand(kind, name)
            own_runs = [run for run in selected if run.params.get(kind) == name]
            up_to_date = {run.run_id for run in own_runs if is_version(run.tags.get(tag, ""), hashes)}
            selected = [
                replace(run, tags={**run.tags, tag: hashes[0]}) if run.run_id in up_to_date else run for run in selected
            ]
            plugin_runs = [run for run in selected if run.params.get(kind) == name and tag in run.tags]
            if all_versions or not plugin_runs:
                continue
            current = hashes[0] if up_to_date else plugin_runs[-1].tags[tag]
            outdated = _outdated(kind, plugin_runs, current)
            if outdated:
                selected = [run for run in selected if run.run_id not in outdated]
                notes.append(
                    f"Left out: {counted(len(outdated), 'job')} that ran another version of {kind}={printable(name)} "
                    f"than the {'current' if up_to_date else 'most recently run'} one. "
                    "To rank every version, use --all-versions, or all_versions=True in Python."
                )
    return Selection(selected, notes)


def hashes_at_hand(kind: registry.Kind, name: str) -> tuple[str, ...]:
    """The hashes that stand for the plugin as the registry has it: of its code, and in older runs of its file."""
    if (kind, name) == ("problem", GivenProblem.name):  # it is no plugin, and a search would run the local files
        return ()
    try:
        entry = registry.find(kind, name)
    except InputError:
        return ()
    return source_hashes([entry])[f"source_hash.{kind}"], _hash_of_bytes(entry)


def is_version(stored_hash: str, hashes: Sequence[str]) -> bool:
    """Whether a run's hash of a plugin stands for the version that has these `hashes_at_hand`."""
    return stored_hash in hashes or any(had_code(stored_hash, code_hash) for code_hash in hashes)


def _hash_of_bytes(entry: registry.Entry) -> str:
    """The tag that older runs have: of the bytes of the plugin's file, and of those of the files it may build on."""
    files = files_of_bases(entry.cls)
    if entry.origin == "local" and entry.file is not None:
        files |= set(entry.file.parent.glob("_*.py"))
    sources = sorted(file.read_bytes() for file in files if file != entry.file and file.is_file())
    return entry.file_hash + (hashlib.sha256(ascii(sources).encode()).hexdigest() if sources else "")


def _outdated(kind: str, runs: Sequence[StoredRun], current: str) -> set[str]:
    """The ids of those runs of one plugin that the version with the hash `current` supersedes."""
    is_current = grouped(runs, lambda run: run.tags[f"source_hash.{kind}"] == current)
    others = is_current.get(False, [])
    if kind == "problem":
        # A problem is its data, whichever version made it. It is outdated once its settings give other data.
        current_data = {run.tags["problem_hash"] for run in is_current[True]}
        current_settings = {_problem_settings(run) for run in is_current[True]}
        others = [
            run
            for run in others
            if run.tags["problem_hash"] not in current_data and _problem_settings(run) in current_settings
        ]
    return {run.run_id for run in others}


def _problem_settings(run: StoredRun) -> frozenset[tuple[str, str]]:
    return frozenset(item for item in run.params.items() if item[0].startswith("problem."))
