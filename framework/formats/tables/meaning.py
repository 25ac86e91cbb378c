"""From the numbers in a file to a symmetric matrix of the kind that was asked for."""

import numpy as np
from numpy.typing import NDArray

from framework.formats.tables.cells import last_digit
from framework.formats.tables.shapes import on_diagonal
from framework.formats.tables.table import DIAGONALS, Found, Request, Table
from framework.model.arrays import Array
from framework.model.errors import InputError

# Arithmetic in single precision leaves an asymmetry of this relative size, however many digits are then written.
_NOISE = 1e-6
# 0.5 and 0.6 differ by a unit in the last digit, yet that is no rounding. Relative to the largest entry.
_COARSEST = 0.01
_SLACK = 1 + 1e-6  # 0.54 − 0.53 exceeds 0.01 in binary
_LARGEST = 1e75  # its fourth power, which the objective for distances holds, must not overflow
_PERCENT = 100.0


def first(mask: NDArray[np.bool_]) -> tuple[int, int]:
    """The place of the first true entry."""
    i, j = divmod(int(mask.argmax()), mask.shape[1])
    return i, j


def symmetric(found: Found, request: Request) -> tuple[Array, list[str]]:
    """The matrix with each entry known from either triangle, and its rounding asymmetry averaged away."""
    values = found.values
    notes: list[str] = []
    if (abs(values) > _LARGEST).any():
        raise InputError(
            f"{found.source}: the entry {found.entry(*first(abs(values) > _LARGEST))} is too large. "
            "Correct it, or write NA if it is unknown."
        )
    if np.array_equal(values, values.T, equal_nan=True):
        return values, notes
    upper = ~np.tri(len(values), dtype=bool)
    for side, name in ((upper, "upper"), (upper.T, "lower")):
        if len(values) > 2 and not values[side].any() and (abs(values[side.T]) > 0).any():
            values = np.where(side, np.nan, values)
            notes.append(f"The {name} triangle is all zeros, so only the other is read.")
    values = np.where(np.isnan(values), values.T, values)
    difference = np.nan_to_num(abs(values - values.T))
    if not difference.any():
        return values, notes
    size = np.nan_to_num(abs(values))
    typical = 1.0 if request.kind == "correlation" else np.median(size[size > 0])
    beyond_noise = upper & (difference > _NOISE * np.maximum(size, typical))
    if not request.symmetrize:
        suspects = np.flatnonzero(beyond_noise)
        coarsest = _COARSEST * max(size.max(), typical)
        for index in suspects[np.argsort(-difference.ravel()[suspects], kind="stable")]:
            i, j = divmod(int(index), len(values))
            unit = max(last_digit(found.text(*at), found.style.decimal) for at in ((i, j), (j, i)))
            if difference[i, j] > _SLACK * min(unit, coarsest):
                raise _asymmetry(found, i, j, len(suspects), request)
    if beyond_noise.any():
        cause = "" if request.symmetrize else " from rounding"
        notes.append(f"The two triangles differ{cause} by up to {difference.max():.2g}, and are averaged.")
    return (values + values.T) / 2, notes


def _asymmetry(found: Found, i: int, j: int, count: int, request: Request) -> InputError:
    values, n = found.values, len(found.values)
    advice = f"Correct the wrong one, or give {request.option('symmetrize')} to average the triangles."
    if count > n * (n - 1) / 4 and not on_diagonal(values.diagonal(), values, request).any():
        advice = "Its diagonal is wrong too, so it looks like raw observations. Compute the matrix from them first."
    return InputError(
        f"{found.source} is not symmetric: {found.entry(i, j)} and {found.entry(j, i)} differ by more than rounding. "
        f"{advice}"
    )


def matrix_table(found: Found, request: Request) -> Table:
    """A matrix of correlations or distances."""
    values, notes = symmetric(found, request)
    diagonal, expected, hundredfold = values.diagonal().copy(), DIAGONALS[request.kind], None
    known = np.isfinite(diagonal)
    if not np.isfinite(values).any():
        raise InputError(f"{found.source} has no known entry. Check that it is the right file.")
    if request.diagonal == "variances":
        if not (diagonal > 0).all():
            i = int(np.argmin(diagonal > 0))
            raise InputError(f"{found.source}: the variance {found.entry(i, i)} is not positive. Correct or remove it.")
        values = values / np.outer(diagonal**0.5, diagonal**0.5)
        np.fill_diagonal(values, 1.0)
        notes.append("The covariances are scaled to correlations.")
    elif request.diagonal != "any":
        if request.kind == "correlation" and known.any() and (diagonal[known] == _PERCENT).all():
            hundredfold, values = values, values / _PERCENT
            notes.append("The diagonal is 100, so the entries are taken as percentages.")
        elif (wrong := known & (on_diagonal(diagonal, values, request) == 0)).any():
            raise _wrong_diagonal(found, int(wrong.argmax()), request)
    values = np.array(values, order="C")
    values[~known, ~known] = expected

    if request.kind == "distances" and (negative := np.tril(found.values < 0, -1) | np.triu(found.values < 0, 1)).any():
        raise InputError(
            f"{found.source}: the distance {found.entry(*first(negative))} is negative. "
            "Correct it, or write NA if it is unknown."
        )
    if request.kind == "correlation" and (beyond := abs(values) > 1 + _NOISE).any():
        np.fill_diagonal(beyond, False)
        if (beyond := beyond & np.isfinite(found.values)).any():
            notes.append(_beyond_one(found, *first(beyond)))
    return Table(values, found.frame.labels, (*found.notes, *notes), found.frame, found.style, hundredfold)


def _beyond_one(found: Found, i: int, j: int) -> str:
    if found.style.percent and "%" not in found.text(i, j):
        raise InputError(f"{found.source}: {found.entry(i, j)} has no percent sign, unlike other entries. Add it.")
    return f"Entries beyond ±1, such as {found.entry(i, j)}, are taken as they stand. NA marks an unknown one."


def _wrong_diagonal(found: Found, i: int, request: Request) -> InputError:
    diagonal = found.values.diagonal()
    diagonal = diagonal[np.isfinite(diagonal)]
    start = f"{found.source}: the diagonal has {found.entry(i, i)}, not {DIAGONALS[request.kind]:g}"
    accept = f"give {request.option('diagonal', 'any')} to take it as it stands"
    if request.kind != "correlation":
        cause = ", so it looks like correlations or similarities" if (diagonal == 1).all() else ""
        return InputError(f"{start}{cause}. Give a matrix of distances, or {accept}.")
    if not diagonal.any():
        return InputError(f"{start}, so it looks like a distance matrix. Use edm for that, or {accept}.")
    if (diagonal > 0).all():
        return InputError(
            f"{start}, so it looks like a covariance matrix. "
            f"Give {request.option('diagonal', 'variances')} to scale it to correlations, or {accept}."
        )
    return InputError(f"{start}. Correct it, or {accept}.")
