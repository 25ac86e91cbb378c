"""A degenerate transportation problem."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import framework as fw


@dataclass(frozen=True)
class Transport(fw.ProblemGenerator):
    """The cheapest shipments from sources to sinks, with ties in the costs and the amounts.

    Supply equals demand, so one equation follows from the others. Amounts are multiples of 100 and costs are small
    whole numbers, so the primal and the dual are both usually degenerate.

    Parameters
    ----------
    sources : int, default 8
        The number of sources, at least 1.
    sinks : int, default 12
        The number of sinks, at least 1.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "transport"
    sources: int = 8
    sinks: int = 12
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.sources", self.sources, at_least=1, whole=True)
        fw.require_number("problem.sinks", self.sinks, at_least=1, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def tables(self) -> tuple[fw.Array, fw.Array, fw.Array]:
        """Draw the cost of a unit from each source (row) to each sink (column), the supply, and the demand."""
        rng = np.random.default_rng(self.seed)
        costs = rng.integers(1, 20, (self.sources, self.sinks)).astype(np.float64)
        demand = (100 * rng.integers(1, 10, self.sinks)).astype(np.float64)
        # A source supplies exactly what some of the sinks demand, which may be nothing.
        supplier = rng.integers(0, self.sources, self.sinks)
        supply = np.bincount(supplier, demand, self.sources).astype(np.float64)
        return costs, supply, demand

    def build(self) -> fw.Problem:
        """Build the linear program, whose x holds the shipments source by source."""
        routes = self.sources * self.sinks
        fw.require_memory(30 * routes, f"With {routes} routes, the problem")
        costs, supply, demand = self.tables()
        sent = sp.kron(sp.eye_array(self.sources), np.ones((1, self.sinks)), format="csr")
        received = sp.kron(np.ones((1, self.sources)), sp.eye_array(self.sinks), format="csr")
        A = sp.vstack([sent, received])
        b = np.append(supply, demand)
        return fw.Problem.from_packed([fw.Block("nonnegative", routes)], costs, A, b, bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Transport]
