"""A check of `result.exact` in rational arithmetic, which shares no code with the solver."""

from fractions import Fraction

import numpy as np

rational = np.frompyfunc(Fraction, 1, 1)


def packed(blocks):
    return rational(np.concatenate([np.ravel(block) for block in (blocks if isinstance(blocks, list) else [blocks])]))


def solved(M, r):
    """Some z with Mz = r, by Gauss–Jordan elimination."""
    table, pivots = np.c_[M, r], []
    for j in range(M.shape[1]):
        i = next((i for i in range(len(pivots), len(M)) if table[i, j]), None)
        if i is not None:
            k = len(pivots)
            table[[i, k]] = table[[k, i]]
            table[k] = table[k] / table[k, j]
            for other in np.flatnonzero(table[:, j]):
                if other != k:
                    table[other] = table[other] - table[other, j] * table[k]
            pivots.append(j)
    assert not table[len(pivots) :, -1].any()
    z = np.full(M.shape[1], Fraction(0))
    z[pivots] = table[: len(pivots), -1]
    return z


def is_inside(kind, block):
    if kind == "second_order":
        return block[0] > 0 and block[0] ** 2 > sum(block[1:] ** 2)
    if kind != "semidefinite":
        return kind == "free" or all(block > 0)
    while len(block):
        if block[0, 0] <= 0:
            return False
        block = block[1:, 1:] - np.outer(block[1:, 0], block[0, 1:]) / block[0, 0]
    return True


def accepted_bounds(layout, exact, c, A, b, Q=None):
    """The objectives of exactly feasible points next to those of the answer; None for one outside the cone."""
    Q = np.zeros((len(c), len(c)), int) if Q is None else Q
    c, A, b, Q = (rational(np.asarray(data, object)) for data in (c, A, b, Q))
    omega = (lambda v: Q @ v) if Q.any() else (lambda v: 0 * v)

    def inside(v):
        return all(is_inside(block.kind, part) for block, part in zip(layout.blocks, layout.split(v), strict=True))

    x = packed(exact.X)
    if len(b):
        x = x + A.T @ solved(A @ A.T, b - A @ x)
    upper = c @ x + x @ omega(x) / 2 if inside(x) else None

    y, z, free = rational(exact.y), packed(exact.X), layout.positions("free")
    if len(free):
        columns = np.c_[A.T[free], -Q[np.ix_(free, free)]]
        change = columns.T @ solved(columns @ columns.T, (c + omega(z) - A.T @ y)[free])
        y, z[free] = y + change[: len(y)], z[free] + change[len(y) :]
    lower = b @ y - z @ omega(z) / 2 if inside(c + omega(z) - A.T @ y) else None
    return lower, upper
