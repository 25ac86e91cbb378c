"""The numeric arrays of a MAT-file of version 5 to 7.

scipy.io.loadmat trusts the type codes and sizes in a file, and a damaged one can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from framework.formats.tables.arrays import Stored
from framework.model.errors import InputError

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_SPARSE, _NUMERIC, _COMPLEX, _LOGICAL = 5, range(5, 16), 0x800, 0x200
_HEADER, _HEAD = 128, 1024  # bytes: the file's header, and enough of an array for its flags, shape and name


def mat_arrays(source: str, raw: bytes) -> dict[str, Stored]:
    order = {b"IM": "<", b"MI": ">"}[raw[126:_HEADER]]
    if struct.unpack_from(f"{order}H", raw, 124)[0] != 0x100:
        raise InputError(f"{source} is a MAT-file of version 7.3, which is HDF5. Save it with save(..., '-v7').")
    arrays = {}
    for code, data in _elements(memoryview(raw)[_HEADER:], order):
        if code not in (_MATRIX, _COMPRESSED) or not len(data):
            continue
        parts = _elements(_content(code, data, _HEAD), order)
        flags, capacity = map(int, _numbers(*next(parts), order)[:2])
        if flags & 0xFF in _NUMERIC:
            shape = tuple(map(int, _numbers(*next(parts), order)))
            if name := bytes(next(parts)[1]).decode("latin-1"):  # MATLAB's own workspace has none
                arrays[name] = Stored(shape, partial(_load, code, data, order, flags, capacity, shape))
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        code, size = struct.unpack_from(f"{order}II", data, at)
        if code >> 16:  # up to four bytes share their tag's eight
            yield code & 0xFFFF, data[at + 4 : at + 4 + min(code >> 16, 4)]
            at += 8
        else:
            yield code, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if code == _COMPRESSED else -size % 8)


def _content(code: int, data: memoryview, most: int, whole: bool = False) -> memoryview:
    if code == _MATRIX:
        return data
    stream = zlib.decompressobj()
    content = stream.decompress(data, most)
    if whole and not stream.eof:  # only at the end is the checksum compared
        raise ValueError("an array is not of its stated size")
    return memoryview(content)[8:]


def _numbers(code: int, data: memoryview, order: str) -> Any:
    if code not in _TYPES:
        raise ValueError(f"{code} is no type of number")
    return np.frombuffer(data, order + _TYPES[code])


def _load(code: int, data: memoryview, order: str, flags: int, capacity: int, shape: tuple[int, ...]) -> Any:
    if flags & _COMPLEX:
        return np.zeros(shape, complex)
    size = math.prod(shape)
    content = _content(code, data, _HEAD + 24 * (size + min(capacity, size) + shape[-1]), whole=True)
    parts = _elements(content, order)
    for _ in ("flags", "shape", "name"):
        next(parts)
    if flags & 0xFF != _SPARSE:
        return _numbers(*next(parts), order).reshape(shape, order="F")
    rows, starts = _numbers(*next(parts), order), _numbers(*next(parts), order)
    count = int(starts[-1])
    if starts[0] != 0 or (np.diff(starts) < 0).any() or count > len(rows) or (rows[:count] < 0).any():
        raise ValueError("the indices of a sparse array are out of order")
    matrix = np.zeros(shape)
    entries = 1.0 if flags & _LOGICAL else _numbers(*next(parts), order)[:count]
    matrix[rows[:count], np.repeat(np.arange(shape[1]), np.diff(starts))] = entries
    return matrix
