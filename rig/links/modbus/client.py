"""A rig whose signals are Modbus registers."""

from collections.abc import Sequence
from contextlib import suppress

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from tankloop.config.errors import RigError
from tankloop.config.link import ModbusLink, ModbusRtuLink
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import BadReply, NoReply, PortError, Refused
from tankloop.rig.links.modbus.frames import EXCEPTION_BIT, REPLIES
from tankloop.rig.links.modbus.layout import (
    Register,
    RegisterBlock,
    RegisterLayout,
    merged,
    watchdog_register,
)
from tankloop.rig.links.modbus.rtu import RtuMaster
from tankloop.rig.links.modbus.tcp import TcpMaster
from tankloop.rig.links.modbus.word_order import SwapWatch
from tankloop.rig.links.wired import HardwareRig, calibrated

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3


class ModbusRig(HardwareRig):
    def __init__(self, profile: Profile, link: ModbusLink) -> None:
        super().__init__(profile)
        self._link = link
        period = profile.period
        self._master = (
            RtuMaster(link, period) if isinstance(link, ModbusRtuLink) else TcpMaster(link, period)
        )
        self._sensors = RegisterLayout(link, profile.sensors)
        self._actuators = RegisterLayout(link, profile.actuators)
        self._watchdog = watchdog_register(link)
        self._feeds = 0
        self._written = [*self._actuators.registers, *filter(None, [self._watchdog])]
        self._writes, self._singly = merged(self._written), False
        if link.write_function == 6:
            self._write_singly()
        self._sensors_answer = False
        self._swap_watches = {
            index: SwapWatch(sensor)
            for index, sensor in enumerate(profile.sensors)
            if sensor.type == "float32"
        }

    @property
    def echo_seen(self) -> bool:
        """Whether the adapter has been heard to repeat a request."""
        return self._master.echo_seen

    def read(self, time: float) -> list[float]:
        raws = self.read_raw()
        complaints = [watch.complaint(raws[index]) for index, watch in self._swap_watches.items()]
        for complaint in filter(None, complaints):
            raise BadReply(f"{self._link.where}: {complaint}")
        return calibrated(self._profile.sensors, raws)

    def read_raw(self) -> list[float]:
        return self._read(self._sensors)

    def write_raw(self, raws: Sequence[float]) -> None:
        words = self._actuators.encode(raws) | self._watchdog_food()
        failures: list[LinkError] = []
        for block in self._writes:
            try:
                self.write_registers(
                    block.device, block.address, [words[register] for register in block.registers]
                )
            except LinkError as error:
                failures.append(error)  # the other pumps must still get their values
        if any(map(self._needs_function_6, failures)):
            self._write_singly()
            self.write_raw(raws)
        elif failures:
            raise failures[0]

    def read_registers(self, device_id: int, table: str, address: int, count: int) -> list[int]:
        block = RegisterBlock(device_id, table, address, count)
        return list(REPLIES.decode(self._exchange(block, _read_request(block))).registers)

    def write_registers(self, device_id: int, address: int, registers: Sequence[int]) -> None:
        block = RegisterBlock(device_id, "holding", address, len(registers))
        self._exchange(block, self._write_request(block, registers))

    def wire_time(self) -> float:
        reads = [_read_request(block) for block in self._sensors.blocks]
        writes = [self._write_request(block, [0] * block.count) for block in self._writes]
        return sum(map(self._master.wire_time, reads + writes))

    def close(self) -> None:
        self._master.close()

    def _open(self) -> None:
        self._master.open()

    def _held_raw(self) -> list[float] | None:
        for _ in range(2 if self._link.read_back else 0):
            with suppress(LinkError):
                return self._read(self._actuators)
        return None

    def _greet(self) -> None:
        self._sensors_answer = False
        try:
            self.read_raw()
            self._sensors_answer = True
            if self._link.read_back:
                self._read(self._actuators)
        except Refused as error:
            if self._sensors_answer and error.code == _ILLEGAL_FUNCTION:
                return  # the outputs are there, and cannot be read
            if error.code in (_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE):
                raise RigError(f"{error}\n{self._mend(error)}") from None
            raise
        except NoReply:
            inputs = {block.device for block in self._sensors.blocks}
            if not (self._sensors_answer and inputs.issuperset(b.device for b in self._writes)):
                raise  # otherwise the device is there, and ignores what it does not know

    def _mend(self, error: LinkError) -> str:
        if isinstance(error, PortError):
            return ""
        if isinstance(error, Refused) and error.code <= _ILLEGAL_VALUE:
            mend = "Check `address` (from 0: a manual's 30001 or 40001 is 0), `table` and `type`."
        elif isinstance(self._link, ModbusRtuLink):
            mend = "Check `device_id`, `baud` and `parity`, the power, and the A and B wires."
        else:
            mend = "Check `device_id`, and that the device speaks Modbus TCP on this port."
        if self._sensors_answer:
            return f"{mend} If the outputs cannot be read, set read_back = false in [link]."
        return f"{mend} `tankloop check` looks for the likely mistakes."

    def _read(self, layout: RegisterLayout) -> list[float]:
        words: dict[Register, int] = {}
        for block in layout.blocks:
            found = self.read_registers(block.device, block.table, block.address, block.count)
            words.update(zip(block.registers, found, strict=True))
        return layout.decode(words)

    def _watchdog_food(self) -> dict[Register, int]:
        if self._watchdog is None or self._link.watchdog is None:
            return {}
        self._feeds = self._feeds % 0x7FFF + 1  # never 0 or negative, which often mean "off"
        value = self._link.watchdog.value
        return {self._watchdog: self._feeds if value is None else value}

    def _needs_function_6(self, failure: LinkError) -> bool:
        unknown = isinstance(failure, Refused) and failure.code == _ILLEGAL_FUNCTION
        narrow = len(self._actuators.registers) == len(self._profile.actuators)
        return unknown and narrow and not self._singly

    def _write_singly(self) -> None:
        self._singly = True
        self._writes = [RegisterBlock(*register, count=1) for register in self._written]

    def _write_request(self, block: RegisterBlock, registers: Sequence[int]) -> ModbusPDU:
        single = self._singly and block.count == 1
        kind = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
        return kind(address=block.address, registers=list(registers), dev_id=block.device)

    def _exchange(self, block: RegisterBlock, request: ModbusPDU) -> bytes:
        try:
            reply = self._master.exchange(request)
        except (NoReply, BadReply) as error:
            raise type(error)(f"{self._link.where}, {block}: {error}.") from None
        if reply[0] & EXCEPTION_BIT:
            raise Refused(f"{self._link.where}, {block}", reply[1])
        return reply


def _read_request(block: RegisterBlock) -> ModbusPDU:
    kind = ReadInputRegistersRequest if block.table == "input" else ReadHoldingRegistersRequest
    return kind(address=block.address, count=block.count, dev_id=block.device)
