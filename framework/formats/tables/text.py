"""Delimited text: its delimiter and its rows."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from typing import Any

from framework.formats.files import decoded
from framework.formats.spreadsheet import unescaped
from framework.formats.tables.cells import CELL_SEP, Grid, decimal_mark, make_row, number
from framework.formats.tables.diagnosis import not_square
from framework.formats.tables.phylip import find_phylip
from framework.formats.tables.printed import unbracketed
from framework.formats.tables.table import DELIMITERS, DOUBLES_PER_CELL, RawMatrix, Request, Style
from framework.model.errors import InputError
from framework.model.memory import require_memory

MOST_ROWS = 100_000  # a square matrix of this order takes 80 GB
SPARE_ROWS = 200  # for titles and notes
_LONGEST_LINE = 30 * MOST_ROWS
_SAMPLE_LINES, _SAMPLE_LENGTH = 40, 400
_WORDS = re.compile(r"\s*[^\W\d][^,;|\t]*")
_COUNTED = re.compile(r"\s*[0-9]+[ \t]*\n")
_RULE = re.compile(r"(?=.*(?:---|===|───))[-=─+|:\s]*|\s*\|(?:\s*:?-+:?\s*\|)+\s*")  # a line that is only drawn
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's first line


def text_grids(source: str, raw: bytes, request: Request) -> Iterator[RawMatrix | Grid]:
    """The matrix of a PHYLIP file, or the rows under the likeliest delimiter, and then under any that is as likely."""
    remedy = f"name its encoding with {request.option('encoding', 'NAME')}, such as cp1250 or utf-16-le"
    text, encoding, newline = decoded(source, raw, request.encoding, remedy)
    style = Style(encoding=encoding, newline=newline)
    if _COUNTED.match(text) and (matrix := find_phylip(source, text.split("\n"), style, request)):
        yield matrix
        return
    source, text = unbracketed(source, text)
    if (count := text.count("\n")) > MOST_ROWS:
        raise InputError(
            f"{source} has {count:,} lines, too many for a square matrix. "
            "If they are raw observations, compute the matrix from them first."
        )
    lines = text.removesuffix("\n").split("\n")
    del text
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"{source} has a line too long for a row of a matrix. Write one row a line.")
    written = [(line,) for line in lines]
    if rules := [at for at, line in enumerate(lines) if _RULE.fullmatch(line)]:
        for at in rules:
            lines[at] = ""
        if max(line.count("|") for line in lines) == 1:  # drawn too, after the labels
            lines = [line.replace("|", " ") for line in lines]
    declared = _DECLARATION.fullmatch(lines[0])
    if request.delimiter is not None:
        delimiters = [DELIMITERS[request.delimiter]]
    else:
        delimiters = [declared[1]] if declared and declared[1] != '"' else _delimiters(lines, request)
    for delimiter in delimiters:
        _check_size(source, lines, delimiter, request)
        records = [record for record in _records(source, lines, delimiter) if not declared or record[0] > 1]
        decimal = decimal_mark(source, ((line, packed) for line, _, packed in reversed(records)), delimiter, request)
        rows = [make_row(*record, decimal, request) for record in records]
        grid_style = replace(style, delimiter=delimiter, decimal=decimal, markdown=len(rules) == 1 and delimiter == "|")
        yield Grid(source, rows, written, grid_style)


def _delimiters(lines: list[str], request: Request) -> list[str]:
    """Those under which the most lines are a label or a number, followed by numbers."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:_SAMPLE_LENGTH] for line in filled[:: len(filled) // _SAMPLE_LINES + 1]]
    if request.decimal == "comma" and all(re.fullmatch(r"\s*\d+(,\d+)?\s*", line) for line in sample[1:]):
        return [";"]  # one column

    def is_row(line: str, delimiter: str) -> bool:
        try:
            cells: list[str] = next(_reader([line], delimiter), [])
        except csv.Error:
            return False
        # Words may fill cells at either end, but under a wrong delimiter those would hold the right one.
        cells = cells[1:]
        for _ in range(2 * (delimiter != " ")):
            cells = list(dropwhile(_WORDS.fullmatch, cells[::-1]))
        cells = [cell for cell in cells if cell.strip() not in request.missing]
        values = [number(cell, ".", request.kind) for cell in cells]
        values = [number(cell, ",") if value is None else value for cell, value in zip(cells, values, strict=True)]
        numbers = sum(value is not None and not math.isnan(value) for value in values)
        # The cut may have spoilt the last cell.
        return numbers > 0 and None not in (values[:-1] if len(line) == _SAMPLE_LENGTH else values)

    scores = {delimiter: sum(is_row(line, delimiter) for line in sample) for delimiter in DELIMITERS.values()}
    if best := max(scores.values()):
        return [delimiter for delimiter, score in scores.items() if score == best]
    return [max(",\t;| ", key=lambda delimiter: sum(delimiter in line for line in sample))]


def _reader(lines: list[str], delimiter: str) -> Any:
    source = (line.replace("\t", " ").strip() for line in lines) if delimiter == " " else lines
    return csv.reader((f"{line}\n" for line in source), delimiter=delimiter, skipinitialspace=True)


def _records(source: str, lines: list[str], delimiter: str) -> Iterator[tuple[int, int, str]]:
    """The first line, the last line and the cells of each row."""
    if not any('"' in line for line in lines):
        for index, line in enumerate(lines, 1):
            cells = line.split(None if delimiter == " " else delimiter)
            yield index, index, CELL_SEP.join(map(unescaped, cells) if "'" in line else cells)
        return
    reader, first = _reader(lines, delimiter), 1
    try:
        for cells in reader:
            yield first, reader.line_num, CELL_SEP.join(map(unescaped, cells))
            first = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {first}: a cell never ends. Close its quotation mark.") from None


def _check_size(source: str, lines: list[str], delimiter: str, request: Request) -> None:
    """Refuse what is far from square or too large, before the work of reading its numbers."""
    filled = [line for line in lines if line.strip(f" \t{delimiter}")] or [""]
    longest = max(filled, key=len)
    rows = len(filled)
    columns = len(longest.split()) if delimiter == " " else longest.rstrip(delimiter).count(delimiter) + 1
    if rows > max(columns, request.size or 0) + SPARE_ROWS or columns > max(rows, request.size or 0) + 2 * SPARE_ROWS:
        raise not_square(source, rows, columns)
    cells = 0 if delimiter == " " else sum(line.count(delimiter) for line in lines)
    require_memory(DOUBLES_PER_CELL * max(cells, rows * columns), f"{source}, with {rows:,} rows,")
