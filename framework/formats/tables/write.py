"""Writing a matrix as its input was saved, with every digit that is needed to read it back."""

import codecs
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

import numpy as np

from framework.formats.files import atomic_output, format_suffix
from framework.formats.spreadsheet import csv_cell, escaped_line
from framework.formats.tables.excel import write_excel
from framework.formats.tables.phylip import phylip_lines
from framework.formats.tables.table import Frame, Labels, Style, Table
from framework.model import extras
from framework.model.arrays import Array
from framework.model.errors import InputError

_STYLES = {
    ".csv": Style(),
    ".tsv": Style(delimiter="\t"),
    ".tab": Style(delimiter="\t"),
    ".txt": Style(delimiter=" "),
    ".dat": Style(delimiter=" "),
    ".phy": Style(delimiter=" ", phylip=True),
    ".phylip": Style(delimiter=" ", phylip=True),
    ".xlsx": Style("xlsx"),
    ".npy": Style("npy"),
    ".npz": Style("npz"),
    ".mat": Style("mat"),
}


def output_style(path: Path, like: Table) -> Style:
    """The input's style if the suffix is the same or absent, and else that of the suffix."""
    suffix, style = format_suffix(path), like.style
    suffix_style = _STYLES.get(suffix)
    is_misnamed = suffix == ".xlsm" or (suffix_style and suffix_style.container not in (style.container, "mat"))
    if suffix and (suffix != style.suffix or is_misnamed):
        if suffix_style is None:
            raise InputError(f"{path} has a suffix that cannot be written. Use one of {', '.join(_STYLES)}.")
        # Without the mark, Excel reads a CSV file in the local code page.
        needs_mark = suffix == ".csv" and not "".join(like.labels or ()).isascii()
        style = replace(suffix_style, encoding="utf-8-sig" if needs_mark else "utf-8")
    if style.container == "xlsx":
        extras.require("openpyxl", "excel")
    return style


def write_matrix(path: Path, matrix: Array, like: Table) -> None:
    """Write both triangles, with the labels of `like`."""
    style, frame = output_style(path, like), like.frame
    if style is not like.style:
        frame = replace(frame, corner=frame.corner if frame.rows and frame.corner else "")
    elif like.hundredfold is not None:  # x / 100 * 100 is not always x
        matrix = np.where(matrix == like.hundredfold / 100, like.hundredfold, matrix * 100)
    _write(path, matrix, frame, style)


def write_points(path: Path, points: Array, like: Table) -> None:
    """Write one point a row. Labelled points get the header x1, x2, ..."""
    style = replace(output_style(path, like), above=(), below=(), percent=False, number_format="General", name="points")
    style = replace(style, phylip=False)
    if not points.shape[1]:
        points = np.zeros((len(points), 1))
    axes = tuple(f"x{axis + 1}" for axis in range(points.shape[1]))
    _write(path, points, Frame(like.labels, axes) if like.labels else Frame(), style)


def _write(path: Path, values: Array, frame: Frame, style: Style) -> None:
    with atomic_output(path) as file:
        if style.container == "text":
            _write_text(file, values, frame, style)
        elif style.container == "xlsx":
            write_excel(file, values, frame, style)
        elif style.container == "npy":
            np.save(file, values)
        else:
            file.write(_archive(values, style))


def _archive(values: Array, style: Style) -> bytes:
    """An .npz or .mat file. Their writers seek, which a gzipped stream cannot."""
    import scipy.io

    buffer = io.BytesIO()
    name = style.name if re.fullmatch(r"[A-Za-z]\w*", style.name or "", re.ASCII) else "X"
    if style.container == "mat":
        scipy.io.savemat(buffer, {name: values})
    else:
        with zipfile.ZipFile(buffer, "w") as archive, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            np.save(member, values)
    return buffer.getvalue()


def _write_text(file: BinaryIO, values: Array, frame: Frame, style: Style) -> None:
    encoder = codecs.getincrementalencoder(style.encoding)()
    for line in _lines(values, frame, style):
        file.write(encoder.encode(line + style.newline))


def _lines(values: Array, frame: Frame, style: Style) -> Iterator[str]:
    delimiter = style.delimiter

    def cells(labels: Labels) -> list[str]:
        return [csv_cell(label, delimiter, quote=style.quoted if label else delimiter == " ") for label in labels]

    def joined(parts: list[str]) -> str:
        return f"|{'|'.join(parts)}|" if style.markdown else delimiter.join(parts)

    if style.phylip:
        yield from phylip_lines(frame.labels, len(values), (_row_text(row, style) for row in values))
        return
    yield from (escaped_line("".join(line), delimiter) for line in style.above)
    margins = frame.around(len(values))
    head = [cells(line) for line in margins.head if any(line) or not style.markdown]
    if head and not frame.rows:
        head[0][0] = (frame.corner or "") + head[0][0]  # the # of numpy.savetxt
    elif head and not margins.head[0][0] and (frame.corner is None or (delimiter == " " and not frame.margins)):
        del head[0][0]
    yield from map(joined, head)
    if style.markdown and head:
        yield joined(["---"] * len(head[0]))
    for i, row in enumerate(values):
        yield joined([*cells(margins.left[i]), _row_text(row, style), *cells(margins.right[i])])
    yield from (joined(cells(line)) for line in margins.foot)
    yield from (escaped_line("".join(line), delimiter) for line in style.below)


def _row_text(row: Array, style: Style) -> str:
    cells = map(_percent if style.percent else _plain, row.tolist())
    if style.decimal != ",":
        return style.delimiter.join(cells)
    commas = (cell.replace(".", ",") for cell in cells)
    return style.delimiter.join(map('"{}"'.format, commas) if style.delimiter == "," else commas)


def _plain(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")


def _percent(value: float) -> str:
    """The same digits with the point moved, as multiplying by 100 would round."""
    return f"{Decimal(_plain(value)).scaleb(2):f}%"
