"""Binary frames with numbers in them, such as "23 32 {level1:>H} {_:>H} {xor8}"."""

import operator
import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

from tankloop.config import packing
from tankloop.config.errors import InputError

MAX_FRAME_LENGTH = 256
SKIPPED = "_"

_PIECE = re.compile(r"\{(?P<field>[^{}]*)\}|(?:0[xX])?(?P<byte>[0-9a-fA-F]{2})|[\s,]+")
_NUMBER = re.compile(r"[<>!]?[bB]|[<>!][hHiIlLqQefd]")
_FILLER = re.compile(r"[<>!]?(?:[1-9][0-9]{0,2})?[bBhHiIlLqQefdsx]")


def _crc16(data: bytes) -> bytes:
    from pymodbus.framer import FramerRTU  # slow to import, and few profiles need it

    return FramerRTU.compute_CRC(data).to_bytes(2)


CHECKSUMS: dict[str, Callable[[bytes], bytes]] = {
    "sum8": lambda data: bytes([sum(data) % 256]),
    "xor8": lambda data: bytes([reduce(operator.xor, data, 0)]),
    "crc16": _crc16,
}


@dataclass(frozen=True)
class FrameSlot:
    start: int
    name: str
    format: str  # as for `struct`

    @property
    def is_whole(self) -> bool:
        return packing.is_whole(self.format)

    @property
    def limits(self) -> tuple[float, float]:
        return packing.limits(self.format)


@dataclass(frozen=True)
class Frame:
    """Each checksum covers all of the frame before it."""

    size: int
    fixed: tuple[tuple[int, int], ...]  # the place and value of each byte that never changes
    slots: tuple[FrameSlot, ...] = ()
    checksums: tuple[tuple[int, str], ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(slot.name for slot in self.slots)

    @cached_property
    def header_size(self) -> int:
        return sum(place == count for count, (place, _) in enumerate(self.fixed))

    def render(self, values: Mapping[str, float]) -> bytes:
        """A missing value is 0, as is a skipped field."""
        frame = bytearray(self.size)
        for place, byte in self.fixed:
            frame[place] = byte
        for slot in self.slots:
            packed = packing.packed(values.get(slot.name, 0.0), slot.format)
            frame[slot.start : slot.start + len(packed)] = packed
        for place, kind in self.checksums:
            checksum = CHECKSUMS[kind](bytes(frame[:place]))
            frame[place : place + len(checksum)] = checksum
        return bytes(frame)

    def may_begin(self, data: bytes) -> bool:
        """Whether the fixed bytes agree, as far as the data go."""
        return all(data[place] == byte for place, byte in self.fixed if place < len(data))

    def match(self, data: bytes) -> dict[str, float] | None:
        """The numbers in a frame, or None if it is another frame or a damaged one."""
        if len(data) != self.size or not self.may_begin(data):
            return None
        for place, kind in self.checksums:
            if not data.startswith(CHECKSUMS[kind](data[:place]), place):
                return None
        return {s.name: float(struct.unpack_from(s.format, data, s.start)[0]) for s in self.slots}


def parse_frame(text: str) -> Frame:
    size, position = 0, 0
    fixed: list[tuple[int, int]] = []
    slots: list[FrameSlot] = []
    checksums: list[tuple[int, str]] = []
    while position < len(text) and size <= MAX_FRAME_LENGTH:
        piece = _PIECE.match(text, position)
        if not piece:
            raise InputError(
                f"{text[position : position + 12]!r} is neither a byte of two hexadecimal digits, "
                "such as 24 for $, nor a field, such as {level1:>H}."
            )
        position = piece.end()
        if piece["byte"]:
            fixed.append((size, int(piece["byte"], 16)))
            size += 1
        elif piece["field"] is not None:
            name, _, format = (part.strip() for part in piece["field"].partition(":"))
            if name in CHECKSUMS and not format:
                checksums.append((size, name))
                size += len(CHECKSUMS[name](b""))
                continue
            format = _struct_format(name, format)
            slots += [] if name == SKIPPED else [FrameSlot(size, name, format)]
            size += struct.calcsize(format)
    if not 0 < size <= MAX_FRAME_LENGTH:
        raise InputError(f"a frame has 1 to {MAX_FRAME_LENGTH} bytes.")
    return Frame(size, tuple(fixed), tuple(slots), tuple(checksums))


def _struct_format(name: str, format: str) -> str:
    if name in CHECKSUMS or not (_FILLER if name == SKIPPED else _NUMBER).fullmatch(format):
        raise InputError(
            f"{{{name}}} needs the format of one number, with its byte order: B is a byte, >H a "
            "word with its high byte first, <f a float with its low byte first. "
            f"The checksums, which take no format, are {', '.join(CHECKSUMS)}."
        )
    return format if format[0] in "<>!" else f">{format}"
