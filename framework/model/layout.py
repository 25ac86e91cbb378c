"""The block structure of X, and its packing into one vector.

A *packed* vector has the blocks end to end, each matrix whole and row by row, so that A•X is a dot product. A
*position* is an index into it. Entry (i, j) of a matrix block k has the position

    offsets[k] + i·order + j.
"""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Blocks, Indices, real_array, symmetric
from framework.model.errors import InputError, require_number, unknown_name
from framework.model.memory import require_memory

Kind = Literal["semidefinite", "nonnegative", "free", "second_order"]
KINDS: tuple[Kind, ...] = ("semidefinite", "nonnegative", "free", "second_order")

_COPIES_HELD = 6  # even a problem that presolve takes apart keeps C, X, S and their residuals at full size
_NUMBERS_PER_ROW = 1000  # about what a solve needs for each row of a block that is split into small cliques


@dataclass(frozen=True)
class Block:
    """One diagonal block of X, as `Problem.from_packed` takes it.

    Parameters
    ----------
    kind : {"semidefinite", "second_order", "nonnegative", "free"}
        A semidefinite matrix; or a vector that has x₀ ≥ ‖(x₁, x₂, …)‖, that is nonnegative, or that has no sign.
    order : int
        The order of the matrix, or the length of the vector; at least 1.

    Raises
    ------
    InputError
        If the kind is unknown, or the order is no positive whole number.
    """

    kind: Kind
    order: int

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name("kind of block", self.kind, KINDS)
        require_number("The order of a block", self.order, at_least=1, whole=True)
        object.__setattr__(self, "order", int(self.order))  # a NumPy integer could overflow in order²

    @property
    def is_matrix(self) -> bool:
        """Whether the block is a semidefinite matrix, and not a vector."""
        return self.kind == "semidefinite"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the block as an array."""
        return (self.order, self.order) if self.is_matrix else (self.order,)

    @property
    def size(self) -> int:
        """The entries that the block takes in a packed vector."""
        return self.order**2 if self.is_matrix else self.order

    @property
    def eigenvalues(self) -> int:
        """What the block adds to the paper's n. A second-order cone of one entry is a nonnegative variable."""
        if self.kind == "free":
            return 0
        if self.kind == "second_order":
            return min(self.order, 2)
        return self.order


@dataclass(frozen=True)
class Cones(Block):
    """`count` second-order cones of one size as the columns of one array, which is how the solver holds them."""

    count: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.order, self.count

    @property
    def size(self) -> int:
        return self.order * self.count

    @property
    def eigenvalues(self) -> int:
        return 2 * self.count


