"""One block as its cliques: where each entry lies among them, and the way back to the whole matrix.

The submatrices of the cliques are packed end to end, so an entry of the block has a *copy* in each clique that holds
its row and its column. The copy nearest to the root is the *main* one. It lies in the clique that owns the earlier of
the entry's two places; `elimination.py` defines those terms.

On the way back, S is the sum of its cliques, and X is their completion of greatest determinant. If a clique owns the
rows o and shares the rows s, and l are all later rows, that completion has

    X[o, l] = X[o, s]·X[s, s]⁻¹·X[s, l].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from framework.model.arrays import Array, Indices
from framework.solver.elimination import CliqueTree
from framework.solver.linalg import product
from framework.solver.shifts import SHIFTS


@dataclass(frozen=True)
class Cliques:
    """The cliques of one semidefinite block. A position is one in their packed submatrices."""

    tree: CliqueTree

    @cached_property
    def _place_of_row(self) -> Indices:
        return np.argsort(self.tree.order)

    def copies(self, block_entries: Indices, constraints: Indices | None = None) -> Indices:
        """The position of one copy of each of some entries i·n + j of the block: by default, the main copy.

        If the constraint of each entry is given, all entries of one constraint are put in the clique that owns its
        earliest place, as far as that clique holds them.
        """
        n = len(self._place_of_row)
        i, j = (self._place_of_row[rows] for rows in np.divmod(block_entries, n))
        earlier_place = np.minimum(i, j)
        main = self._position(self.tree.owners[earlier_place], i, j)
        if constraints is None:
            return main
        earliest_place = np.full(constraints.max(initial=0) + 1, n)
        np.minimum.at(earliest_place, constraints, earlier_place)
        together = self._position(self.tree.owners[earliest_place[constraints]], i, j)
        return np.where(together >= 0, together, main)

    def _position(self, cliques: Indices, i: Indices, j: Indices) -> Indices:
        """The position of the entry with the places (i, j) in each of these cliques, or −1 if it has none there."""
        row = self.tree.local(cliques, i)
        column = self.tree.local(cliques, j)
        positions = self.tree.offsets[cliques] + row * self.tree.sizes[cliques] + column
        return np.where((row < 0) | (column < 0), -1, positions)

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Indices]:
        """The clique of each position, and the places of its row and its column."""
        sizes = self.tree.sizes
        offsets = self.tree.offsets
        cliques = np.repeat(np.arange(len(sizes)), sizes**2)
        row, column = np.divmod(np.arange(offsets[-1]) - offsets[cliques], sizes[cliques])
        members = np.concatenate(self.tree.members)
        first_member = (np.cumsum(sizes) - sizes)[cliques]
        return cliques, members[first_member + row], members[first_member + column]

    @cached_property
    def main_copies(self) -> Indices:
        """For each position, that of its entry's main copy."""
        _, i, j = self.entries
        return self._position(self.tree.owners[np.minimum(i, j)], i, j)

    def overlaps(self) -> Indices:
        """The entries i ≥ j that a clique shares with its parent.

        Each is a column of four positions: those of (i, j) and of (j, i) in the child, and then in the parent.
        """
        cliques, i, j = self.entries
        is_shared = (self.tree.owners[j] != cliques) & (i >= j)
        children = cliques[is_shared]
        parents = self.tree.parents[children]
        i = i[is_shared]
        j = j[is_shared]
        return np.array(
            [
                self._position(children, i, j),
                self._position(children, j, i),
                self._position(parents, i, j),
                self._position(parents, j, i),
            ]
        )

    def made_consistent(self, x: Array, relative: bool) -> Array:
        """X with every copy set to the main one, and the diagonal raised so that the cliques stay semidefinite.

        By Gershgorin's theorem, it is enough to raise a diagonal entry by the sum of the changes in its row. If
        `relative`, the theorem is applied after scaling X to a unit diagonal.
        """
        n = len(self._place_of_row)
        cliques, i, j = self.entries
        is_diagonal = i == j
        consistent = x[self.main_copies]
        change = np.where(is_diagonal, x - consistent, np.abs(x - consistent))
        if relative:
            sqrt_diagonal = np.zeros(n)
            np.maximum.at(sqrt_diagonal, i[is_diagonal], np.sqrt(np.abs(x[is_diagonal])))
            change *= np.divide(sqrt_diagonal[i], sqrt_diagonal[j], out=np.ones(len(i)), where=sqrt_diagonal[j] > 0)

        # Each diagonal entry is raised by the most that any of its cliques needs.
        row_starts = np.flatnonzero(np.diff(cliques * n + i, prepend=-1))
        row_sums = np.add.reduceat(change, row_starts)
        shift = np.zeros(n)
        np.maximum.at(shift, i[row_starts], row_sums)
        consistent[is_diagonal] += shift[i[is_diagonal]]
        return consistent

    def summed(self, s: Array) -> Array:
        """S with the sum of each entry's copies in the main one, and zero in the others."""
        return np.asarray(np.bincount(self.main_copies, s, len(s)), np.float64)

    def scatter(self, packed: Array, out: Array) -> None:
        """Write the main copies into the whole matrix `out`."""
        _, i, j = self.entries
        is_main = self.main_copies == np.arange(len(packed))
        rows = self.tree.order[i[is_main]]
        columns = self.tree.order[j[is_main]]
        out[rows, columns] = packed[is_main]

    def complete(self, x: Array, out: Array) -> None:
        """Write into `out` the semidefinite matrix of greatest determinant that has these cliques."""
        tree = self.tree
        X = np.zeros(out.shape)  # with its rows and columns in the order of elimination
        for k in reversed(range(len(tree.sizes))):  # from the roots down, so that all later rows are complete
            first, last = tree.starts[k : k + 2]
            own = slice(first, last)
            later = slice(last, None)
            own_count = last - first
            shared = tree.shared[k]
            members = tree.members[k]
            clique = x[tree.offsets[k] : tree.offsets[k + 1]].reshape(len(members), -1)
            if len(shared):
                # X[s, s]⁻¹·X[s, o]
                multipliers = _solve_semidefinite(clique[own_count:, own_count:], clique[own_count:, :own_count])
                X[own, later] = product(multipliers.T, X[shared, later])
            X[own, members] = clique[:own_count]
            X[later, own] = X[own, later].T
        for row, place in zip(out, self._place_of_row, strict=True):
            X[place].take(self._place_of_row, out=row, mode="clip")  # the default mode would copy


def _solve_semidefinite(M: Array, right: Array) -> Array:
    """M⁻¹·right for a semidefinite M whose range holds those columns."""
    diagonal = np.where(M.diagonal() > 0, M.diagonal(), 1.0)
    for shift in SHIFTS[1:]:  # the cliques of a ray can be singular
        _, solution, failed = lapack.dposv(M + np.diag(shift * diagonal), right)
        if not failed:
            return np.asarray(solution)
    return np.asarray(np.linalg.lstsq(M, right)[0])
