"""The table of commands.

A command is a module of this package with `configure(parser)` and `run(arguments, terminal) -> exit status`. It is
imported only when it is chosen.
"""

from typing import NamedTuple


class Command(NamedTuple):
    module: str
    summary: str


COMMANDS = {
    "solve": Command("solve", "Solve one problem file the fastest way, untracked."),
    "reproduce": Command("reproduce", "Show the paper's Tables 2 and 3 beside this project's counts."),
    "list": Command("list_plugins", "Show every plugin, with its parameters and where it came from."),
    "ui": Command("ui", "Start the MLflow UI on loopback, and print the link to the runs."),
}
