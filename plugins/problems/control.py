"""A common quadratic Lyapunov function of stiff linear systems."""

from dataclasses import dataclass

import numpy as np

import framework as fw

_SYSTEMS = 2


@dataclass(frozen=True)
class Control(fw.ProblemGenerator):
    """The best-conditioned Lyapunov matrix that two stiff linear systems share.

    Minimise λ subject to I ⪯ P ⪯ λI and AᵀP + PA ⪯ 0 for each system's matrix A. This is the dual of the problem that
    is built, so y holds the upper triangle of P, and then λ.

    Parameters
    ----------
    states : int, default 5
        The order of each system, at least 2.
    spread : int, default 4
        The units of the states differ by factors of up to 2 to this power, which is from 0 to 10.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "control"
    states: int = 5
    spread: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.states", self.states, at_least=2, whole=True)
        fw.require_number("problem.spread", self.spread, at_least=0, at_most=10, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def systems(self) -> fw.Array:
        """Draw the matrices A, one after another along the first axis."""
        n = self.states
        rng = np.random.default_rng(self.seed)
        coupling = rng.integers(-9, 10, (_SYSTEMS, n, n))
        damping = rng.integers(1, 10, (_SYSTEMS, n, 1)) / 8 * np.eye(n)
        # Each of these has A + Aᵀ ≺ 0, and so they share a Lyapunov matrix in any coordinates.
        stable = coupling - coupling.transpose(0, 2, 1) - damping
        # A shear and a change of units, neither of which rounds the data.
        shear = np.eye(n) + np.eye(n, k=1)
        inverse_shear = np.triu((-1.0) ** np.add.outer(np.arange(n), np.arange(n)))
        units = np.ldexp(1.0, rng.integers(0, self.spread + 1, n))
        return np.asarray(units[:, None] * (shear @ stable @ inverse_shear) / units)

    def build(self) -> fw.Problem:
        """Build the semidefinite program, whose objective is the least λ."""
        n = self.states
        fw.require_memory(8 * (_SYSTEMS + 2) * n**4, f"With {n} states, the problem")
        systems = self.systems()
        identity = np.eye(n)
        zero = np.zeros((n, n))

        # The blocks of S = C − ΣyᵢAᵢ are P − I, λI − P and each −AᵀP − PA.
        rows = []
        for i, j in zip(*np.triu_indices(n), strict=True):
            P = np.zeros((n, n))
            P[i, j] = 1
            P[j, i] = 1
            rows.append(np.ravel([-P, P, *(A.T @ P + P @ A for A in systems)]))
        rows.append(np.ravel([zero, -identity, *[zero] * _SYSTEMS]))
        cost = np.ravel([-identity, zero, *[zero] * _SYSTEMS])
        b = np.zeros(len(rows))
        b[-1] = -1
        blocks = [fw.Block("semidefinite", n)] * (_SYSTEMS + 2)
        return fw.Problem.from_packed(blocks, cost, np.array(rows), b, maximize=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Control]
