"""How a run ends from deep inside an iteration."""

from framework.model.result import Status


class Stop(Exception):
    """The run is over. `inaccurate` becomes `optimal` if the best point's errors turn out to allow it."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(message)
        self.status, self.message = status, message


def name_of(plugin: object) -> str:
    """A plugin's name for a message. An object passed straight to `solve` need not have one."""
    return str(getattr(plugin, "name", type(plugin).__name__))
