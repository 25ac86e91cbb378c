"""`check`: a kernel against the conditions of the theory."""

import argparse
from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from framework import registry
from framework.analysis.check import check_kernel
from framework.analysis.plot import draw
from framework.analysis.ranges import check_range
from framework.analysis.region import check_region
from framework.bar import jobs_bar
from framework.cli import kernel_words
from framework.cli.terminal import ANSWER, NO_ANSWER, PROGRAM, Parser, Terminal
from framework.formula.kernel import reading_of
from framework.model.errors import InputError, require_number
from framework.model.plugins import Kernel
from framework.settings.method import for_order
from framework.settings.overrides import Override, as_value, is_sweep, spell
from framework.settings.reader import read, words_for
from framework.settings.space import Interval, space_of

# A check takes up to a second.
_INTERVAL_POINTS = 9
_MOST_POINTS = 200
_MOST_PAIRS = 1000
_HELP = f"""\
examples:
  {PROGRAM} check kernel=trig kernel.p=4
  {PROGRAM} check kernel=formula kernel.psi='(t^2 - 1)/2 + 1/t - 1'
  {PROGRAM} check kernel=self_regular 'kernel.p=interval(1,3)'
  {PROGRAM} check kernel=self_regular 'kernel.p=interval(1,2)' kernel.q=2,3,4 --plot region.png
  {PROGRAM} check kernel=coth --plot kernels.png --beside log trig p=4

For a kernel with a formula, the output says what is proved, and what is only numerical evidence.
Exit status: 0 if no condition of eligibility fails, 1 if one does, 2 for bad input."""


class _Axis(NamedTuple):
    """The numbers to check. `whole` says that only whole ones may be tried between them."""

    values: list[float]
    whole: bool
    is_interval: bool
    logarithmic: bool = False


def configure(parser: Parser) -> None:
    """Declare the arguments."""
    parser.usage = "%(prog)s kernel=NAME [kernel.KEY=VALUE ...] [options]"
    parser.epilog = _HELP
    kernel_words.configure(parser, "the kernel and its parameters", "ψ and its derivatives, or the eligible region")


def run(arguments: argparse.Namespace, terminal: Terminal) -> int:
    """Check one kernel, a range of one parameter or a region of two, and return the exit status."""
    require_number("--order", arguments.order, at_least=1, whole=True)
    words = words_for("check", arguments.words, ["kernel"])
    name = read([word for word in words if word.key == "kernel"], "generic")["kernel"]["name"]
    texts = {key.removeprefix("kernel."): text for key, text in words if key != "kernel" and text is not None}
    ranged = _ranged(name, texts)
    if len(ranged) > 2:
        raise InputError(f"check varies at most two parameters. Give all but two of {', '.join(ranged)} one value.")
    if ranged and (arguments.beside or (len(ranged) == 1 and arguments.plot is not None)):
        raise InputError(
            f"A plot shows single kernels, or the region of two parameters. Give kernel.{ranged[0]} one value, or "
            "leave the plot out."
        )
    if len(ranged) == 2:
        return _over_region(name, texts, (ranged[0], ranged[1]), arguments, terminal)
    if ranged:
        return _over_range(name, texts, ranged[0], arguments.order, terminal)
    kernels = kernel_words.with_others(kernel_words.kernel_of(words), arguments)
    kernels = [for_order("kernel", each, arguments.order) for each in kernels]
    kernel = kernels[0]
    if arguments.plot is not None:
        kernel_words.save_plot(arguments.plot, lambda: draw({kernel_words.label(each): each for each in kernels}))
    evidence = check_kernel(kernel)
    terminal.show(f"{kernel_words.heading(kernel_words.label(kernel), reading_of(kernel))}\n\n{evidence}")
    if arguments.plot is not None:
        terminal.show(f"The plot is in {arguments.plot}.")
    verdict = {"eligible": evidence.eligible, "failed": evidence.failed, "undecided": evidence.undecided}
    terminal.emit({**verdict, **kernel_words.described(kernel), **asdict(evidence)})
    return ANSWER if evidence.eligible else NO_ANSWER


