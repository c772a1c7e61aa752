"""The device's side of Modbus: a bench's signals as registers."""

import math
from contextlib import suppress

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsResponse
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse

from tankloop.config.link import Modbus
from tankloop.config.profile import Profile
from tankloop.rig.links.modbus import frames
from tankloop.rig.links.modbus.layout import (
    Register,
    RegisterBlock,
    RegisterLayout,
    enable_register,
    watchdog_register,
)
from tankloop.rig.simulated.bench import Bench

_TABLES = {function: table for table, function in frames.READ_FUNCTIONS.items()}
_MOST_READ = 125


class RegisterMap:
    """Only the registers that the profile names exist, so that a wrong address is refused."""

    def __init__(self, profile: Profile, link: Modbus, bench: Bench) -> None:
        self._profile = profile
        self._bench = bench
        self._sensors = RegisterLayout(link, profile.sensors)
        self._actuators = RegisterLayout(link, profile.actuators)
        watchdog = watchdog_register(link)
        self._watchdog = {watchdog: 0} if watchdog else {}
        self._enables = {enable_register(link, enable): enable for enable in link.enables}
        self._writable = {*self._actuators.registers, *self._watchdog, *self._enables}
        self._readable = {*self._sensors.registers, *(self._writable if link.read_back else ())}
        self.devices = {device for device, _, _ in self._readable | self._writable}
        self._own_id = link.device_id if link.device_id in self.devices else min(self.devices)

    def answer(self, device: int, message: bytes) -> bytes:
        function = message[0]
        if device in frames.DIRECT and device not in self.devices:
            device = self._own_id
        outcome: bytes | int = ExcCodes.ILLEGAL_VALUE
        if device not in self.devices:
            outcome = ExcCodes.GATEWAY_NO_RESPONSE
        elif function not in (*_TABLES, 5, 6, 16):
            outcome = ExcCodes.ILLEGAL_FUNCTION
        elif refusals := self._bench.strikes("exception"):
            outcome = int(refusals[0].size or ExcCodes.DEVICE_FAILURE)
        else:
            with suppress(ModbusException):
                request = frames.REQUESTS.decode(message)
                act = self._read if function in _TABLES else self._write
                outcome = act(device, request, message)
        if isinstance(outcome, int):
            return bytes([function | frames.EXCEPTION_BIT, outcome])
        return bytes([function]) + outcome

    def _read(self, device: int, request: ModbusPDU, message: bytes) -> bytes | int:
        if not 1 <= request.count <= _MOST_READ or len(message) != 5:
            return ExcCodes.ILLEGAL_VALUE
        table = _TABLES[request.function_code]
        wanted = RegisterBlock(device, table, request.address, request.count).registers
        if not self._readable.issuperset(wanted):
            return ExcCodes.ILLEGAL_ADDRESS
        words = self._outputs() | self._watchdog | self._switches()
        if not words.keys() >= set(wanted):
            pairs = zip(self._profile.sensors, self._bench.readings(), strict=True)
            words = self._sensors.encode([sensor.to_raw(value) for sensor, value in pairs]) | words
        if self._bench.strikes("short"):
            wanted = wanted[:-1]
        values = [words[register] for register in wanted]
        if table == "coil":
            return frames.REPLIES.encode(ReadCoilsResponse(bits=list(map(bool, values))))
        return frames.REPLIES.encode(ReadHoldingRegistersResponse(registers=values))

    def _write(self, device: int, request: ModbusPDU, message: bytes) -> bytes | int:
        coil = request.function_code == 5
        values = list(map(int, request.bits) if coil else request.registers)
        count = len(values)
        if not count or (request.function_code == 16 and count != request.count):
            return ExcCodes.ILLEGAL_VALUE
        if bytes([request.function_code]) + frames.REQUESTS.encode(request) != message:
            return ExcCodes.ILLEGAL_VALUE
        wanted = RegisterBlock(
            device, "coil" if coil else "holding", request.address, count
        ).registers
        if not self._writable.issuperset(wanted):
            return ExcCodes.ILLEGAL_ADDRESS
        written = dict(zip(wanted, values, strict=True))
        raws = self._actuators.decode(self._outputs() | written)
        if not all(map(math.isfinite, raws)):
            return ExcCodes.ILLEGAL_VALUE
        for index, (register, enable) in enumerate(self._enables.items()):
            if register in written:
                self._bench.switch(index, written[register] == enable.on)
        if written.keys() >= self._watchdog.keys():
            self._watchdog = {register: written[register] for register in self._watchdog}
            self._bench.feed_watchdog()
        pairs = zip(self._profile.actuators, raws, strict=True)
        self._bench.command([actuator.to_value(raw) for actuator, raw in pairs])
        return message[1:5]

    def _switches(self) -> dict[Register, int]:
        return {
            register: enable.on if self._bench.enables[index] else enable.off
            for index, (register, enable) in enumerate(self._enables.items())
        }

    def _outputs(self) -> dict[Register, int]:
        pairs = zip(self._profile.actuators, self._bench.commanded, strict=True)
        return self._actuators.encode([actuator.to_raw(value) for actuator, value in pairs])


class RtuDialect:
    def __init__(self, registers: RegisterMap, bench: Bench) -> None:
        self._registers = registers
        self._random = bench.random
        self._buffer = bytearray()

    def requests(self, data: bytes) -> list[bytes]:
        self._buffer += data
        requests = []
        while found := frames.take_rtu_frame(self._buffer, frames.REQUESTS):
            device, message = found
            if device in self._registers.devices:
                requests.append(bytes([device]) + message)
        return requests

    def answer(self, request: bytes) -> bytes:
        return frames.RTU.encode(self._registers.answer(request[0], request[1:]), request[0], 0)

    def corrupted(self, reply: bytes) -> bytes:
        noisy = bytearray(reply)
        noisy[self._random.randrange(len(reply))] ^= 1 << self._random.randrange(8)
        return bytes(noisy)


class TcpDialect:
    def __init__(self, registers: RegisterMap, bench: Bench) -> None:
        self._registers = registers
        self._random = bench.random
        self._buffer = b""

    def requests(self, data: bytes) -> list[bytes]:
        self._buffer += data
        requests = []
        while (found := frames.TCP.decode(self._buffer))[0]:
            size, _, _, message = found
            if message:
                requests.append(self._buffer[:size])
            self._buffer = self._buffer[size:]
        if len(self._buffer) > frames.LONGEST_FRAME:
            self._buffer = b""
        return requests

    def answer(self, request: bytes) -> bytes:
        _, device, transaction, message = frames.TCP.decode(request)
        return frames.TCP.encode(self._registers.answer(device, message), device, transaction)

    def corrupted(self, reply: bytes) -> bytes:
        """TCP guards the data itself. What a faulty gateway gets wrong is the header."""
        noisy = bytearray(reply)
        noisy[self._random.randrange(frames.TCP_HEADER + 1)] ^= 0x40
        return bytes(noisy)
