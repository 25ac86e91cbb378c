"""Progress bars: that of a sweep counts jobs, and that of a solve to many digits counts those."""

import importlib
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn, TextIO

from tqdm import tqdm

_LAYOUT = "{percentage:3.0f}%|{bar:20}| {n}/{total} jobs, {elapsed} so far, {remaining} left"
_QUIET_SECONDS = 1.0
_LOG_SECONDS = 15.0  # between two states of a bar that goes to a file, where each of them stays


def jobs_bar(total: int, stream: TextIO, *, shown: bool, leave: bool = False) -> "tqdm[NoReturn]":
    """A bar for so many jobs."""
    is_redrawn = stream.isatty() or _in_notebook()
    pause = 0.0 if is_redrawn else _LOG_SECONDS
    return tqdm(
        total=total,
        file=stream,
        disable=not shown,
        leave=leave,
        bar_format=_LAYOUT,
        smoothing=0.05,
        mininterval=max(pause, 0.1),
        delay=pause,
    )


@contextmanager
def digits_progress(total: int) -> Iterator[Callable[[int], object]]:
    """A bar for so many digits, which appears once they take a while. It gives what to call with those reached."""
    stream = sys.stdout if _in_notebook() else sys.stderr
    layout = "{percentage:3.0f}%|{bar:20}| {n}/{total} digits, {elapsed} so far"
    with tqdm(total=total, file=stream, leave=False, bar_format=layout, miniters=0, delay=_QUIET_SECONDS) as bar:
        yield lambda reached: bar.update(reached - bar.n)


def progress_bar(total: int, shown: bool) -> "tqdm[NoReturn]":
    """The bar for a call from Python, which is drawn only in a terminal or a notebook."""
    if not _in_notebook():
        return jobs_bar(total, sys.stderr, shown=shown and sys.stderr.isatty(), leave=True)
    with warnings.catch_warnings(action="ignore"):
        importlib.import_module("tqdm.auto")  # MLflow would, with a warning about widgets that no bar here uses
    return jobs_bar(total, sys.stdout, shown=shown, leave=True)  # a notebook shows standard error as a fault


def _in_notebook() -> bool:
    return type(sys.stdout).__module__.startswith(("ipykernel", "google.colab"))
