"""A badly scaled diet problem."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import framework as fw

_DENSITY = 0.3  # the share of the nutrients in a food, and of the foods in the feasible mix
_MARGIN = 0.01  # half the width of a range, relative to its middle


@dataclass(frozen=True)
class Diet(fw.ProblemGenerator):
    """The cheapest mix of foods that keeps each nutrient within a narrow range.

    Contents and prices span several orders of magnitude, and no choice of units evens them out.

    Parameters
    ----------
    foods : int, default 40
        The number of foods, at least 1.
    nutrients : int, default 15
        The number of nutrients, at least 1.
    spread : int, default 10
        Contents, prices and portions differ by factors of about 2 to this power, which is from 0 to 20.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "diet"
    foods: int = 40
    nutrients: int = 15
    spread: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.foods", self.foods, at_least=1, whole=True)
        fw.require_number("problem.nutrients", self.nutrients, at_least=1, whole=True)
        fw.require_number("problem.spread", self.spread, at_least=0, at_most=20, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def tables(self) -> tuple[fw.Array, fw.Array, fw.Array, fw.Array]:
        """Draw the prices, the contents by nutrient (row) and food (column), and each nutrient's least and most."""
        rng = np.random.default_rng(self.seed)
        shape = (self.nutrients, self.foods)
        prices = self._magnitudes(rng, self.foods)
        contents = self._magnitudes(rng, shape) * (rng.random(shape) < _DENSITY)
        # The ranges lie around one mix, which is therefore feasible.
        portions = self._magnitudes(rng, self.foods) * (rng.random(self.foods) < _DENSITY)
        intake = np.sum(contents * portions, axis=1)
        return prices, contents, (1 - _MARGIN) * intake, (1 + _MARGIN) * intake

    def build(self) -> fw.Problem:
        """Build the linear program, whose x holds the portions and the distances to both ends of each range."""
        size = self.nutrients * self.foods
        fw.require_memory(12 * size + 40 * self.nutrients, f"With {size} contents, the problem")
        prices, contents, least, most = self.tables()
        identity = sp.eye_array(self.nutrients)
        A = sp.block_array([[sp.csr_array(contents), -identity, None], [None, identity, identity]])
        b = np.append(least, most - least)
        cost = np.append(prices, np.zeros(2 * self.nutrients))
        return fw.Problem.from_packed([fw.Block("nonnegative", len(cost))], cost, A, b, bare=True)

    def _magnitudes(self, rng: np.random.Generator, shape: int | tuple[int, int]) -> fw.Array:
        """Positive numbers on both sides of 1, whose logarithms are spread evenly."""
        exponents = rng.integers(0, self.spread + 1, shape) - self.spread // 2
        return np.asarray(np.ldexp(rng.uniform(1, 2, shape), exponents))


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Diet]
