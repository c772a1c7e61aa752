"""Numbers in 16-bit Modbus registers."""

import math
import struct
from collections.abc import Sequence

# A is the most significant byte, and the letters stand in the order of the wire.
ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
LIMITS: dict[str, tuple[float, float]] = {
    "uint16": (0, 2**16 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint32": (0, 2**32 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": (-3.4e38, 3.4e38),
}
_CODES = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}


def width(type: str) -> int:
    """How many registers a value of this type fills."""
    return struct.calcsize(_CODES[type]) // 2


def encode(raw: float, type: str, order: str) -> list[int]:
    """Rounded and saturated like a converter's. NaN is full scale where the type has none."""
    low, high = LIMITS[type]
    if type == "float32":
        number = raw if math.isnan(raw) else min(max(raw, low), high)
    else:
        number = high if math.isnan(raw) else round(min(max(raw, low), high))
    data = _reorder(struct.pack(_CODES[type], number), order)
    return list(struct.unpack(f">{width(type)}H", data))


def decode(registers: Sequence[int], type: str, order: str) -> float:
    data = _reorder(struct.pack(f">{width(type)}H", *registers), order)
    return float(struct.unpack(_CODES[type], data)[0])


def _reorder(data: bytes, order: str) -> bytes:
    """Each order is its own inverse. In one register only the swap of bytes is left."""
    places = ("ABCD".index(letter) for letter in order)
    return bytes(data[place] for place in places if place < len(data))
