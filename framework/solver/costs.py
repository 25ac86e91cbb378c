"""What the parts of a Newton step cost, in rough seconds on one fast core.

They are constants and not measured at run time, so that a problem is treated alike on every machine. Each estimate is a
fixed time for its calls, plus a time for each operation or entry. A front is a dense matrix of which p rows, the
pivots, are eliminated, and r rows remain. That takes

    p³/3 + p·r·(p + r)

operations. The count of a column of a sparse factor L is its number of entries; eliminating it takes about count².
"""

import numpy as np

from framework.model.arrays import Indices
from framework.model.layout import Layout
from framework.solver.cones.product import STACK_ORDER
from framework.solver.linalg import SPARSE_SHARE

STEPS = 8  # the fewest that a run is likely to take, over which the cost of an analysis is spread

# Dense matrices.
_FLOP = 2.5e-11  # one operation in BLAS
_ASSEMBLED_ENTRY = 1.2e-8  # one entry of the Schur complement
_MOVED_ENTRY = 2e-9  # copying or adding one entry
_FRONT_CALLS = 1e-4  # the calls for one front, or for one layer
_PRODUCT_CALLS = 4e-4  # the calls that form AAᵀ

# The scaling, the products and the step lengths of a semidefinite block of order n.
_BLOCK_CUBE = 4.5e-10  # times n³
_BLOCK_SQUARE = 1.8e-7  # times n²
_BLOCK_CALLS = 1e-3  # for a block on its own
_STACKED_CALLS = 4e-6  # times n + 3, for a small block in a stack

# Sparse factors.
_SPARSE_FLOP = 3.5e-10  # one operation in QDLDL
_SPARSE_ENTRY = 5e-9  # one entry of L
_LAYER_PRODUCT = 8e-9  # one product of two entries, by array operations

# The analysis of a sparse matrix.
_ANALYSIS_CALLS = 1.5e-3
_ANALYSED_TERM = 4e-8
_ANALYSED_ROW = 2e-6
_ORDERED_ENTRY = 3e-7

# Columns of A that are kept in the Newton matrix.
_KEPT_CALLS = 1.5e-4
_KEPT_ENTRY = 1e-8

# A round of refinement, whose constraints are dense.
_ROUND_CALLS = 1e-2
_ROUND_BLOCK_CALLS = 3e-4
_BALL_ENTRY = 1.5e-6  # making one entry of the constraints in high precision, and all that the solve does with it
_BALL_TERM = 4e-9  # one term of a product of matrices, at the precision of a few doubles
_DIGITS_TO_DOUBLE = 100  # the digits at which a term costs twice that


def block_cost(n: int) -> float:
    """All but the Schur complement, for a semidefinite block of order n."""
    calls = _BLOCK_CALLS if n > STACK_ORDER else _STACKED_CALLS * (n + 3)
    return _BLOCK_CUBE * n**3 + _BLOCK_SQUARE * n * n + calls


def largest_block_cost(layout: Layout) -> float:
    """The `block_cost` of the first of a layout's sorted blocks, or 0 if that is no matrix."""
    return block_cost(layout.blocks[0].order) if layout.blocks[0].is_matrix else 0.0


def round_cost(layout: Layout, rows: int, columns: int, digits: int) -> float:
    """One round of refinement towards so many digits, with dense constraints of this shape."""
    orders = layout.orders[layout.numbers("semidefinite", "second_order")].astype(float)
    entries = rows * columns + 10 * float(orders @ orders)
    terms = rows * rows * (columns + rows) + 10 * float(np.sum(layout.orders[layout.matrices] ** 3.0))
    term_cost = _BALL_TERM * (1 + digits / _DIGITS_TO_DOUBLE)
    return _ROUND_CALLS + _ROUND_BLOCK_CALLS * len(layout.blocks) + _BALL_ENTRY * entries + term_cost * terms


def assembly_cost(rows: float) -> float:
    """One block's part of the Schur complement, if it meets this many constraints."""
    return _ASSEMBLED_ENTRY * rows * rows


def front_cost(pivots: int, rest: int, load: int = 0) -> float:
    """Eliminating the pivots of a front, and passing on what that leaves of the rest.

    `load` plays no part. It lets this function serve as an `elimination.Cost`.
    """
    size = pivots + rest
    return _FRONT_CALLS + _MOVED_ENTRY * size * size + _FLOP * (pivots**3 / 3 + pivots * rest * size)


def indefinite_front_cost(pivots: int, rest: int) -> float:
    """The `front_cost` for pivots of both signs, whose factors are not symmetric."""
    return 2 * front_cost(pivots, rest)


def product_cost(rows: int, lengths: Indices) -> float:
    """Forming AAᵀ as a dense matrix, where the columns of A have these lengths."""
    if not len(lengths):
        return 0.0
    is_dense = lengths.sum() > SPARSE_SHARE * rows * len(lengths)
    if is_dense:
        return _PRODUCT_CALLS + (_FLOP * rows + _MOVED_ENTRY) * rows * len(lengths)
    return _PRODUCT_CALLS + _ASSEMBLED_ENTRY * float(lengths @ lengths) / 2


def scatter_cost(terms: float) -> float:
    """Adding up this many terms in a sparse matrix."""
    return _MOVED_ENTRY * terms


def keeping_cost(lengths: Indices) -> float:
    """What columns of these lengths add to the solves of one step if they are kept, and not eliminated."""
    return _KEPT_CALLS + _KEPT_ENTRY * float(lengths.sum()) if len(lengths) else 0.0


def analysis_cost(order: int, terms: float, entries: float) -> float:
    """Finding the pattern and the fill of a sparse matrix of this order, once for a run.

    The matrix is a sum of this many `terms`, which are known to make at least this many distinct `entries`.
    """
    return _ANALYSIS_CALLS + _ANALYSED_ROW * order + _ANALYSED_TERM * terms + _ORDERED_ENTRY * entries


def qdldl_cost(counts: Indices) -> float:
    """Factorising by QDLDL, where the columns of L have these counts."""
    return _SPARSE_FLOP * float(counts @ counts) + _SPARSE_ENTRY * float(counts.sum())


def layers_cost(layers: int, counts: Indices) -> float:
    """Eliminating columns with these counts by array operations, in this many layers of independent columns."""
    return _FRONT_CALLS * layers + _LAYER_PRODUCT * float(counts @ (counts + 3)) / 2


def least_grouped_cost(counts: Indices) -> float:
    """A lower bound on factorising by layers and fronts, where the columns of L have these counts."""
    return 3 * _FRONT_CALLS + _FLOP * float(counts @ counts) + _SPARSE_ENTRY * float(counts.sum())


def clique_cost(global_constraints: int, own: int, shared: int, load: int) -> float:
    """The seconds for a clique as a semidefinite block, with its front of the Schur complement.

    The clique has `own` rows, and `shared` ones with its parent. `load` constraints are eliminated in its front, and
    the global ones meet every clique.
    """
    overlaps = shared * (shared + 1) // 2
    rest = global_constraints + overlaps
    size = load + rest
    return block_cost(own + shared) + assembly_cost(size) + _FLOP * (load**3 / 3 + load * rest * size)
