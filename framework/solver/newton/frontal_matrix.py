"""The reduced matrix K of structure.py, formed directly in the dense fronts of fronts.py.

Either one front holds all of K, or nothing is kept and a tree of fronts holds the Schur complement. K is the sum of

    the matrix blocks' squares       from assembly.py
    Aₖ, and −Q off the diagonal      which never change
    Aₑ·diag(w)·Aₑᵀ                   for the eliminated vector variables e, where w is the diagonal part of their H⁻¹
    sign·F(uuᵀ − vvᵀ)Fᵀ              for each group; see `Structure.group_footprints`

and of the diagonal part of −Hₖ, which comes with the diagonal that is passed to `factorise`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from framework.model.arrays import Array, Mask
from framework.solver.linalg import for_products, product
from framework.solver.newton.assembly import Assembly
from framework.solver.newton.base import Solve
from framework.solver.newton.fronts import FrontFactoriser, Fronts
from framework.solver.newton.structure import Contributions, Structure


class FrontalMatrix:
    """The `ReducedMatrix` in dense fronts. Vector variables may be kept only if there is a single front."""

    def __init__(self, structure: Structure, is_kept: Mask, fronts: Fronts, assembly: Assembly | None) -> None:
        self._fronts = fronts
        self._assembly = assembly  # forms the part of the matrix blocks, if there are any

        # A tree has its own order of the rows, and takes only sparse products. A single front takes dense ones too.
        self._rows_by_place = None
        self._for_products: Callable[[Any], Any] = for_products
        if not fronts.is_single:
            self._rows_by_place = fronts.tree.order
            self._for_products = sp.csr_array
            structure = structure.with_rows(self._rows_by_place)

        self._eliminated = np.flatnonzero(~is_kept)
        self._A = self._for_products(structure.A[:, self._eliminated].tocsr())
        self._AT = self._A.T if isinstance(self._A, np.ndarray) else self._A.T.tocsr()
        self._groups = structure.group_footprints(is_kept) if len(structure.groups) else None

        fixed = structure.fixed_entries(is_kept)
        self._fixed_slots = fronts.slots(fixed.columns, fixed.rows)  # transposed, as fronts hold the lower triangle
        self._fixed_values = fixed.values
        places = np.arange(len(fronts.tree.order))
        self._diagonal_slots = fronts.slots(places, places)
        self._factoriser = FrontFactoriser(fronts, is_positive=places < structure.m)

        # What `form` leaves for `factorise`.
        self._data = np.empty(0)
        self._formed_diagonal = np.empty(0)

    def form(self, contributions: Contributions) -> tuple[Array, None]:
        """See `ReducedMatrix`."""
        self._data = np.empty(0)  # frees a matrix whose factorisation failed
        size = self._fronts.tree.offsets[-1]
        data = np.zeros(size) if self._assembly is None else self._assembly(contributions.metrics)
        data[self._fixed_slots] = self._fixed_values
        if self._A.size:
            self._add_eliminated_columns(data, contributions.diagonal[self._eliminated])
        if self._groups is not None and contributions.low_rank is not None:
            footprints, group_signs = self._groups
            u, v = contributions.low_rank
            for term_sign, packed in ((1.0, u), (-1.0, v)):
                columns = self._for_products(footprints.matrix(packed))  # Fu or Fv, for each group
                self._add_product(data, columns * (term_sign * group_signs), columns.T)
        self._data = data
        self._formed_diagonal = self._fronts.diagonal(data)
        return self._in_original_order(self._formed_diagonal), None

    def factorise(self, diagonal: Array, sizes: Array) -> Solve:
        """See `ReducedMatrix`."""
        data = self._data
        self._data = np.empty(0)  # so that the array is freed with the factors
        if not len(diagonal):
            return np.copy
        rows = self._rows_by_place
        if rows is None:
            data[self._diagonal_slots] = diagonal
            return self._factoriser.factorise(data, sizes)
        # An entry of the diagonal may be spread over several fronts, so only the difference is added, to one of them.
        data[self._diagonal_slots] += diagonal[rows] - self._formed_diagonal
        solve = self._factoriser.factorise(data, sizes[rows])
        return lambda rhs: self._in_original_order(solve(rhs[rows]))

    def _in_original_order(self, by_place: Array) -> Array:
        """A copy of a vector in the order of the fronts, with its entries in the order of the rows of K."""
        if self._rows_by_place is None:
            return by_place.copy()
        out = np.empty_like(by_place)
        out[self._rows_by_place] = by_place
        return out

    def _add_eliminated_columns(self, data: Array, weights: Array) -> None:
        """Add Aₑ·diag(weights)·Aₑᵀ to the fronts."""
        A = self._A
        if isinstance(A, np.ndarray):
            m = len(A)
            root = A * np.sqrt(weights)
            self._fronts.square(data, 0)[:m, :m] += blas.dsyrk(1.0, root.T, trans=1).T
        else:
            weighted_A = sp.csr_array((A.data * weights[A.indices], A.indices, A.indptr), A.shape)
            self._add_product(data, weighted_A, self._AT)

    def _add_product(self, data: Array, a: Any, b: Any) -> None:
        """Add the symmetric matrix a @ b to the first rows and columns of K. Both are dense, or both are sparse."""
        if isinstance(a, np.ndarray):
            self._fronts.square(data, 0)[: len(a), : len(a)] += product(a, b)
        elif a.nnz:
            self._fronts.add(data, a @ b)
