"""FLINT's precision, which is global to the process, lent to one thread at a time.

Every operation on a ball rounds to `ctx.prec` bits, even `abs` and a change of sign, and every series is cut to
`ctx.cap` terms. A series that another thread cuts short loses its remainder, and then proves what is false.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def working_precision(bits: int, terms: int | None = None) -> Iterator[None]:
    """Work with so many bits, and terms of a series if given, while other threads wait. Calls may be nested.

    All arithmetic on balls belongs in here, and that on series needs `terms`. Wait for no other thread meanwhile.
    """
    from flint import ctx  # late, as most runs need no FLINT

    with _lock:
        bits_before = ctx.prec
        terms_before = ctx.cap
        try:
            ctx.prec = bits
            if terms is not None:
                ctx.cap = terms
            yield
        finally:
            ctx.prec = bits_before
            ctx.cap = terms_before


def _renew_lock() -> None:
    """A forked child lacks the thread that may have held the lock, and would wait for it for ever."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(after_in_child=_renew_lock)
