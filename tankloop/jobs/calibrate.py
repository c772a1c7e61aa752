"""Guided calibration of sensors and pump dead zones, written into the profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tankloop.bringup.dialogue import Dialogue
from tankloop.bringup.driving import index_of, require_seconds
from tankloop.bringup.saving import saved
from tankloop.bringup.terminal import ask_on_terminal, tell
from tankloop.config.edit import editable
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.profile import Profile
from tankloop.config.signals import Points
from tankloop.runtime.session.setup import set_up


@dataclass(frozen=True)
class Calibration:
    """What was saved, by name. `abandoned` names the signals that were begun and not finished."""

    path: Path
    sensors: dict[str, Points] = field(default_factory=dict)
    dead_zones: dict[str, float] = field(default_factory=dict)
    abandoned: list[str] = field(default_factory=list)


def calibrate(
    rig: PathLike,
    *,
    sensors: Sequence[str] = (),
    pumps: Sequence[str] = (),
    port: str | None = None,
    seconds: float = 3.0,
    ask: Callable[[str], str] = ask_on_terminal,
) -> Calibration:
    """Ask about each of the named sensors and pumps, or about all, and save each as it is finished.

    `seconds` paces the search for a dead zone. `ask` is given each question.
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
    dialogue = Dialogue(set_up(written, port=port).profile, ask, tell)
    try:
        for index in sensor_indices:
            if sensor := dialogue.sensor(index):
                dialogue.profile = saved(rig, dialogue.profile, sensor, "calibration")
                result.sensors[sensor.name] = sensor.calibration
        for index in pump_indices:
            if actuator := dialogue.dead_zone(index, seconds):
                dialogue.profile = saved(rig, dialogue.profile, actuator, "dead_zone")
                result.dead_zones[actuator.name] = actuator.dead_zone
    finally:
        dialogue.release()
    result.abandoned.extend(dialogue.abandoned)
    return result
