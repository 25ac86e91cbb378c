"""The reduced Newton matrix K: what it is made of, and the interface of its two forms.

Eliminating ΔS from the system of base.py leaves

    HΔx − AᵀΔy = g,    AΔx = f,

where H = Ω + (TTᵀ)⁻¹ is the Hessian of the objective plus that of the barrier, g = T⁻ᵀr − dual_share·r_d and
f = primal_share·r_p. Most variables are then *eliminated* too, by Δxⱼ = Hⱼ⁻¹(gⱼ + AⱼᵀΔy). The others, marked k, are
*kept*, because their H has no simple inverse or their columns would fill the matrix. The matrix for (Δy, Δxₖ) is

    K = [[M, Aₖ], [Aₖᵀ, −Hₖ]],    M = ΣAⱼHⱼ⁻¹Aⱼᵀ over the cones j that are eliminated.

K is quasi-definite, so every order of pivots works in exact arithmetic. With nothing kept it is the Schur complement.

Terms that this package uses throughout:

- A *matrix block* is a semidefinite block. It is always eliminated.
- A *vector variable* is any other variable: in a second-order cone, nonnegative or free, in that order. Q is Ω on them.
- A *group* is the variables of one second-order cone. They are kept or eliminated together.
- A row of A *meets* a block, a group or a column if it has an entry there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Indices, Mask, Sparse
from framework.model.layout import Layout
from framework.solver.linalg import entry_rows
from framework.solver.newton.base import Solve
from framework.solver.newton.footprints import Footprints
from framework.solver.newton.metric import Metric
from framework.solver.standard import Standard


class Entries(NamedTuple):
    """Entries of an upper triangle, as three arrays of one length."""

    rows: Indices
    columns: Indices
    values: Array


class Contributions(NamedTuple):
    """What the cones contribute to K at one point."""

    diagonal: Array  # for each vector variable, the diagonal part of H⁻¹ if it is eliminated, and 0 if it is kept
    # Packed u and v, such that each group adds uuᵀ − vvᵀ to H⁻¹, or to H if it is kept. None without groups.
    low_rank: tuple[Array, Array] | None
    metrics: list[Metric]  # H⁻¹ on each cone of matrices


class ReducedMatrix(Protocol):
    """K for the points of one run. Each point's factors may overwrite those of the last."""

    def form(self, contributions: Contributions) -> tuple[Array, Array | None]:
        """Form all of K but the diagonal part of Hₖ. Return its diagonal, for the m constraints and the kept variables.

        A matrix block may enter as further rows of K, and not as a term of M; see block_parts.py. The second result is
        what such blocks would have added to the diagonal of M, or None.
        """

    def factorise(self, diagonal: Array, sizes: Array) -> Solve:
        """Factorise the K that was last formed, with this diagonal in place of its own.

        `sizes` gives the scale of each row's pivot. SingularSystemError is raised if the factorisation fails.
        """


