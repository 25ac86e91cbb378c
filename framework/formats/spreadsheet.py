"""Delimited text that is safe to open in a spreadsheet, which runs a cell that begins with =, +, - or @."""

import re
from collections.abc import Iterable

_SIGNED_NUMBER = r"[+-](?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][+-]?\d++)?%?\s*+\Z"
# Apostrophes in front count as part of a formula, so that one more can always be told from those of the text.
_FORMULA = re.compile(rf"[\s']*+(?!{_SIGNED_NUMBER})[-=+@]")
_NEEDS_QUOTES = re.compile(r'["\r\n]')
_BLANK = re.compile(r"\s")


def escaped(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run, which a signed number is not."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    """Take off the apostrophe that `escaped` puts on a cell's content. Any other apostrophe stays."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_cell(value: object, delimiter: str = ",", *, quote: bool = False) -> str:
    """Spell one cell. Text is escaped, None is an empty cell, and anything else is written as `str` gives it.

    A blank as the delimiter stands for any white space. `quote` asks for quotation marks even where none are needed.
    """
    if isinstance(value, int | float):
        return str(value)
    text = "" if value is None else escaped(str(value))
    would_split = _BLANK.search(text) if delimiter == " " else delimiter in text
    if quote or would_split or _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def csv_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """Spell a table of values as `csv_cell` takes them, with a line feed after each row."""
    lines = (delimiter.join([csv_cell(value, delimiter) for value in row]) for row in rows)
    return "".join(f"{line}\n" for line in lines)


def escaped_line(line: str, delimiter: str) -> str:
    """Escape the cells of a line that is copied from another file, such as a title.

    The line comes with its quotation marks and any escapes, so a cell gets an apostrophe only if it needs one and has
    none. In a file of blanks, a spreadsheet splits at tabs alone.
    """
    separator = "\t" if delimiter == " " else re.escape(delimiter)

    def safe(cell: re.Match[str]) -> str:
        if cell["quoted"] is None:
            return escaped(unescaped(cell[0]))
        return '"' + escaped(unescaped(cell["quoted"])) + cell["closing"]

    # A cell is in quotation marks, of which the last may be missing, or else runs to the next separator.
    return re.sub(rf'"(?P<quoted>(?:[^"]|"")*+)(?P<closing>"?)|[^{separator}]+', safe, line)
