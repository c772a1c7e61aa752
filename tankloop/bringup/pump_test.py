"""Run each pump briefly, and see which levels answer."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tankloop.config.profile import Profile
from tankloop.config.signals import Sensor
from tankloop.rig.probe.finding import Finding
from tankloop.rig.probe.readings import amount
from tankloop.rig.probe.trend import Trend, trend
from tankloop.runtime.policies.open_loop import Stage, StageHistory, only

_REST = 3.0  # s
_SAMPLES_IN_A_REST = 8
_LONGEST_WAIT = 30.0  # s, for a tank that is still draining
_SETTLED = 0.02  # of the span, in the time of one pump's test
_CLEAR = 4.0  # standard errors
_SMALLEST_ANSWER = 0.002  # of the span


@dataclass(frozen=True)
class PumpResponse:
    name: str
    value: float
    seconds: float
    changes: dict[str, float]  # by sensor, beyond the drift that it had before
    answered: tuple[str, ...]  # the sensors that clearly moved, the strongest first
    least: dict[str, float]  # of `changes`, what is left if the drift had died away by itself


class PumpTest:
    def __init__(self, profile: Profile, values: Mapping[int, float], seconds: float) -> None:
        self._profile, self._values, self._seconds = profile, values, seconds
        self._rest = max(_REST, _SAMPLES_IN_A_REST * profile.period)
        self._windows: list[tuple[float, float]] = []  # when each pump started and stopped

    def stages(self, history: StageHistory) -> Iterator[Stage]:
        rest = Stage("resting", self._rest, self._profile.safe_values)
        for pump, value in self._values.items():
            yield rest
            give_up = history.now + _LONGEST_WAIT
            while history.now < give_up and not self._is_settled(history):
                yield rest._replace(phase="waiting for the levels to settle")
            started, actuator = history.now, self._profile.actuators[pump]
            phase = f"{actuator.name} at {amount(value, actuator.unit)}"
            yield Stage(phase, self._seconds, only(self._profile, pump, value))
            self._windows.append((started, history.now))
            yield rest

    def _is_settled(self, history: StageHistory) -> bool:
        for index, sensor in enumerate(self._profile.sensors):
            line = trend(*history.between(index, history.now - self._rest, history.now))
            if line and line.is_moving:
                span = sensor.span or sensor.trip_high or abs(line.mean)
                if abs(line.slope) * (self._seconds + self._rest) > _SETTLED * span:
                    return False
        return True

    def responses(self, history: StageHistory) -> Iterator[PumpResponse]:
        for (pump, value), (start, stop) in zip(self._values.items(), self._windows, strict=True):
            changes, least, strengths = {}, {}, {}
            for index, sensor in enumerate(self._profile.sensors):
                before = trend(*history.between(index, start - self._rest, start))
                after = trend(*history.between(index, stop, stop + self._rest))
                name, span = sensor.name, sensor.span or 1.0
                changes[name], least[name], doubt = _change(sensor, before, after)
                if abs(changes[name]) > doubt:
                    strengths[name] = abs(least[name]) / span, abs(changes[name]) / span
            answered = tuple(sorted(strengths, key=strengths.__getitem__, reverse=True))
            name = self._profile.actuator_names[pump]
            yield PumpResponse(name, value, stop - start, changes, answered, least)


def response_findings(profile: Profile, response: PumpResponse) -> Iterator[Finding]:
    pump = profile.actuator_names.index(response.name)
    actuator = profile.actuators[pump]
    if response.value == actuator.safe:
        return
    if not response.answered:
        yield Finding(
            "pump",
            f"No level answered {actuator.name} at {amount(response.value, actuator.unit)}. Try a "
            "higher value or a longer --for. Then check the pump's supply, hose and `address`.",
        )
        return
    strongest = response.answered[0]
    if response.least[strongest] * (response.value - actuator.safe) < 0:
        message = (
            f"{strongest} falls when {actuator.name} rises. Unless that is a drain, the sensor's "
            "calibration is upside down, and trip_high would not stop an overflow."
        )
        yield Finding("calibration", message)
    loops = [sensor.name for sensor in profile.controlled]
    if len(loops) != len(profile.actuators) or strongest not in loops or strongest == loops[pump]:
        return
    spans = {sensor.name: sensor.span or 1.0 for sensor in profile.controlled}
    own = abs(response.changes[loops[pump]]) / spans[loops[pump]]
    if abs(response.least[strongest]) / spans[strongest] > own:
        message = (
            f"{actuator.name} moves {strongest} more than {loops[pump]}. Unless the rig is built "
            "that way, two hoses, wires or addresses are swapped."
        )
        yield Finding("pairing", message, serious=False)


def _change(
    sensor: Sensor, before: Trend | None, after: Trend | None
) -> tuple[float, float, float]:
    """How far the level has left its earlier course, the least of that, and what chance allows."""
    if before is None or after is None:
        return math.nan, math.nan, math.inf
    drift, moved = before.at(after.centre) - before.mean, after.mean - before.mean
    # Left alone, the level would have ended anywhere between where it was and where it was heading.
    least = moved - min(max(moved, min(drift, 0.0)), max(drift, 0.0))
    chance = math.hypot(before.error_at(after.centre), after.error_at(after.centre))
    # A draining tank slows down, and one that has run empty stops.
    slowing = abs(drift) / 2 if after.is_moving else abs(drift)
    doubt = _CLEAR * chance + slowing + _SMALLEST_ANSWER * (sensor.span or 0.0)
    return moved - drift, least, doubt
