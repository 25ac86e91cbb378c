"""Products that are quick to call. Large dense ones go through SciPy's BLAS, to share LAPACK's pool of threads."""

import copy
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from framework.model.arrays import Array, Indices, Sparse

# The only private names of SciPy that the project uses. On a 50 × 100 matrix with 250 entries, A @ x takes twice as
# long as these, and A.T @ y 25 times as long. A small program is solved in hundreds of such products.
try:
    from scipy.sparse._sparsetools import csc_matvec, csr_matvec
except ImportError:  # they are SciPy's own, and may move

    def _add_product(
        kind: Any, rows: int, columns: int, indptr: Any, indices: Any, data: Any, x: Any, out: Any
    ) -> None:
        """The same as those kernels, through SciPy's public classes: add the matrix times x to `out`."""
        out += kind((data, indices, indptr), (rows, columns)) @ x

    csc_matvec = partial(_add_product, sp.csc_array)
    csr_matvec = partial(_add_product, sp.csr_array)

_SMALL_ORDER = 96  # up to this order NumPy's own product is quicker to call, and one thread is enough
_SHORT_VECTOR = 10_000  # SciPy's BLAS would wake its threads for the dot product of longer vectors
SPARSE_SHARE = 0.03  # SciPy's sparse product runs at about this share of the speed of BLAS

_PANELS = 6  # a symmetric product in p panels takes (p + 1)/2p of the work of a full one
# The rows of a panel are a multiple of the first number, and lie between the other two.
_PANEL_MULTIPLE = 8
_LEAST_PANEL = 48
_LARGEST_PANEL = 4 * _LEAST_PANEL


class Compressed(NamedTuple):
    """The arrays of a CSR matrix, for products with vectors.

    SciPy's own classes take longer to build, and to dispatch a product, than a small product takes. Its kernels check
    no lengths, so each method here does, and raises ValueError for a vector of the wrong shape.
    """

    data: Array
    indices: Indices  # entries may repeat, and need not be sorted within a row
    indptr: Indices
    width: int  # the number of columns

    @classmethod
    def of(cls, matrix: Sparse) -> "Compressed":
        """The arrays of a SciPy CSR matrix, which are not copied."""
        return cls(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])

    def times(self, x: Array) -> Array:
        """Ax, for this matrix A."""
        data, indices, indptr, width = self
        if x.shape != (width,):
            raise ValueError(f"A vector of shape {x.shape} cannot multiply {width} columns.")
        out = np.zeros(len(indptr) - 1)
        csr_matvec(len(out), width, indptr, indices, data, x, out)
        return out

    def transposed_times(self, y: Array) -> Array:
        """Aᵀy."""
        out = np.zeros(self.width)
        self.add_transposed_times(y, out)
        return out

    def add_transposed_times(self, y: Array, out: Array) -> None:
        """Add Aᵀy to `out`, in place."""
        data, indices, indptr, width = self
        if y.shape != (len(indptr) - 1,) or out.shape != (width,):
            raise ValueError(f"A vector of shape {y.shape} cannot multiply {len(indptr) - 1} rows.")
        csc_matvec(width, len(y), indptr, indices, data, y, out)  # the CSR arrays of A are the CSC arrays of Aᵀ


def with_entries(matrix: Sparse, data: Array) -> Sparse:
    """A CSR matrix with the pattern of `matrix` and the entries `data`, built without the checks of a constructor."""
    new = copy.copy(matrix)
    new.data = data
    new.indices = matrix.indices.copy()
    new.indptr = matrix.indptr.copy()
    return new


def entry_rows(matrix: Sparse) -> Indices:
    """The row of each entry of a CSR matrix, or the column of each of a CSC matrix."""
    starts = matrix.indptr
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])


def product(a: Any, b: Array) -> Array:
    """a @ b for two matrices, of which a may be sparse."""
    if not isinstance(a, np.ndarray) or a.shape[0] * b.size <= _SMALL_ORDER**3:
        return a @ b  # type: ignore[no-any-return]
    gemm = blas.sgemm if a.dtype == np.float32 else blas.dgemm
    # BLAS reads a row-major array as its transpose, so it is asked for (ab)ᵀ = bᵀaᵀ. To avoid a copy, a factor that is
    # column-major is passed as it is, for BLAS to transpose.
    transpose_b = b.flags.f_contiguous
    transpose_a = a.flags.f_contiguous
    left = b if transpose_b else b.T
    right = a if transpose_a else a.T
    out = np.empty((a.shape[0], b.shape[1]), a.dtype)
    gemm(1.0, left, right, c=out.T, trans_a=transpose_b, trans_b=transpose_a, overwrite_c=1)
    return out


