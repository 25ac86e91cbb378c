"""The location of one facility, as a second-order cone program."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import framework as fw


@dataclass(frozen=True)
class Facility(fw.ProblemGenerator):
    """The point of the plane with the least weighted sum of distances to some towns.

    The weights differ widely, so the optimum is often at a town, where the sum has no derivative. This is the dual of
    the problem that is built, so y holds the point, and then its distance to each town.

    Parameters
    ----------
    towns : int, default 12
        The number of towns, at least 1.
    spread : int, default 10
        The weights differ by factors of about 2 to this power, which is from 0 to 20.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "facility"
    towns: int = 12
    spread: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.towns", self.towns, at_least=1, whole=True)
        fw.require_number("problem.spread", self.spread, at_least=0, at_most=20, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def region(self) -> tuple[fw.Array, fw.Array]:
        """Draw the coordinates of the towns by rows, in a square of side 100, and their weights."""
        rng = np.random.default_rng(self.seed)
        places = 100 * rng.random((self.towns, 2))
        weights = np.ldexp(rng.uniform(1, 2, self.towns), rng.integers(0, self.spread + 1, self.towns))
        return places, weights

    def build(self) -> fw.Problem:
        """Build the cone program, whose objective is the least sum."""
        n = self.towns
        fw.require_memory(100 * n, f"With {n} towns, the problem")
        places, weights = self.region()
        # A town's slack is its distance, followed by the vector from the facility to the town.
        cost = np.column_stack([np.zeros(n), places])
        point_rows = sp.csr_array(np.tile(np.eye(2, 3, k=1), n))
        distance_rows = sp.kron(sp.eye_array(n), -np.eye(1, 3), format="csr")
        A = sp.vstack([point_rows, distance_rows])
        b = np.append(np.zeros(2), -weights)
        return fw.Problem.from_packed([fw.Block("second_order", 3)] * n, cost, A, b, maximize=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Facility]
