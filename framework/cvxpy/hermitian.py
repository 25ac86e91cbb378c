"""Complex matrix inequalities, which CVXPY writes as real ones of twice the order.

P + iQ ⪰ 0 becomes Z ⪰ 0, where Z has the *complex form* below. Multiplication by i becomes J:

    Z = [P  −Q]      J = [0  −I]
        [Q   P],         [I   0].

The *image* JZJᵀ of any real Z moves each entry to a *mirror* entry, with a sign. The matrices of the complex form are
those that equal their image. If Z ⪰ 0, then the mean (Z + JZJᵀ)/2 is semidefinite and has the complex form. So it is
enough to ask that this mean equals the model's matrix, which takes one equation for each pair of mirror entries, and
none to tie the two together.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from framework.cvxpy.conic import Conic
from framework.model.arrays import Array, Indices, Mask, Sparse


class Mirrors(NamedTuple):
    """The image of a vector s on the rows of a model, which is signs·s[rows]."""

    rows: Indices  # the mirror of each row; a row outside the complex cones is its own mirror
    signs: Array  # −1 for an entry of Q, and 1 for any other row

    @property
    def is_needed(self) -> Mask:
        """One row of each pair. The diagonal of Q is its own mirror with the sign −1, and says only that 0 = 0."""
        row = np.arange(len(self.rows))
        is_first_of_pair = row < self.rows
        is_unpaired = (row == self.rows) & (self.signs > 0)
        return np.asarray(is_first_of_pair | is_unpaired)

    def mean(self) -> Sparse:
        """The matrix that takes the mean of a vector and its image."""
        size = len(self.rows)
        image = sp.csr_array((self.signs, self.rows, np.arange(size + 1)), (size, size))
        return sp.csr_array((sp.eye_array(size) + image) / 2)


def mirrors_of(model: Conic) -> Mirrors:
    """Find the cones whose matrix has the complex form for all values of the variables, and pair their rows."""
    mirrors = np.arange(len(model.b))
    signs = np.ones(len(model.b))
    orders = np.array(model.semidefinite, np.intp)
    for n in np.unique(orders[orders % 2 == 0]).tolist():
        half = n // 2
        starts = model.semidefinite_starts[:-1][orders == n]
        # The first entries of the two P tell most real cones apart, before all rows are compared.
        second_P = starts + _triangle_position(half, half)
        starts = starts[~_differ(model, starts, second_P, np.ones(len(starts)))]
        if not len(starts):
            continue

        # The mirror of entry (i, j) is half the order further on in both directions, cyclically.
        i, j = np.tril_indices(n)
        entry_signs = np.where((i < half) == (j < half), 1.0, -1.0)
        j, i = np.sort([(i + half) % n, (j + half) % n], axis=0)  # the mirror, in the lower triangle

        # These two have one row for each cone, and one column for each entry of its triangle.
        rows = starts[:, None] + np.arange(len(i))
        images = starts[:, None] + _triangle_position(i, j)
        differ = _differ(model, rows.ravel(), images.ravel(), np.tile(entry_signs, len(starts)))
        is_complex = ~differ.reshape(rows.shape).any(axis=1)
        mirrors[rows[is_complex]] = images[is_complex]
        signs[rows[is_complex]] = entry_signs
    return Mirrors(mirrors, signs)


def with_complex_form(model: Conic, z: Array) -> Array:
    """The multipliers z, with that of each complex cone given the complex form.

    CVXPY reads it from the left half of the real one. But the real multiplier is not unique, and its left half alone
    can be indefinite. Its image is a multiplier too, and so is their mean.
    """
    mirrors = mirrors_of(model)
    return np.asarray((z + mirrors.signs * z[mirrors.rows]) / 2)


def _triangle_position(i: Any, j: Any) -> Any:
    """The place of entry (i, j) in a lower triangle that is listed row by row."""
    return i * (i + 1) // 2 + j


def _differ(model: Conic, rows: Indices, images: Indices, signs: Array) -> Mask:
    """Which of these rows differ, in A or in b, from their sign times their image."""
    unequal = sp.csr_array(model.A[rows] != model.A[images] * signs[:, None])
    differs_in_A = np.diff(unequal.indptr) > 0
    differs_in_b = model.b[rows] != signs * model.b[images]
    return np.asarray(differs_in_A | differs_in_b)
