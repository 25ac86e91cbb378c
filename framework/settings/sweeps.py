"""The values that a word sweeps over, such as theta=range(0.1,0.4,0.1), and the jobs that several words make."""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation

from hydra.core.override_parser.types import Glob

from framework.model.errors import InputError
from framework.settings.overrides import SWEEP_CALL, Override, as_text, by_hydra, retype, split_values
from framework.settings.problem_files import PATH_KEY, problem_files
from framework.settings.problem_ids import ID_KEY, problem_ids

_MOST_JOBS = 1_000_000  # more is a slip of the keyboard, and listing them would fill the memory


def expand(overrides: Sequence[Override], options: Callable[[str], list[str]]) -> list[tuple[Override, ...]]:
    """The jobs of `-m`: every combination of the `values` of the words, the last word varying fastest."""
    axes = []
    for key, text in overrides:
        if text is None:
            axes.append([Override(key, None)])
        else:
            axes.append([Override(key, value) for value in values(key, text, options)])
    require_size(math.prod(map(len, axes)))
    return list(itertools.product(*axes))


def values(key: str, text: str, options: Callable[[str], list[str]]) -> list[str]:
    """The one or more values that a word sweeps over, each as it would be typed alone.

    `text` is one value, several with commas, or a call of `range`, `choice` or `glob`. For `problem.path` it may be a
    folder or a pattern, and for `problem.id` a pattern. `options` gives the names that `glob` chooses from for a key. A
    call raises InputError if it cannot be read, or gives no values or too many.
    """
    if key == PATH_KEY:
        files = problem_files(as_text(text))
        if files:
            return [file if as_text(file) == file else retype(file) for file in files]
    if key == ID_KEY:
        ids = problem_ids(as_text(text))
        if ids:
            return ids
    # The name of an existing file is one value of a parameter, whatever commas it has.
    if "." in key and os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a long formula)
        return [text]

    items = split_values(key, text)
    if len(items) > 1:
        return [value for item in items for value in values(key, item, options)]

    call = SWEEP_CALL.fullmatch(text)
    if not call:
        return [text]
    function, arguments = call.groups()
    if function == "choice":
        texts = split_values(key, arguments)
        if key == ID_KEY:
            texts = [id for item in texts for id in values(key, item, options)]
    elif function == "range":
        texts = _range(key, arguments)
    else:
        pattern = by_hydra(text)
        texts = pattern.filter(options(key)) if isinstance(pattern, Glob) else []
    if not texts:
        raise InputError(f"{key}={text} gives no values. Correct it, or list the values with commas.")
    return texts


def _range(key: str, arguments: str) -> list[str]:
    """Python's range in decimal arithmetic, so that three steps of 0.1 make 0.3."""
    try:
        numbers = [Decimal(item) for item in arguments.split(",")]
        if len(numbers) == 1:
            numbers.insert(0, Decimal(0))
        if len(numbers) == 2:
            numbers.append(Decimal(1))
        start, stop, step = numbers
        count = math.ceil((stop - start) / step)
    except (InvalidOperation, ArithmeticError, ValueError):
        raise InputError(f"Cannot read {key}=range({arguments}). Write range(START,STOP,STEP) with numbers.") from None
    require_size(count)
    return [f"{(start + k * step).normalize():f}" for k in range(count)]


def require_size(count: int) -> None:
    """Refuse a sweep of too many jobs."""
    if count > _MOST_JOBS:
        raise InputError(f"The sweep has {count:,} jobs, and at most {_MOST_JOBS:,} are run. Narrow it.")
