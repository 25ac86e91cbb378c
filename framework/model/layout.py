"""The block structure of X, and its packing into one vector."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Blocks, Indices, real_array, symmetric
from framework.model.errors import InputError, require_number, unknown_name
from framework.model.memory import require_memory

Kind = Literal["semidefinite", "nonnegative", "free"]
KINDS: tuple[Kind, ...] = ("semidefinite", "nonnegative", "free")

_COPIES_HELD = 6  # even a problem that presolve takes apart keeps C, X, S and their residuals at full size


@dataclass(frozen=True)
class Block:
    """One diagonal block of X: a semidefinite matrix, or a vector of nonnegative or free variables."""

    kind: Kind
    order: int

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name("kind of block", self.kind, KINDS)
        require_number("The order of a block", self.order, at_least=1, whole=True)
        object.__setattr__(self, "order", int(self.order))  # a NumPy integer could overflow in order²

    @property
    def is_matrix(self) -> bool:
        return self.kind == "semidefinite"

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.order, self.order) if self.is_matrix else (self.order,)

    @property
    def size(self) -> int:
        """The entries that the block takes in a packed vector."""
        return self.order**2 if self.is_matrix else self.order


@dataclass(frozen=True)
class Layout:
    """Blocks laid end to end in one vector, each matrix whole and row by row, so that A•X is a dot product.

    `bare` says that the caller sees one array rather than a list of blocks.
    """

    blocks: tuple[Block, ...]
    bare: bool = False

    def __post_init__(self) -> None:
        if not self.blocks:
            raise InputError("The problem has no variables; give at least one block.")
        largest = max(block.order for block in self.blocks)
        require_memory(_COPIES_HELD * self.size, f"The problem is too large: with a block of order {largest:,} it")

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """Where each block starts, and where the last one ends."""
        return (0, *accumulate(block.size for block in self.blocks))

    @property
    def size(self) -> int:
        return self.offsets[-1]

    @cached_property
    def order(self) -> int:
        """The paper's n: the number of eigenvalues of X, free variables left out."""
        return sum(block.order for block in self.blocks if block.kind != "free")

    def positions(self, *kinds: Kind) -> Indices:
        """The packed positions of all blocks of these kinds."""
        spans = [np.arange(*self.offsets[k : k + 2]) for k, block in enumerate(self.blocks) if block.kind in kinds]
        return np.concatenate([np.empty(0, np.intp), *spans])

    def split(self, x: Array) -> list[Array]:
        """Views of the blocks of a packed vector."""
        return [x[self.offsets[k] : self.offsets[k + 1]].reshape(block.shape) for k, block in enumerate(self.blocks)]

    def unpack(self, x: Array) -> Blocks:
        """A packed vector in the shape that the caller gave C."""
        parts = self.split(x)
        return parts[0] if self.bare else parts

    def identity(self) -> Array:
        """The packed identity, with zeros for free variables."""
        x = np.zeros(self.size)
        for block, part in zip(self.blocks, self.split(x), strict=True):
            if block.is_matrix:
                np.fill_diagonal(part, 1.0)
            elif block.kind == "nonnegative":
                part[:] = 1.0
        return x

    def transposed(self, positions: Indices) -> Indices:
        """The position of entry (j, i) for that of each entry (i, j)."""
        offsets = np.array(self.offsets)
        which = np.searchsorted(offsets, positions, side="right") - 1
        width = np.array([block.order if block.is_matrix else 1 for block in self.blocks])[which]
        i, j = np.divmod(positions - offsets[which], width)
        return np.asarray(offsets[which] + j * width + i)

    def parts(self, value: Blocks, what: str) -> list[Any]:
        """Check `value` against the layout and return its blocks. None stands for a block of zeros."""
        given = as_blocks(value, len(self.blocks), self.bare)
        if len(given) != len(self.blocks):
            raise InputError(f"{what} has {len(given)} block(s), but C has {len(self.blocks)}; they must match.")
        parts = []
        for k, (block, part) in enumerate(zip(self.blocks, given, strict=True)):
            label = what if self.bare else f"block {k} of {what}"
            array = None if part is None else real_array(part, label)
            if array is not None and block.is_matrix and array.shape == (block.order,):
                array = sp.diags_array(array, format="coo")
            if array is not None and array.shape != block.shape:
                raise InputError(f"{label} has shape {array.shape}, but C has {block.shape} there; they must match.")
            parts.append(array)
        return parts

    def entries(self, value: Blocks, what: str) -> tuple[Indices, Array]:
        """The packed positions and the values of the nonzeros of `value`."""
        positions, values = [np.empty(0, np.intp)], [np.empty(0)]
        for k, part in enumerate(self.parts(value, what)):
            if part is None:
                continue
            if sp.issparse(part):
                where, data = part.row.astype(np.intp) * part.shape[1] + part.col, part.data
            else:
                where = np.flatnonzero(part)
                data = part.ravel()[where]
            positions.append(self.offsets[k] + where)
            values.append(data)
        return np.concatenate(positions), np.concatenate(values)

    def pack(self, value: Blocks, what: str) -> Array:
        """A symmetric `value`, in the shape of C, as a new packed vector."""
        x = np.zeros(self.size)
        for k, (part, view) in enumerate(zip(self.parts(value, what), self.split(x), strict=True)):
            if part is not None:
                dense = part.toarray() if sp.issparse(part) else part
                label = what if self.bare else f"block {k} of {what}"
                view[...] = symmetric(dense, label) if dense.ndim == 2 else dense
        return x


def is_block_list(value: Any) -> bool:
    """Tell a list of blocks from one array written as nested lists of numbers."""
    if not isinstance(value, list | tuple):
        return False
    return any(item is None or getattr(item, "shape", ()) != () or _is_nested(item) for item in value)


def _is_nested(item: Any) -> bool:
    return isinstance(item, list | tuple) and any(np.iterable(entry) for entry in item)


def as_blocks(value: Blocks, count: int, bare: bool) -> list[Any]:
    """The blocks of `value`, where the layout has `count` of them."""
    if is_block_list(value) or (not bare and isinstance(value, list | tuple) and len(value) == count):
        return list(value)
    return [value]


def layout_of(C: Blocks, free: tuple[int, ...]) -> Layout:
    """The layout that C implies; `free` numbers the 1-D blocks whose variables have no sign."""
    bare = not is_block_list(C)
    blocks = []
    for k, part in enumerate([C] if bare else C):
        label = "C" if bare else f"block {k} of C"
        shape = real_array(part, label).shape
        if len(shape) not in (1, 2) or shape[0] != shape[-1] or shape[0] == 0:
            raise InputError(f"{label} has shape {shape}; give a square matrix, or a 1-D array for a diagonal block.")
        if len(shape) == 2 and k in free:
            raise InputError(f"{label} is a matrix, and only a 1-D block can be free.")
        blocks.append(Block("semidefinite" if len(shape) == 2 else "free" if k in free else "nonnegative", shape[0]))
    if stray := [k for k in free if k not in range(len(blocks))]:
        raise InputError(f"free names block {stray[0]!r}, but the blocks of C are numbered 0 to {len(blocks) - 1}.")
    return Layout(tuple(blocks), bare)
