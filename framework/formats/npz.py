"""Reading a problem from a NumPy archive. docs/formats.md defines the keys.

Data that is given block by block has one key for each, with a *suffix*: C_0, C_1, and so on. A problem whose one block
is not in a list has the empty suffix. In a *packed* archive, which has `block_orders`, C and the start are each one
vector instead.
"""

from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.formats.archives import NUMERIC_KINDS, damage, npz_arrays, open_zip
from framework.formats.npz_keys import Arrays
from framework.formats.npz_sources import read_source
from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.model.errors import InputError, unknown_name
from framework.model.layout import Block, Layout, layout_of
from framework.model.operators import Congruence, Hadamard, Identity, Operator, Quadratic
from framework.model.problem import Omega, Problem

FORMAT = "kernelpath-problem"
VERSIONS = (1, 2)  # the second adds second-order cones, packed blocks and CBF files
OPERATORS = {"identity": Identity, "congruence": Congruence, "hadamard": Hadamard, "quadratic": Quadratic}

_Places = tuple[Indices, Indices]  # the rows and the columns of some entries


def suffixes(layout: Layout) -> list[str]:
    """What follows a key for each block."""
    return [""] if layout.bare else [f"_{k}" for k in range(len(layout.blocks))]


def read_npz(path: Path, raw: bytes) -> Problem:
    """The problem in the content `raw` of a .npz file. Raises InputError for any fault."""
    source = str(path)
    if not raw.startswith(b"PK"):
        raise InputError(f"{source} is not a NumPy archive. Save it with np.savez or fw.write.")
    archive = open_zip(source, raw)
    if not all(name.endswith(".npy") for name in archive.namelist()):
        raise InputError(f"{source} is a zip archive. Unpack it first; only gzip is read directly.")
    with damage(source, ".npz file"):
        numbers_and_text = npz_arrays(archive, NUMERIC_KINDS + "U")
        arrays = {key: stored.load() for key, stored in numbers_and_text.items()}
    try:
        for name in archive.namelist():
            key = name.removesuffix(".npy")
            if key not in arrays:
                raise InputError(f"{key} holds objects, which are never unpickled. Give dense arrays or entries.")
        return _problem(Arrays(arrays))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _problem(arrays: Arrays) -> Problem:
    name = " ".join(arrays.words("format", default=FORMAT))
    if name != FORMAT:
        raise InputError(f"its format is {name!r}, not {FORMAT!r}. Give a problem file.")
    version = arrays.numbers("format_version", shape=(), default=1)
    if version not in VERSIONS:
        raise InputError(f"its format_version is {version:g}, and the last known is {VERSIONS[-1]}. Update kernelpath.")

    maximize = arrays.word("sense", ("min", "max")) == "max"
    is_packed = "block_orders" in arrays.unused
    layout, cost = _packed_cost(arrays) if is_packed else _cost_by_block(arrays)
    b = arrays.numbers("b", default=()).ravel()
    constraints = _constraints(arrays, layout, len(b))
    omega = _omega(arrays, layout)
    start = _start(arrays, layout, is_packed)
    constant = float(arrays.numbers("constant", shape=(), default=0.0))
    source = read_source(arrays, layout, len(b), maximize)
    if arrays.unused:
        raise InputError(f"the array {min(arrays.unused)} is not used. Check its name and omega, or leave it out.")

    sign = -1.0 if maximize else 1.0
    return Problem.from_packed(
        layout.blocks,
        sign * cost,
        constraints,
        b,
        omega,
        start,
        constant=sign * constant,
        maximize=maximize,
        bare=layout.bare,
        source=source,
    )


def _packed_cost(arrays: Arrays) -> tuple[Layout, Array]:
    """The blocks and the packed C of a packed archive."""
    kinds: list[Any] = arrays.words("block_kinds")
    orders = arrays.numbers("block_orders", shape=(len(kinds),)).tolist()
    if not all(order.is_integer() and order < 2**53 for order in orders):
        raise InputError("block_orders must hold whole numbers below 2⁵³.")
    block = cache(Block)  # equal blocks share one object
    layout = Layout(tuple(map(block, kinds, map(int, orders))))
    return layout, arrays.numbers("C", shape=(layout.size,))


