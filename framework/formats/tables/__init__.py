"""Matrices as people save them: delimited text, Excel workbooks, and NumPy's and MATLAB's files."""

from collections.abc import Iterable

from framework.formats.files import PathLike, as_path
from framework.formats.tables.table import Kind, Request, Table


def read_matrix(
    path: PathLike,
    kind: Kind = "correlation",
    *,
    like: Table | None = None,
    sheet: str | None = None,
    labels: str | None = None,
    diagonal: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    symmetrize: bool = False,
    entries: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
) -> Table:
    """Read a symmetric matrix, or one triangle of it, with any labels, titles and notes around it.

    The keywords after `like` are needed only where a file is ambiguous, and its InputError then names the one to give.

    Parameters
    ----------
    path : str or os.PathLike
        Delimited text, a printed array, PHYLIP, .xlsx, .npy, .npz or .mat, gzipped or not. The content decides.
    kind : {"correlation", "distances", "squared_distances", "weights", "fixed"}, default "correlation"
        What the file holds. Weights may be a vector too, and "fixed" is a mask of the entries to keep.
    like : Table, optional
        For "weights" and "fixed", which need it: the matrix that they go with. They are put in its order.
    sheet : str, optional
        The name of the sheet or array, if several could be the matrix.
    labels : {"both", "columns", "rows", "none"}, optional
        Which sides have labels, if those are numbers that may be entries.
    diagonal : {"absent", "any", "variances", "keep"}, optional
        "absent": a triangle leaves it out. "any": it need not be 1, or 0 for distances. For covariances, "variances"
        scales them to correlations, and "keep" leaves them as they are.
    delimiter : {"tab", "semicolon", "comma", "bar", "blank"}, optional
        What separates the cells.
    decimal : {"point", "comma"}, optional
        The decimal mark.
    encoding : str, optional
        That of a text without a byte-order mark, such as "cp1250" or "utf-16-le". By default UTF-8 or Windows-1252.
    symmetrize : bool, default False
        Average the two triangles even if they differ by more than rounding.
    entries : {"any"}, optional
        Accept a correlation far outside [−1, 1], or an entry that looks like a code, such as 999.
    missing : str, float or an iterable of them, optional
        Codes that stand for an unknown entry, such as -999, beside the usual empty cell, NA and the like.

    Returns
    -------
    Table
        The `values`, with NaN for an unknown entry; the `labels`, or None; and `notes` on what was inferred.

    Raises
    ------
    InputError
        If the file is unreadable, ambiguous or no matrix of this kind, or if a keyword has a wrong value.

    Examples
    --------
    >>> from pathlib import Path
    >>> import framework as fw
    >>> _ = Path("lower.csv").write_text(",age,pay\\nage,1,\\npay,0.4,1\\n")
    >>> table = fw.read_matrix("lower.csv")
    >>> print(table.labels, table.values.tolist())
    ('age', 'pay') [[1.0, 0.4], [0.4, 1.0]]
    """
    from framework.formats.tables.read import read_table  # late, to keep `import framework` light

    several = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    codes = tuple(str(code).strip() for code in several if code is not None)
    request = Request(kind, None, sheet, labels, diagonal, delimiter, decimal, encoding, symmetrize, entries, codes)
    return read_table(as_path(path), request, like)
