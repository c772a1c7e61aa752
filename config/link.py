"""How the PC reaches the rig. Times here are always in seconds."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from tankloop.config import registers
from tankloop.config.errors import InputError, suggest
from tankloop.config.signals import Actuator, Address, DeviceId, Sensor, Signal
from tankloop.config.template import Template, parse_template
from tankloop.config.value import Name, NonNegative, Positive, Value, Whole, keyword

Sensors = tuple[Sensor, ...]
Actuators = tuple[Actuator, ...]
_LINE_ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "none": ""}


def _template(text: str) -> str:
    parse_template(text)
    return text


def _line_ending(text: Any) -> Any:
    return _LINE_ENDINGS.get(text.lower(), text) if isinstance(text, str) else text


TemplateText = Annotated[str, AfterValidator(_template)]


class Watchdog(Value):
    """A device that stops its own outputs when the host goes quiet."""

    timeout: Positive | None = None  # what the device is set to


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


class _Link(Value):
    timeout: Annotated[Positive, Field(le=60)] | None = None  # beyond the time on the wire
    boot_wait: Annotated[NonNegative, Field(le=600)] = 4.0
    watchdog: Watchdog | None = None

    @property
    def streams(self) -> bool:
        """Whether the device sends its readings unasked."""
        return False

    def check_period(self, period: float) -> None:
        if self.watchdog and self.watchdog.timeout and self.watchdog.timeout <= period:
            raise InputError(
                f"link: watchdog: timeout = {self.watchdog.timeout:g} s is no longer than the "
                f"period of {period:g} s, so the device would stop the pumps between samples."
            )


class SerialPort(_Link):
    port: Name
    baud: Annotated[Whole, Field(gt=0, le=100_000_000)] = 9600
    data_bits: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    echo: bool = False

    @property
    def where(self) -> str:
        return self.port

    def with_port(self, text: str) -> Self:
        return self.changed(port=text)

    def wire_time(self, size: float) -> float:
        """The seconds that this many bytes take."""
        return size * (1 + self.data_bits + (self.parity != "N") + self.stop_bits) / self.baud


class Modbus(_Link):
    device_id: DeviceId = 1
    write_function: Literal[6, 16] = 16
    read_back: bool = True  # false: the actuators' registers cannot be read
    watchdog: WatchdogRegister | None = None

    def device_of(self, owner: Signal | WatchdogRegister) -> int:
        return self.device_id if owner.device_id is None else owner.device_id

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        """Raise an `InputError` unless this link can carry these signals."""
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

    def _check_actuator(self, actuator: Actuator) -> None:
        owner = f'actuator "{actuator.name}"'
        low, high = registers.LIMITS[actuator.type]
        for value in actuator.range:  # the safe value lies between these
            raw = actuator.to_raw(value)
            if not low - 0.5 < raw < high + 0.5:
                raise InputError(
                    f"{owner}: {value:g} in its range is raw {raw:g}, but a {actuator.type} holds "
                    f"{low:g} to {high:g}. Mend its range, calibration or type."
                )
        if self.write_function == 6 and registers.width(actuator.type) > 1:
            raise InputError(f"{owner}: a {actuator.type} needs write_function = 16 in [link].")
        if actuator.type != "float32":
            _require_steps(actuator, 'type = "float32"')


class ModbusRtuLink(Modbus, SerialPort):
    kind: Literal["modbus-rtu"]
    data_bits: Literal[8] = 8

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        owners: list[Signal | WatchdogRegister | None] = [*sensors, *actuators, self.watchdog]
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

    def with_port(self, text: str) -> Self:
        """The same link to another "port" or "host:port"."""
        found = re.fullmatch(r"(?:\[?(.+?)\]?:)?([0-9]{1,5})", text.strip())
        if not found or int(found[2]) > 0xFFFF:
            raise InputError(f'a Modbus TCP port is a number or host:number, not "{text}".')
        return self.changed(host=found[1] or self.host, port=int(found[2]))

    def wire_time(self, size: float) -> float:
        return 0.0


class SerialLink(SerialPort):
    kind: Literal["serial"]
    request: str | None = None
    reply: TemplateText
    command: TemplateText
    line_ending: Annotated[str, BeforeValidator(_line_ending)] = "\n"
    max_age: Positive | None = None  # of a streamed sample

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line_ending.strip("\r\n"):
            raise InputError(f"line_ending should be one of: {', '.join(_LINE_ENDINGS)}.")
        if self.request is not None and len(self.request.strip().splitlines()) != 1:
            raise InputError("request must be one line. Leave it out for a board that streams.")
        if re.search(r"[\r\n]", self.reply.strip()):
            raise InputError("reply must be one line, with every sensor in it.")
        return self

    @property
    def streams(self) -> bool:
        return self.request is None

    @property
    def reply_template(self) -> Template:
        return parse_template(self.reply.strip())

    @property
    def command_template(self) -> Template:
        return parse_template(self.command)

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        """Raise an `InputError` unless this link can carry these signals."""
        replied, commanded = self.reply_template.names, self.command_template.names
        by_name = {actuator.name: actuator for actuator in actuators}
        for slot in self.command_template.slots:
            if slot.name not in by_name:
                raise InputError(
                    f'link: command: there is no actuator "{slot.name}". '
                    f"{suggest(slot.name, by_name)}"
                )
            if slot.format[-1:] in ("", "d"):
                _require_steps(by_name[slot.name], f"a format such as {{{slot.name}:.2f}}")
        for key, names, signals in ("reply", replied, sensors), ("command", commanded, actuators):
            for signal in signals:
                if names.count(signal.name) != 1:
                    has = ", ".join(f"{{{name}}}" for name in names) or "no number"
                    raise InputError(f"link: {key} needs {{{signal.name}}} once, but has {has}.")


def _require_steps(actuator: Actuator, mend: str) -> None:
    low, high = sorted(map(actuator.to_raw, actuator.range))
    if high - low < 2:
        raise InputError(
            f'actuator "{actuator.name}": its range is raw {low:g} to {high:g}, so whole numbers '
            f"could only switch it on and off. Give it a calibration, or {mend}."
        )


ModbusLink = ModbusRtuLink | ModbusTcpLink
Link = ModbusLink | SerialLink
_KINDS: dict[str, type[Link]] = {
    "modbus-rtu": ModbusRtuLink,
    "modbus-tcp": ModbusTcpLink,
    "serial": SerialLink,
}


def link_of_its_kind(data: Any, info: ValidationInfo) -> Any:
    if data is None or isinstance(data, _Link):
        return data
    given = {str(k).lower(): v for k, v in data.items()} if isinstance(data, Mapping) else {}
    if "kind" not in given:
        raise InputError(f'needs a "kind": {", ".join(_KINDS)}.')
    return _KINDS[keyword(given["kind"], _KINDS)].from_data(data, in_file=bool(info.context))
