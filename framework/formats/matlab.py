"""The numeric arrays and the structs of a MAT-file of version 5 to 7.

scipy.io.loadmat trusts the type codes and sizes in a file, and a damaged one can crash the process.

After its header, a file is a sequence of *elements*. Each is a tag of eight bytes, with a type code and a size, and
then its data, padded to a multiple of eight bytes. A variable is a matrix element, or a compressed element that holds
one. The data of a matrix element is itself a sequence of elements:

    any array       its flags, whose lowest byte is its class; its shape; its name; and then
    a dense one     its real parts by columns, and any imaginary parts
    a sparse one    its row indices, the starts of its columns, its real parts, and any imaginary parts
    a struct        the length of a field's name, the names, and a matrix element for each field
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

_Elements = Iterator[tuple[int, memoryview]]

# The type codes of elements.
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX = 14
_COMPRESSED = 15

# The classes of arrays, and the bits of their flags.
_CLASS_BITS = 0xFF
_STRUCT = 2
_SPARSE = 5
_NUMERIC = range(5, 16)
_COMPLEX = 0x800
_LOGICAL = 0x200

# Sizes in bytes.
_HEADER = 128
_TAG = 8
_ARRAY_HEAD = 1024  # enough of an array for its flags, shape and name

# The header ends with two bytes for the version, and two that show the byte order.
_VERSION_AT = 124
_VERSION_5_TO_7 = 0x100
_BYTE_ORDER_AT = slice(126, _HEADER)
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}


def is_mat(raw: bytes) -> bool:
    """Whether the content of a file begins with the header of a MAT-file of version 5 or later."""
    return raw.startswith(b"MATLAB") and raw[_BYTE_ORDER_AT] in _BYTE_ORDERS


def mat_arrays(source: str, raw: bytes, structs: Container[str] = ()) -> dict[str, Stored]:
    """List a MAT-file's numeric variables, dense or sparse, and the wanted `structs`, without loading them.

    Call this, and each `load`, under `damage`. `raw` must have passed `is_mat`, and version 7.3 raises InputError. A
    struct loads as a dict, with None for a field that is not numeric.
    """
    byte_order = _BYTE_ORDERS[raw[_BYTE_ORDER_AT]]
    (version,) = struct.unpack_from(f"{byte_order}H", raw, _VERSION_AT)
    if version != _VERSION_5_TO_7:
        raise InputError(f"{source} is a MAT-file of version 7.3, which is HDF5. Save it with save(..., '-v7').")
    arrays = {}
    for code, data in _elements(memoryview(raw)[_HEADER:], byte_order):
        if code not in (_MATRIX, _COMPRESSED) or not len(data):
            continue
        head = data
        if code == _COMPRESSED:
            head = memoryview(zlib.decompressobj().decompress(data, _ARRAY_HEAD))[_TAG:]
        parts = _elements(head, byte_order)
        array_class = int(_next_numbers(parts, byte_order)[0]) & _CLASS_BITS
        if array_class not in _NUMERIC and array_class != _STRUCT:
            continue
        shape = tuple(map(int, _next_numbers(parts, byte_order)))
        name = _next_bytes(parts).decode("latin-1")  # MATLAB's own workspace has none
        if name and (array_class != _STRUCT or name in structs):
            arrays[name] = Stored(shape, partial(_load, source, code, data, byte_order))
    return arrays


def _elements(data: memoryview, byte_order: str) -> _Elements:
    """The type code and the data of each element in turn."""
    offset = 0
    while offset + _TAG <= len(data):
        code, size = struct.unpack_from(f"{byte_order}II", data, offset)
        # In the short form, the code and the size share four bytes of the tag, and the data has the other four.
        short_size = code >> 16
        if short_size:
            start = offset + 4
            yield code & 0xFFFF, data[start : start + min(short_size, 4)]
            offset += _TAG
        else:
            start = offset + _TAG
            yield code, data[start : start + size]
            padding = 0 if code == _COMPRESSED else -size % 8
            offset = start + size + padding


def _next_numbers(parts: _Elements, byte_order: str) -> Any:
    """Take an element, as a 1-D array."""
    code, data = next(parts)
    if code not in _TYPES:
        raise ValueError(f"{code} is no type of number")
    return np.frombuffer(data, byte_order + _TYPES[code])


def _next_bytes(parts: _Elements) -> bytes:
    """Take an element, as it stands."""
    _, data = next(parts)
    return bytes(data)


def _load(source: str, code: int, data: memoryview, byte_order: str) -> Any:
    """The value of a variable. A compressed one is expanded no further than the size that its tag states."""
    if code == _COMPRESSED:
        tag = zlib.decompressobj().decompress(data, _TAG)
        _, data_size = struct.unpack(f"{byte_order}II", tag)
        size = _TAG + data_size
        require_expansion(source, len(data), size, ARRAY_FLOOR, "save it sparse, or with save(..., '-v6')")
        require_memory(size, f"{source}, once unpacked,")
        stream = zlib.decompressobj()
        data = memoryview(stream.decompress(data, size + 8))[_TAG:]
        if not stream.eof:  # only at the end is the checksum compared
            raise ValueError("an array is not of its stated size")
    return _value(data, byte_order, outermost=True)


def _value(content: memoryview, byte_order: str, outermost: bool = False) -> Any:
    """The data of a matrix element as an array, as a dict for one outermost struct, or else None."""
    if not len(content):
        return np.empty((0, 0))
    parts = _elements(content, byte_order)
    flags = int(_next_numbers(parts, byte_order)[0])
    array_class = flags & _CLASS_BITS
    shape = tuple(map(int, _next_numbers(parts, byte_order)))
    next(parts)  # the name
    if min(shape) < 0:
        raise ValueError("an array has a negative size")
    if array_class == _STRUCT and outermost and shape == (1, 1):
        return _struct(parts, byte_order)
    if array_class not in _NUMERIC:
        return None
    if array_class == _SPARSE:
        return _sparse(parts, byte_order, flags, shape)
    entries = _next_numbers(parts, byte_order)
    if flags & _COMPLEX:
        entries = entries + 1j * _next_numbers(parts, byte_order)
    return entries.reshape(shape, order="F")


def _struct(parts: _Elements, byte_order: str) -> dict[str, Any]:
    """A struct's fields, from the elements after its name. Their names are padded with zero bytes to one width."""
    width = int(_next_numbers(parts, byte_order)[0])
    text = _next_bytes(parts)
    padded_names = [text[start : start + width] for start in range(0, len(text), width)]
    names = [padded.partition(b"\0")[0].decode("latin-1") for padded in padded_names]
    return {name: _value(field, byte_order) for name, (_, field) in zip(names, parts, strict=True)}


def _sparse(parts: _Elements, byte_order: str, flags: int, shape: tuple[int, ...]) -> Any:
    """A sparse array, from the elements after its name."""
    rows = _next_numbers(parts, byte_order).astype(np.intp)
    column_starts = _next_numbers(parts, byte_order).astype(np.intp)
    count = int(column_starts[-1])
    column_lengths = np.diff(column_starts)
    if column_starts[0] != 0 or (column_lengths < 0).any() or count > len(rows) or len(column_lengths) != shape[1]:
        raise ValueError("the indices of a sparse array are out of order")
    entries = np.ones(count) if flags & _LOGICAL else _next_numbers(parts, byte_order)[:count].astype(np.float64)
    if flags & _COMPLEX:
        entries = entries + 1j * _next_numbers(parts, byte_order)[:count]
    columns = np.repeat(np.arange(shape[1]), column_lengths)
    # Unlike the compressed formats, COO checks every index.
    return sp.coo_array((entries, (rows[:count], columns)), shape)
