"""How a run ends from deep inside an iteration."""

from framework.model.result import Status

INTERRUPTED_MESSAGE = "Interrupted; this is the best point so far."


class Stop(Exception):
    """The run is over, with this status and message.

    The status is provisional: `inaccurate` and `numerical_error` become `optimal` if the errors of the best point turn
    out to allow it. That is also how a successful run ends; see `termination.judged`.
    """

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.message = message


class EarlyReturn(Stop):
    """The algorithm returned before it was finished, which is its own doing and no stall."""


def name_of(plugin: object) -> str:
    """A plugin's name for a message. An object passed straight to `solve` need not have one."""
    return str(getattr(plugin, "name", type(plugin).__name__))
