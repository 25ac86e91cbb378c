"""The design of a plane truss for several loads."""

from dataclasses import dataclass

import numpy as np

import framework as fw

# The pairs of nodes that the first bay joins.
_BARS_OF_A_BAY = ((0, 2), (1, 3), (0, 3), (1, 2), (2, 3))


@dataclass(frozen=True)
class Truss(fw.ProblemGenerator):
    """The lightest cantilever truss that is stiff enough under each of several loads.

    Minimise the sum of the bars' volumes v ≥ 0 subject to fᵀK(v)⁻¹f ≤ 1 for each load f, where K(v) = Σvᵢgᵢgᵢᵀ is the
    stiffness matrix. Many bars vanish at the optimum. This is the dual of the problem that is built, so y is v.

    Parameters
    ----------
    bays : int, default 3
        The number of unit squares in the row, at least 1. Each has two chords, two diagonals and a post.
    loads : int, default 2
        The number of loads, at least 1. Each is a random force on one node.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "truss"
    bays: int = 3
    loads: int = 2
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.bays", self.bays, at_least=1, whole=True)
        fw.require_number("problem.loads", self.loads, at_least=1, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def bars(self) -> fw.Array:
        """The rows gᵢ, which give each bar's strain from the displacements of the free nodes.

        Node k is at (k // 2, k % 2), and nodes 0 and 1 are fixed to the wall.
        """
        rows = []
        for bay in range(self.bays):
            for first, second in 2 * bay + np.array(_BARS_OF_A_BAY):
                along = np.array([second // 2 - first // 2, second % 2 - first % 2])
                row = np.zeros((2 * self.bays + 2, 2))
                row[first] = -along
                row[second] = along
                rows.append(row[2:].ravel() / np.sum(along**2))
        return np.array(rows)

    def forces(self) -> fw.Array:
        """Draw the loads f by rows, with two entries for each free node. The first load is at the tip."""
        rng = np.random.default_rng(self.seed)
        nodes = rng.integers(0, 2 * self.bays, self.loads)
        nodes[0] = 2 * self.bays - 1
        forces = np.zeros((self.loads, 2 * self.bays, 2))
        forces[np.arange(self.loads), nodes] = rng.uniform(-1, 1, (self.loads, 2))
        return forces.reshape(self.loads, -1)

    def build(self) -> fw.Problem:
        """Build the semidefinite program, whose objective is the least volume."""
        order = 4 * self.bays + 1
        count = len(_BARS_OF_A_BAY) * self.bays
        fw.require_memory(4 * count * self.loads * order**2, f"With {count} bars and {self.loads} loads, the problem")

        # By Schur's complement, a load asks that [1 fᵀ; f K(v)] ⪰ 0. The last block of the slack is v.
        bordered = np.zeros((self.loads, order, order))
        bordered[:, 0, 0] = 1
        bordered[:, 0, 1:] = self.forces()
        bordered[:, 1:, 0] = bordered[:, 0, 1:]
        cost = np.append(bordered, np.zeros(count))
        strains = np.column_stack([np.zeros(count), self.bars()])
        stiffness = np.array([np.outer(g, g).ravel() for g in strains])
        A = -np.hstack([*[stiffness] * self.loads, np.eye(count)])
        blocks = [*[fw.Block("semidefinite", order)] * self.loads, fw.Block("nonnegative", count)]
        return fw.Problem.from_packed(blocks, cost, A, -np.ones(count), maximize=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Truss]