def _cost_by_block(arrays: Arrays) -> tuple[Layout, Array]:
    """The blocks and the packed C of any other archive, in which the shapes of C give the orders."""
    bare = "C_0" not in arrays.unused
    C = []
    if bare:
        C.append(arrays.numbers("C"))
    else:
        while f"C_{len(C)}" in arrays.unused:
            C.append(arrays.numbers(f"C_{len(C)}"))
    if any(not part.ndim for part in C):
        raise InputError("a block of C is one number. Give a matrix or a vector.")

    default_blocks = layout_of(C[0] if bare else C, free=()).blocks
    kinds: list[Any] = arrays.words("block_kinds", default=[block.kind for block in default_blocks])
    blocks = tuple(Block(kind, len(part)) for kind, part in zip(kinds, C, strict=False))
    if len(kinds) != len(C) or any(block.shape != part.shape for block, part in zip(blocks, C, strict=True)):
        raise InputError("block_kinds must give semidefinite for each matrix of C, and another kind for each vector.")
    layout = Layout(blocks, bare)
    return layout, layout.pack(C, "C")


def _start(arrays: Arrays, layout: Layout, is_packed: bool) -> tuple[list[Array], Array, list[Array]] | None:
    """The start (X, y, S), if the archive has any part of one."""
    if not any(key.startswith("start_") for key in arrays.unused):
        return None

    def blocks(key: str) -> list[Array]:
        if is_packed:
            return layout.split(arrays.numbers(key, shape=(layout.size,)))
        return [arrays.numbers(f"{key}{suffix}") for suffix in suffixes(layout)]

    X = blocks("start_X")
    S = blocks("start_S")
    return X, arrays.numbers("start_y", default=()), S


def _constraints(arrays: Arrays, layout: Layout, m: int) -> Sparse:
    """The m constraints as packed rows."""
    if "A_entries" in arrays.unused:
        return _constraints_from_entries(arrays, layout, m)
    keys = [f"A{suffix}" for suffix in suffixes(layout)]
    if m and not any(key in arrays.unused for key in keys):
        raise InputError(f"b has {m} number(s), but {keys[0]} and A_entries are missing. Add one.")
    parts = []
    for key, block in zip(keys, layout.blocks, strict=True):
        if key in arrays.unused:
            parts.append(sp.csr_array(arrays.numbers(key, shape=(m, *block.shape)).reshape(m, block.size)))
        else:
            parts.append(sp.csr_array((m, block.size)))
    return sp.hstack(parts, format="csr")


def _constraints_from_entries(arrays: Arrays, layout: Layout, m: int) -> Sparse:
    """The same from A_entries, whose rows are (constraint, block k, row i, column j, value)."""
    orders = np.array([block.order for block in layout.blocks])
    limits = (m, len(orders), orders.max(), orders.max())
    (constraint, k, i, j), values = _entries(arrays, "A_entries", limits)
    # Entry (i, j) is at i·stride + j in its block. A vector has the stride 0, as its entries are given as (j, j).
    stride = np.array([block.order if block.is_matrix else 0 for block in layout.blocks])[k]
    is_wrong = (j >= orders[k]) | ((stride == 0) & (i != j))
    if is_wrong.any():
        raise InputError(f"row {is_wrong.argmax()} of A_entries is outside its block, or off the diagonal of a vector.")
    offset = np.array(layout.offsets)[k]
    places = (constraint, offset + i * stride + j)
    mirrors = (constraint, offset + j * stride + i)
    return _with_mirror_images("A_entries", values, places, mirrors, i != j, (m, layout.size))