@dataclass(frozen=True)
class Layout:
    """The blocks of X, and where each lies in a packed vector. Blocks too large for the memory are refused.

    With `bare`, the caller sees one array rather than a list of blocks. With `sparse` data, a block may be split and
    need never be dense. In the methods, `what` is the name of a value for messages, such as "C" or "A[3]".
    """

    blocks: tuple[Block, ...]
    bare: bool = False
    sparse: InitVar[bool] = False

    def __post_init__(self, sparse: bool) -> None:
        if not self.blocks:
            raise InputError("The problem has no variables; give at least one block.")
        self.require_memory(sparse)

    def require_memory(self, sparse: bool = False) -> None:
        """Raise InputError unless the least that a solve needs fits in memory."""
        doubles = _COPIES_HELD * self.size
        if sparse:
            matrix_rows = sum(block.order for block in self.blocks if block.is_matrix)
            all_rows = sum(block.order for block in self.blocks)
            doubles = min(doubles, _NUMBERS_PER_ROW * matrix_rows + _COPIES_HELD * all_rows)
        require_memory(doubles, f"The problem is too large: with a block of order {self.orders.max():,} it")

    def zeros(self, what: str) -> Array:
        """A packed vector of zeros. For sparse data it may not fit in memory, which raises InputError."""
        require_memory(self.size, f"With a block of order {self.orders.max():,}, {what} as a dense matrix")
        return np.zeros(self.size)

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """Where each block starts, and where the last one ends."""
        return (0, *accumulate(block.size for block in self.blocks))

    @property
    def size(self) -> int:
        """The length of a packed vector."""
        return self.offsets[-1]

    @cached_property
    def order(self) -> int:
        """The paper's n: the number of eigenvalues of X."""
        return sum(block.eigenvalues for block in self.blocks)

    @cached_property
    def orders(self) -> Any:
        """The order of each block, as an array."""
        return np.array([block.order for block in self.blocks])

    @cached_property
    def _kinds(self) -> Any:
        return np.array([block.kind for block in self.blocks])

    def numbers(self, *kinds: Kind) -> Indices:
        """The numbers of all blocks of these kinds, read-only."""
        if kinds not in self._cached_numbers:
            numbers = np.array([k for k, block in enumerate(self.blocks) if block.kind in kinds], np.intp)
            numbers.flags.writeable = False
            self._cached_numbers[kinds] = numbers
        return self._cached_numbers[kinds]

    @cached_property
    def _cached_numbers(self) -> dict[tuple[Kind, ...], Indices]:
        return {}

    def positions(self, *kinds: Kind) -> Indices:
        """The packed positions of all blocks of these kinds."""
        offsets = np.array(self.offsets)
        chosen = self.numbers(*kinds)
        sizes = offsets[chosen + 1] - offsets[chosen]
        # Count through the chosen entries, and add for each block the entries of other kinds that come before it.
        skipped = offsets[chosen] - (np.cumsum(sizes) - sizes)
        return np.asarray(np.arange(sizes.sum()) + np.repeat(skipped, sizes))

    @property
    def matrices(self) -> Indices:
        """The numbers of the semidefinite blocks."""
        return self.numbers("semidefinite")

    @cached_property
    def vectors(self) -> Indices:
        """The packed positions outside the semidefinite blocks."""
        return self.positions("nonnegative", "free", "second_order")

    def block_of(self, x: Array, k: int) -> Array:
        """A view of block k of a packed vector."""
        return x[self.offsets[k] : self.offsets[k + 1]].reshape(self.blocks[k].shape)

    def split(self, x: Array) -> list[Array]:
        """Views of all blocks of a packed vector."""
        parts = [x[first:last] for first, last in pairwise(self.offsets)]
        for k in self._two_dimensional:
            parts[k] = parts[k].reshape(self.blocks[k].shape)
        return parts

    @cached_property
    def _two_dimensional(self) -> list[int]:
        return [k for k, block in enumerate(self.blocks) if block.kind == "semidefinite" or type(block) is Cones]

    def unpack(self, x: Array) -> Blocks:
        """A packed vector in the shape that the caller gave C."""
        parts = self.split(x)
        return parts[0] if self.bare else parts

    def identity(self) -> Array:
        """The packed point whose eigenvalues are all 1, with zeros for free variables."""
        x = np.zeros(self.size)
        for block, part in zip(self.blocks, self.split(x), strict=True):
            if block.is_matrix:
                np.fill_diagonal(part, 1.0)
            elif block.kind == "nonnegative":
                part[:] = 1.0
            elif block.kind == "second_order":
                part[0] = min(block.order, 2) ** 0.5  # the eigenvalues are (x₀ ± ‖x̄‖)/√2, or x₀ alone
        return x

    def transposed(self, positions: Indices) -> Indices:
        """The position of entry (j, i) for that of each entry (i, j). An entry of a vector stays where it is."""
        offsets = np.array(self.offsets)
        block_of_entry = np.searchsorted(offsets, positions, side="right") - 1
        width = np.where(self._kinds == "semidefinite", self.orders, 1)[block_of_entry]
        i, j = np.divmod(positions - offsets[block_of_entry], width)
        return np.asarray(offsets[block_of_entry] + j * width + i)

    def label(self, k: int, what: str) -> str:
        """How a message names block k of a value."""
        return what if self.bare else f"block {k} of {what}"

    def parts(self, value: Blocks, what: str) -> list[Any]:
        """Check `value` against the layout, and return its blocks: dense, sparse, or None for a block of zeros."""
        given = as_blocks(value, len(self.blocks), self.bare)
        if len(given) != len(self.blocks):
            raise InputError(f"{what} has {len(given)} block(s), but C has {len(self.blocks)}; they must match.")
        parts: list[Any] = []
        for k, (block, part) in enumerate(zip(self.blocks, given, strict=True)):
            if part is None:
                parts.append(None)
                continue
            label = self.label(k, what)
            array = real_array(part, label)
            if block.is_matrix and array.shape == (block.order,):
                array = sp.diags_array(array, format="coo")
            if array.shape != block.shape:
                raise InputError(f"{label} has shape {array.shape}, but C has {block.shape} there; they must match.")
            parts.append(array)
        return parts

    def entries(self, value: Blocks, what: str) -> tuple[Indices, Array]:
        """The packed positions and the values of the nonzeros of `value`, which is in the shape of C."""
        positions = [np.empty(0, np.intp)]
        values = [np.empty(0)]
        for k, part in enumerate(self.parts(value, what)):
            if part is None:
                continue
            if sp.issparse(part):
                within_block = part.row.astype(np.intp) * part.shape[1] + part.col
                values.append(part.data)
            else:
                within_block = np.flatnonzero(part)
                values.append(part.ravel()[within_block])
            positions.append(self.offsets[k] + within_block)
        return np.concatenate(positions), np.concatenate(values)

    def pack(self, value: Blocks, what: str) -> Array:
        """A symmetric `value`, in the shape of C, as a new packed vector."""
        x = self.zeros(what)
        for k, (part, view) in enumerate(zip(self.parts(value, what), self.split(x), strict=True)):
            if part is None:
                continue
            dense = part.toarray() if sp.issparse(part) else part
            view[...] = symmetric(dense, self.label(k, what)) if dense.ndim == 2 else dense
        return x


