"""A program with cones on its variables and on its rows, and its standard form.

The program is

    minimise or maximise cᵀz + constant,    with z and Az + b in their cones.

The standard form has a packed vector x with a block for each cone of z and of Az + b, but for the zero cones. One
sparse matrix maps it back:

    (z, Az + b) = (T₁x, T₂x).

T has no entries for a zero cone, negates a nonpositive one, turns a second-order cone into a rotated one, and takes an
SVECPSD vector from a whole matrix. So the problem is

    minimise ±cᵀT₁x    subject to    (AT₁ − T₂)x = −b.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.sparse as sp

from framework.formats.cbf_text import SVEC, Cones
from framework.formats.sources import Conic, rotation
from framework.model.arrays import Array, Indices, Sparse
from framework.model.layout import Block, Kind, Layout
from framework.model.problem import Problem

_MATRIX = "S"
# The kind of block, by the first letter of a cone's name. SVECPSD shares its letter with a whole matrix.
_KINDS: dict[str, Kind] = {"F": "free", "L": "nonnegative", "Q": "second_order", _MATRIX: "semidefinite"}


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Minimise or maximise cᵀz + constant, with z and Az + b in their cones.

    Each of the two holds its scalars, and then its semidefinite matrices, whole and row by row.
    """

    variables: Cones  # the cones of the scalars of z
    rows: Cones  # those of the scalars of Az + b
    variable_orders: Indices  # the orders of the matrices of z
    row_orders: Indices  # those of the matrices of Az + b
    c: Array
    A: Sparse
    b: Array
    constant: float
    maximize: bool

    @property
    def cones(self) -> Cones:
        """The cones of z and then those of Az + b. A matrix has the name S, and its order for a size."""
        variable_matrices = np.full(len(self.variable_orders), _MATRIX)
        row_matrices = np.full(len(self.row_orders), _MATRIX)
        names = np.concatenate([self.variables.names, variable_matrices, self.rows.names, row_matrices])
        sizes = np.concatenate([self.variables.sizes, self.variable_orders, self.rows.sizes, self.row_orders])
        return Cones(names, sizes)


def standard_form(program: ConicProgram) -> Problem:
    """The same problem with a slack for each row that is not an equation. Its `source` is the way back."""
    cones = program.cones
    names = cones.names
    orders = cones.orders
    has_block = names != "L="
    # If all variables are fixed, a free one that nothing uses stands in.
    layout = Layout(_blocks(names[has_block], orders[has_block]) or (Block("free", 1),))
    starts, positions, factors = _packing(cones)
    rotated = starts[names == "QR"]

    # An entry of a matrix is the mean of itself and its mirror image. That of a vector is its own mirror image.
    shape = (len(factors), layout.size)
    T = sp.csr_array((factors / 2, (np.arange(len(factors)), positions)), shape)
    T += sp.csr_array((factors / 2, (np.arange(len(factors)), layout.transposed(positions))), shape)
    T = T @ rotation(layout.size, rotated)

    # An entry of a matrix inequality and its mirror image share one equation, that of the lower triangle.
    z_size = len(program.c)
    scalar_rows = int(program.rows.sizes.sum())
    matrix_entries = positions[z_size + scalar_rows :]
    lower_triangles = np.flatnonzero(matrix_entries >= layout.transposed(matrix_entries))
    rows = np.r_[np.arange(scalar_rows), scalar_rows + lower_triangles]

    scalar_variables = int(program.variables.sizes.sum())
    matrix_variables = len(program.variable_orders)
    matrices = np.column_stack([starts, orders])[names == _MATRIX]
    source = Conic(
        variable_positions=positions[:scalar_variables],
        variable_factors=factors[:scalar_variables],
        rotated=rotated,
        row_count=scalar_rows,
        variable_matrices=matrices[:matrix_variables],
        row_matrices=matrices[matrix_variables:],
        maximize=program.maximize,
    )
    sense = -1.0 if program.maximize else 1.0
    return Problem.from_packed(
        layout.blocks,
        cost=sense * program.c @ T[:z_size],
        constraints=program.A[rows] @ T[:z_size] - T[z_size + rows],
        b=0.0 - program.b[rows],  # unlike −b, this has no negative zeros
        constant=sense * program.constant,
        maximize=program.maximize,
        source=source,
    )


def _packing(cones: Cones) -> tuple[Indices, Indices, Array]:
    """Where each cone starts in the packed x, and each entry of (z, Az + b) as factor·x[position]."""
    names = cones.names
    orders = cones.orders
    # The length and the start of each cone in (z, Az + b), and then in x.
    lengths = np.where(names == _MATRIX, orders**2, cones.sizes)
    starts = np.cumsum(lengths) - lengths
    packed_lengths = np.select([names == "L=", names == SVEC], [0, orders**2], default=lengths)
    packed_starts = np.cumsum(packed_lengths) - packed_lengths

    signs = np.select([names == "L=", names == "L-"], [0.0, -1.0], default=1.0)
    factors = np.repeat(signs, lengths)
    positions = np.arange(len(factors)) + np.repeat(packed_starts - starts, lengths)
    positions[factors == 0] = 0  # a zero cone has no place in x
    for order in np.unique(orders[names == SVEC]):
        has_this_order = (names == SVEC) & (orders == order)
        column, row = np.triu_indices(order)  # the lower triangle, column by column
        entries = starts[has_this_order, None] + np.arange(len(row))
        positions[entries] = packed_starts[has_this_order, None] + row * order + column
        factors[entries] = np.where(row == column, 1.0, np.sqrt(2))
    return packed_starts, positions, factors


def _blocks(names: Array, orders: Indices) -> tuple[Block, ...]:
    """One block a cone, except that neighbouring free or linear ones are merged."""
    if not len(names):
        return ()
    letters = names.astype("U1")
    begins_block = np.r_[True, (letters[1:] != letters[:-1]) | np.isin(letters[1:], ("Q", _MATRIX))]
    first_cones = np.flatnonzero(begins_block)
    block_letters = letters[first_cones].tolist()
    block_orders = np.add.reduceat(orders, first_cones).tolist()
    block = cache(Block)  # equal blocks share one object
    return tuple(block(_KINDS[letter], order) for letter, order in zip(block_letters, block_orders, strict=True))
