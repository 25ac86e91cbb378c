"""The ends of the spectrum of a symmetric operator B, by Lanczos' iteration:

    βₖqₖ₊₁ = Bqₖ − αₖqₖ − βₖ₋₁qₖ₋₁,    with αₖ = qₖᵀBqₖ and ‖qₖ₊₁‖ = 1.

The Ritz values are the eigenvalues of the tridiagonal matrix of the α and β, and lie inside the spectrum of B. One
whose eigenvector ends in the entry e has the residual βₖ|e|, and B has an eigenvalue within that distance of it.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from framework.model.arrays import Array

_CHECK_EVERY = 4  # steps between two tests of the accuracy
_INVARIANT = 1e-13  # a β this small, relative to the operator, means that the Krylov space is exhausted


def extreme_eigenvalues(
    apply: Callable[[Array], Array],
    start: Array,
    steps: int,
    is_accurate: Callable[[float, float], bool] | None = None,
) -> tuple[float, float, float]:
    """The least and the greatest Ritz value of the symmetric operator `apply`, and the residual of the least.

    `start` may have any norm. The iteration ends before its `steps` if `is_accurate` accepts the least Ritz value and
    its residual. Only three vectors are held: lost orthogonality repeats Ritz values, but does not move the extreme
    ones.
    """
    q = start / np.linalg.norm(start)
    previous_q = np.zeros_like(start)
    alphas = np.zeros(steps)
    betas = np.zeros(steps)
    beta = 0.0
    operator_size = 0.0
    for k in range(steps):
        w = apply(q) - beta * previous_q
        alpha = float(q @ w)
        w -= alpha * q
        beta = float(np.sqrt(w @ w))
        alphas[k] = alpha
        betas[k] = beta
        operator_size = max(operator_size, abs(alpha), beta)

        is_last = k == steps - 1 or not beta > _INVARIANT * operator_size
        check_is_due = is_accurate is not None and k > _CHECK_EVERY and (k + 1) % _CHECK_EVERY == 0
        if is_last or check_is_due:
            values, vectors, _ = lapack.dstev(alphas[: k + 1], betas[: max(k, 1)])
            residual = beta * abs(vectors[-1, 0])
            if is_last or (is_accurate is not None and is_accurate(values[0], residual)):
                break
        previous_q = q
        q = w / beta
    return float(values[0]), float(values[-1]), float(residual)
