"""How the PC reaches the rig: one value for each kind of link."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import ValidationInfo

from tankloop.config.errors import InputError
from tankloop.config.link.base import BaseLink, SerialPort
from tankloop.config.link.driver import PythonLink
from tankloop.config.link.modbus import Modbus, ModbusRtuLink, ModbusTcpLink
from tankloop.config.link.serial import SerialLink
from tankloop.config.value import keyword

__all__ = [
    "Link", "Modbus", "ModbusLink", "ModbusRtuLink", "ModbusTcpLink", "PythonLink", "SerialLink",
    "SerialPort", "WireLink", "link_of_its_kind",
]  # fmt: skip

ModbusLink = ModbusRtuLink | ModbusTcpLink
WireLink = ModbusLink | SerialLink
Link = WireLink | PythonLink  # every kind, each found by the literal name in its `kind`
_KINDS: dict[str, type[Link]] = {
    get_args(link.model_fields["kind"].annotation)[0]: link for link in get_args(Link)
}


def link_of_its_kind(data: Any, info: ValidationInfo) -> Any:
    if data is None or isinstance(data, BaseLink):
        return data
    given = {str(k).lower(): v for k, v in data.items()} if isinstance(data, Mapping) else {}
    if "kind" not in given:
        raise InputError(f'needs a "kind": {", ".join(_KINDS)}.')
    return _KINDS[keyword(given["kind"], _KINDS)].from_data(data, in_file=bool(info.context))
