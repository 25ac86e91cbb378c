"""Which version of its plugins a run was made with.

A run has one hash for all its plugins. Where it also has one for each, that tells which of them was edited.
"""

from framework import registry
from framework.experiment.identity import plugins_hash
from framework.experiment.runs import StoredRun
from framework.model.errors import InputError


def version(run: StoredRun, kind: str) -> tuple[tuple[str | None, ...], str]:
    """The names of the plugins that a hash covers, and the hash. The one for all is laid to the kernel."""
    if own := run.tags.get(f"source_hash.{kind}"):
        return (run.params.get(kind),), own
    return plugins_of(run), run.tags.get("plugins_hash", "") if kind == "kernel" else ""


def plugins_of(run: StoredRun) -> tuple[str | None, ...]:
    return tuple(run.params.get(kind) for kind in registry.KINDS)


def kernel_is_at_hand(run: StoredRun) -> bool:
    """Whether the kernel that this program finds is known to be the one that ran."""
    try:
        if own := run.tags.get("source_hash.kernel"):
            return own.startswith(registry.find("kernel", run.params.get("kernel", "")).source_hash)
        entries = [registry.find(kind, run.params[kind]) for kind in registry.KINDS if kind in run.params]
    except InputError:
        return False
    return run.tags.get("plugins_hash") == plugins_hash(entries)


def is_traceable(run: StoredRun) -> bool:
    """Whether the version of each plugin is known, so that it can be matched with that of another run."""
    return "source_hash.kernel" in run.tags or kernel_is_at_hand(run)
