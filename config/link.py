"""How the PC reaches the rig. Times here are always in seconds."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo

from config.errors import InputError
from config.signals import Actuator, DeviceId, Sensor
from config.value import Positive, Value, Whole, keyword


class _Link(Value):
    timeout: Positive = 0.25

    def check_signals(self, sensors: tuple[Sensor, ...], actuators: tuple[Actuator, ...]) -> None:
        """Raise an `InputError` unless this link can carry these signals."""


class _SerialPort(_Link):
    port: str
    baud: Annotated[Whole, Field(gt=0)] = 9600
    parity: Literal["N", "E", "O"] = "N"


class ModbusRtuLink(_SerialPort):
    kind: Literal["modbus-rtu"]
    device_id: DeviceId = 1
    echo: bool = False


class ModbusTcpLink(_Link):
    kind: Literal["modbus-tcp"]
    host: str
    port: Annotated[Whole, Field(ge=0, le=0xFFFF)] = 502
    device_id: DeviceId = 1


class SerialLink(_SerialPort):
    kind: Literal["serial"]
    request: str | None = None
    reply: str
    command: str


Link = ModbusRtuLink | ModbusTcpLink | SerialLink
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
