"""Strictly feasible starts for the nearest correlation matrix without fixed entries.

With the target T and the squared weights W, the equations of feasibility are

    diag(X) = diag(T),    S = W∘(X − T) − diag(y).

So any X ≻ 0 with that diagonal will do. Every yᵢ is then set to −shift, with a shift that makes S ≻ 0. The two starts
differ in their X. The diagonal of T is constant.
"""

import numpy as np
import scipy.linalg

from framework.model.arrays import Array
from framework.nearness.projection import Projection
from framework.solver.linalg import symmetric_product

Start = tuple[Array, Array, Array]  # X, y and S

_CENTRAL_SHIFT = 1.5  # puts the eigenvalues of S within a factor of five, so near the central path
_ROOT_MU = 0.3  # √μ, as a share of the size of the target's most negative eigenvalue
_LEAST_ROOT_MU = 1e-7  # as a share of the greatest eigenvalue, so that X is definite beyond rounding
_WARM_SHIFT = 0.25  # the least eigenvalue of S, as a share of their spread
_BISECTIONS = 60


def central_start(T: Array, W: Array | None) -> Start:
    """A start near the central path whose X is a multiple of I. A comparison of kernels should begin there.

    W is None if all weights are 1.
    """
    X = np.diag(T.diagonal())
    gradient = _gradient(X, T, W)
    spectral_radius = np.abs(scipy.linalg.eigvalsh(gradient)).max()
    shift = _CENTRAL_SHIFT * spectral_radius
    return _with_dual(X, gradient, shift or 1.0)


def warm_start(T: Array, W: Array | None, spectrum: Projection) -> Start:
    """A start near the answer. From I, an eigenvalue as large as a market factor's takes many steps to grow.

    If there are no weights and only the trace of X is prescribed, the central point at μ has the eigenvectors of T.
    Each eigenvalue λ of T gives the eigenvalue x > 0 of X with

        x·(x − λ + ν) = μ,

    where ν is the multiplier of the trace. That X is then rescaled to have the diagonal of T. `spectrum` is that of T,
    and W is None if all weights are 1.
    """
    values = spectrum.values
    diagonal = T[0, 0]
    root_mu = max(_ROOT_MU * abs(values[0]), _LEAST_ROOT_MU * values[-1])

    def central_eigenvalues(nu: float) -> Array:
        """The positive root of the quadratic for each λ, in a form that does not cancel where λ < ν."""
        return np.asarray(root_mu * np.exp(np.arcsinh((values - nu) / (2 * root_mu))))

    # The trace falls as ν rises. Bisect for the ν at which it is that of T.
    low = 0.0
    high = values[-1] + root_mu**2 / diagonal
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if central_eigenvalues(middle).mean() > diagonal:
            low = middle
        else:
            high = middle

    # X = FFᵀ, so the lengths of the rows of F set its diagonal.
    F = spectrum.Q * np.sqrt(central_eigenvalues(low))
    F *= np.sqrt(diagonal) / np.linalg.norm(F, axis=1)[:, None]
    X = symmetric_product(F, F)

    gradient = _gradient(X, T, W)
    least, greatest = scipy.linalg.eigvalsh(gradient, check_finite=False)[[0, -1]]
    shift = _WARM_SHIFT * (greatest - least) - least
    return _with_dual(X, gradient, shift or root_mu)


def _gradient(X: Array, T: Array, W: Array | None) -> Array:
    """W∘(X − T), the gradient of the objective."""
    return X - T if W is None else W * (X - T)


def _with_dual(X: Array, gradient: Array, shift: float) -> Start:
    """X with y = −shift and S = gradient + shift·I. The gradient is overwritten."""
    n = len(X)
    S = gradient
    S.ravel()[:: n + 1] += shift
    return X, np.full(n, -shift), S
