"""From a profile to the rig that its link describes."""

from collections.abc import Callable
from typing import Any

from tankloop.config.errors import warn
from tankloop.config.profile import Profile
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.drivers.client import DriverRig
from tankloop.rig.links.lines.client import LineRig
from tankloop.rig.links.modbus.client import ModbusRig

_RIGS: dict[str, Callable[[Profile, Any], HardwareRig]] = {
    "modbus-rtu": ModbusRig,
    "modbus-tcp": ModbusRig,
    "serial": LineRig,
    "python": DriverRig,
}


def open_rig(profile: Profile) -> HardwareRig:
    """A rig that touches no device until it is used, and then connects by itself."""
    profile = profile.in_seconds()
    link = profile.require_link()
    return _RIGS[link.kind](profile, link)


def connect(profile: Profile) -> HardwareRig:
    """A rig that has answered, or a `RigError` that says what to check. No pump moves."""
    period = profile.in_seconds().period
    profile.require_link().check_period(period)
    rig = open_rig(profile)
    try:
        rig.handshake()
    except BaseException:
        rig.close()
        raise
    if (needed := rig.wire_time()) > period:
        warn(
            f"a read and a write spend {needed:.2g} s on the wire, so ticks of {period:g} s will "
            "be skipped. `tankloop check` names a period or a baud rate that fits."
        )
    return rig
