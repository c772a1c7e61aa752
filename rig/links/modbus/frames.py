"""Finding frames among other bytes, and telling which request a reply fits."""

import logging
import math

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

# Without a handler, what pymodbus logs about a bad frame would land in the terminal.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())

REQUESTS = DecodePDU(is_server=True)
REPLIES = DecodePDU(is_server=False)
RTU = FramerRTU(REPLIES)
TCP = FramerSocket(REPLIES)

READ_FUNCTIONS = {"coil": 1, "holding": 3, "input": 4}
# Modbus on TCP/IP V1.0b, 4.4.1: behind no gateway, a device takes these ids and may give any.
DIRECT = (0, 255)
EXCEPTION_BIT = 0x80
LONGEST_FRAME = 260
RTU_OVERHEAD = 3  # device id and CRC
TCP_HEADER = 7


def take_rtu_frame(buffer: bytearray, decoder: DecodePDU) -> tuple[int, bytes] | None:
    """Remove the first sound frame, and all before it. Returns its device id and message.

    pymodbus's own search drops the whole buffer at a bad CRC, and a sound frame behind it too.
    """
    del buffer[: -2 * LONGEST_FRAME]
    data = bytes(buffer)
    for start in range(len(data) - RTU_OVERHEAD):
        try:
            end = start + decoder.calculateRtuFrameSize(data[start:])
        except IndexError:
            continue
        crc = int.from_bytes(data[end - 2 : end])
        if start < end <= len(data) and FramerRTU.check_CRC(data[start : end - 2], crc):
            del buffer[:end]
            return data[start], data[start + 1 : end - 2]
    return None


def reply_size(request: ModbusPDU) -> int:
    """The length of the message that grants this request."""
    if request.function_code == READ_FUNCTIONS["coil"]:
        return 2 + math.ceil(request.count / 8)
    return 2 + 2 * request.count if request.function_code in READ_FUNCTIONS.values() else 5


def fits(request: ModbusPDU, reply: bytes) -> bool:
    """Whether this message has the function and length, or the refusal, that the request wants."""
    function = request.function_code
    if reply[:1] == bytes([function | EXCEPTION_BIT]):
        return len(reply) == 2
    if function in READ_FUNCTIONS.values():
        start = bytes([function, reply_size(request) - 2])
    else:
        start = bytes([function]) + REQUESTS.encode(request)[:4]  # a write is repeated back
    return reply.startswith(start) and len(reply) == reply_size(request)