def _ranged(name: str, texts: Mapping[str, str]) -> list[str]:
    """The parameters that have several values. A formula's commas are its own."""
    known = registry.find("kernel", name).parameters
    numeric = {key: text for key, text in texts.items() if key not in known or not known[key].is_text}
    return [key for key, text in numeric.items() if "interval(" in text or is_sweep(f"kernel.{key}", text)]


def _over_range(name: str, texts: Mapping[str, str], key: str, order: int, terminal: Terminal) -> int:
    def kernel_at(value: float) -> Kernel:
        return _kernel(name, {**texts, key: spell(value)}, order)

    axis = _axis(name, key, texts[key])
    evidence = check_range(kernel_at, key, axis.values, whole=axis.whole, between=axis.is_interval)
    reading = reading_of(kernel_at(next(point.value for point in evidence.points if point.refusal is None)))
    terminal.show(f"{_heading(name, texts, reading)}\n\n{evidence}")
    terminal.emit({"eligible": evidence.eligible, "kernel": name, "reading": reading, **asdict(evidence)})
    return ANSWER if evidence.eligible else NO_ANSWER


def _over_region(
    name: str, texts: Mapping[str, str], keys: tuple[str, str], arguments: argparse.Namespace, terminal: Terminal
) -> int:
    def kernel_at(first: float, second: float) -> Kernel:
        chosen = {**texts, keys[0]: spell(first), keys[1]: spell(second)}
        return _kernel(name, chosen, arguments.order)

    rows, columns = (_axis(name, key, texts[key]) for key in keys)
    count = len(set(rows.values)) * len(set(columns.values))
    if count > _MOST_PAIRS:
        raise InputError(f"The map has {count} pairs of values, and at most {_MOST_PAIRS} are checked. Take fewer.")
    if arguments.plot is not None:
        kernel_words.plot_destination(arguments.plot)  # a slip is reported before the wait
    with jobs_bar(count, terminal.err, shown=not terminal.json) as bar:
        region = check_region(kernel_at, keys, rows.values, columns.values, bar.update)
    reading = next(reading_of(kernel_at(first, point.value)) for first, point in region.pairs() if not point.refusal)
    terminal.show(f"{_heading(name, texts, reading)}\n\n{region}")
    if arguments.plot is not None:
        kernel_words.save_plot(arguments.plot, lambda: region.draw([rows.logarithmic, columns.logarithmic]))
        terminal.show(f"The plot is in {arguments.plot}.")
    terminal.emit({"eligible": region.eligible, "kernel": name, "reading": reading, **asdict(region)})
    return ANSWER if region.eligible else NO_ANSWER


def _kernel(name: str, texts: Mapping[str, str], order: int) -> Kernel:
    words = [Override("kernel", name), *(Override(f"kernel.{key}", text) for key, text in texts.items())]
    return for_order("kernel", kernel_words.kernel_of(words), order)


def _heading(name: str, texts: Mapping[str, str], reading: str | None) -> str:
    return kernel_words.heading(" ".join([name, *(f"{key}={text}" for key, text in texts.items())]), reading)


def _axis(name: str, parameter: str, text: str) -> _Axis:
    key = f"kernel.{parameter}"
    declared = registry.find("kernel", name).parameters.get(parameter)
    whole = declared is not None and declared.choices == (int,)
    space, _ = space_of([Override(key, text)])
    axis = space[key]
    if isinstance(axis, Interval):
        whole = whole or axis.whole
        spacing = np.geomspace if axis.logarithmic else np.linspace
        points = spacing(axis.low, axis.high, _INTERVAL_POINTS)
        if whole:
            points = points.round()
        return _Axis(points.tolist(), whole, is_interval=True, logarithmic=axis.logarithmic)
    if len(axis.texts) > _MOST_POINTS:
        raise InputError(f"{key}={text} has over {_MOST_POINTS} values. Take fewer: bisection finds the ends.")
    return _Axis([float(require_number(key, as_value(each))) for each in axis.texts], whole, is_interval=False)
