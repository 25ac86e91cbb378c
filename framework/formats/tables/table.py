"""A matrix from a file: its numbers and labels, how it was saved, and what the user said about it."""

import codecs
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, get_args

from framework.model.arrays import Array
from framework.model.errors import InputError, unknown_name

Kind = Literal["correlation", "distances", "squared_distances", "weights", "fixed"]
Container = Literal["text", "xlsx", "npy", "npz", "mat"]
Labels = tuple[str, ...]

DIAGONALS: dict[Kind, float] = {"correlation": 1.0, "distances": 0.0, "squared_distances": 0.0}
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "blank": " "}
DOUBLES_PER_CELL = 10  # the text, the numbers, and the copies that the checks make
DECIMALS = {"point": ".", "comma": ","}
CHOICES = {
    "labels": ("both", "columns", "rows", "none"),
    "diagonal": ("absent", "any", "variances", "keep"),
    "entries": ("any",),
    "delimiter": tuple(DELIMITERS),
    "decimal": tuple(DECIMALS),
}


@dataclass(frozen=True)
class Request:
    """What a file is to hold, and the user's answers to what it may leave open."""

    kind: Kind
    size: int | None = None  # known for weights and fixed entries, from their matrix
    sheet: str | None = None
    labels: str | None = None
    diagonal: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    symmetrize: bool = False
    entries: str | None = None
    missing: tuple[str, ...] = ()  # the codes of an unknown entry
    as_flags: bool = False  # whether messages spell an option as on the command line

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise unknown_name("kind of matrix", self.kind, get_args(Kind))
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown_name(f"value of {name}:", getattr(self, name), choices)
        if self.is_covariance and self.kind != "correlation":
            raise InputError(f"{self.option('diagonal', self.diagonal)} is for a covariance matrix. Leave it out.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"Unknown encoding {self.encoding!r}. Give one such as utf-8 or cp1250.") from None

    @property
    def is_covariance(self) -> bool:
        return self.diagonal in ("variances", "keep")

    def option(self, name: str, value: str | None = None) -> str:
        """An option as the user would give it."""
        if not self.as_flags:
            return f"{name}={True if value is None else value!r}"
        prefix = f"{self.kind}-" if name == "sheet" and self.kind not in DIAGONALS else ""
        return f"--{prefix}{name} {shlex.quote(value) if value else ''}".strip()


@dataclass(frozen=True)
class Style:
    """How a file is spelled. `above` and `below` are the rows of cells around the table; a line of text is one cell."""

    container: Container = "text"
    suffix: str = ""
    name: str | None = None  # of the sheet or the array
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    newline: str = "\n"
    quoted: bool = False
    percent: bool = False
    number_format: str = "General"
    phylip: bool = False
    markdown: bool = False
    above: tuple[tuple[str, ...], ...] = ()
    below: tuple[tuple[str, ...], ...] = ()


@dataclass(frozen=True)
class Margins:
    """The cells around a matrix with more than labels: whole rows over and under it, and cells beside each row."""

    head: tuple[Labels, ...]
    left: tuple[Labels, ...]
    right: tuple[Labels, ...]
    foot: tuple[Labels, ...]


@dataclass(frozen=True)
class Frame:
    """The labels around the numbers. `corner` is None for a header that is one cell short, as R writes it."""

    rows: Labels | None = None
    columns: Labels | None = None
    corner: str | None = ""
    margins: Margins | None = None

    @property
    def labels(self) -> Labels | None:
        return self.rows or self.columns

    def around(self, n: int) -> Margins:
        """All the cells around n rows of numbers. Plain labels are the simplest margins."""
        corner = (self.corner or "",) if self.rows else ()
        head = (corner + self.columns,) if self.columns else ()
        left = tuple(zip(self.rows)) if self.rows else ((),) * n
        return self.margins or Margins(head, left, ((),) * n, ())


@dataclass(frozen=True, eq=False)
class RawMatrix:
    """The numbers as they stand in a file. `text(i, j)` is an entry as written, and `place(i, j)` is where."""

    source: str
    values: Array
    frame: Frame
    style: Style
    text: Callable[[int, int], str]
    place: Callable[[int, int], str] = lambda i, j: f"row {i + 1}, column {j + 1}"
    notes: tuple[str, ...] = ()

    def entry(self, i: int, j: int) -> str:
        """An entry for a message."""
        labels = self.frame.labels
        names = f"{shown(labels[i])} and {shown(labels[j])}, " if labels else ""
        return f"{self.text(i, j) or 'empty'} ({names}{self.place(i, j)})"


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix from a file, as `fw.read_matrix` returns it.

    Attributes
    ----------
    values : ndarray
        Symmetric, of shape (n, n), with NaN for an unknown entry. Weights may be of shape (n,), and a mask is Boolean.
    labels : tuple of str or None
        The names of the n variables, if there are any.
    notes : tuple of str
        Sentences on what was inferred in reading, such as a title or numeric labels.
    frame, style, hundredfold
        How the file was saved, so that a result can be written in the same way.
    """

    values: Array
    labels: Labels | None
    notes: tuple[str, ...]
    frame: Frame = field(repr=False)
    style: Style = field(repr=False)
    hundredfold: Array | None = field(default=None, repr=False)  # the file's numbers, if its diagonal is 100


def shown(text: str) -> str:
    """A cell for a message: quoted, on one line, and short."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def listed(names: list[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(map(shown, names[:8])) + (", ..." if len(names) > 8 else "")


def choose(source: str, what: str, names: list[str], likely: list[str], request: Request) -> tuple[str, list[str]]:
    """The sheet or array to read, and a note if there are others. `likely` are those that may be the matrix."""
    if not names:
        raise InputError(f"{source} holds no {what} of numbers. Save the matrix as a plain {what} of its own.")
    if request.sheet is not None:
        if request.sheet not in names:
            raise InputError(f"{source} has no {what} {shown(str(request.sheet))}. Choose one of {listed(names)}.")
        return request.sheet, []
    if len(names) == 1:
        return names[0], []
    if len(likely) != 1:
        raise InputError(
            f"{source} holds several {what}s: {listed(likely or names)}. "
            f"Choose one with {request.option('sheet', 'NAME')}."
        )
    return likely[0], [f"Of its {len(names)} {what}s, only {shown(likely[0])} can be the matrix, and is read."]
