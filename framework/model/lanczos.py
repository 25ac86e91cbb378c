"""The ends of the spectrum of a symmetric operator."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from framework.model.arrays import Array

_CHECK_EVERY = 4
_INVARIANT = 1e-13  # a residual this small, relative to the operator, means that the Krylov space is exhausted


def extreme_eigenvalues(
    apply: Callable[[Array], Array], start: Array, steps: int, settled: Callable[[float, float], bool] | None = None
) -> tuple[float, float, float]:
    """Return the least and greatest Ritz values after at most `steps` Lanczos steps, and the least one's residual.

    Ritz values lie inside the spectrum. `settled(least, residual)` may end the iteration early. Only three vectors are
    held: lost orthogonality repeats Ritz values, but does not move the extreme ones.
    """
    q, previous = start / np.linalg.norm(start), np.zeros_like(start)
    diagonal, off = np.zeros(steps), np.zeros(steps)
    beta = size = 0.0
    for k in range(steps):
        w = apply(q) - beta * previous
        diagonal[k] = alpha = float(q @ w)
        w -= alpha * q
        off[k] = beta = float(np.sqrt(w @ w))
        size = max(size, abs(alpha), beta)
        last = k == steps - 1 or not beta > _INVARIANT * size
        if last or (settled is not None and k > _CHECK_EVERY and k % _CHECK_EVERY == _CHECK_EVERY - 1):
            values, vectors, _ = lapack.dstev(diagonal[: k + 1], off[: max(k, 1)])
            residual = beta * abs(vectors[-1, 0])
            if last or (settled is not None and settled(values[0], residual)):
                break
        q, previous = w / beta, q
    return float(values[0]), float(values[-1]), float(residual)
