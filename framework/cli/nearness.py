"""What `correlation` and `edm` share: their options, their files and their summary."""

import argparse
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from framework.cli import method, summary
from framework.cli.change_plot import check_plot, write_plot
from framework.cli.destination import checked_destination, places_for, save
from framework.cli.terminal import ANSWER, NO_ANSWER, Parser, Terminal
from framework.formats.files import as_path
from framework.formats.spreadsheet import escaped
from framework.formats.tables.read import read_table
from framework.formats.tables.table import CHOICES, Kind, Request, Table, listed
from framework.formats.tables.write import output_style, write_matrix
from framework.model.arrays import Array
from framework.model.declaration import settings_of
from framework.model.errors import InputError
from framework.model.iterations import IterationTable
from framework.nearness.common import Nearest
from framework.settings.plain import result_data
from framework.solver.options import Limits, Options

EXIT = """\
Ctrl-C stops the solve, and a valid matrix, though not the nearest, is reported and written.
Such a matrix replaces no file: beside an older valid.csv it goes to, say, valid_interrupted.csv.
Exit status: 0 for the nearest matrix, 1 if the solve stopped short of it, 2 for bad input."""
_READING = {
    "labels": "which labels it has, where they are numbers",
    "diagonal": "absent from a triangle; any, to take it as it stands; for a covariance matrix, keep to keep the "
    "variances, or variances to scale it to correlations",
    "entries": "any, to take an entry as it stands although it is far outside [-1, 1] or looks like a code",
    "delimiter": "what separates the cells",
    "decimal": "the decimal mark",
}
_METHOD_NAMES = {
    "semismooth_newton": "semismooth Newton",
    "interior_point": "interior point",
    "none": "none; the input is valid already",
}
_MOST_MOVED = 5
_UNMOVED = 1e-7  # of the largest entry: within the solver's default accuracy


def configure(parser: Parser, what: str) -> None:
    """Declare the arguments of both commands. `what` says in the help what the file holds."""
    parser.usage = "%(prog)s FILE -o OUT [options] [KEY=VALUE ...]"
    parser.add_argument("file", metavar="FILE", help=f"the {what}: .csv, .tsv, .txt, .phy, .xlsx, .npy, .npz or .mat")
    parser.add_argument("-o", "--output", metavar="OUT", help="write the nearest matrix, in the format of this suffix")
    parser.add_argument("--weights", metavar="FILE", help="a weight for each entry, or one for each variable")
    parser.add_argument("--plot", metavar="FILE", nargs="?", const="", help="draw the change (default: OUT as .png)")
    parser.add_argument("-q", "--quiet", action="store_true", help="leave out the table of iterations")
    method.configure(parser)
    reading = parser.add_argument_group("reading FILE (needed only where a message asks for them)")
    reading.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook, or the array of a .mat or .npz file")
    reading.add_argument("--weights-sheet", metavar="NAME", help="the same for the weights")
    for name, text in _READING.items():
        reading.add_argument(f"--{name}", choices=CHOICES[name], help=text)
    reading.add_argument(
        "--missing", metavar="CODE", action="append", help="a code for an unknown entry, such as -999; may be repeated"
    )
    reading.add_argument("--encoding", metavar="NAME", help="such as cp1250 or utf-16-le; if not UTF-8 or Windows-1252")
    reading.add_argument("--symmetrize", action="store_true", help="average the triangles, however much they differ")


@dataclass(frozen=True)
class Task:
    """The inputs and the destinations, all checked before the solve."""

    source: Path
    table: Table
    companions: dict[str, Any]  # the arrays `weights` and `fixed`, where they were given
    outputs: dict[str, Path]  # the files for `output`, `points` and `plot`, where they were asked for
    options: dict[str, Any]  # the keywords for the solve

    @property
    def names(self) -> tuple[str, ...]:
        """The label of each row, or else its number from 1."""
        return self.table.labels or tuple(str(i + 1) for i in range(len(self.table.values)))


