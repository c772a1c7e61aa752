"""One request and its own reply on a Modbus RTU bus.

RTU has no transaction id, so a late reply looks just like the next one of its kind. But a device
answers in order. We therefore remember the requests that each device has not answered, and credit
a reply to the oldest one that it fits. A reply is used only when that leaves none unanswered.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from time import perf_counter, sleep

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from tankloop.config.link import ModbusRtuLink
from tankloop.rig.links.failures import BadReply, NoReply
from tankloop.rig.links.modbus.frames import (
    REPLIES,
    RTU,
    RTU_OVERHEAD,
    fits,
    reply_size,
    take_rtu_frame,
)
from tankloop.rig.links.reply_timeout import ReplyTimeout
from tankloop.rig.links.serial_channel import channel_for
from tankloop.rig.links.tcp_channel import FIRST_CONNECTION

_USB_LATENCY = 0.02  # an adapter may hold back part of a frame for this long
_WRITE_SINGLE = (5, 6)  # the functions whose reply equals the request


class RtuMaster:
    def __init__(self, link: ModbusRtuLink, period: float, before_wait: Callable[[], None]) -> None:
        self._link = link
        self.channel = channel_for(link, before_wait)
        self._timeouts = defaultdict[int, ReplyTimeout](
            lambda: ReplyTimeout(link.timeout, period / 2)
        )
        self._unanswered: dict[int, deque[ModbusPDU]] = defaultdict(lambda: deque(maxlen=64))
        # Modbus over Serial Line V1.02, 2.5.1.1: the silence between frames, at 11 bits a byte.
        self._gap = max(3.5 * 11 / link.baud, 0.00175) if link.wire_time(1) else 0.0
        self._quiet_from = 0.0
        self._echoes: bool | None = None  # as last observed
        self.echo_seen = self.late_seen = False

    def open(self) -> None:
        self.channel.open(FIRST_CONNECTION)

    def close(self) -> None:
        self.channel.close()

    def wire_time(self, request: ModbusPDU) -> float:
        size = len(RTU.buildFrame(request)) + reply_size(request) + RTU_OVERHEAD
        return self._link.wire_time(size) + self._gap + max(self._gap, self._link.gap)

    def exchange(self, request: ModbusPDU) -> bytes:
        reply = self._ask(request)
        maybe_echo = request.function_code in _WRITE_SINGLE and self._echoes is None
        self.late_seen |= bool(self._unanswered[request.dev_id])
        if self._unanswered[request.dev_id] or maybe_echo:
            self._get_in_step(request)
            reply = self._ask(request)
        return reply

    def _get_in_step(self, request: ModbusPDU) -> None:
        """Ask for something that is unlike any unanswered request or, failing that, await calm."""
        kind = (
            ReadInputRegistersRequest if request.function_code == 3 else ReadHoldingRegistersRequest
        )
        unanswered = self._unanswered[request.dev_id]
        if all(old.function_code != kind.function_code for old in unanswered):
            self._ask(kind(address=request.address, count=1, dev_id=request.dev_id))
            return
        calm = self._timeouts[request.dev_id].seconds + self.wire_time(request)
        give_up = perf_counter() + calm
        while self.channel.receive(perf_counter() + calm):
            if perf_counter() > give_up:
                raise BadReply("replies to earlier requests are still arriving")
        unanswered.clear()

    def _ask(self, request: ModbusPDU) -> bytes:
        """Send the request, and return the first reply that fits it."""
        self._clear_line(request)
        frame = RTU.buildFrame(request)
        self._unanswered[request.dev_id].append(request)
        self.channel.send(frame)
        timeout = self._timeouts[request.dev_id]
        due = perf_counter() + self.wire_time(request)
        reply = self._await_reply(request, frame, due + timeout.seconds)
        if not self._unanswered[request.dev_id]:
            timeout.answered(perf_counter() - due)
        return reply

    def _clear_line(self, request: ModbusPDU) -> None:
        """Credit the replies that came late, and keep the silence that a frame needs before it."""
        self.channel.keep_gap()
        sleep(max(self._quiet_from + self._gap - perf_counter(), 0))
        data = self.channel.waiting()
        buffer = bytearray()
        give_up = perf_counter() + self._timeouts[request.dev_id].seconds
        while data and perf_counter() < give_up:
            buffer += data
            while found := take_rtu_frame(buffer, REPLIES):
                self._credit_late(*found)
            data = self.channel.receive(perf_counter() + self._gap)

    def _await_reply(self, request: ModbusPDU, frame: bytes, deadline: float) -> bytes:
        single = request.function_code in _WRITE_SINGLE
        echo_due = not single or (self._link.echo if self._echoes is None else self._echoes)
        buffer, misfit, unasked, until = bytearray(), False, False, deadline
        while data := self.channel.receive(until):
            buffer += data
            self._quiet_from = perf_counter()
            if echo_due and frame in buffer:
                del buffer[: buffer.index(frame) + len(frame)]
                echo_due = False
                if not single:
                    self._echoes = self.echo_seen = True
            while found := take_rtu_frame(buffer, REPLIES):
                device, reply = found
                if device == request.dev_id and fits(request, reply):
                    self._credit(device, reply)
                    if not single:
                        self._echoes = not echo_due
                    return reply
                if not self._credit_late(device, reply):
                    # Another device's frame leaves the timeout running: 2.4.1.
                    misfit, unasked = misfit or device == request.dev_id, True
            if perf_counter() > deadline:
                break
            # A reply that is all there and wrong is not worth the rest of the timeout.
            whole = len(buffer) >= reply_size(request) + RTU_OVERHEAD
            spoilt = misfit or (whole and not frame.startswith(buffer))
            until = min(deadline, perf_counter() + self._gap + _USB_LATENCY) if spoilt else deadline
        if unasked:
            raise BadReply("the reply has the wrong device id, function or length")
        raise BadReply("the reply is corrupt") if buffer else NoReply("no reply")

    def _credit(self, device: int, reply: bytes) -> bool:
        """Strike off the oldest request that the reply fits, and the lost ones before it."""
        unanswered = self._unanswered[device]
        place = next((place for place, old in enumerate(unanswered) if fits(old, reply)), -1)
        for _ in range(place + 1):
            unanswered.popleft()
        return place >= 0

    def _credit_late(self, device: int, reply: bytes) -> bool:
        credited = self._credit(device, reply)
        if credited:
            self._timeouts[device].answered_late()
            self.late_seen = True
        return credited
