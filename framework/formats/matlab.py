"""The numeric arrays and the structs of a MAT-file of version 5 to 7.

scipy.io.loadmat trusts the type codes and sizes in a file, and a damaged one can crash the process.
"""

import struct
import zlib
from collections.abc import Container, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from framework.formats.archives import Stored
from framework.formats.files import ARRAY_FLOOR, require_expansion
from framework.model.errors import InputError
from framework.model.memory import require_memory

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _NUMERIC, _COMPLEX, _LOGICAL = 2, 5, range(5, 16), 0x800, 0x200
_HEADER, _HEAD = 128, 1024  # bytes: the file's header, and enough of an array for its flags, shape and name


def is_mat(raw: bytes) -> bool:
    return raw.startswith(b"MATLAB") and raw[126:_HEADER] in (b"IM", b"MI")


def mat_arrays(source: str, raw: bytes, structs: Container[str] = ()) -> dict[str, Stored]:
    """The numeric variables, dense or sparse, and the structs of these names. Use it, and `load`, under `damage`.

    A struct loads as a dict, with None for a field that is not numeric.
    """
    order = {b"IM": "<", b"MI": ">"}[raw[126:_HEADER]]
    if struct.unpack_from(f"{order}H", raw, 124)[0] != 0x100:
        raise InputError(f"{source} is a MAT-file of version 7.3, which is HDF5. Save it with save(..., '-v7').")
    arrays = {}
    for code, data in _elements(memoryview(raw)[_HEADER:], order):
        if code not in (_MATRIX, _COMPRESSED) or not len(data):
            continue
        head = data if code == _MATRIX else memoryview(zlib.decompressobj().decompress(data, _HEAD))[8:]
        parts = _elements(head, order)
        kind = int(_numbers(*next(parts), order)[0]) & 0xFF
        if kind in _NUMERIC or kind == _STRUCT:
            shape = tuple(map(int, _numbers(*next(parts), order)))
            name = bytes(next(parts)[1]).decode("latin-1")  # MATLAB's own workspace has none
            if name and (kind != _STRUCT or name in structs):
                arrays[name] = Stored(shape, partial(_load, source, code, data, order))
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


def _numbers(code: int, data: memoryview, order: str) -> Any:
    if code not in _TYPES:
        raise ValueError(f"{code} is no type of number")
    return np.frombuffer(data, order + _TYPES[code])


def _load(source: str, code: int, data: memoryview, order: str) -> Any:
    if code == _COMPRESSED:
        size = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(data, 8))[1]
        require_expansion(source, len(data), size, ARRAY_FLOOR, "save it sparse, or with save(..., '-v6')")
        require_memory(size, f"{source}, once unpacked,")
        stream = zlib.decompressobj()
        data = memoryview(stream.decompress(data, size + 8))[8:]
        if not stream.eof:  # only at the end is the checksum compared
            raise ValueError("an array is not of its stated size")
    return _value(data, order, outermost=True)


def _value(content: memoryview, order: str, outermost: bool = False) -> Any:
    if not len(content):
        return np.empty((0, 0))
    parts = _elements(content, order)

    def numbers() -> Any:
        return _numbers(*next(parts), order)

    flags, shape = int(numbers()[0]), tuple(map(int, numbers()))
    kind = flags & 0xFF
    next(parts)  # the name
    if min(shape) < 0:
        raise ValueError("an array has a negative size")
    if kind == _STRUCT and outermost and shape == (1, 1):
        width, text = int(numbers()[0]), bytes(next(parts)[1])
        names = [text[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(text), width)]
        return {name: _value(field, order) for name, (_, field) in zip(names, parts, strict=True)}
    if kind not in _NUMERIC:
        return None
    if kind != _SPARSE:
        return (numbers() + 1j * numbers() if flags & _COMPLEX else numbers()).reshape(shape, order="F")
    rows, starts = numbers().astype(np.intp), numbers().astype(np.intp)
    count = int(starts[-1])
    if starts[0] != 0 or (np.diff(starts) < 0).any() or count > len(rows) or len(starts) != shape[1] + 1:
        raise ValueError("the indices of a sparse array are out of order")
    entries = np.ones(count) if flags & _LOGICAL else numbers()[:count].astype(np.float64)
    if flags & _COMPLEX:
        entries = entries + 1j * numbers()[:count]
    # Unlike the compressed formats, COO checks every index.
    return sp.coo_array((entries, (rows[:count], np.repeat(np.arange(shape[1]), np.diff(starts)))), shape)
