"""One request and its own reply over Modbus TCP."""

from collections import deque
from collections.abc import Callable
from time import perf_counter

from pymodbus.pdu import ModbusPDU

from tankloop.config.link import ModbusTcpLink
from tankloop.rig.links.failures import BadReply, NoReply
from tankloop.rig.links.modbus.frames import (
    DIRECT,
    LONGEST_FRAME,
    TCP,
    TCP_HEADER,
    fits,
    reply_size,
)
from tankloop.rig.links.reply_timeout import ReplyTimeout
from tankloop.rig.links.tcp_channel import FIRST_CONNECTION, TcpChannel

# A device that has restarted knows nothing of the connection, and may never say so.
_SILENCES_BEFORE_RECONNECTING = 3
_STRAGGLER = 0.02  # s


class TcpMaster:
    echo_seen = False

    def __init__(self, link: ModbusTcpLink, period: float, before_wait: Callable[[], None]) -> None:
        self.channel = TcpChannel(link, before_wait)
        self._gap = link.gap
        self.late_seen = False
        self._timeout = ReplyTimeout(link.timeout, period / 2)
        self._transaction = 0
        self._silences = 0
        self._swaps: bool | None = None  # whether the id comes back with its bytes swapped
        self._overdue: deque[bytes] = deque(maxlen=8)  # how the missing replies would begin

    def open(self) -> None:
        self.channel.open(FIRST_CONNECTION)

    def close(self) -> None:
        self.channel.close(abort=self._silences > 0)

    def wire_time(self, request: ModbusPDU) -> float:
        return self._gap

    def exchange(self, request: ModbusPDU) -> bytes:
        self._notice_late(self.channel.waiting())
        self._transaction = request.transaction_id = TCP.next_transaction_id(self._transaction)
        frame = TCP.buildFrame(request)
        self.channel.send(frame)
        sent = perf_counter()
        reply = self._await_reply(frame, TCP_HEADER + reply_size(request), sent)
        self._timeout.answered(perf_counter() - sent)
        self._silences = 0
        if not fits(request, reply):
            raise BadReply("the reply has the wrong function or length")
        return reply

    def _await_reply(self, frame: bytes, size: int, sent: float) -> bytes:
        """Search for the transaction id, so that no late or broken frame can hide the reply."""
        buffer, overdue = b"", len(self._overdue)
        until = deadline = sent + self._timeout.seconds
        while data := self.channel.receive(until):
            buffer = buffer[-LONGEST_FRAME:] + data
            self._notice_late(buffer)
            for swapped in (False, True) if self._swaps is None else (self._swaps,):
                if (reply := _find_reply(buffer, frame, swapped)) is not None:
                    self._swaps = swapped if frame[0] != frame[1] else self._swaps
                    return reply
            if perf_counter() > deadline:
                break
            # A reply that is all there, and is nobody's, is not worth the rest of the timeout.
            spoilt = len(buffer) == size and len(self._overdue) == overdue
            until = min(deadline, perf_counter() + _STRAGGLER) if spoilt else deadline
        self._overdue.append(_opening(frame, bool(self._swaps)))
        self._silences += 1
        if self._silences >= _SILENCES_BEFORE_RECONNECTING:
            self.close()
            self._silences = 0
        raise BadReply("no reply fits the request") if buffer else NoReply("no reply")

    def _notice_late(self, data: bytes) -> None:
        for opening in [opening for opening in self._overdue if opening in data]:
            self._overdue.remove(opening)
            self.late_seen = True
            self._timeout.answered_late()
            self._silences = 0


def _opening(request: bytes, swapped: bool) -> bytes:
    """The transaction and protocol ids, with which the reply begins."""
    return (request[1::-1] if swapped else request[:2]) + request[2:4]


def _find_reply(buffer: bytes, request: bytes, swapped: bool) -> bytes | None:
    start, asked = -1, request[TCP_HEADER - 1]
    while (start := buffer.find(_opening(request, swapped), start + 1)) >= 0:
        _, device, _, message = TCP.decode(buffer[start:])
        if message and (device == asked or device in DIRECT or asked in DIRECT):
            return message
    return None
