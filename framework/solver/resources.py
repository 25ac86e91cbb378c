"""What a solve takes from the machine: memory, and BLAS threads."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
import scipy

from framework.model.layout import Layout
from framework.model.memory import require_memory

# Packed vectors alive at the peak of an iteration, work arrays of LAPACK included.
_LINEAR_COPIES = 22
_QUADRATIC_COPIES = 36
# Below these sizes, waking a second thread costs as much as it saves.
_THREADED_ORDER = 400
_THREADED_ROWS = 1000


def require_memory_for_iterates(layout: Layout, is_quadratic: bool) -> None:
    """Raise InputError if the iterates cannot fit in memory. Each Newton system checks for its own matrix."""
    copies = _QUADRATIC_COPIES if is_quadratic else _LINEAR_COPIES
    what = f"The problem is too large: with a block of order {layout.blocks[0].order:,} it"
    require_memory(copies * layout.size, what)


@cache
def _pools() -> list[tuple[Any, bool]]:
    """The thread pool of each BLAS library, and whether to hold it at one thread: NumPy's, if there is another."""
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController().select(user_api="blas").lib_controllers
    of_numpy = ["numpy" in pool.filepath.rsplit("site-packages")[-1] for pool in pools]
    has_another = not all(of_numpy)
    return [(pool, is_numpy and has_another) for pool, is_numpy in zip(pools, of_numpy, strict=True)]


@cache
def _uses_accelerate() -> bool:
    """Whether NumPy or SciPy is built on Apple's BLAS, which no pool controls, though another package may bring one."""
    builds = [package.show_config(mode="dicts").get("Build Dependencies", {}) for package in (np, scipy)]
    return any(build.get("blas", {}).get("name", "").lower() == "accelerate" for build in builds)


@contextmanager
def blas_threads(layout: Layout, m: int, most: int | None) -> Iterator[int]:
    """Set the BLAS threads for a solve, yield their number or 0 if that is unknown, and restore them afterwards.

    NumPy and SciPy each bring a pool whose idle threads spin, so two active pools slow each other down. All large
    products go through SciPy's, and NumPy's is held at one thread.

    A large problem gets `most` threads, or with None what the environment allows. The layout must have its largest
    matrix first.
    """
    counts_before = [pool.num_threads for pool, _ in _pools()]
    largest = layout.blocks[0]
    threads = 1
    if largest.is_matrix and (largest.order >= _THREADED_ORDER or m >= _THREADED_ROWS):
        threads = most or min(counts_before, default=1)
    with ExitStack() as stack:
        for (pool, is_held), count_before in zip(_pools(), counts_before, strict=True):
            count = 1 if is_held else threads
            if count != count_before:
                stack.callback(pool.set_num_threads, count_before)
                pool.set_num_threads(count)
        yield 0 if _uses_accelerate() else max((pool.num_threads for pool, _ in _pools()), default=0)
