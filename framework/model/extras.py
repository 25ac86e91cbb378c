"""Importing the packages of optional parts."""

import importlib
from typing import Any

from framework.model.errors import InputError


def require(module: str, extra: str) -> Any:
    """Import a module that comes with an extra. If it is missing, raise InputError with the command to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the package '{error.name}', which is not installed. "
            f'In the kernelpath folder, run: pip install ".[{extra}]"'
        ) from None
