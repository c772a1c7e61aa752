"""Numbers in 16-bit Modbus registers."""

import struct
from collections.abc import Sequence

from tankloop.config import packing

# A is the most significant byte, and the letters stand in the order of the wire.
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
_FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
LIMITS = {type: packing.limits(format) for type, format in _FORMATS.items()}


def width(type: str) -> int:
    """How many registers a value of this type fills."""
    return struct.calcsize(_FORMATS[type]) // 2


def encode(raw: float, type: str, order: str) -> list[int]:
    data = _reorder(packing.packed(raw, _FORMATS[type]), order)
    return list(struct.unpack(f">{width(type)}H", data))


def decode(registers: Sequence[int], type: str, order: str) -> float:
    data = _reorder(struct.pack(f">{width(type)}H", *registers), order)
    return float(struct.unpack(_FORMATS[type], data)[0])


def _reorder(data: bytes, order: str) -> bytes:
    """Each order is its own inverse. In one register only the swap of bytes is left."""
    places = ("ABCD".index(letter) for letter in order)
    return bytes(data[place] for place in places if place < len(data))
