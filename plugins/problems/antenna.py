"""The design of an antenna array, as a second-order cone program."""

from dataclasses import dataclass

import numpy as np

import framework as fw

_DECIMALS = 8  # the last digits of a sine depend on the mathematical library


@dataclass(frozen=True)
class Antenna(fw.ProblemGenerator):
    """The weights of a line of antennas that give the lowest side lobes.

    The response in the direction with sine s is Σwₖ·exp(2πi·dₖs), for complex weights w and positions d. Minimise its
    largest modulus over directions with 0.2 ≤ |s| ≤ 1, subject to a real part of at least 1 at s = 0. This is the dual
    of the problem that is built, so y holds the real parts of w, the imaginary parts, and that modulus.

    Parameters
    ----------
    elements : int, default 8
        The number of antennas, at least 1.
    directions : int, default 12
        The number of directions on each side, at least `elements`.
    seed : int, default 0
        The seed of the random data, at least 0.
    """

    name = "antenna"
    elements: int = 8
    directions: int = 12
    seed: int = 0

    def __post_init__(self) -> None:
        fw.require_number("problem.elements", self.elements, at_least=1, whole=True)
        fw.require_number("problem.directions", self.directions, at_least=self.elements, whole=True)
        fw.require_number("problem.seed", self.seed, at_least=0, whole=True)

    def geometry(self) -> tuple[fw.Array, fw.Array]:
        """Draw the positions d, about half a wavelength apart, and the sines s of the directions to suppress."""
        rng = np.random.default_rng(self.seed)
        positions = np.cumsum(rng.uniform(0.3, 0.6, self.elements))
        side = np.linspace(0.2, 1, self.directions)
        return positions, np.append(-side, side)

    def build(self) -> fw.Problem:
        """Build the cone program, whose objective is the least modulus."""
        n = self.elements
        cones = 2 * self.directions
        fw.require_memory(50 * (n + 1) * cones, f"With {n} elements and {self.directions} directions, the problem")
        positions, sines = self.geometry()
        phases = 2 * np.pi * np.outer(positions, sines)
        cos = np.round(np.cos(phases), _DECIMALS)
        sin = np.round(np.sin(phases), _DECIMALS)

        # A direction's slack is the largest modulus, followed by the real and imaginary parts of its response.
        responses = np.zeros((2 * n + 1, cones, 3))
        responses[-1, :, 0] = 1
        responses[:-1, :, 1] = np.vstack([cos, -sin])
        responses[:-1, :, 2] = np.vstack([sin, cos])
        # The last slack is the real part at s = 0, less 1.
        gain = np.append(np.ones(n), np.zeros(n + 1))
        A = -np.column_stack([responses.reshape(2 * n + 1, -1), gain])
        cost = np.append(np.zeros(3 * cones), -1)
        b = np.append(np.zeros(2 * n), -1)
        blocks = [*[fw.Block("second_order", 3)] * cones, fw.Block("nonnegative", 1)]
        return fw.Problem.from_packed(blocks, cost, A, b, maximize=True)


@fw.hookimpl
def framework_problems() -> list[type[fw.ProblemGenerator]]:
    """The problem generators of this file."""
    return [Antenna]
