"""Where signals lie in a device's registers, and the fewest requests that reach them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tankloop.config import registers
from tankloop.config.link.modbus import Enable, Modbus
from tankloop.config.signals import Sensor, Signal

Register = tuple[int, str, int]  # device id, table, address


@dataclass(frozen=True)
class RegisterBlock:
    """Neighbouring registers of one device."""

    device: int
    table: str
    address: int
    count: int

    @property
    def registers(self) -> list[Register]:
        return [(self.device, self.table, self.address + step) for step in range(self.count)]

    def __str__(self) -> str:
        if self.table == "coil":
            return f"device {self.device}, coil {self.address}"
        last = self.address + self.count - 1
        span = f"registers {self.address}-{last}" if self.count > 1 else f"register {last}"
        return f"device {self.device}, {self.table} {span}"


def block_of(link: Modbus, signal: Signal) -> RegisterBlock:
    assert signal.address is not None
    table = signal.table if isinstance(signal, Sensor) else "holding"
    return RegisterBlock(
        link.device_of(signal), table, signal.address, registers.width(signal.type)
    )


def watchdog_register(link: Modbus) -> Register | None:
    if link.watchdog is None or link.watchdog.address is None:
        return None
    return link.device_of(link.watchdog), "holding", link.watchdog.address


def enable_register(link: Modbus, enable: Enable) -> Register:
    return link.device_of(enable), enable.table, enable.address


def merged(wanted: Iterable[Register]) -> list[RegisterBlock]:
    """No block spans a gap: a device may refuse to read one, and a write would disturb it.

    The limit on signals keeps every block within Modbus's 123 registers to a request.
    """
    blocks: list[RegisterBlock] = []
    for device, table, address in sorted(set(wanted)):
        if blocks and blocks[-1].registers[-1] == (device, table, address - 1):
            blocks[-1] = replace(blocks[-1], count=blocks[-1].count + 1)
        else:
            blocks.append(RegisterBlock(device, table, address, 1))
    return blocks


class RegisterLayout:
    """Raw values of some signals to and from the registers that hold them."""

    def __init__(self, link: Modbus, signals: Sequence[Signal]) -> None:
        self._places = [(signal, block_of(link, signal).registers) for signal in signals]
        self.registers = [register for _, place in self._places for register in place]
        self.wide = [register for _, place in self._places if place[1:] for register in place]
        self.blocks = merged(self.registers)

    def encode(self, raws: Sequence[float]) -> dict[Register, int]:
        words: dict[Register, int] = {}
        for (signal, place), raw in zip(self._places, raws, strict=True):
            words.update(zip(place, registers.encode(raw, signal.type, signal.order), strict=True))
        return words

    def decode(self, words: dict[Register, int]) -> list[float]:
        return [
            registers.decode([words[register] for register in place], signal.type, signal.order)
            for signal, place in self._places
        ]
