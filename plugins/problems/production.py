"""Production planning over several periods: a badly scaled staircase program."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import framework as fw

_MACHINES = 3


@dataclass(frozen=True)
class Plant:
    """The data of a production plan. The demand and the costs are by period and product.

    `usage` is what a unit of output takes, by machine and product, of a machine's `capacity` in one period.
    """

    demand: fw.Array
    usage: fw.Array
    capacity: fw.Array
    output_cost: fw.Array
    stock_cost: fw.Array


@dataclass(frozen=True)
class Production(fw.ProblemGenerator):
    """The cheapest plan that meets the demand for several products from shared machines and stock.

    In each period, a product's output and opening stock cover its demand and closing stock, and the outputs fit each
    machine's capacity. There is no stock at first. The cost is linear in output and stock, plus `curvature`/2 times
    the sum of the squared outputs.

    Parameters
    ----------
    periods : int, default 8
        The number of periods, at least 1.
    products : int, default 4
        The number of products, at least 1.
    spread : int, default 8
        The units of products, and those of machines, differ by factors of up to 2 to this power, which is from 0 to 20.
    curvature : float, default 0
        The weight of the quadratic cost, at least 0. With 0, the problem is linear.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "production"
    periods: int = 8
    products: int = 4
    spread: int = 8
    curvature: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.periods", self.periods, at_least=1, whole=True)
        fw.require_number("problem.products", self.products, at_least=1, whole=True)
        fw.require_number("problem.spread", self.spread, at_least=0, at_most=20, whole=True)
        fw.require_number("problem.curvature", self.curvature, at_least=0)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def plant(self) -> Plant:
        """Draw the demand, the machines and the costs."""
        rng = np.random.default_rng(self.seed)
        shape = (self.periods, self.products)
        demand = rng.integers(0, 10, shape).astype(np.float64)
        usage = rng.integers(1, 10, (_MACHINES, self.products))
        # The capacity is just enough to make each product at a steady rate that never falls behind its demand.
        elapsed = np.arange(1, self.periods + 1)[:, None]
        rates = np.ceil(np.max(np.cumsum(demand, axis=0) / elapsed, axis=0))
        capacity = usage @ rates
        output_cost = rng.integers(10, 30, shape)
        stock_cost = rng.integers(1, 4, shape)

        product_units = np.ldexp(1.0, rng.integers(0, self.spread + 1, self.products))
        machine_units = np.ldexp(1.0, rng.integers(0, self.spread + 1, _MACHINES))
        return Plant(
            demand=demand * product_units,
            usage=machine_units[:, None] * usage / product_units,
            capacity=capacity * machine_units,
            output_cost=output_cost / product_units,
            stock_cost=stock_cost / product_units,
        )

    def build(self) -> fw.Problem:
        """Build the program, whose x holds the outputs, the stocks and the idle capacities."""
        outputs = self.periods * self.products
        capacities = self.periods * _MACHINES
        fw.require_memory(100 * (outputs + capacities), f"With {outputs} outputs, the problem")
        plant = self.plant()
        stock_used = sp.eye_array(outputs, k=-self.products) - sp.eye_array(outputs)
        work = sp.kron(sp.eye_array(self.periods), plant.usage, format="csr")
        A = sp.block_array([[sp.eye_array(outputs), stock_used, None], [work, None, sp.eye_array(capacities)]])
        b = np.append(plant.demand, np.tile(plant.capacity, self.periods))
        cost = np.concatenate([plant.output_cost.ravel(), plant.stock_cost.ravel(), np.zeros(capacities)])
        omega = None
        if self.curvature > 0:
            diagonal = np.zeros(len(cost))
            diagonal[:outputs] = self.curvature
            omega = fw.operators.Quadratic(sp.diags_array(diagonal))
        return fw.Problem.from_packed([fw.Block("nonnegative", len(cost))], cost, A, b, omega, bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Production]
