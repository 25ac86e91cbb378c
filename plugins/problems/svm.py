"""The training of a linear support vector machine."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

import framework as fw


@dataclass(frozen=True)
class SupportVectorMachine(fw.ProblemGenerator):
    """The dual of a soft-margin linear classifier, on features that are not standardised.

    Maximise Σαᵢ − ‖Σαᵢlᵢpᵢ‖²/2 with Σαᵢlᵢ = 0 and 0 ≤ α ≤ `penalty`, for points pᵢ with labels lᵢ = ±1. The quadratic
    term has a low rank.

    Parameters
    ----------
    points : int, default 40
        The number of points, at least 2.
    features : int, default 5
        The number of features, at least 1.
    penalty : float, default 10
        The weight of the hinge loss, above 0.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "svm"
    points: int = 40
    features: int = 5
    penalty: float = 10.0
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.points", self.points, at_least=2, whole=True)
        fw.require_number("problem.features", self.features, at_least=1, whole=True)
        fw.require_number("problem.penalty", self.penalty, above=0)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def sample(self) -> tuple[fw.Array, fw.Array]:
        """Draw two classes that overlap: the points by rows, in whole numbers, and their labels, which alternate."""
        rng = np.random.default_rng(self.seed)
        labels = np.resize([1.0, -1.0], self.points)
        widths = rng.integers(2, 20, self.features)
        standard = rng.uniform(-1, 1, (self.points, self.features)) + labels[:, None] / 5
        return np.round(widths * standard), labels

    def build(self) -> fw.Problem:
        """Build the quadratic program, whose x holds α and its distance from the upper bound."""
        n = self.points
        fw.require_memory(12 * n * (n + self.features), f"With {n} points and {self.features} features, the problem")
        points, labels = self.sample()
        signed = labels[:, None] * points
        Q = sp.block_diag([sp.csr_array(signed @ signed.T), sp.csr_array((n, n))])
        A = sp.block_array([[sp.csr_array(labels[None]), None], [sp.eye_array(n), sp.eye_array(n)]])
        b = np.append(0, np.full(n, self.penalty))
        cost = np.append(-np.ones(n), np.zeros(n))
        blocks = [fw.Block("nonnegative", 2 * n)]
        return fw.Problem.from_packed(blocks, cost, A, b, fw.operators.Quadratic(Q), maximize=True, bare=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [SupportVectorMachine]
