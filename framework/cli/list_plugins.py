"""`list`: every plugin, with its parameters and where it came from."""

import argparse
from typing import Any

from framework import registry
from framework.cli.terminal import ANSWER, BAD_INPUT, Parser, Terminal
from framework.experiment.overrides import spell


def configure(parser: Parser) -> None:
    """`list` has no options of its own."""


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    for kind, family in registry.KINDS.items():
        entries = registry.plugins(kind).values()
        width = max((len(entry.name) for entry in entries), default=0)
        terminal.show(f"{family.noun.capitalize()}s ({kind}=NAME)")
        for entry in entries:
            terminal.emit(_data(entry))
            origin = entry.origin if entry.origin == "built-in" else f"{entry.origin}: {entry.file}"
            terminal.show(f"  {entry.name:<{width}}  {entry.summary} [{origin}]")
            for name, parameter in entry.parameters.items():
                value = " (required)" if parameter.required else f"={spell(parameter.default)}"
                terminal.show(f"  {'':<{width}}    {f'{kind}.{name}{value}':<26} {parameter.expected}")
        terminal.show("")
    for failure in registry.failures():
        terminal.warn(str(failure))
    clashes = [text for kind in registry.KINDS for text in registry.clashes(kind).values()]
    for text in clashes:
        terminal.error(text)
    return BAD_INPUT if clashes else ANSWER


def _data(entry: registry.Entry) -> dict[str, Any]:
    parameters = {
        name: {"type": parameter.expected, "required": parameter.required, "default": parameter.default}
        for name, parameter in entry.parameters.items()
    }
    return {
        "kind": entry.kind,
        "name": entry.name,
        "summary": entry.summary,
        "parameters": parameters,
        "origin": entry.origin,
        "file": entry.file,
    }
