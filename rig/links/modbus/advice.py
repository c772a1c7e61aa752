"""What to check when a Modbus device cannot be read."""

from tankloop.config.link import ModbusLink, ModbusRtuLink
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import PortError, Refused

WRONG_PLACE = (2, 3)  # illegal address and illegal value, which no wait will mend

_PLACE = "Check `address` (from 0: a manual's 30001 or 40001 is 0), `table` and `type`."
_BUSY = "The device is busy. Give it time with `boot_wait` or `gap`, and stop other masters."
_FAULTY = "The device reports a fault of its own. See its display or manual, or restart it."
_BY_EXCEPTION = {
    1: f"{_PLACE} If the device is still starting, raise `boot_wait`.",
    2: _PLACE,
    3: _PLACE,
    5: _BUSY,
    6: _BUSY,
    10: "The gateway has no route to the device, or is overloaded. Check the gateway's settings.",
}


def advice(link: ModbusLink, error: LinkError, *, late: bool, sensors_answer: bool) -> str:
    if isinstance(error, PortError):
        return ""
    if isinstance(error, Refused):
        mend = _BY_EXCEPTION.get(error.code, _FAULTY)
    elif late:
        longer = 2 * max(link.timeout or 0, 1)
        return f"The device does answer, but too late. Set timeout = {longer:g} in [link]."
    elif isinstance(link, ModbusRtuLink):
        mend = (
            "Check `device_id`, `baud` and `parity`, the power, and the A and B wires. A slow "
            "device needs a longer `timeout`, and some need a `gap` between requests."
        )
    else:
        mend = (
            "Check `device_id` (255 reaches a device that is behind no gateway), and that the "
            "device speaks Modbus TCP on this port. A slow device needs a longer `timeout`."
        )
    if sensors_answer:
        return f"{mend} If the outputs cannot be read, set read_back = false in [link]."
    return f"{mend} `tankloop check` looks for the likely mistakes."
