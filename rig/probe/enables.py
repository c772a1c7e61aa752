"""Why a rig that answers may move no water."""

from contextlib import suppress

from tankloop.config.link import Modbus, SerialLink
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import Refused
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.probe.finding import Finding

_COILS = range(16)


def nothing_moved(profile: Profile) -> Finding:
    """It only reads: a coil of unknown use might start anything."""
    link = profile.require_link()
    if isinstance(link, Modbus):
        causes = (
            "The device took the commands, so it most likely waits for an enable: a coil or "
            "register for start, pause or remote mode. Name each in a [[link.enable]] table."
            f"{_coils(profile, link)}"
        )
    elif isinstance(link, SerialLink):
        causes = "The board may wait for an enable: list its lines as `start` and `stop` in [link]."
        if not all(each.expect for each in link.parsed_exchanges() if each.commanded):
            ending = "" if link.binary else " `line_ending`, hexadecimal ({pump1:04X}),"
            causes += (
                f" It may also not understand the command. Check its text,{ending} and whether "
                "the board needs a pause before it (gap = 0.05)."
            )
    else:
        causes = (
            "The device may wait for an enable: the option `enable`, or a `set_enabled` method."
        )
    return Finding("enable", f"No pump moved any level. {causes}")


def _coils(profile: Profile, link: Modbus) -> str:
    device, found = link.device_of(profile.actuators[0]), []
    named = {enable.address for enable in link.enables if enable.table == "coil"}
    with open_rig(profile) as rig, suppress(LinkError):
        assert isinstance(rig, ModbusRig)
        for address in (address for address in _COILS if address not in named):
            with suppress(Refused):
                found.append(f"{address} = {rig.read_registers(device, 'coil', address, 1)[0]}")
    return f" Device {device} has these coils: {', '.join(found)}." if found else ""
