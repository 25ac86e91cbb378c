"""A semidefinite relaxation of the quadratic assignment problem."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.sparse as sp

import framework as fw


@dataclass(frozen=True)
class Assignment(fw.ProblemGenerator):
    """A lower bound on the cost of assigning n facilities, with flows between them, to n sites.

    X stands for xxᵀ, where x is 1 followed by the rows of a permutation matrix. Its diagonal equals its first row, in
    which each facility and each site sums to 1. An entry is 0 if it puts one facility on two sites, or two on one.
    Every feasible X is singular, so the problem has no interior.

    Parameters
    ----------
    n : int, default 3
        The number of facilities, at least 2. X has the order n² + 1.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "assignment"
    n: int = 3
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.n", self.n, at_least=2, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def tables(self) -> tuple[fw.Array, fw.Array]:
        """Draw the flows between facilities and the distances between sites, symmetric and in whole numbers."""
        rng = np.random.default_rng(self.seed)
        flows, distances = np.triu(rng.integers(1, 10, (2, self.n, self.n)), 1).astype(np.float64)
        return flows + flows.T, distances + distances.T

    def build(self) -> fw.Problem:
        """Build the semidefinite program."""
        n = self.n
        order = n * n + 1
        fw.require_memory(12 * order**2 + 200 * n**3, f"With n = {n}, the problem")
        C = np.zeros((order, order))
        C[1:, 1:] = np.kron(*self.tables())

        # An equation is its terms (row of X, column of X, coefficient) and its right-hand side.
        index = np.arange(1, order).reshape(n, n)
        lines = [*index.tolist(), *index.T.tolist()]
        equations = [([(0, 0, 1)], 1)]
        equations += [([(k, k, 1), (0, k, -1)], 0) for k in range(1, order)]
        # The last sum follows from the others.
        equations += [([(0, k, 1) for k in line], 1) for line in lines[:-1]]
        equations += [([(j, k, 1)], 0) for line in lines for j, k in combinations(line, 2)]

        A = sp.dok_array((len(equations), order**2))
        for row, (terms, _) in enumerate(equations):
            for j, k, coefficient in terms:
                A[row, j * order + k] += coefficient / 2
                A[row, k * order + j] += coefficient / 2
        b = [right_side for _, right_side in equations]
        return fw.Problem.from_packed([fw.Block("semidefinite", order)], C, A.tocsr(), b, bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Assignment]
