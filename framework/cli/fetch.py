"""`fetch`: the ids of the public problems, or their files ahead of time."""

import argparse
from collections.abc import Sequence
from typing import Any

from framework import library
from framework.cli.terminal import ANSWER, PROGRAM, Parser, Terminal
from framework.library.catalogue import Source, source_of

_HELP = f"""\
examples:
  {PROGRAM} fetch
  {PROGRAM} fetch 'sdplib/*' netlib/afiro

A file is looked for in this order:
  $KERNELPATH_DATA/LIBRARY/FILE
  $KERNELPATH_CACHE, or else the user's cache
  $KERNELPATH_MIRROR, or else GitHub, from which it is downloaded into that cache
KERNELPATH_MIRROR=off downloads nothing.

Solve one with: {PROGRAM} problem=library problem.id=sdplib/theta1"""


def configure(parser: Parser) -> None:
    """Add the words of `fetch` to its parser."""
    parser.epilog = _HELP
    parser.add_argument("patterns", nargs="*", metavar="ID", help="an id or a pattern; with none, the ids are listed")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """List the ids, or get the files and print their paths. Every word is checked before the first download."""
    ids = [id for pattern in arguments.patterns or ["*"] for id in library.matching(pattern)]
    sources = [source_of(id) for id in dict.fromkeys(ids)]
    for source in sources:
        if arguments.patterns:
            path = library.fetch(source.id)
            terminal.emit({**_facts(source), "path": path})
            terminal.show(str(path))
        else:
            terminal.emit(_facts(source))
            terminal.show(source.id)
    _credit(sources, terminal)
    return ANSWER


def _facts(source: Source) -> dict[str, Any]:
    return {
        "id": source.id,
        "library": source.library.name,
        "credit": source.library.credit,
        "file": source.path.name,
        "bytes": source.size,
        "sha256": source.sha256,
    }


def _credit(sources: Sequence[Source], terminal: Terminal) -> None:
    for each in dict.fromkeys(source.library for source in sources):
        terminal.note(f"{each.name}/ is {each.credit}; from github.com/{each.repository}.")
