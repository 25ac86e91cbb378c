"""State feedback with the least H-infinity norm, as a matrix inequality."""

from dataclasses import dataclass

import numpy as np

import framework as fw


@dataclass(frozen=True)
class HInfinity(fw.ProblemGenerator):
    """The least H-infinity norm that state feedback can give a random linear system.

    The system is x′ = Ax + Bu + Ew with the output z = (Cx, u). Minimise γ subject to Q ⪰ 0 and

        [AQ + QAᵀ − γBBᵀ   E    QCᵀ]
        [Eᵀ               −γ    0  ]  ⪯ 0.
        [CQ                0   −γ  ]

    At the optimum the gain is usually unbounded and Q is singular. This is the dual of the problem that is built, so y
    holds the upper triangle of Q, and then γ.

    Parameters
    ----------
    states : int, default 4
        The order of the system, at least 1. It has one control u and one disturbance w.
    spread : int, default 3
        The units of the states differ by factors of up to 2 to this power, which is from 0 to 10.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "hinf"
    states: int = 4
    spread: int = 3
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.states", self.states, at_least=1, whole=True)
        fw.require_number("problem.spread", self.spread, at_least=0, at_most=10, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def system(self) -> tuple[fw.Array, fw.Array, fw.Array, fw.Array]:
        """Draw the matrix A, and the vectors B, E and C of the control, the disturbance and the output."""
        n = self.states
        rng = np.random.default_rng(self.seed)
        A = rng.uniform(-1, 1, (n, n))
        B, E, C = rng.uniform(-1, 1, (3, n))
        units = np.ldexp(1.0, rng.integers(0, self.spread + 1, n))
        return units[:, None] * A / units, units * B, units * E, C / units

    def build(self) -> fw.Problem:
        """Build the semidefinite program, whose objective is the least γ."""
        n = self.states
        fw.require_memory(8 * (n + 2) ** 4, f"With {n} states, the problem")
        A, B, E, C = self.system()

        # The blocks of the slack are Q and the negative of the matrix above.
        rows = []
        for i, j in zip(*np.triu_indices(n), strict=True):
            Q = np.zeros((n, n))
            Q[i, j] = 1
            Q[j, i] = 1
            term = np.zeros((n + 2, n + 2))
            term[:n, :n] = A @ Q
            term[-1, :n] = C @ Q
            rows.append(np.append(-Q, term + term.T))
        gamma_term = -np.eye(n + 2)
        gamma_term[:n, :n] = -np.outer(B, B)
        rows.append(np.append(np.zeros(n * n), gamma_term))

        constant = np.zeros((n + 2, n + 2))
        constant[n, :n] = E
        cost = np.append(np.zeros(n * n), -constant - constant.T)
        b = np.zeros(len(rows))
        b[-1] = -1
        blocks = [fw.Block("semidefinite", n), fw.Block("semidefinite", n + 2)]
        return fw.Problem.from_packed(blocks, cost, np.array(rows), b, maximize=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [HInfinity]
