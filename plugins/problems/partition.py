"""The semidefinite relaxation of the bisection of a random graph."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import framework as fw


@dataclass(frozen=True)
class Partition(fw.ProblemGenerator):
    """A lower bound on the edges cut when a random graph is split into equal halves.

    Minimise L•X/4 for the Laplacian L, with a unit diagonal and entries that sum to 0. Every feasible X is singular, so
    the problem has no interior.

    Parameters
    ----------
    n : int, default 12
        The number of vertices, at least 2.
    density : float, default 0.3
        The probability of each edge, from 0 to 1.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "partition"
    n: int = 12
    density: float = 0.3
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.n", self.n, at_least=2, whole=True)
        fw.require_number("problem.density", self.density, at_least=0, at_most=1)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def adjacency(self) -> fw.Array:
        """Draw the adjacency matrix of the graph."""
        rng = np.random.default_rng(self.seed)
        upper = np.triu(rng.random((self.n, self.n)) < self.density, 1)
        return np.asarray(upper | upper.T, dtype=np.float64)

    def build(self) -> fw.Problem:
        """Build the semidefinite program."""
        n = self.n
        fw.require_memory(16 * n * n, f"With n = {n}, the problem")
        adjacency = self.adjacency()
        laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
        vertices = np.arange(n)
        diagonal = sp.csr_array((np.ones(n), (vertices, vertices * (n + 1))), shape=(n, n * n))
        A = sp.vstack([diagonal, sp.csr_array(np.ones((1, n * n)))])
        b = np.append(np.ones(n), 0)
        return fw.Problem.from_packed([fw.Block("semidefinite", n)], laplacian / 4, A, b, bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Partition]
