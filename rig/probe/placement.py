"""Signals that the profile looks for in the wrong registers, or decodes in the wrong way.

Each likely slip is tried on the signals that read badly, and on all those of their device, since
an address that is off by one also makes a sensor read its neighbour's level without complaint.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from statistics import median
from time import sleep
from typing import Any, TypeVar

from tankloop.config import registers
from tankloop.config.errors import InputError
from tankloop.config.link import Modbus
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Sensor, Signal
from tankloop.rig.links.failures import BadReply, NoReply, Refused
from tankloop.rig.links.modbus.client import ModbusRig
from tankloop.rig.links.modbus.layout import RegisterBlock, block_of
from tankloop.rig.probe.finding import Finding, as_toml
from tankloop.rig.probe.readings import amount

S = TypeVar("S", bound=Signal)
Slip = Mapping[str, Any]  # the keys that would mend it, with "address" as a shift

_ROUNDS = 7
_PAUSE = 0.03
_MANUAL_NUMBERING = {-30001: "input", -40001: "holding", -30000: "input", -40000: "holding"}
_JITTER = 0.02  # of the span, between two readings of a real level
_BEYOND_CALIBRATION = 0.25  # of the span
_SMALLEST_FLOAT = 1e-9  # below it lie the results of swapped words, not measurements
_LARGEST_UNBOUNDED = 1e6
_EXPLANATIONS = {
    "address": "Addresses count from 0 here, so a manual's 1, 30001 or 40001 is 0.",
    "table": "The input table is read with function 4, and the holding table with function 3.",
    "type": "The device's manual gives the type.",
    "order": "Devices differ in the order of words and bytes; the pumps' is usually the same.",
}
REGISTER_KEYS = frozenset(_EXPLANATIONS)


class _Grade(IntEnum):
    UNREADABLE = 0
    SENSELESS = 1
    BLANK = 2  # always 0, like an unused channel, but also like an empty tank
    STEADY = 3
    LIVE = 4


class _Registers:
    """Several readings of each block that has been asked for."""

    def __init__(self, rig: ModbusRig, link: Modbus) -> None:
        self._rig, self._link = rig, link
        self._readings: dict[RegisterBlock, list[list[int]]] = {}

    def fetch(self, signals: Iterable[Signal]) -> None:
        blocks = [block_of(self._link, signal) for signal in signals]
        strikes = Counter({block: 0 for block in blocks if block not in self._readings})
        self._readings |= {block: [] for block in strikes}
        for _ in range(_ROUNDS if strikes else 0):
            for block in strikes:
                if strikes[block] < 2 or self._readings[block]:
                    strikes[block] += not self._read(block)
            sleep(_PAUSE)

    def raws(self, signal: Signal) -> list[float]:
        readings = self._readings[block_of(self._link, signal)]
        return [registers.decode(words, signal.type, signal.order) for words in readings]

    def grade(self, signal: Signal) -> _Grade:
        raws = self.raws(signal)
        if not raws:
            return _Grade.UNREADABLE
        if not _makes_sense(signal, raws):
            return _Grade.SENSELESS
        if isinstance(signal, Actuator):
            return _Grade.STEADY
        if len(set(raws)) > 1:
            return _Grade.LIVE
        return _Grade.STEADY if raws[0] else _Grade.BLANK

    def _read(self, block: RegisterBlock) -> bool:
        try:
            words = self._rig.read_registers(block.device, block.table, block.address, block.count)
        except (Refused, NoReply, BadReply):
            return False
        self._readings[block].append(words)
        return True


def misplaced(rig: ModbusRig, profile: Profile, link: Modbus) -> Iterator[Finding]:
    seen = _Registers(rig, link)
    by_device: dict[tuple[type, int], list[Signal]] = defaultdict(list)
    for signal in *profile.sensors, *(profile.actuators if link.read_back else ()):
        by_device[type(signal), link.device_of(signal)].append(signal)
    for signals in by_device.values():
        seen.fetch(signals)
        if mended := _best_mend(seen, profile, signals):
            yield _finding(seen, signals, mended)


def _best_mend(seen: _Registers, profile: Profile, signals: list[Signal]) -> list[Signal] | None:
    present = min(map(seen.grade, signals))
    if present >= _Grade.STEADY:
        return None
    suspects = [signal for signal in signals if seen.grade(signal) < _Grade.STEADY]
    worst = [signal for signal in signals if seen.grade(signal) == present]
    candidates = []
    for slip, group in _trials(_slips(worst[0], present), (worst, suspects, signals)):
        try:
            mended = [_mended(signal, slip) if signal in group else signal for signal in signals]
            if mended not in candidates and mended != signals and _fits(profile, mended):
                candidates.append(mended)
        except InputError:
            continue  # such as an address below 0
    seen.fetch(signal for mended in candidates for signal in mended)

    def merit(mended: list[Signal]) -> _Grade:
        return min(seen.grade(new) for new in mended if new not in signals or new in worst)

    enough = {_Grade.UNREADABLE: _Grade.SENSELESS, _Grade.SENSELESS: _Grade.STEADY}
    best = max(candidates, key=merit, default=None)  # the first of equals is the likeliest slip
    return best if best and merit(best) >= enough.get(present, _Grade.LIVE) else None


def _trials(
    slips: Iterable[Slip], groups: Sequence[list[Signal]]
) -> Iterator[tuple[Slip, list[Signal]]]:
    """A device has one order of bytes, though a swapped value may look like a level by chance."""
    for slip in slips:
        for group in reversed(groups) if set(slip) == {"order"} else groups:
            yield slip, group


def _slips(signal: Signal, grade: _Grade) -> list[Slip]:
    """The likeliest first."""
    moves: list[Slip] = [{}, {"address": -1}, {"address": 1}]
    if isinstance(signal, Sensor):
        other = {"table": "holding" if signal.table == "input" else "input"}
        moves += [other, other | {"address": -1}]
        moves += [{"address": shift, "table": table} for shift, table in _MANUAL_NUMBERING.items()]
    elif grade == _Grade.UNREADABLE:
        return [*moves, {"address": -40001}, {"address": -40000}]
    else:
        moves = [{}]  # that some other register holds a value in range does not make it a pump
    if grade == _Grade.BLANK:
        return moves
    wide = registers.width(signal.type) > 1
    types = ("float32", "int32") if wide else ("int16", "uint16", "float32")
    decodings: list[Slip] = [{"order": order} for order in registers.ORDERS if wide]
    decodings += [{"type": kind} for kind in types]
    decodings += [{"type": "float32", "order": "CDAB"}, {"order": "BADC"}]
    slips = [{**move, **decoding} for decoding in [{}, *decodings] for move in moves]
    return sorted(slips, key=lambda slip: (len(slip), "address" in slip or "table" in slip))


def _mended(signal: S, slip: Slip) -> S:
    return signal.changed(**{**slip, "address": signal.address + slip.get("address", 0)})


def _fits(profile: Profile, mended: Sequence[Signal]) -> bool:
    """Whether the signals would still each have registers of their own."""
    by_name: dict[str, Any] = {signal.name: signal for signal in mended}
    sensors = tuple(by_name.get(old.name, old) for old in profile.sensors)
    actuators = tuple(by_name.get(old.name, old) for old in profile.actuators)
    try:
        profile.require_link().check_signals(sensors, actuators)
    except InputError:
        return False
    return True


def _makes_sense(signal: Signal, raws: Sequence[float]) -> bool:
    """Judged by most readings, so that a spike does not condemn a sensor."""
    low, high = _expected(signal)
    numbers = [raw for raw in raws if math.isfinite(raw) and not 0 < abs(raw) < _SMALLEST_FLOAT]
    values = [value for value in map(signal.to_value, numbers) if low <= value <= high]
    near = [value for value in values if abs(value - median(values)) <= _JITTER * (high - low)]
    return len(near) > 0.7 * len(raws)


def _expected(signal: Signal) -> tuple[float, float]:
    if isinstance(signal, Actuator):
        (low, high), margin = signal.range, _JITTER
    elif isinstance(signal, Sensor) and signal.extent:
        (low, high), margin = signal.extent, 0.0 if signal.valid else _BEYOND_CALIBRATION
    else:
        return -_LARGEST_UNBOUNDED, _LARGEST_UNBOUNDED
    return low - margin * (high - low), high + margin * (high - low)


def _finding(seen: _Registers, signals: list[Signal], mended: list[Signal]) -> Finding:
    lines: list[str] = []
    keys: dict[str, object] = {}
    for old, new in zip(signals, mended, strict=True):
        changes = {
            k: getattr(new, k) for k in _EXPLANATIONS if getattr(old, k, 0) != getattr(new, k, 0)
        }
        if changes:
            keys |= changes
            value = amount(new.to_value(median(seen.raws(new))), new.unit)
            lines.append(f"  {new.name}: with {as_toml(changes)} it would read {value}")
    grade = min(map(seen.grade, signals))
    symptom = {_Grade.UNREADABLE: "cannot be read", _Grade.SENSELESS: "gives senseless values"}
    names = " or ".join(signal.name for signal in signals if seen.grade(signal) == grade)
    opening = f"The register of {names} {symptom.get(grade, 'always holds 0')}. Try this:"
    advice = " ".join([*(_EXPLANATIONS[key] for key in keys), "Confirm it in the manual."])
    return Finding(next(iter(keys)), "\n".join([opening, *lines, advice]), grade != _Grade.BLANK)