@dataclass(frozen=True)
class Structure:
    """The data of a problem, as far as K depends on it."""

    A: Sparse  # the columns of the vector variables, in CSC form
    Q: Sparse | None  # the quadratic term on the vector variables
    groups: Indices  # the group of each variable of a second-order cone; these are the first vector variables
    is_free: Mask  # which vector variables are in no cone
    meetings: Sparse | None  # the Boolean matrix of which rows meet which matrix blocks; None without such blocks
    orders: Indices  # of the matrix blocks

    @classmethod
    def of(cls, problem: Standard) -> Self:
        """The structure of a problem in standard form."""
        cone = problem.cone
        if cone.matrix_size:
            A = problem.A[:, cone.matrix_size :]
            meetings = meetings_of(problem.A, problem.layout)
            orders = matrix_orders(problem.layout)
        else:
            A = problem.A
            meetings = None
            orders = np.empty(0, np.intp)
        Q = None if problem.omega is None else problem.omega.vector
        is_free = np.arange(cone.matrix_size, cone.size) >= cone.conic_size
        return cls(A.tocsc(), Q, cone.groups, is_free, meetings, orders)

    @property
    def m(self) -> int:
        """The number of constraints."""
        return int(self.A.shape[0])

    @cached_property
    def lengths(self) -> Indices:
        """The number of entries in each column of A."""
        return np.asarray(self.A.indptr[1:] - self.A.indptr[:-1], np.intp)

    @cached_property
    def column_of_entry(self) -> Indices:
        """The column of each entry of A."""
        return entry_rows(self.A)

    @cached_property
    def couplings(self) -> Entries:
        """The entries of Q above its diagonal."""
        if self.Q is None:
            return Entries(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
        rows = entry_rows(self.Q)
        is_upper = rows < self.Q.indices
        return Entries(rows[is_upper], self.Q.indices[is_upper], self.Q.data[is_upper])

    @cached_property
    def is_coupled(self) -> Mask:
        """The variables that must be kept, as Q leaves their H without a simple inverse.

        They are those with an entry of Q off the diagonal, and those of a group with any entry of Q.
        """
        is_coupled = np.zeros(self.A.shape[1], bool)
        if self.Q is not None:
            is_coupled[self.couplings.rows] = True
            is_coupled[self.couplings.columns] = True
            grouped_size = len(self.groups)
            row_has_entry = self.Q.indptr[1 : grouped_size + 1] > self.Q.indptr[:grouped_size]
            is_coupled[:grouped_size] |= row_has_entry
        return is_coupled

    def with_rows(self, rows: Indices) -> "Structure":
        """The same structure with the constraints in this order."""
        meetings = None if self.meetings is None else self.meetings[rows]
        A = sp.csr_array(self.A)[rows]
        return replace(self, A=sp.csc_array(A), meetings=meetings)

    def variables_to_keep(self, is_wanted: Mask) -> Mask:
        """The wanted vector variables and the coupled ones, each with its whole group."""
        is_kept = is_wanted | self.is_coupled
        if len(self.groups):
            grouped = slice(len(self.groups))
            kept_in_group = np.bincount(self.groups, weights=is_kept[grouped])
            is_kept[grouped] = kept_in_group[self.groups] > 0
        return is_kept

    def fixed_entries(self, is_kept: Mask) -> Entries:
        """The entries of K that are the same at every point: Aₖ, and −Q above the diagonal."""
        # In K, the kept variables follow the m constraints.
        row_of_column = self.m + is_kept.cumsum() - 1
        entry_is_kept = is_kept[self.column_of_entry]
        i, j, q = self.couplings
        return Entries(
            rows=np.concatenate([self.A.indices[entry_is_kept], row_of_column[i]]),
            columns=np.concatenate([row_of_column[self.column_of_entry[entry_is_kept]], row_of_column[j]]),
            values=np.concatenate([self.A.data[entry_is_kept], -q]),
        )

    def group_footprints(self, is_kept: Mask) -> tuple[Footprints, Array]:
        """Where the low-rank terms of the groups land in K, and their signs. Each group adds sign·F(uuᵀ − vvᵀ)Fᵀ.

        For an eliminated group, F is its columns of A and the sign is 1, as the term belongs to M. For a kept one, F
        picks the group's own rows of K and the sign is −1, as the term belongs to −Hₖ.
        """
        grouped_size = len(self.groups)
        is_kept = is_kept[:grouped_size]
        constraint_rows = self.A[:, :grouped_size] @ sp.diags_array(1.0 * ~is_kept)
        constraint_rows.eliminate_zeros()
        kept_rows = sp.eye_array(grouped_size, format="csr")[is_kept]
        F = sp.vstack([constraint_rows, kept_rows])
        group_is_kept = np.bincount(self.groups, weights=is_kept) > 0
        return Footprints(F, self.groups), np.where(group_is_kept, -1.0, 1.0)


def meetings_of(A: Sparse, layout: Layout) -> Sparse:
    """Which rows of the CSR matrix A meet which of the layout's matrix blocks, as a Boolean CSR matrix."""
    block_of_entry = np.searchsorted(layout.offsets, A.indices, side="right") - 1
    shape = (A.shape[0], len(layout.blocks))
    with_all_blocks = sp.csr_array((np.ones(A.nnz, bool), block_of_entry, A.indptr.copy()), shape)
    with_all_blocks.sum_duplicates()
    return with_all_blocks[:, layout.matrices]


def matrix_orders(layout: Layout) -> Indices:
    """The orders of the layout's matrix blocks."""
    return np.asarray(layout.orders[layout.matrices], np.intp)
