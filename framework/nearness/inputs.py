"""A caller's matrix, weights and mask as checked arrays, and the answer in the caller's form."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.model.arrays import SYMMETRY_TOLERANCE, Array, Mask
from framework.model.errors import InputError

_MOST_NAMES = 8  # variables listed in a message
_LARGEST_ENTRY = 1e75  # so that the square of a weighted entry is still a double
# Data computed in single precision is symmetric only to that precision.
_SINGLE_SYMMETRY_TOLERANCE = 4 * float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class InputMatrix:
    """The caller's matrix and its weights, checked and exactly symmetric. All arrays are n × n."""

    values: Array  # with 0 for each unknown entry
    known: Mask
    weights: Array | None  # H, with 0 for each unknown entry; None if all are 1
    labels: Sequence[Any]  # the names of the rows, for messages
    frame: Any  # the caller's DataFrame, or None if the matrix was not one

    @property
    def n(self) -> int:
        """The order of the matrix."""
        return len(self.values)

    def distance(self, matrix: Array) -> float:
        """‖weights∘(matrix − values)‖_F."""
        change = matrix - self.values
        if self.weights is None:
            return float(np.linalg.norm(change))
        return float(np.linalg.norm(self.weights * change))

    def names(self, rows: Iterable[int]) -> str:
        """The labels of these rows for a message, cut short if they are many."""
        names = [repr(self.labels[i]) for i in rows]
        listed = ", ".join(names[:_MOST_NAMES])
        if len(names) > _MOST_NAMES:
            return f"{listed} and {len(names) - _MOST_NAMES} more"
        return listed

    def labelled(self, matrix: Array) -> Any:
        """An n × n array as a DataFrame with the input's labels if the input was one, and else as it is."""
        if self.frame is None:
            return matrix
        return sys.modules["pandas"].DataFrame(matrix, self.frame.index, self.frame.columns)

    def with_row_labels(self, rows: Array) -> Any:
        """Like `labelled`, for an array of n rows whose columns are not the variables."""
        if self.frame is None:
            return rows
        return sys.modules["pandas"].DataFrame(rows, self.frame.index)

    def fixed_mask(self, fixed: Any) -> Mask:
        """A new, symmetric mask of the entries to keep exactly. A True or 1 in either triangle fixes the pair.

        It raises InputError if `fixed` is neither None nor such marks, or marks an unknown entry off the diagonal.
        """
        if fixed is None:
            return np.zeros((self.n, self.n), bool)
        marks = _float_array(_aligned(fixed, self.frame, "fixed"), "fixed")
        _require_shape(marks, self.n, "fixed")
        bad_marks = marks[~np.isnan(marks) & (marks != 0) & (marks != 1)]
        if bad_marks.size:
            raise InputError(f"fixed holds {bad_marks[0]:g}; it must be a mask of True and False, or of 1 and 0.")
        mask: Mask = (marks == 1) | (marks.T == 1)
        unknown_entries = np.argwhere(mask & ~self.known & ~np.eye(self.n, dtype=bool))
        if unknown_entries.size:
            names = self.names(unknown_entries[0])
            raise InputError(f"The entry ({names}) is both fixed and unknown; give it a value.")
        return mask


def checked_input(matrix: Any, weights: Any, labels: Sequence[Any] | None) -> InputMatrix:
    """Check the caller's matrix and weights, and copy them into symmetric float arrays. NaN marks an unknown entry.

    The weights may be a vector w, for √(wᵢwⱼ). Without labels, the rows have those of a DataFrame, or else 0, 1, ….
    """
    frame = _with_columns_in_row_order(matrix) if _is_pandas(matrix, "DataFrame") else None
    values = _float_array(matrix if frame is None else frame, "The matrix")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(f"The matrix has shape {values.shape}; it must be square, with at least one row.")
    n = len(values)

    if labels is not None:
        labels = list(labels)
    elif frame is not None:
        labels = list(frame.index.tolist())
    else:
        labels = range(n)
    if len(labels) != n:
        raise InputError(f"There are {len(labels)} labels for a matrix of order {n}.")

    values = _symmetrised(values, labels, "The matrix")
    known = ~np.isnan(values)
    values[~known] = 0.0

    if weights is not None:
        H = _weight_matrix(_aligned(weights, frame, "weights"), known, labels)
    elif known.all():
        H = None
    else:
        H = known.astype(float)
    return InputMatrix(values, known, H, labels, frame)


