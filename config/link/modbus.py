"""Links whose signals are Modbus registers."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tankloop.config import registers
from tankloop.config.errors import InputError
from tankloop.config.link.base import (
    Actuators,
    BaseLink,
    Sensors,
    SerialPort,
    Watchdog,
    host_and_port,
    require_room,
    require_steps,
)
from tankloop.config.signals import Actuator, Address, DeviceId, Sensor, Signal
from tankloop.config.value import Name, NonNegative, Value, tables


class WatchdogRegister(Watchdog):
    """A holding register that is written along with the actuators."""

    address: Address | None = None
    value: Address | None = None  # a counter when left out
    device_id: DeviceId | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.address is None and (self.timeout is None or self.value is not None):
            raise InputError('needs the "address" of the register that feeds it.')
        return self


class Enable(Value):
    """A coil or register without which the device's outputs do nothing."""

    table: Literal["coil", "holding"] = "coil"
    address: Address
    on: Address = 1
    off: Address = 0
    device_id: DeviceId | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.table == "coil" and max(self.on, self.off) > 1:
            raise InputError('a coil is 0 or 1. For a register, add table = "holding".')
        if self.on == self.off:
            raise InputError(f"on and off are both {self.on}, so it could never be cleared.")
        return self


Owner = Signal | WatchdogRegister | Enable


class Modbus(BaseLink):
    device_id: DeviceId = 1
    write_function: Literal[6, 16] = 16
    read_back: bool = True  # false: the actuators' registers cannot be read
    watchdog: WatchdogRegister | None = None
    enables: tuple[Enable, ...] = tables("enable", default=(), max_length=32)

    def device_of(self, owner: Owner) -> int:
        return self.device_id if owner.device_id is None else owner.device_id

    def sends_whole_numbers(self, actuator: Actuator) -> bool:
        return actuator.type != "float32"

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        owners: dict[tuple[int, str, int], str] = {}
        for owner, register in self._claims(sensors, actuators):
            if owners.setdefault(register, owner) != owner:
                device, table, address = register
                raise InputError(
                    f"{owners[register]} and {owner} share {table} register {address} of device "
                    f"{device}. Give each its own address; a 32-bit type fills two registers."
                )
        for actuator in actuators:
            self._check_actuator(actuator)

    def _claims(
        self, sensors: Sensors, actuators: Actuators
    ) -> Iterator[tuple[str, tuple[int, str, int]]]:
        for signal in *sensors, *actuators:
            owner = f'{type(signal).__name__.lower()} "{signal.name}"'
            if signal.address is None:
                raise InputError(f'{owner}: Modbus needs its "address", counted from 0.')
            span = range(signal.address, signal.address + registers.width(signal.type))
            if span[-1] > 0xFFFF:
                raise InputError(f"{owner}: a {signal.type} at {span[0]} ends beyond 65535.")
            table = signal.table if isinstance(signal, Sensor) else "holding"
            if isinstance(signal, Sensor) and not signal.control:
                continue  # it may watch a register that something else owns
            for address in span:
                yield owner, (self.device_of(signal), table, address)
        if self.watchdog and self.watchdog.address is not None:
            yield "the watchdog", (self.device_of(self.watchdog), "holding", self.watchdog.address)
        for number, enable in enumerate(self.enables, 1):
            yield f"enable {number}", (self.device_of(enable), enable.table, enable.address)

    def _check_actuator(self, actuator: Actuator) -> None:
        holder = f"a {actuator.type}"
        require_room(actuator, registers.LIMITS[actuator.type], holder, "type")
        if self.write_function == 6 and registers.width(actuator.type) > 1:
            raise InputError(
                f'actuator "{actuator.name}": {holder} needs write_function = 16 in [link].'
            )
        if self.sends_whole_numbers(actuator):
            require_steps(actuator, 'type = "float32"')


class ModbusRtuLink(Modbus, SerialPort):
    kind: Literal["modbus-rtu"]
    data_bits: Literal[8] = 8

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        owners: list[Owner | None] = [*sensors, *actuators, *self.enables, self.watchdog]
        if any(owner and self.device_of(owner) == 0 for owner in owners):
            raise InputError(
                "device_id = 0 is a broadcast, which no device answers. Use the device's own id."
            )
        super().check_signals(sensors, actuators)


class ModbusTcpLink(Modbus):
    kind: Literal["modbus-tcp"]
    host: Name
    port: Address = 502
    boot_wait: Annotated[NonNegative, Field(le=600)] = 1.0

    @property
    def where(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port

    def with_port(self, text: str) -> Self:
        """The same link to another "port" or "host:port"."""
        found = host_and_port(text)
        if not found:
            raise InputError(f'a Modbus TCP port is a number or host:number, not "{text}".')
        return self.changed(host=found[0] or self.host, port=found[1])
