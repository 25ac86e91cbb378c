"""Which process a running run belongs to. Only a run whose owner is known to be gone may be closed by another."""

import hashlib
import os
import platform
from functools import cache

import psutil

_CLOCK_SECONDS = 2.0  # by which two readings of a process's start may differ


def this_process() -> str:
    """The machine, the id and the start of this process. The start tells it from a later one with the same id."""
    return _name_of(os.getpid())


def is_gone(owner: str | None) -> bool:
    """Whether that process has ended. On another machine it may still run. A run of an early release has no owner."""
    if owner is None:
        return True
    machine, pid, started = owner.split(":")
    if machine != _machine():
        return False
    try:
        process = psutil.Process(int(pid))
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - float(started)) > _CLOCK_SECONDS
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


@cache
def _name_of(pid: int) -> str:
    return f"{_machine()}:{pid}:{psutil.Process(pid).create_time():.0f}"


def _machine() -> str:
    """A hash, so that a store that is passed on does not name the machine."""
    return hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:12]
