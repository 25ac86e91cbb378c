"""Taking checked values from the arrays of a NumPy archive."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from framework.model.arrays import Array, dense_array
from framework.model.errors import InputError, unknown_name


@dataclass(frozen=True)
class Arrays:
    """An archive's arrays. Each is removed as it is used, so that those left over can be refused.

    Each method takes the array of one key, or its `default` if the archive has none. It raises InputError if there is
    neither, or if the array is not what is asked for.
    """

    unused: dict[str, Any]  # the arrays that have not been taken yet

    def take(self, key: str, default: Any = None) -> Any:
        """Take an array of any type."""
        if key not in self.unused and default is None:
            raise InputError(f"the array {key} is missing. Add it.")
        return np.asarray(self.unused.pop(key, default))

    def numbers(self, key: str, shape: tuple[int, ...] | None = None, default: Any = None) -> Array:
        """Take an array of finite real numbers, of this shape if one is given."""
        array = self.take(key, default)
        if array.dtype.kind in "US":
            raise InputError(f"{key} holds text. Give numbers.")
        if shape is not None and array.shape != shape:
            raise InputError(f"{key} has shape {array.shape}, and must have {shape}.")
        return dense_array(array, key)

    def words(self, key: str, default: Any = None) -> list[str]:
        """Take a str or a list of them, as a list."""
        array = self.take(key, default)
        if array.ndim > 1 or (array.size and array.dtype.kind != "U"):
            raise InputError(f"{key} must be a str, or a list of them.")
        return [str(word) for word in array.ravel()]

    def word(self, key: str, choices: tuple[str, ...]) -> str:
        """Take one of the choices, of which the first is the default."""
        word = " ".join(self.words(key, default=choices[0]))
        if word not in choices:
            raise unknown_name(key, word, choices)
        return word
