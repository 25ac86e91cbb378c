"""How a setting is declared: once, with its default, its range and its line of help.

The readers of words, files and keywords, `--help`, the job key, the stored params and the run names all derive from
these declarations.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from framework.model.errors import InputError, require_number, unknown_name


@dataclasses.dataclass(frozen=True)
class Setting:
    """One setting of a run."""

    default: Any  # if this is a Boolean, so is every value; if it is None, None is allowed
    help: str  # what it means, in one line
    metavar: str = "VALUE"  # what stands for its value in `--help`
    choices: tuple[str, ...] = ()  # the words that it takes, if it is a word
    bounds: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # `require_number`'s keywords, for a number
    # Whether runs record it at its default too. A new setting leaves this off, and so keeps every stored job's key.
    is_always_stored: bool = False

    def checked(self, key: str, value: Any) -> Any:
        """Return the value, or raise InputError if the setting `key` cannot have it."""
        if isinstance(self.default, bool) and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false; got {value!r}.")
        if self.choices and not (isinstance(value, str) and value in self.choices):
            raise unknown_name(key, value, self.choices)
        is_left_unset = value is None and self.default is None
        if self.bounds and not is_left_unset:
            require_number(key, value, **self.bounds)
        return value


def setting(default: Any, help: str, metavar: str = "VALUE", **details: Any) -> Any:
    """A field of a dataclass that is a setting. The arguments are those of `Setting`."""
    return dataclasses.field(default=default, metadata={Setting: Setting(default, help, metavar, **details)})


def settings_of(cls: type) -> dict[str, Setting]:
    """The settings among the fields of a dataclass, by their keys."""
    return {field.name: field.metadata[Setting] for field in dataclasses.fields(cls) if Setting in field.metadata}
