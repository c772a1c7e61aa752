"""One number as bytes, in a format of `struct`: for Modbus registers and binary frames."""

import math
import struct

_LARGEST_FLOATS = {"e": 65504.0, "f": 3.4e38, "d": 1.7e308}


def is_whole(format: str) -> bool:
    return format[-1] not in _LARGEST_FLOATS


def limits(format: str) -> tuple[float, float]:
    code, values = format[-1], 256 ** struct.calcsize(format)
    if not is_whole(format):
        return -_LARGEST_FLOATS[code], _LARGEST_FLOATS[code]
    return (0, values - 1) if code.isupper() else (-values // 2, values // 2 - 1)


def packed(value: float, format: str) -> bytes:
    """Rounded and saturated like a converter's. NaN is full scale where the type has none."""
    low, high = limits(format)
    if math.isnan(value):
        return struct.pack(format, high if is_whole(format) else value)
    held = min(max(value, low), high)
    return struct.pack(format, round(held) if is_whole(format) else held)
