"""The search for a device id, a framing or settings of the port at which a device answers."""

from contextlib import suppress
from typing import Any

from tankloop.config.errors import RigError
from tankloop.config.link import Modbus, ModbusLink, ModbusRtuLink, ModbusTcpLink, SerialLink
from tankloop.config.link.base import SOCKET
from tankloop.config.link.serial import LINE_ENDINGS
from tankloop.config.profile import Profile
from tankloop.config.signals import Signal
from tankloop.rig.links.failures import BadReply, NoReply, PortError, Refused
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.links.modbus.layout import RegisterBlock, block_of
from tankloop.rig.probe.finding import Finding, Tell, as_toml
from tankloop.rig.probe.gap import fails_in_a_hurry
from tankloop.rig.probe.timing import COMMON_BAUDS

_NO_GATEWAY_PATH = 10
_USUAL_IDS = (*range(1, 17), 247)
_ALL_IDS = range(1, 248)
_TCP_IDS = (255, 0)
_RARE_BAUDS = (4800, 2400, 1200, 230400)
_SLOW = 2.5  # s; enough for a slow bus, or a loop with delay(1000) that takes in one line a turn
_LIKELIEST_ENDINGS = ("lf", "crlf", "cr", "none")
_LINES_LOW = {"dtr": False, "rts": False}


def silent_devices(rig: ModbusRig, profile: Profile, link: Modbus) -> dict[int, list[Signal]]:
    """The signals of each device that gives no sign of life, not even a refusal."""
    devices: dict[int, list[Signal]] = {}
    for signal in *profile.sensors, *(profile.actuators if link.read_back else ()):
        devices.setdefault(link.device_of(signal), []).append(signal)
    return {
        device: signals
        for device, signals in devices.items()
        if not any(_lives(rig, device, block_of(link, signal)) for signal in 2 * signals[:2])
    }


def other_device_id(
    rig: ModbusRig, profile: Profile, link: Modbus, signals: list[Signal], scan: bool, tell: Tell
) -> Finding | None:
    block = block_of(link, signals[0])
    taken = {link.device_of(signal) for signal in (*profile.sensors, *profile.actuators)}
    near = [device for device in (block.device + 1, block.device - 1) if device in _ALL_IDS]
    special = () if isinstance(link, ModbusRtuLink) else _TCP_IDS
    likeliest_first = dict.fromkeys([1, *near, *special, *(_ALL_IDS if scan else _USUAL_IDS)])
    untried = [device for device in likeliest_first if device not in taken]
    tell(f"Device {block.device} is silent. Asking {len(untried)} other device ids.")
    found = next((device for device in untried if _lives(rig, device, block)), None)
    if found is None:
        return None
    own = [signal.name for signal in signals if signal.device_id is not None]
    return Finding(
        "device_id",
        f"Device {block.device} is silent, but device {found} answers. If that is the rig, set "
        f"device_id = {found} {'for ' + ', '.join(own) if own else 'in [link]'}.",
    )


def longer_timeout(profile: Profile, link: ModbusLink, tell: Tell) -> Finding | None:
    if (link.timeout or 0) >= _SLOW:
        return None
    tell(f"Trying timeout = {_SLOW:g}.")
    block = block_of(link, profile.sensors[0])
    with ModbusRig(profile, link.changed(timeout=_SLOW)) as rig:
        return _answers_with({"timeout": _SLOW}) if _lives(rig, block.device, block) else None