def _entries(arrays: Arrays, key: str, limits: tuple[int, ...]) -> tuple[Indices, Array]:
    """A table's values, and its indices, each below its limit and the last two in an upper triangle."""
    width = len(limits) + 1
    table = arrays.numbers(key)
    if not table.size:
        table = np.empty((0, width))
    if table.shape[1:] != (width,):
        raise InputError(f"{key} has shape {table.shape}, and must have {width} columns.")
    indices = table[:, :-1]
    is_out_of_range = ((indices < 0) | (indices >= limits) | (indices != np.floor(indices))).any(axis=1)
    if is_out_of_range.any():
        raise InputError(f"row {is_out_of_range.argmax()} of {key} has an index out of range. Indices count from 0.")
    is_below = indices[:, -2] > indices[:, -1]
    if is_below.any():
        raise InputError(f"row {is_below.argmax()} of {key} is below the diagonal. Give only the upper triangle.")
    return indices.T.astype(np.intp), table[:, -1]


def _with_mirror_images(
    key: str, values: Array, places: _Places, mirrors: _Places, is_off_diagonal: Mask, shape: tuple[int, int]
) -> Sparse:
    """The matrix with each value at its place, and at its mirror image too if it is off the diagonal."""
    rows = np.r_[places[0], mirrors[0][is_off_diagonal]]
    columns = np.r_[places[1], mirrors[1][is_off_diagonal]]
    M = sp.csr_array((np.r_[values, values[is_off_diagonal]], (rows, columns)), shape)
    if M.nnz < len(rows):  # SciPy has added up repeated entries
        raise InputError(f"{key} gives an entry twice. Give each once.")
    return M


def _omega(arrays: Arrays, layout: Layout) -> Omega:
    """One operator on all blocks, or one for each block if `omega` is a list."""
    is_list = np.ndim(arrays.unused.get("omega", "")) > 0
    names = arrays.words("omega", default="none")
    block_suffixes = suffixes(layout)
    if not is_list:
        return _operator(arrays, names[0], layout, block_suffixes, "")
    if len(names) != len(block_suffixes):
        raise InputError(f"omega lists {len(names)} operator(s), but C has {len(block_suffixes)} block(s).")
    return [
        _operator(arrays, name, Layout((block,), bare=True), [suffix], suffix)
        for name, block, suffix in zip(names, layout.blocks, block_suffixes, strict=True)
    ]


def _operator(
    arrays: Arrays, name: str, layout: Layout, block_suffixes: list[str], operator_suffix: str
) -> Operator | None:
    """The operator of this name on these blocks. W and H have a key for each block, and scale and Q one in all."""
    blocks = zip(block_suffixes, layout.blocks, strict=True)
    if name == "none":
        return None
    if name == "identity":
        return Identity(float(arrays.numbers(f"scale{operator_suffix}", shape=(), default=1.0)))
    if name == "hadamard":
        return Hadamard([arrays.numbers(f"W{suffix}", shape=block.shape) for suffix, block in blocks])
    if name == "congruence":
        stacks = [_stack(arrays, f"H{suffix}", block) for suffix, block in blocks]
        # Term i has the i-th H of each block, or None for a block with fewer.
        return Congruence([list(term) for term in zip_longest(*stacks)])
    if name != "quadratic":
        raise unknown_name("omega", name, [*OPERATORS, "none"])
    key = f"Q_entries{operator_suffix}"
    if key not in arrays.unused:
        return Quadratic(arrays.numbers(f"Q{operator_suffix}"))
    shape = (len(layout.vectors), len(layout.vectors))
    (i, j), values = _entries(arrays, key, shape)
    return Quadratic(_with_mirror_images(key, values, (i, j), (j, i), i != j, shape))


def _stack(arrays: Arrays, key: str, block: Block) -> Array:
    """The Hs of one block along the first axis, even if the archive has only one."""
    Hs = arrays.numbers(key)
    if block.shape not in (Hs.shape, Hs.shape[1:]):
        raise InputError(f"{key} has shape {Hs.shape}. Give one array of shape {block.shape}, or a stack of them.")
    return Hs.reshape(-1, *block.shape)
