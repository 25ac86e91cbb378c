"""Refining a solution by conjugate residuals, which converge even where a shifted factorisation is far off.

Plain refinement would add each correction as it comes. Here the error q that a correction removes is first made
orthogonal to those of the earlier corrections, and the multiple that leaves the least error e is taken:

    e ← e − (eᵀq/qᵀq)·q.
"""

from collections.abc import Callable

from framework.model.arrays import Array
from framework.solver.linalg import norm

_MAX_REFINEMENTS = 8
_WORTHWHILE = 0.9  # a refinement after the first that leaves more than this share of the error is the last


def refine(
    x: Array,
    y: Array,
    error: Array,
    correction: Callable[[Array], tuple[Array, Array, Array]],
    is_small: Callable[[Array], bool],
) -> tuple[Array, Array, Array]:
    """An improved solution (x, y) of a linear system, and its residual `error`, which may still not be small.

    x and y are not overwritten. `correction` takes an error to approximate corrections of x and of y, and to the error
    q that they really remove.
    """
    earlier: list[tuple[Array, Array, Array]] = []  # corrections whose q are orthonormal
    while not is_small(error) and len(earlier) < _MAX_REFINEMENTS:
        dx, dy, q = correction(error)
        for earlier_dx, earlier_dy, earlier_q in earlier:
            overlap = q.dot(earlier_q)
            dx = dx - overlap * earlier_dx
            dy = dy - overlap * earlier_dy
            q = q - overlap * earlier_q
        length = norm(q)
        if not length > 0:
            break
        earlier.append((dx / length, dy / length, q / length))

        multiple = error.dot(q) / length**2
        norm_before = norm(error)
        x = x + multiple * dx
        y = y + multiple * dy
        error = error - multiple * q
        if norm(error) > _WORTHWHILE * norm_before and len(earlier) > 1:
            break
    return x, y, error
