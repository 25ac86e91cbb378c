"""Mean-variance portfolio selection."""

from dataclasses import dataclass

import numpy as np

import framework as fw


@dataclass(frozen=True)
class Portfolio(fw.ProblemGenerator):
    """The long-only portfolio of least variance that reaches a high expected return.

    Minimise half the variance, with weights x ≥ 0 that sum to 1. The covariance is that of a sample, and is singular
    unless there are more days than assets. The return must be at least the upper quartile of the assets' means.

    Parameters
    ----------
    assets : int, default 40
        The number of assets, at least 1.
    days : int, default 20
        The number of observed returns of each, at least 2.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "portfolio"
    assets: int = 40
    days: int = 20
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.assets", self.assets, at_least=1, whole=True)
        fw.require_number("problem.days", self.days, at_least=2, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def returns(self) -> fw.Array:
        """Draw returns in whole basis points, by day (row) and asset (column): one market, plus noise."""
        rng = np.random.default_rng(self.seed)
        market = rng.integers(-100, 101, (self.days, 1))
        exposure = rng.uniform(0.5, 2, self.assets)
        noise = rng.uniform(10, 100, self.assets) * rng.uniform(-1, 1, (self.days, self.assets))
        return np.asarray(np.round(market * exposure + noise))

    def build(self) -> fw.Problem:
        """Build the quadratic program, whose x holds the weights and the excess over the required return."""
        n = self.assets
        fw.require_memory(12 * n * (n + self.days), f"With {n} assets and {self.days} days, the problem")
        returns = self.returns()
        totals = returns.sum(axis=0)
        means = totals / self.days
        # Sums of whole numbers are exact, in whatever order they are added.
        scatter = self.days * (returns.T @ returns) - np.outer(totals, totals)
        Q = np.zeros((n + 1, n + 1))
        Q[:n, :n] = scatter / (self.days * (self.days - 1))
        A = np.array([np.append(np.ones(n), 0), np.append(means, -1)])
        b = [1, np.quantile(means, 0.75)]
        blocks = [fw.Block("nonnegative", n + 1)]
        return fw.Problem.from_packed(blocks, np.zeros(n + 1), A, b, fw.operators.Quadratic(Q), bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Portfolio]
