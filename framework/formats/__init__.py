"""Problem files: one reader a format, chosen by the file's suffix. Each is imported when it is first needed."""

from importlib import import_module
from pathlib import Path
from typing import cast

import numpy as np

from framework.formats.files import PathLike, as_path, atomic_output, decoded, format_suffix, read_bytes
from framework.model.complementarity import Complementarity
from framework.model.errors import InputError
from framework.model.problem import Problem

# The module that reads each suffix. Module NAME has the function read_NAME(path, raw).
_READERS = {
    ".dat-s": "sdpa",
    ".dat": "sdpa",
    ".mps": "mps",
    ".qps": "mps",
    ".cbf": "cbf",
    ".mat": "sedumi",
    ".npz": "npz",
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".npy")
_HEAD = 2**16  # bytes, enough to get past the opening comments


def read(path: PathLike) -> Problem:
    """Read a problem from an SDPA, MPS, QPS, CBF, SeDuMi or NumPy file.

    The suffix chooses the format, in any letter case. With no known suffix, the content does. A gzipped file is
    recognised by its content, and text may be UTF-8, UTF-16 or UTF-32. Nothing is unpickled or executed.

    ============  ==============  ==========================================================
    Suffix        Format          Holds
    ============  ==============  ==========================================================
    .dat-s, .dat  SDPA            a linear SDP
    .mps, .qps    MPS and QPS     an LP or a convex QP, with names
    .cbf          CBF             a linear problem over second-order and semidefinite cones
    .mat          SeDuMi          the same, with equations only
    .npz          NumPy archive   any problem whose Ω is not a `Function`
    ============  ==============  ==========================================================

    docs/formats.md says what is accepted in each.

    Parameters
    ----------
    path : str or os.PathLike
        The file. A leading ~ is expanded.

    Returns
    -------
    Problem
        The problem in standard form. Its results have `objective` with the file's sense and constant. For an MPS, QPS,
        CBF or SeDuMi file they also have `variables` and `duals` in the file's own terms.

    Raises
    ------
    InputError
        If the file is missing, unreadable, damaged or too large for memory, or if it states what is not supported,
        such as integer variables or a Q that is not convex. In a text format, the message names the line at fault.

    Warns
    -----
    InputWarning
        If the diagonal of a QPS file's Q is moved to undo the rounding of its digits, or if a CBF file stops at a
        coefficient with no line break after it.

    Examples
    --------
    Minimise 3x subject to 2x ≥ 4 and x ≥ 0:

    >>> from pathlib import Path
    >>> import framework as fw
    >>> text = '''
    ... NAME example
    ... ROWS
    ...  N cost
    ...  G demand
    ... COLUMNS
    ...  x cost 3 demand 2
    ... RHS
    ...  rhs demand 4
    ... ENDATA
    ... '''
    >>> _ = Path("example.mps").write_text(text)
    >>> result = fw.solve(fw.read("example.mps"))
    >>> print(round(result.objective, 4), round(result.variables["x"], 4), round(result.duals["demand"], 4))
    6.0 2.0 1.5
    """
    file = as_path(path)
    try:
        raw = read_bytes(file)
        name = _READERS.get(format_suffix(file)) or _format_by_content(file, raw)
        with np.errstate(all="ignore"):  # Problem refuses whatever has overflowed
            reader = getattr(import_module(f"{__name__}.{name}"), f"read_{name}")
            problem = cast(Problem, reader(file, raw))
        if name not in ("sdpa", "npz"):  # the others round their decimals, or shift and rotate what they have read
            problem.rounded_by = "the reader of its file"
        return problem
    except InputError as error:
        if format_suffix(file) in _TABLE_SUFFIXES and file.is_file():
            raise InputError(f"{error} For a table of numbers, use the command `correlation` or `edm`.") from None
        raise
    except MemoryError:
        raise InputError(f"{file} is too large for the memory that is free. Use a larger machine.") from None


def has_known_suffix(file: Path) -> bool:
    """Whether the suffix, with or without .gz, is that of a problem format."""
    return format_suffix(file) in _READERS


def _format_by_content(file: Path, raw: bytes) -> str:
    """The module that reads this content. SDPA has no mark of its own, and so takes all that is left."""
    from framework.formats.cbf_text import looks_like_cbf
    from framework.formats.matlab import is_mat
    from framework.formats.mps_text import looks_like_mps

    if is_mat(raw):
        return "sedumi"
    if raw.startswith(b"PK\x03\x04"):
        return "npz"
    head = decoded(file, raw).text[:_HEAD]
    if looks_like_cbf(head):
        return "cbf"
    return "mps" if looks_like_mps(head) else "sdpa"


def write(problem: Problem, path: PathLike) -> None:
    """Save a problem as a NumPy archive or in SDPA's sparse format.

    Every number is written with the digits that restore it exactly. An older file is replaced only when the new one is
    complete.

    Parameters
    ----------
    problem : Problem
        The problem.
    path : str or os.PathLike
        The file, whose suffix chooses the format:

        - .npz holds any problem whose Ω is not a `Function`, with its start and the way back to a file's variables.
        - .dat-s or .dat-s.gz holds a linear problem over semidefinite and nonnegative blocks, with no constant, no
          start and no variables of an MPS or CBF file. This format always maximises, so a problem that minimises is
          read back with the same X and the opposite objective.

    Raises
    ------
    InputError
        If the format cannot hold some part of the problem, which the message names; if the problem is a
        `Complementarity`; if the arrays of Ω have changed since it was built; if the suffix is another; or if the file
        cannot be written.

    Examples
    --------
    >>> import numpy as np
    >>> import framework as fw
    >>> problem = fw.Problem(np.diag([1.0, 2.0]), [np.eye(2)], [1.0])
    >>> fw.write(problem, "example.npz")
    >>> print(round(fw.solve(fw.read("example.npz")).objective, 4))
    1.0
    >>> fw.write(problem, "example.dat-s")
    >>> print(round(fw.solve(fw.read("example.dat-s")).objective, 4))
    -1.0
    """
    from framework.formats.writers import write_npz, write_sdpa

    if not isinstance(problem, Problem):
        raise InputError(f"write takes a fw.Problem and then a file's name; got {type(problem).__name__} first.")
    if isinstance(problem, Complementarity):
        raise InputError("No format here holds a complementarity problem. Save its M and q with NumPy or SciPy.")
    target = as_path(path)
    if target.name.lower().endswith(".npz"):
        writer = write_npz
    elif format_suffix(target) == ".dat-s":
        writer = write_sdpa
    else:
        raise InputError(f"{target} names no format that can be written. End it in .npz, .dat-s or .dat-s.gz.")
    with atomic_output(target) as file:
        writer(file, problem)
