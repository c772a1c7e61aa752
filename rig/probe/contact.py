"""Why a device is silent: another device id, or other settings of the port."""

from collections.abc import Iterable
from typing import Any

from tankloop.config.errors import RigError
from tankloop.config.link import Modbus, ModbusRtuLink, SerialLink
from tankloop.config.profile import Profile
from tankloop.config.signals import Signal
from tankloop.rig.links.failures import BadReply, NoReply, Refused
from tankloop.rig.links.hardware import connect
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.links.modbus.layout import RegisterBlock, block_of
from tankloop.rig.probe.finding import Finding, Tell, as_toml
from tankloop.rig.probe.timing import COMMON_BAUDS

_GATEWAY_FAILURES = (10, 11)
_USUAL_IDS = (*range(1, 17), 247)
_ALL_IDS = range(1, 248)
_TCP_IDS = (255, 0)
_RARE_BAUDS = (4800, 2400, 1200, 230400)
_SLOW_SKETCH = 2.5  # s; enough for a loop with delay(1000) that takes in one line a turn
_LINE_ENDINGS = {"\n": "lf", "\r\n": "crlf", "\r": "cr", "": "none"}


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


def other_rtu_settings(
    profile: Profile, link: ModbusRtuLink, scan: bool, tell: Tell
) -> Finding | None:
    """A frame at the wrong speed fails its CRC, so no device can mistake it for a write."""
    bauds = dict.fromkeys([link.baud, *COMMON_BAUDS, *(_RARE_BAUDS if scan else ())])
    parities = dict.fromkeys([link.parity, "N", "E", *("O" if scan else "")])
    settings = [{"baud": baud, "parity": parity} for parity in parities for baud in bauds]
    tell(f"Trying {len(settings) - 1} other settings of baud rate and parity.")
    block = block_of(link, profile.sensors[0])
    for setting in settings[1:]:
        other = link.changed(**setting)
        with ModbusRig(profile, other) as rig:
            if (scan and _greets(rig)) or _lives(rig, block.device, block):
                return _answers_with({k: v for k, v in setting.items() if v != getattr(link, k)})
    return None


def other_line_settings(
    profile: Profile, link: SerialLink, garbled: bool, scan: bool, tell: Tell
) -> Finding | None:
    """Only a stream is tried at other speeds: a garbled request could read as a pump command."""
    settings: Iterable[dict[str, Any]] = ()
    if link.request is None and (garbled or scan):
        bauds = (*COMMON_BAUDS, *(_RARE_BAUDS if scan else ()))
        settings = ({"baud": baud} for baud in bauds if baud != link.baud)
    elif link.request:
        endings = (name for ending, name in _LINE_ENDINGS.items() if ending != link.line_ending)
        settings = [
            *([] if link.timeout else [{"timeout": _SLOW_SKETCH}]),
            *({"line_ending": name} for name in endings if scan),
        ]
    for setting in settings:
        tell(f"Trying {as_toml(setting)}.")
        try:
            connect(profile.changed(link=link.changed(**setting))).close()
        except RigError:
            continue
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
        return refusal.code not in _GATEWAY_FAILURES
    except (NoReply, BadReply):
        return False
    return True