def _weight_matrix(weights: Any, known: Mask, labels: Sequence[Any]) -> Array:
    """The caller's weights as a symmetric matrix, with 0 for each unknown entry."""
    n = len(known)
    H = _float_array(weights, "weights")
    if (H < 0).any():
        raise InputError(f"weights holds {np.nanmin(H):g}; a weight cannot be negative.")
    if H.shape == (n,):
        H = np.sqrt(np.outer(H, H))
    _require_shape(H, n, "weights")
    H = np.where(known, _symmetrised(H, labels, "weights"), 0.0)
    np.fill_diagonal(H, np.nan_to_num(H.diagonal()))  # the diagonal cannot move, so it needs no weight
    missing_weights = np.argwhere(np.isnan(H))
    if missing_weights.size:
        i, j = missing_weights[0]
        raise InputError(f"The weight of ({labels[i]!r}, {labels[j]!r}) is NaN; give 0 to leave that entry out.")
    return H


def _is_pandas(value: Any, *kinds: str) -> bool:
    """Whether the value is of one of these classes of pandas. If pandas is not loaded, it cannot be."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def _have_same_labels(first: Any, second: Any) -> bool:
    """Whether two indices of pandas hold the same labels, each once, in any order."""
    return bool(first.is_unique and second.is_unique and set(first) == set(second))


def _is_default_index(index: Any) -> bool:
    """Whether an index of pandas is 0, 1, …, as it is where no labels were given."""
    return bool(index.tolist() == list(range(len(index))))


def _with_columns_in_row_order(frame: Any) -> Any:
    """The frame with its columns in the order of its rows, if both have the same labels."""
    if _have_same_labels(frame.index, frame.columns) and not frame.index.equals(frame.columns):
        return frame[list(frame.index)]
    return frame


def _aligned(value: Any, frame: Any, what: str) -> Any:
    """Weights or marks in the order of the matrix `frame`. Unless both have labels, they are matched by position."""
    if frame is None or not _is_pandas(value, "DataFrame", "Series"):
        return value
    for axis, (labels, matrix_labels) in enumerate(zip(value.axes, frame.axes, strict=False)):
        if labels.equals(matrix_labels):
            continue
        if _have_same_labels(labels, matrix_labels):
            value = value.reindex(matrix_labels, axis=axis)
        elif not _is_default_index(labels) and not _is_default_index(matrix_labels):
            raise InputError(f"The labels of {what} are not those of the matrix; give the same labels, or an array.")
    return value


def _float_array(value: Any, what: str) -> Array:
    """A float array in which NaN stands for whatever marks a missing value."""
    try:
        if _is_pandas(value, "DataFrame", "Series"):
            has_missing = value.isna().to_numpy().any()
            value = value.to_numpy(na_value=np.nan) if has_missing else value.to_numpy()
        elif sp.issparse(value):
            value = value.toarray()
        elif np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.asarray(value, np.float64)
    except (TypeError, ValueError) as error:
        holds_array = isinstance(getattr(value, "values", None), np.ndarray) and not hasattr(value, "__array__")
        advice = " Give its `values`." if holds_array else ""  # as for the table of `fw.read_matrix`
        raise InputError(f"{what} is not an array of real numbers: {error}.{advice}") from None
    if (np.abs(array) > _LARGEST_ENTRY).any():
        raise InputError(f"{what} holds an infinite or huge value; write NaN for an unknown entry.")
    return array


def _require_shape(array: Array, n: int, what: str) -> None:
    if array.shape != (n, n):
        raise InputError(f"{what} has shape {array.shape}, but the matrix has {(n, n)}; they must match.")


def _symmetrised(matrix: Array, labels: Sequence[Any], what: str) -> Array:
    """A new, exactly symmetric matrix. An entry that only one triangle gives counts for both."""
    full: Array = np.where(np.isnan(matrix), matrix.T, matrix)
    difference = np.nan_to_num(np.abs(full - full.T), copy=False)
    i, j = divmod(int(difference.argmax()), len(full))  # the least symmetric entry
    if difference[i, j] == 0:
        return full
    is_single_precision = np.array_equal(full, full.astype(np.float32), equal_nan=True)
    tolerance = _SINGLE_SYMMETRY_TOLERANCE if is_single_precision else SYMMETRY_TOLERANCE
    if difference[i, j] > tolerance * np.nanmax(np.abs(full)):
        raise InputError(
            f"{what} is not symmetric: ({labels[i]!r}, {labels[j]!r}) is {full[i, j]:.12g} and its mirror image "
            f"{full[j, i]:.12g}. Correct it, pass (M + M.T) / 2, or write NaN in one triangle."
        )
    return (full + full.T) / 2
