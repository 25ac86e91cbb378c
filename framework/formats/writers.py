"""Writing a problem as a NumPy archive or in SDPA's sparse format."""

from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from framework.formats.npz import FORMAT, OPERATORS, suffixes
from framework.formats.npz_sources import source_arrays
from framework.formats.sources import Conic, Names
from framework.model.arrays import Array, Sparse
from framework.model.errors import InputError
from framework.model.layout import Layout
from framework.model.operators import Congruence, Hadamard, Identity, Operator, Quadratic, bind
from framework.model.problem import Problem

_LINES_AT_ONCE = 2**16


def write_sdpa(file: IO[bytes], problem: Problem) -> None:
    """Write F₀ = −C, Fᵢ = Aᵢ and c = b to the last digit, or refuse the problem before anything is written."""
    _require_sdpa_can_hold(problem)
    layout = problem.layout
    note = "" if problem.maximize else '"The source is a minimisation, whose objective is the negative of this one.\n'
    sizes = " ".join(str(block.order if block.is_matrix else -block.order) for block in layout.blocks)
    c = " ".join(map(repr, problem.b.tolist()))
    file.write(f"{note}{problem.m}\n{len(layout.blocks)}\n{sizes}\n{c}\n".encode())

    positions, values = problem.cost_entries()
    F0 = sp.csr_array((-values, positions, [0, len(positions)]), (1, layout.size))
    table = _entries(layout, sp.vstack([F0, problem.constraints], format="csr"))
    if not len(table):  # a file with constraints and no entry would pass for one that is cut short
        table = np.zeros((1, 5))
    table = table + np.array([0, 1, 1, 1, 0])  # blocks, rows and columns count from 1
    for start in range(0, len(table), _LINES_AT_ONCE):
        part = table[start : start + _LINES_AT_ONCE]
        indices = part[:, :4].T.astype(int).tolist()
        entries = zip(*indices, part[:, 4].tolist(), strict=True)
        file.write("".join([f"{matrix} {k} {i} {j} {value!r}\n" for matrix, k, i, j, value in entries]).encode())


def _require_sdpa_can_hold(problem: Problem) -> None:
    layout = problem.layout
    # The problem is another without one of the first kind, and the same without one of the second.
    essential = {
        "a quadratic term Ω": problem.omega is not None,
        "free variables": any(block.kind == "free" for block in layout.blocks),
        "second-order cones": len(layout.numbers("second_order")) > 0,
        "an objective constant": problem.constant != 0,
    }
    optional = {
        "a start": problem.start is not None,
        "an MPS file's names": isinstance(problem.source, Names),
        "a CBF file's variables": isinstance(problem.source, Conic),
    }
    obstacles = [what for what, is_present in (essential | optional).items() if is_present]
    if not obstacles:
        return
    advice = "Write a .npz file"
    if not any(essential.values()):
        advice += ", or write fw.Problem(problem.C, problem.A, problem.b) to do without"
    raise InputError(f"SDPA format cannot hold {' or '.join(obstacles)}. {advice}.")


def _entries(layout: Layout, packed: Sparse) -> Array:
    """Rows of (matrix, block, row, column, value) for the upper triangles of packed rows, counted from 0."""
    entries = packed.tocoo()
    offsets = np.array(layout.offsets)
    orders = np.array([block.order for block in layout.blocks])
    is_matrix = np.array([block.is_matrix for block in layout.blocks])
    k = np.searchsorted(offsets, entries.col, side="right") - 1
    i, j = np.divmod(entries.col - offsets[k], orders[k])
    i = np.where(is_matrix[k], i, j)  # a vector's entries are given as (j, j)
    return np.column_stack([entries.row, k, i, j, entries.data])[np.flatnonzero(i <= j)]