def other_framing(profile: Profile, link: ModbusLink, tell: Tell) -> Finding | None:
    """Some gateways turn Modbus TCP into RTU, and others pass the bytes on as they are."""
    if link.address is None:
        return None
    other: ModbusLink
    shared = {key: getattr(link, key) for key in link.model_fields_set & Modbus.model_fields.keys()}
    if isinstance(link, ModbusTcpLink):
        keys: dict[str, Any] = {"kind": "modbus-rtu", "port": f"{SOCKET}{link.where}"}
        other, speaks = ModbusRtuLink.from_data(shared | keys), "RTU frames over TCP"
    else:
        keys = {"kind": "modbus-tcp", "host": link.address[0], "port": link.address[1]}
        other, speaks = ModbusTcpLink.from_data(shared | keys), "Modbus TCP"
    tell(f"Trying {speaks}.")
    block = block_of(other, profile.sensors[0])
    with ModbusRig(profile, other) as rig, suppress(PortError):
        if any(_lives(rig, block.device, block) for _ in range(2)):
            replaced = ", in place of `host` and `port`" * isinstance(link, ModbusTcpLink)
            message = f"The device speaks {speaks}. In [link], set {as_toml(keys)}{replaced}."
            return Finding("kind", message)
    return None


def other_rtu_settings(
    profile: Profile, link: ModbusRtuLink, scan: bool, tell: Tell
) -> Finding | None:
    """A frame at the wrong speed fails its CRC, so no device can mistake it for a write."""
    bauds = dict.fromkeys([link.baud, *COMMON_BAUDS, *(_RARE_BAUDS if scan else ())])
    parities = dict.fromkeys([link.parity, "N", "E", *("O" if scan else "")])
    settings: list[dict[str, Any]] = [
        {"baud": baud, "parity": parity} for parity in parities for baud in bauds
    ]
    # The standard asks for two stop bits where there is no parity.
    settings += [{"baud": baud, "parity": "N", "stop_bits": 2} for baud in bauds]
    settings.insert(1, _LINES_LOW)
    tell(f"Trying {len(settings) - 1} other settings of the port.")
    block = block_of(link, profile.sensors[0])
    for setting in settings[1:]:
        changes = {key: value for key, value in setting.items() if value != getattr(link, key)}
        if not changes:
            continue
        other = link.changed(**changes)
        with ModbusRig(profile, other) as rig:
            if (scan and _greets(rig)) or _lives(rig, block.device, block):
                return _answers_with(changes)
    return None


def other_line_settings(
    profile: Profile, link: SerialLink, heard: bool, scan: bool, tell: Tell
) -> Finding | None:
    """Only a stream is tried at other speeds: a garbled request could read as a pump command."""
    asks = any(each.send and not each.commanded for each in link.parsed_exchanges())
    settings: list[dict[str, Any]] = []
    if asks and not (link.timeout or heard):
        settings.append({"timeout": _SLOW})
    if asks and not link.binary:
        endings = (name for name in _LIKELIEST_ENDINGS if LINE_ENDINGS[name] != link.line_ending)
        settings += [{"line_ending": name} for name in endings]
    if not (asks or link.address) and (heard or scan):
        bauds = (*COMMON_BAUDS, *(_RARE_BAUDS if scan else ()))
        settings += [{"baud": baud} for baud in bauds if baud != link.baud]
    if not (heard or link.address) and link.dtr and link.rts:
        settings.append(_LINES_LOW)
    for setting in settings:
        tell(f"Trying {as_toml(setting)}.")
        with suppress(RigError), open_rig(profile.with_link(**setting)) as rig:
            rig.handshake()
            # A wrong ending may work once, and leave a byte that spoils the next request.
            if "line_ending" not in setting or not fails_in_a_hurry(rig):
                return _answers_with(setting)
    return None


def _answers_with(setting: dict[str, Any]) -> Finding:
    message = f"The device answers with {as_toml(setting)}. Set that in [link]."
    return Finding(next(iter(setting)), message)


def _greets(rig: ModbusRig) -> bool:
    """Unlike one request, this waits for a board that the opening of its port has reset."""
    try:
        rig.handshake()
    except RigError:
        return False
    return True


def _lives(rig: ModbusRig, device: int, block: RegisterBlock) -> bool:
    try:
        rig.read_registers(device, block.table, block.address, block.count)
    except Refused as refusal:
        return refusal.code != _NO_GATEWAY_PATH
    except (NoReply, BadReply):
        return False
    return True
