"""A Q that is indefinite only because a file rounds its entries, and the semidefinite one that stands in for it.

Let the file's Q be a semidefinite matrix plus errors E, where |Eᵢⱼ| ≤ Uᵢⱼ and Uᵢⱼ is half a unit in the last place of
that entry. With the row sums d = Ue, the matrix diag(d) + E is diagonally dominant, and so

    Q + diag(d) ⪰ 0.

If that fails, rounding does not explain Q. Otherwise bisection on k ≤ 0 finds the least share 2ᵏ·d that suffices.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import Array, Sparse
from framework.model.errors import InputError
from framework.model.quadratic import require_semidefinite

_FEWEST_DIGITS = 4  # if no entry has as many, they are numbers such as 2 or 1.25, which are meant exactly
_LEAST_POWER = -16.0
_BISECTIONS = 8  # these find the least share to within 5%
_MARGIN = 1.01  # so that the sum does not merely pass within the tolerance of the test


def is_semidefinite(Q: Sparse) -> bool:
    """Whether Q passes the test that a Problem makes of it."""
    try:
        require_semidefinite(Q, "Q")
    except InputError:
        return False
    return True


def printed_digits(word: str) -> int:
    """The significant digits of a number as it is written, final zeros included."""
    significant = word.lstrip("+-−0.").replace(".", "")
    exponent = significant.lstrip("0123456789")
    return len(significant) - len(exponent)


def convexifying_shift(Q: Sparse, digits: Sequence[int], values: Sequence[float]) -> Array | None:
    """What to add to the symmetric Q's diagonal to make it semidefinite, or None if rounding cannot account for it.

    `values` are the entries as the file lists them, and `digits` has the `printed_digits` of each.
    """
    nonzero = np.flatnonzero(values)
    sizes = np.abs(values)[nonzero]
    printed = np.asarray(digits)[nonzero]
    needed = np.array([_needed_digits(size) for size in sizes])
    if needed.max() < _FEWEST_DIGITS:
        return None
    # A small entry is often padded with zeros after it was rounded, so only the final zeros of the largest count.
    largest_error = _half_units(sizes, sizes, printed).max()
    U = abs(Q)
    U.data = np.minimum(_half_units(U.data, sizes, needed), largest_error)
    d = U.sum(axis=1)

    def suffices(power: float) -> bool:
        return is_semidefinite(sp.csr_array(Q + sp.diags_array(2**power * d)))

    low = _LEAST_POWER
    high = 0.0
    if not suffices(high):
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if suffices(middle):
            high = middle
        else:
            low = middle
    return np.asarray(_MARGIN * 2**high * d)


def _needed_digits(size: float) -> int:
    """The significant digits of the shortest spelling of a positive number, which has no final zeros."""
    mantissa, _, _ = np.format_float_scientific(size).partition("e")
    return len(mantissa.replace(".", ""))


def _half_units(entries: Array, sizes: Array, digits: Array) -> Array:
    """The rounding error of each entry, in a file that has numbers of these sizes with these significant digits.

    A writer keeps a fixed number either of digits or of decimals, and may drop final zeros. So the longest numbers
    show the precision of all.
    """
    # The power of ten of the last place, for a writer of each of the two kinds.
    place_if_fixed_decimals = (np.floor(np.log10(sizes)) + 1 - digits).min()
    place_if_fixed_digits = np.floor(np.log10(entries)) + 1 - digits.max()
    return np.asarray(10 ** np.maximum(place_if_fixed_digits, place_if_fixed_decimals) / 2)