def is_block_list(value: Any) -> bool:
    """Tell a list of blocks from one array written as nested lists of numbers.

    It is a list of blocks if some item is None, an array, or a matrix written as nested lists.
    """
    if not isinstance(value, list | tuple):
        return False
    return any(item is None or getattr(item, "shape", ()) != () or _is_nested(item) for item in value)


def _is_nested(item: Any) -> bool:
    return isinstance(item, list | tuple) and any(np.iterable(entry) for entry in item)


def as_blocks(value: Blocks, count: int, bare: bool) -> list[Any]:
    """The blocks of `value`, for a layout that has `count` of them and may be `bare`."""
    has_one_item_per_block = not bare and isinstance(value, list | tuple) and len(value) == count
    if has_one_item_per_block or is_block_list(value):
        return list(value)
    return [value]


def layout_of(C: Blocks, free: Sequence[int], second_order: Sequence[int] = ()) -> Layout:
    """The layout that C implies. `free` and `second_order` number the 1-D blocks that are not nonnegative."""
    bare = not is_block_list(C)
    parts = [C] if bare else C
    stated_kinds = _stated_kinds({"free": free, "second_order": second_order}, len(parts))
    blocks = []
    for k, part in enumerate(parts):
        label = "C" if bare else f"block {k} of C"
        shape = real_array(part, label).shape
        if len(shape) not in (1, 2) or shape[0] != shape[-1] or shape[0] == 0:
            raise InputError(f"{label} has shape {shape}; give a square matrix, or a 1-D array for a diagonal block.")
        is_matrix = len(shape) == 2
        if is_matrix and k in stated_kinds:
            raise InputError(f"{label} is a matrix, and only a 1-D block can be {stated_kinds[k]}.")
        kind = "semidefinite" if is_matrix else stated_kinds.get(k, "nonnegative")
        blocks.append(Block(kind, shape[0]))
    return Layout(tuple(blocks), bare, sparse=any(map(sp.issparse, parts)))


def _stated_kinds(numbers_by_kind: dict[Kind, Sequence[int]], count: int) -> dict[int, Kind]:
    """Check the caller's lists of block numbers, and return the kind of each block that they name."""
    kinds: dict[int, Kind] = {}
    for kind, numbers in numbers_by_kind.items():
        if not np.iterable(numbers):
            raise InputError(f"{kind} must be a list of the numbers of blocks; got {numbers!r}.")
        for k in numbers:
            if k not in range(count):
                raise InputError(f"{kind} names block {k!r}, but the blocks of C are numbered 0 to {count - 1}.")
            if kinds.setdefault(k, kind) != kind:
                raise InputError(f"Block {k} is named in both free and second_order. Choose one.")
    return kinds
