"""A rig whose signals are Modbus registers."""

from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter

from tankloop.config.errors import RigError
from tankloop.config.link import ModbusLink
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.failures import ILLEGAL_FUNCTION, BadReply, NoReply, Refused
from tankloop.rig.links.modbus.advice import WRONG_PLACE, advice
from tankloop.rig.links.modbus.bus import Bus, read_request
from tankloop.rig.links.modbus.layout import (
    Register,
    RegisterBlock,
    RegisterLayout,
    enable_register,
    merged,
    watchdog_register,
)
from tankloop.rig.links.modbus.word_order import SwapWatch
from tankloop.rig.links.modbus.writer import Writer
from tankloop.rig.raw_values import calibrated

_ENABLES_CHECKED_EVERY = 1.0  # s; a device may restart between two requests


class ModbusRig(HardwareRig):
    def __init__(self, profile: Profile, link: ModbusLink) -> None:
        super().__init__(profile)
        self._link = link
        self._bus = Bus(link, profile.period, self._before_wait)
        self._sensors = RegisterLayout(link, profile.sensors)
        self._actuators = RegisterLayout(link, profile.actuators)
        self._writer = Writer(self._bus, link.write_function, self._actuators.wide)
        self._watchdog = watchdog_register(link)
        self._feeds = 0
        self._writes = merged([*self._actuators.registers, *filter(None, [self._watchdog])])
        self._enables = {enable_register(link, enable): enable for enable in link.enables}
        self._enables_readable = link.read_back
        self._enables_checked, self._openings = 0.0, 0
        self._sensors_answer = False
        self._swap_watches = {
            index: SwapWatch(sensor)
            for index, sensor in enumerate(profile.sensors)
            if sensor.type == "float32"
        }

    @property
    def echo_seen(self) -> bool:
        """Whether the adapter has been heard to repeat a request."""
        return self._bus.master.echo_seen

    @property
    def late_seen(self) -> bool:
        """Whether a reply has come after its time."""
        return self._bus.master.late_seen

    def read_raw(self) -> list[float]:
        return self._read(self._sensors)

    def write_raw(self, raws: Sequence[float]) -> None:
        self._writer.write(self._writes, self._words(raws))

    def read_registers(self, device_id: int, table: str, address: int, count: int) -> list[int]:
        return self._bus.read(RegisterBlock(device_id, table, address, count))

    def write_registers(self, device_id: int, address: int, registers: Sequence[int]) -> None:
        block = RegisterBlock(device_id, "holding", address, len(registers))
        self._bus.write(
            block, registers, self._writer.function_for(block) if block.count == 1 else 16
        )

    def wire_time(self) -> float:
        reads = map(read_request, self._sensors.blocks)
        return sum(map(self._bus.master.wire_time, reads)) + self._writer.wire_time(self._writes)

    def close(self) -> None:
        self._bus.master.close()

    def _open(self) -> None:
        self._bus.master.open()

    def _readings(self) -> list[float]:
        raws = self.read_raw()
        complaints = [watch.complaint(raws[index]) for index, watch in self._swap_watches.items()]
        for complaint in filter(None, complaints):
            raise BadReply(f"{self._link.where}: {complaint}")
        return calibrated(self._profile.sensors, raws)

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
            if self._sensors_answer and error.code == ILLEGAL_FUNCTION:
                return  # the outputs are there, and cannot be read
            if error.code in WRONG_PLACE:
                raise RigError(f"{error}\n{self._mend(error)}") from None
            raise
        except NoReply:
            inputs = {block.device for block in self._sensors.blocks}
            if not (self._sensors_answer and inputs.issuperset(b.device for b in self._writes)):
                raise  # otherwise the device is there, and ignores what it does not know

    def _mend(self, error: LinkError) -> str:
        return advice(self._link, error, late=self.late_seen, sensors_answer=self._sensors_answer)

    @property
    def _has_enables(self) -> bool:
        return bool(self._enables)

    def _set_enables(self) -> None:
        words = {register: enable.on for register, enable in self._enables.items()}
        self._writer.write(_one_by_one(words), words)
        self._enables_checked = perf_counter()
        self._openings = self._bus.master.channel.openings
        # Some cannot be read, and a coil that acts as a push button never reads as set.
        tries = range(2 * self._link.read_back)
        self._enables_readable = any(self._enables_are_set() for _ in tries)

    def _may_have_reset(self) -> bool:
        openings, self._openings = self._openings, self._bus.master.channel.openings
        self._lost |= openings != self._openings
        due = self._lost or perf_counter() > self._enables_checked + _ENABLES_CHECKED_EVERY
        if not (due and self._enables_readable):
            return self._lost
        self._enables_checked = perf_counter()
        are_set = self._enables_are_set()
        if are_set is False:
            self._lost = True
        return self._lost and not are_set

    def _enables_are_set(self) -> bool | None:
        try:
            return all(
                self._bus.read(RegisterBlock(*register, count=1)) == [enable.on]
                for register, enable in self._enables.items()
            )
        except LinkError:
            return None

    def _stop(self) -> bool:
        words = {register: enable.off for register, enable in reversed(self._enables.items())}
        blocks = [*self._writes, *_one_by_one(words)]
        self._writer.write(blocks, self._words(self._safe) | words, insist=True)
        return True

    def _read(self, layout: RegisterLayout) -> list[float]:
        words: dict[Register, int] = {}
        for block in layout.blocks:
            words.update(zip(block.registers, self._bus.read(block), strict=True))
        return layout.decode(words)

    def _words(self, raws: Sequence[float]) -> dict[Register, int]:
        words = self._actuators.encode(raws)
        if self._watchdog and self._link.watchdog:
            self._feeds = self._feeds % 0x7FFF + 1  # never 0 or negative, which often mean "off"
            value = self._link.watchdog.value
            words[self._watchdog] = self._feeds if value is None else value
        return words


def _one_by_one(words: dict[Register, int]) -> list[RegisterBlock]:
    """In the order given, which a device may care about."""
    return [RegisterBlock(*register, count=1) for register in words]
