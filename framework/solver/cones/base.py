"""The interface of a cone. Vectors are packed, and hold only the cone's own entries."""

from typing import Protocol

from framework.model.arrays import Array


class Scaling(Protocol):
    """The scaling at one point: a G with GᵀSG = G⁻¹XG⁻ᵀ = diag(d), so that V = diag(d)/√μ."""

    @property
    def d(self) -> Array: ...

    def diagonal(self, values: Array) -> Array:
        """diag(values), packed."""

    def primal(self, z: Array) -> Array:
        """G z Gᵀ, which takes a scaled direction to ΔX."""

    def sampled(self, z: Array) -> Array:
        """`primal`, but right only at the entries that the constraints read."""

    def dual(self, s: Array) -> Array:
        """Gᵀ s G, which takes ΔS to a scaled direction. Leading axes of `s` are kept."""

    def boundary(self, z: Array) -> float:
        """The α at which diag(d) + αz leaves the cone; may be ∞."""

    def spectrum(self, z: Array, w: Array, alpha: float) -> Array | None:
        """The d of the pair diag(d) + αz, diag(d) + αw, or None outside the cone."""

    def second_order(self, z: Array, w: Array) -> Array:
        """Mehrotra's term: the u with diag(d)u + u·diag(d) = zw + wz."""


class Cone(Protocol):
    """`size` packed entries with `order` eigenvalues."""

    @property
    def size(self) -> int: ...

    @property
    def order(self) -> int: ...

    def scale(self, x: Array, s: Array) -> Scaling | None:
        """The scaling at (x, s), or None unless both are strictly inside the cone."""


def step_to_zero(least: float) -> float:
    """The α > 0 with 1 + α·least = 0, or ∞."""
    return float("inf") if least >= 0 else -1.0 / float(least)