def write_npz(file: IO[bytes], problem: Problem) -> None:
    """Write what `npz.read_npz` reads. An Ω that is code, or whose arrays have since changed, is refused."""
    layout = problem.layout
    sign = -1.0 if problem.maximize else 1.0
    has_cones = len(layout.numbers("second_order")) > 0
    is_packed = has_cones and not layout.bare  # an array for each of many small cones is slow to write and to read
    vectors = {"C": sign * problem.cost}  # the packed vectors, which may still be split into blocks
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "format_version": 2 if has_cones or isinstance(problem.source, Conic) else 1,
        "sense": "max" if problem.maximize else "min",
        "block_kinds": [block.kind for block in layout.blocks],
        "constant": sign * problem.constant,
        "A_entries": _entries(layout, problem.constraints),
        "b": problem.b,
        **source_arrays(problem.source),
        **_omega(problem),
    }
    if problem.start is not None:
        X, y, S = problem.start
        arrays["start_y"] = y
        vectors |= {"start_X": X, "start_S": S}
    if is_packed:
        arrays |= {"block_orders": layout.orders, **vectors}
    else:
        for key, vector in vectors.items():
            arrays |= _by_block(key, suffixes(layout), layout.split(vector))
    np.savez(file, **arrays)


def _by_block(key: str, block_suffixes: list[str], parts: list[Array]) -> dict[str, Any]:
    """Each block's part, under the key with that block's suffix."""
    return {f"{key}{suffix}": part for suffix, part in zip(block_suffixes, parts, strict=True)}


def _omega(problem: Problem) -> dict[str, Any]:
    """The arrays that state Ω, by key."""
    omega = problem.omega
    layout = problem.layout
    if omega is None or problem.quadratic is None:
        return {}
    if isinstance(omega, Operator):
        arrays = {"omega": _name(omega), **_operator(omega, layout, suffixes(layout), "")}
    else:
        arrays = {"omega": [_name(operator) for operator in omega]}
        for operator, block, suffix in zip(omega, layout.blocks, suffixes(layout), strict=True):
            arrays |= _operator(operator, Layout((block,), bare=True), [suffix], suffix)
    # An operator refers to the caller's arrays, while the problem solves with a copy.
    current = bind(omega, layout).data
    copied = problem.quadratic.data
    if len(current) != len(copied) or not all(map(np.array_equal, current, copied)):
        raise InputError("The arrays of Ω have changed since the problem was built. Build it again, and write that.")
    return arrays


def _name(operator: Operator | None) -> str:
    """The word for an operator under the key `omega`. A subclass has none, as it may act differently."""
    for name, kind in {**OPERATORS, "none": type(None)}.items():
        if type(operator) is kind:
            return name
    raise InputError(
        f"A file cannot hold the operator {type(operator).__name__}, which is code. "
        "State Ω as an Identity, Congruence, Hadamard or Quadratic."
    )


def _operator(
    operator: Operator | None, layout: Layout, block_suffixes: list[str], operator_suffix: str
) -> dict[str, Any]:
    """The data of an operator on these blocks. W and H have a key for each block, and scale and Q one in all."""
    if isinstance(operator, Identity):
        return {f"scale{operator_suffix}": float(operator.scale)}
    if isinstance(operator, Hadamard):
        return _by_block("W", block_suffixes, layout.split(layout.pack(operator.W, "W")))
    if isinstance(operator, Congruence):
        return _by_block("H", block_suffixes, _stacks(operator, layout))
    if isinstance(operator, Quadratic):
        Q = sp.triu(bind(operator, layout).vector, format="coo")
        return {f"Q_entries{operator_suffix}": np.column_stack([Q.row, Q.col, Q.data])}
    return {}


def _stacks(operator: Congruence, layout: Layout) -> list[Array]:
    """For each block, its part of each H, stacked along the first axis. A part that is None is left out."""
    is_single = getattr(operator.Hs, "ndim", 3) < 3
    Hs = [operator.Hs] if is_single else operator.Hs
    parts_of_H = [layout.parts(H, "H") for H in Hs]
    stacks = []
    for block, *parts in zip(layout.blocks, *parts_of_H, strict=True):
        dense = [part.toarray() if sp.issparse(part) else part for part in parts if part is not None]
        stacks.append(np.reshape(dense, (-1, *block.shape)))
    return stacks
