"""Guided calibration of sensors and pump dead zones, written into the profile."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tankloop.bringup.dialogue import Dialogue
from tankloop.bringup.driving import index_of, require_seconds
from tankloop.config.edit import editable, update
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Points, Sensor
from tankloop.rig.probe.finding import as_toml
from tankloop.runtime.session.setup import set_up


@dataclass(frozen=True)
class Calibration:
    """What was saved, by name. `abandoned` names the signals that were begun and not finished."""

    path: Path
    sensors: dict[str, Points] = field(default_factory=dict)
    dead_zones: dict[str, float] = field(default_factory=dict)
    abandoned: list[str] = field(default_factory=list)


def _tell(text: str) -> None:
    print(text, file=sys.stderr)


def _ask(question: str) -> str:
    """Unlike `input`, it keeps standard output for results, and shows answers that are piped in."""
    print(question, end="", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline() if sys.stdin else ""
    except UnicodeError:
        raise InputError("the answers are not text in this terminal's encoding.") from None
    if not (line and sys.stdin.isatty()):
        _tell("".join(filter(str.isprintable, line)))
    if not line:
        raise EOFError
    return line.lstrip("\ufeff")


def calibrate(
    rig: PathLike,
    *,
    sensors: Sequence[str] = (),
    pumps: Sequence[str] = (),
    port: str | None = None,
    seconds: float = 3.0,
    ask: Callable[[str], str] = _ask,
) -> Calibration:
    """Ask about each of the named sensors and pumps, or about all, and save each as it is finished.

    `seconds` is the shortest pulse when a dead zone is measured. `ask` is given each question.
    """
    if isinstance(rig, Profile):
        raise InputError("calibrate writes into a profile's file, so it needs the path.")
    written = load(rig, Profile)
    result = Calibration(editable(rig))
    require_seconds(seconds, "--seconds")
    if not (sensors or pumps):
        sensors, pumps = written.sensor_names, written.actuator_names
    sensor_indices = [index_of(name, written.sensor_names, "sensor") for name in sensors]
    pump_indices = [index_of(name, written.actuator_names, "actuator") for name in pumps]
    dialogue = Dialogue(set_up(written, port=port).profile, ask, _tell)
    try:
        for index in sensor_indices:
            if sensor := dialogue.sensor(index):
                dialogue.profile = _saved(rig, dialogue.profile, sensor, "calibration")
                result.sensors[sensor.name] = sensor.calibration
        for index in pump_indices:
            if actuator := dialogue.dead_zone(index, seconds):
                dialogue.profile = _saved(rig, dialogue.profile, actuator, "dead_zone")
                result.dead_zones[actuator.name] = actuator.dead_zone
    finally:
        dialogue.release()
    result.abandoned.extend(dialogue.abandoned)
    return result


def _saved(path: PathLike, in_use: Profile, signal: Sensor | Actuator, key: str) -> Profile:
    """Write one key of one signal to the file, and return `in_use` with the same change."""
    table = "sensors" if isinstance(signal, Sensor) else "actuators"
    change = {key: getattr(signal, key)}

    def with_change(profile: Profile) -> Profile:
        signals = list(getattr(profile, table))
        index = index_of(signal.name, [each.name for each in signals], table[:-1])
        signals[index] = signals[index].changed(**change)
        return profile.changed(**{table: signals})

    try:
        update(path, with_change)
    except InputError as error:
        by_hand = f"Enter it by hand for {signal.name}: {as_toml(change)}"
        raise InputError(f"{error}\n{by_hand}") from None
    before = next(each for each in getattr(in_use, table) if each.name == signal.name)
    _tell(f"  Saved, in place of {as_toml({key: getattr(before, key)})}.")
    return with_change(in_use)
