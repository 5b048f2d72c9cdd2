"""The header of a NetCDF file in the classic 64-bit offset format, after which values can stream.

SciPy's writer holds every value in memory, and the other libraries need HDF5. The grammar is that
of the NetCDF User's Guide, "File Format Specifications".
"""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

DOUBLE = np.dtype(">f8")
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12  # the tags of the three lists
_TEXT, _INT, _DOUBLE = 2, 4, 6
_TOO_LARGE = 2**32 - 1  # the size to state for a last variable of 4 GB or more


class Variable(NamedTuple):
    name: str
    dimensions: Sequence[str]
    attributes: Mapping[str, Any]


def header(
    dimensions: Mapping[str, int], attributes: Mapping[str, Any], variables: Sequence[Variable]
) -> bytes:
    """What precedes the variables' values, which follow in this order as `DOUBLE`."""

    def starting_at(offset: int) -> bytes:
        entries = []
        for name, axes, notes in variables:
            size = DOUBLE.itemsize * math.prod(dimensions[axis] for axis in axes)
            shape = _integers(len(axes), *map(list(dimensions).index, axes))
            place = _integers(_DOUBLE, min(size, _TOO_LARGE)) + struct.pack(">Q", offset)
            entries.append(_text(name) + shape + _attributes(notes) + place)
            offset += size
        lengths = [_text(name) + _integers(length) for name, length in dimensions.items()]
        lists = _list(_DIMENSIONS, lengths) + _attributes(attributes) + _list(_VARIABLES, entries)
        return b"CDF\x02" + _integers(0) + lists

    return starting_at(len(starting_at(0)))


def _attributes(attributes: Mapping[str, Any]) -> bytes:
    return _list(_ATTRIBUTES, [_text(name) + _value(value) for name, value in attributes.items()])


def _value(value: Any) -> bytes:
    if isinstance(value, str):
        return _integers(_TEXT) + _text(value)
    if isinstance(value, int):
        return _integers(_INT, 1, value)
    return _integers(_DOUBLE, np.size(value)) + np.asarray(value, DOUBLE).tobytes()


def _list(tag: int, entries: Sequence[bytes]) -> bytes:
    return _integers(tag if entries else 0, len(entries)) + b"".join(entries)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _integers(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _integers(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)