def prepare(arguments: argparse.Namespace, terminal: Terminal, kind: Kind) -> Task:
    """Check the options and the destinations, and read the files. `kind` says what the matrix holds."""
    options = _options(arguments)
    source = as_path(arguments.file)
    given = vars(arguments)
    files: dict[Kind, Path] = {}
    for name in ("weights", "fixed"):
        if given.get(name) is not None:
            files[name] = as_path(given[name])
        elif given.get(f"{name}_sheet") is not None:
            raise InputError(f"--{name}-sheet needs --{name} FILE, which may be the matrix's own workbook.")
    outputs = _destinations(given, source, *files.values())

    def read(path: Path, request: Request, like: Table | None = None) -> Table:
        table = read_table(path, request, like)
        for note in table.notes:
            terminal.note(f"note: {path}: {note}")
        return table

    settings = {name: given[name] for name in ("sheet", *_READING, "encoding", "symmetrize")}
    request = Request(kind, missing=tuple(code.strip() for code in arguments.missing or ()), as_flags=True, **settings)
    table = read(source, request)
    companions: dict[str, Any] = {
        name: read(path, replace(request, kind=name, diagonal=None, sheet=given[f"{name}_sheet"]), table).values
        for name, path in files.items()
    }
    for option, path in outputs.items():
        if option != "plot" and output_style(path, table).container not in ("text", "xlsx") and table.labels:
            terminal.note(f"note: {path} can hold no labels. Its rows are in the order of the input's.")
    return Task(source, table, companions, outputs, options)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The limits, and the method only if the user chose any of it, as that selects the interior-point method."""
    words = method.words_of(arguments)
    chosen = method.chosen(words)
    is_method_chosen = any(word.key not in settings_of(Limits) for word in words)
    keys = ["algorithm", "kernel", *settings_of(Options)] if is_method_chosen else settings_of(Limits)
    return {key: getattr(chosen, key) for key in keys}


def _destinations(given: dict[str, Any], *inputs: Path) -> dict[str, Path]:
    """The file of each output. `--points` and `--plot` without a name take theirs from `-o`."""
    outputs: dict[str, Path] = {}
    for option in ("output", "points", "plot"):
        name = given.get(option)
        if name is None:
            continue
        if not name and option != "output":
            if "output" not in outputs:
                raise InputError(f"Give --{option} the name of a file, or give -o, from which it is then taken.")
            base = outputs["output"].with_name(outputs["output"].name.removesuffix(".gz"))
            ending = ".png" if option == "plot" else f"_points{base.suffix}"
            name = str(base.with_name(base.stem + ending))
        try:
            path = checked_destination(name, *inputs)
        except InputError as error:
            raise InputError(str(error).replace("Give -o ", f"Give --{option} ")) from None
        if any(os.path.realpath(path) == os.path.realpath(other) for other in outputs.values()):
            raise InputError(f"{path} is named for two outputs. Give --{option} another name.")
        outputs[option] = path
    if "plot" in outputs:
        check_plot(outputs["plot"])
    return outputs


def solved(nearest: Callable[..., Any], values: Array, task: Task, terminal: Terminal, quiet: bool) -> Any:
    """The answer of `nearest`, with a table of its iterations."""
    table = IterationTable(terminal.show)
    progress = None if quiet or terminal.json else table
    try:
        return nearest(values, **task.companions, labels=task.names, progress=progress, **task.options)
    finally:
        table.close()


def finish(
    task: Task,
    terminal: Terminal,
    near: Nearest,
    matrix: Array,
    eigenvalues: tuple[float, float],
    *,
    squared: bool = False,
    correlations: tuple[Array, Array] | None = None,
    more: dict[str, tuple[Any, str]] | None = None,
    writers: dict[str, Callable[[Path], None]] | None = None,
) -> int:
    """Write the files, print the summary or the JSON, and return the exit status.

    `eigenvalues` (the smallest) and `correlations` (of covariances, by which their changes are ranked and drawn) are
    those before and after. `more` has further results by label, each as a value for the JSON and a text for the
    summary. A file that cannot be written raises InputError, after the other files and the summary.
    """
    before = task.table.values
    result = near.result
    more = more or {}
    compared = correlations or (before, matrix)
    moved = _most_moved(before, matrix, compared, task.names)
    unknown = int(np.triu(np.isnan(before), 1).sum())
    smallest_before = "undefined" if np.isnan(eigenvalues[0]) else f"{eigenvalues[0]:.4g}"
    eigenvalue_text = f"smallest {smallest_before} before, {eigenvalues[1]:.4g} after"
    distance_text = f"{near.distance:.10g}"
    if "weights" in task.companions:
        distance_text += ", weighted"
    if squared:
        distance_text += ", between the squared distances"
        eigenvalue_text += ", of the Gram matrix"
    if correlations:
        distance_text += ", between the correlations"
        eigenvalue_text += ", of the correlations"
    steps_text = f"{result.newton_steps} Newton steps in {result.seconds:.3g} s"
    if near.method == "interior_point":
        steps_text += f", {result.start} start"
    rows = {
        "status": f"{result.status}: {result.message}" if result.message else str(result.status),
        "input": _description(task, unknown),
        "distance": distance_text,
        "eigenvalue": eigenvalue_text,
        **{label: text for label, (_, text) in more.items()},
        "method": _METHOD_NAMES[near.method],
        "steps": steps_text,
        "moved most": _moved_text(moved) if moved else "no known entry moved",
    }
    if correlations and moved:
        rows[""] = "these covariances are ranked by the change of their correlations"
    writers = {
        "output": lambda path: write_matrix(path, matrix, task.table),
        **(writers or {}),
        "plot": lambda path: write_plot(path, *compared, task.names, is_signed=not squared),
    }
    written = []
    failures = []
    places = places_for(result.status, list(task.outputs.values()), terminal)
    outputs = dict(zip(task.outputs, places, strict=True))
    for option, path in outputs.items():
        try:
            save(path, writers[option])
            written.append(str(path))
        except InputError as error:
            failures.append(str(error))
    rows["written"] = ", ".join(written) or ("nothing" if failures else "nothing; -o names a file for the matrix")
    terminal.show(summary.aligned(rows))
    if failures:
        raise InputError(" ".join(failures))
    if "output" in outputs:
        _note_escaped_labels(outputs["output"], task.table, terminal)
    terminal.emit(
        result_data(result)
        | {"distance": near.distance, "n": len(matrix), "unknown": unknown, "moved": moved, "method": near.method}
        | {"min_eigenvalue_before": eigenvalues[0], "min_eigenvalue_after": eigenvalues[1]}
        | {label: value for label, (value, _) in more.items()}
    )
    return ANSWER if result.status.is_answer else NO_ANSWER


def _note_escaped_labels(path: Path, table: Table, terminal: Terminal) -> None:
    """Say if a label was changed in the file, since other programs will not find it under its old name."""
    style = output_style(path, table)
    changed = [label for label in table.labels or () if escaped(label) != label]
    if changed and style.container == "text" and not style.phylip:
        terminal.note(
            f"note: {path}: an apostrophe is put before {listed(changed)}, which a spreadsheet would run as a formula. "
            "An .xlsx file keeps labels as they are."
        )


def smallest_eigenvalue(matrix: Array, threads: int | None) -> float:
    """The smallest eigenvalue of a symmetric matrix, on at most so many threads. NaN if an entry is unknown."""
    import scipy.linalg
    from threadpoolctl import threadpool_limits

    if np.isnan(matrix).any():
        return float("nan")
    with threadpool_limits(threads):
        return float(scipy.linalg.eigvalsh(matrix, check_finite=False)[0])


def _description(task: Task, unknown: int) -> str:
    n = len(task.table.values)
    parts = [f"{task.source}; {n} x {n}", "labelled" if task.table.labels else "no labels"]
    pair_counts = {"unknown": unknown} if unknown else {}
    if "fixed" in task.companions:
        pair_counts["fixed"] = int(np.triu(task.companions["fixed"], 1).sum())
    for what, count in pair_counts.items():
        parts.append(f"{count} {what} {'pair' if count == 1 else 'pairs'}")
    return ", ".join(parts)


def _most_moved(
    before: Array, after: Array, compared: tuple[Array, Array], names: tuple[str, ...]
) -> list[dict[str, Any]]:
    """The entries that changed most between the two `compared` matrices, with their values `before` and `after`."""
    change = np.triu(np.nan_to_num(abs(compared[1] - compared[0]))).ravel()
    count = min(_MOST_MOVED, len(change))
    largest = np.sort(np.argpartition(-change, count - 1)[:count])
    largest = largest[np.argsort(-change[largest], kind="stable")]
    least = _UNMOVED * abs(compared[1]).max()
    places = [divmod(int(index), len(before)) for index in largest if change[index] > least]
    return [{"row": names[i], "column": names[j], "before": before[i, j], "after": after[i, j]} for i, j in places]


def _pair_text(*labels: str) -> str:
    """Two labels with a comma between them. One that holds a comma itself is quoted."""
    text = ", ".join(f'"{label}"' if "," in label else label for label in labels)
    # A label comes from a file, and must not be able to steer the terminal.
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _moved_text(moved: list[dict[str, Any]]) -> str:
    pairs = [_pair_text(move["row"], move["column"]) for move in moved]
    width = max(map(len, pairs))
    lines = [
        f"{pair:<{width}}  {move['before']:>10.6g} -> {move['after']:>10.6g}  ({move['after'] - move['before']:+.3g})"
        for pair, move in zip(pairs, moved, strict=True)
    ]
    indent = summary.aligned({"": ""})  # as wide as the column of labels
    return f"\n{indent}".join(lines)
