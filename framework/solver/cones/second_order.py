"""Second-order cones x₀ ≥ ‖x̄‖ of one size k, handled as one array of shape (k, count), with a column for each cone.

A unit vector q, called an *axis*, defines the orthonormal pair f₊ and f₋. With the ordinary inner product, a point has
two eigenvalues:

    f± = (1, ±q)/√2,    x = λ₊f₊ + λ₋f₋    for q = x̄/‖x̄‖ and λ± = (x₀ ± ‖x̄‖)/√2.

In place of the symmetric product (ZW + WZ)/2 of two matrices there is

    z∘w = (zᵀw, z₀w̄ + w₀z̄)/√2.

The Nesterov–Todd scaling is the symmetric matrix W with Ws = W⁻¹x. That is the *scaled point*, whose eigenvalues are d.
W is a number η times a hyperbolic rotation, which stretches the f₊ of its own axis by σ ≥ 1, and shrinks the f₋:

    W = η·(I + (σ − 1)f₊f₊ᵀ − (1 − 1/σ)f₋f₋ᵀ).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from framework.model.arrays import Array, Indices
from framework.solver.cones.base import HessianForm, Mean, step_to_zero
from framework.solver.linalg import least_entry

_ROOT_HALF = math.sqrt(0.5)


@dataclass(frozen=True)
class SecondOrderScaling:
    """The `GroupScaling` of second-order cones."""

    d: Array  # the eigenvalues of the scaled point: d₊ of every cone, and then d₋ of every cone
    axis: Array  # that of the scaled point, of shape (k − 1, count)
    eta: Array  # η, of shape (count,)
    stretch: Array  # σ, of shape (count,)
    W_axis: Array  # of shape (k − 1, count)

    def diagonal(self, values: Array) -> Array:
        """The point with these eigenvalues and the axis of the scaled point."""
        return _compose(values, self.axis).ravel()

    def primal(self, z: Array) -> Array:
        """Wz."""
        return self.power(z, 1)

    def sampled(self, z: Array) -> Array:
        """The same as `primal`."""
        return self.power(z, 1)

    def dual(self, s: Array) -> Array:
        """Ws."""
        return self.power(s, 1)

    def power(self, v: Array, p: int) -> Array:
        """Wᵖv, where Wᵖ is W with ηᵖ and σᵖ in place of η and σ. Leading axes of `v` are kept."""
        V = v.reshape(*v.shape[:-1], len(self.W_axis) + 1, len(self.eta))
        stretch = self.stretch**p
        along_axis = _dots(self.W_axis, V[..., 1:, :])
        # The parts of v along (1, q) and (1, −q), after the rotation.
        plus = (V[..., 0, :] + along_axis) * (stretch / 2)
        minus = (V[..., 0, :] - along_axis) / (2 * stretch)
        out = V.copy()
        out[..., 0, :] = plus + minus
        out[..., 1:, :] += (plus - minus - along_axis)[..., None, :] * self.W_axis
        out *= self.eta**p
        return out.reshape(v.shape)

    def terms(self, p: int) -> tuple[Array, Array, Array]:
        """Packed δ, u and v such that Wᵖ is diag(δ) + uuᵀ − vvᵀ on each cone, with diag(δ) − vvᵀ positive definite.

        δ is ηᵖ. u lies along the vector that Wᵖ stretches, which is f₊ if p > 0 and else f₋, and v along the other.
        """
        delta = self.eta**p
        stretch = self.stretch ** abs(p)
        stretched_vector = np.vstack([np.ones(len(delta)), self.W_axis if p > 0 else -self.W_axis])  # √2·f±
        u = stretched_vector * np.sqrt(delta * (stretch - 1) / 2)
        v = stretched_vector * np.sqrt(delta * (1 - 1 / stretch) / 2)
        v[1:] *= -1
        return np.tile(delta, len(stretched_vector)), u.ravel(), v.ravel()

    def boundary(self, z: Array) -> float:
        """The α at which the scaled point plus αz leaves the first of the cones; may be ∞.

        Split z into z₊f₊ + z₋f₋ for the scaled point's axis, and a rest. Relative to that point, z has the eigenvalues
        of the matrix [[a, c], [c, b]], with a = z₊/d₊, b = z₋/d₋ and c² = ‖rest‖²/(2d₊d₋).
        """
        Z = z.reshape(len(self.axis) + 1, -1)
        d_plus, d_minus = self.d.reshape(2, -1)
        along_axis = _dots(self.axis, Z[1:])
        rest = Z[1:] - along_axis * self.axis
        a = (Z[0] + along_axis) * _ROOT_HALF / d_plus
        b = (Z[0] - along_axis) * _ROOT_HALF / d_minus
        four_c_squared = 2 * _dots(rest, rest) / (d_plus * d_minus)
        twice_lesser_eigenvalue = a + b - np.sqrt((a - b) ** 2 + four_c_squared)
        return step_to_zero(least_entry(twice_lesser_eigenvalue) / 2)

    def spectrum(self, z: Array, w: Array, alpha: float) -> Array | None:
        """The d of the pair (x, s) that a step α along z and w reaches, or None outside the cones.

        It follows from d₊² + d₋² = xᵀs and 2d₊d₋ = √(x₀² − ‖x̄‖²)·√(s₀² − ‖s̄‖²).
        """
        scaled_point = _compose(self.d, self.axis)
        x = scaled_point + alpha * z.reshape(scaled_point.shape)
        s = scaled_point + alpha * w.reshape(scaled_point.shape)
        x_norm = _hyperbolic_norm(x)
        if x_norm is None:
            return None
        s_norm = _hyperbolic_norm(s)
        if s_norm is None:
            return None
        sum_of_squares = _dots(x, s)
        twice_product = x_norm * s_norm
        d_sum = np.sqrt(sum_of_squares + twice_product)
        d_difference = np.sqrt(np.maximum(sum_of_squares - twice_product, 0.0))
        d_plus = (d_sum + d_difference) / 2
        d_minus = twice_product / (2 * d_plus)
        return np.concatenate([d_plus, d_minus])

    def second_order(self, z: Array, w: Array) -> Array:
        """Mehrotra's term: the u whose product ∘ with the scaled point is z∘w.

        That product multiplies the parts of u along f₊ and f₋ by d₊ and d₋, and the rest by their mean.
        """
        Z = z.reshape(len(self.axis) + 1, -1)
        W = w.reshape(len(self.axis) + 1, -1)
        d_plus, d_minus = self.d.reshape(2, -1)
        # z∘w = (head, tail)/√2
        head = _dots(Z, W)
        tail = Z[0] * W[1:] + W[0] * Z[1:]
        along_axis = _dots(self.axis, tail)
        u_plus = (head + along_axis) / (2 * d_plus)
        u_minus = (head - along_axis) / (2 * d_minus)
        u = _compose(np.concatenate([u_plus, u_minus]), self.axis)
        u[1:] += (tail - along_axis * self.axis) / ((d_plus + d_minus) * _ROOT_HALF)
        return u.ravel()


@dataclass(frozen=True)
class SecondOrder:
    """The `GroupCone` of `count` second-order cones of size `k`. A packed vector has the x₀ of all of them first."""

    hessian_form: ClassVar[HessianForm] = HessianForm.LOW_RANK
    count: int
    k: int

    @property
    def size(self) -> int:
        """The number of packed entries."""
        return self.count * self.k

    @property
    def order(self) -> int:
        """Each cone has two eigenvalues."""
        return 2 * self.count

    @property
    def groups(self) -> Indices:
        """The number of the cone of each packed entry."""
        return np.tile(np.arange(self.count), self.k)

    def scale(self, x: Array, s: Array) -> SecondOrderScaling | None:
        """The scaling at (x, s), or None unless both are strictly inside every cone.

        First x and s are divided by their hyperbolic norms, √(x₀² − ‖x̄‖²), whose ratio is η². With γ² = (1 + xᵀs)/2,

            (x̄ − s̄)/(2γ)                                  is sinh(ln σ) times the axis of W, and
            ((γ + s₀)x̄ + (γ + x₀)s̄)/(x₀ + s₀ + 2γ)        is the tail of the scaled point, normalised likewise.
        """
        x = x.reshape(self.k, -1)
        s = s.reshape(self.k, -1)
        x_norm = _hyperbolic_norm(x)
        if x_norm is None:
            return None
        s_norm = _hyperbolic_norm(s)
        if s_norm is None:
            return None
        x = x / x_norm
        s = s / s_norm
        gamma = np.sqrt((1 + np.maximum(_dots(x, s), 1.0)) / 2)  # xᵀs ≥ 1 but for rounding

        eta = np.sqrt(x_norm / s_norm)
        sinh, W_axis = _polar((x[1:] - s[1:]) / (2 * gamma))
        stretch = sinh + np.sqrt(1 + sinh * sinh)

        tail_length, axis = _polar(((gamma + s[0]) * x[1:] + (gamma + x[0]) * s[1:]) / (x[0] + s[0] + 2 * gamma))
        geometric_mean = np.sqrt(x_norm * s_norm / 2)  # √(d₊d₋)
        spread = tail_length + np.sqrt(1 + tail_length * tail_length)  # √(d₊/d₋)
        d = np.concatenate([geometric_mean * spread, geometric_mean / spread])
        return SecondOrderScaling(d, axis, eta, stretch, W_axis)

    def spectral(self, v: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Every λ₊ and then every λ₋ of v, and the function that takes others to the point with v's axes."""
        V = v.reshape(-1, self.count)
        tail_length, axis = _polar(V[1:])
        eigenvalues = np.concatenate([V[0] + tail_length, V[0] - tail_length]) * _ROOT_HALF
        return eigenvalues, lambda new_eigenvalues: _compose(new_eigenvalues, axis).ravel()

    def entry_sizes(self, x: Array, mean: Mean) -> Array:
        """|x₀| for every entry of a cone."""
        return np.tile(np.abs(x[: self.count]), self.size // self.count)

    def move_inside(self, v: Array, allowed: Array) -> bool:
        """Raise each v₀ to at least ‖v̄‖, or return False if errors of the size `allowed` cannot explain the need."""
        V = v.reshape(-1, self.count)
        allowed = allowed.reshape(-1, self.count)
        tail_length = np.linalg.norm(V[1:], axis=0)
        allowed_shortfall = allowed[0] + np.linalg.norm(allowed[1:], axis=0)
        if not (V[0] - tail_length >= -allowed_shortfall).all():
            return False
        np.maximum(V[0], tail_length, out=V[0])
        return True


def _compose(eigenvalues: Array, axis: Array) -> Array:
    """λ₊f₊ + λ₋f₋ for each cone, of shape (k, count). `eigenvalues` holds every λ₊, and then every λ₋."""
    plus, minus = eigenvalues.reshape(2, -1) * _ROOT_HALF
    out = np.empty((len(axis) + 1, len(plus)))
    out[0] = plus + minus
    np.multiply(axis, plus - minus, out=out[1:])
    return out


def _polar(tail: Array) -> tuple[Array, Array]:
    """The length and the direction of each column. Any direction serves for a zero; it gets the first unit vector."""
    length = np.sqrt(_dots(tail, tail))
    is_zero = length == 0
    axis = tail / (length + is_zero)
    axis[0] += is_zero
    return length, axis


def _hyperbolic_norm(x: Array) -> Array | None:
    """√(x₀² − ‖x̄‖²) for each column, or None unless every one is strictly inside the cone."""
    tail_length = np.sqrt(_dots(x[1:], x[1:]))
    margin = x[0] - tail_length
    if not least_entry(margin) > 0:
        return None
    return np.sqrt(margin * (x[0] + tail_length))  # type: ignore[no-any-return]


def _dots(a: Array, b: Array) -> Array:
    """The dot product of each column of a with the same column of b. Leading axes of b are kept."""
    return np.einsum("ij,...ij->...j", a, b)  # type: ignore[no-any-return]
