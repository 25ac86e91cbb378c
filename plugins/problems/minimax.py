"""Polynomial fitting in the maximum norm: an ill-conditioned linear program."""

from dataclasses import dataclass

import numpy as np

import framework as fw


@dataclass(frozen=True)
class Minimax(fw.ProblemGenerator):
    """The polynomial whose largest error is least, at equally spaced samples of a function with a kink.

    The function is |t − a| on [0, 1], for a random a. The basis is the powers of t, which are nearly dependent. This
    is the dual of the problem that is built, so y holds the coefficients, and then the error.

    Parameters
    ----------
    points : int, default 40
        The number of samples, at least 2.
    degree : int, default 6
        The degree of the polynomial, at least 0 and less than `points`.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "minimax"
    points: int = 40
    degree: int = 6
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.points", self.points, at_least=2, whole=True)
        fw.require_number("problem.degree", self.degree, at_least=0, below=self.points, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def samples(self) -> tuple[fw.Array, fw.Array]:
        """Draw the points t, and the function's values there."""
        kink = np.random.default_rng(self.seed).uniform(0.2, 0.8)
        t = np.arange(self.points) / (self.points - 1)
        return t, np.abs(t - kink)

    def build(self) -> fw.Problem:
        """Build the linear program, whose objective is the least error."""
        fw.require_memory(16 * self.points * (self.degree + 2), f"With {self.points} points, the problem")
        t, values = self.samples()
        powers = np.vander(t, self.degree + 1, increasing=True).T
        # The slacks are the largest error plus and minus the error at each point.
        A = np.vstack([np.hstack([powers, -powers]), -np.ones(2 * self.points)])
        b = np.append(np.zeros(self.degree + 1), -1)
        cost = np.append(values, -values)
        return fw.Problem.from_packed([fw.Block("nonnegative", len(cost))], cost, A, b, maximize=True, bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Minimax]