def symmetric_product(a: Array, b: Array) -> Array:
    """a @ bᵀ where that is known to be symmetric. The result is exactly symmetric.

    A large one is computed in panels of rows, each only as far as the diagonal, and mirrored.
    """
    n = len(a)
    if n <= _SMALL_ORDER:
        full = a @ b.T
        return (full + full.T) * 0.5
    a = np.ascontiguousarray(a)
    b = np.ascontiguousarray(b)
    out = np.empty((n, n), a.dtype)
    panel_rows = math.ceil(n / (_PANEL_MULTIPLE * _PANELS)) * _PANEL_MULTIPLE
    panel_rows = min(max(_LEAST_PANEL, panel_rows), _LARGEST_PANEL)
    for start in range(0, n, panel_rows):
        end = min(n, start + panel_rows)
        panel = product(a[start:end], b[:end].T)
        out[start:end, :start] = panel[:, :start]
        out[:start, start:end] = panel[:, :start].T
        out[start:end, start:end] = (panel[:, start:] + panel[:, start:].T) * 0.5
    return out


def congruence(F: Array, Z: Array) -> Array:
    """F Z Fᵀ for a symmetric Z, or for stacks of them. The result is exactly symmetric."""
    if Z.ndim > 2 or len(Z) <= _SMALL_ORDER:
        is_one_matrix = Z.ndim == F.ndim == 2
        full = F.dot(Z).dot(F.T) if is_one_matrix else F @ Z @ F.mT  # dot is quicker to call
        # This is (full + fullᵀ)/2. After the copy both terms lie in one order, so that their sum needs no iterator.
        out: Array = full.mT.copy()
        out += full
        out *= 0.5
        return out
    sparse_Z = _sparse_if_quicker(Z)
    if sparse_Z is None:
        return symmetric_product(product(F, Z), F)
    return symmetric_product(F, product(sparse_Z, F.T).T)


def _sparse_if_quicker(Z: Array) -> Sparse | None:
    """The square Z as a CSR matrix if products with it are then quicker, and else None."""
    n = len(Z)
    if np.count_nonzero(Z[0]) == np.count_nonzero(Z[-1]) == n:  # with full first and last rows, it is taken as dense
        return None
    is_nonzero = Z != 0
    if np.count_nonzero(is_nonzero) > SPARSE_SHARE * Z.size:
        return None
    rows, columns = np.divmod(np.flatnonzero(is_nonzero), n)
    row_starts = np.searchsorted(rows, np.arange(n + 1))
    return sp.csr_array((Z[rows, columns], columns, row_starts), Z.shape)


def for_products(matrix: Any) -> Any:
    """A sparse matrix in the form, sparse or dense, in which products with it are quickest."""
    rows, columns = matrix.shape
    return matrix.toarray() if matrix.nnz > SPARSE_SHARE * rows * columns else matrix


def used_columns(matrix: Any) -> Indices:
    """The columns of a CSR matrix that hold an entry, in order."""
    is_used = np.zeros(matrix.shape[1], bool)
    is_used[matrix.indices] = True
    return is_used.nonzero()[0]


def dot(x: Array, y: Array) -> float:
    """xᵀy. BLAS takes a third of the time to call that NumPy does, but refuses an empty vector."""
    if 0 < len(x) == len(y) <= _SHORT_VECTOR:
        return blas.ddot(x, y)  # type: ignore[no-any-return]
    return float(x.dot(y))


def norm(x: Array) -> float:
    """The 2-norm of a vector, with little overhead on a short one."""
    square = blas.ddot(x, x) if 0 < len(x) <= _SHORT_VECTOR else x.dot(x)
    return math.sqrt(square)


def least_entry(x: Array) -> float:
    """The least entry of x, or NaN if x holds a NaN. `min` takes several times as long to call."""
    return x.item(x.argmin())


def power_of_two(x: Any) -> Any:
    """The power of two nearest to each positive x by ratio, by which data can be scaled without rounding."""
    return np.exp2(np.rint(np.log2(x)))
