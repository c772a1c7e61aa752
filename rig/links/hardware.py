"""From a profile to the rig that its link describes."""

from tankloop.config.errors import warn
from tankloop.config.link import SerialLink
from tankloop.config.profile import Profile
from tankloop.rig.links.lines.client import LineRig
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.links.wired import HardwareRig


def open_rig(profile: Profile) -> HardwareRig:
    """A rig that touches nothing until it is used, and then connects by itself."""
    profile = profile.in_seconds()
    link = profile.require_link()
    return LineRig(profile, link) if isinstance(link, SerialLink) else ModbusRig(profile, link)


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
