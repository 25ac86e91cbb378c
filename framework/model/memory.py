"""Refusing work that cannot fit in memory before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

from framework.model.errors import InputError

_ALWAYS_FITS = 2**27  # bytes; below this, asking the system costs more than it tells
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The bytes that this process can hope to use: the least of the machine's, the container's and its own limit."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        soft = resource.getrlimit(resource.RLIMIT_AS)[0]
        if soft != resource.RLIM_INFINITY:
            limits.append(soft)
    return min(limits)


def require_memory(doubles: float, what: str) -> None:
    """Raise InputError, with the estimate, unless this many double-precision numbers fit in memory."""
    needed = 8 * doubles
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {limit / 1e9:,.1f} GB is available. "
            "Use a smaller problem or a larger machine."
        )
