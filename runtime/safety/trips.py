"""The rules that end a run. Each looks at one sensor's good readings and raises `Trip`."""

import math
from collections.abc import Sequence

from tankloop.config.errors import RigError
from tankloop.config.signals import Actuator, Sensor

# Shares of an actuator's range.
_MOVED = 0.02
_HARD = 0.9
# Shares of a sensor's span.
_RESPONSE = 0.02
_FAR = 0.1


class Trip(RigError):
    """The run cannot go on safely."""


class LevelRule:
    """High and low levels. The low one arms once the level has been clear of it."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._high = math.inf if sensor.trip_high is None else sensor.trip_high
        self._low = -math.inf if sensor.trip_low is None else sensor.trip_low
        self._arms_at = self._low + _RESPONSE * (sensor.span or 0.0)
        self._armed = False

    def check(self, time: float, level: float, setpoint: float, applied: Sequence[float]) -> None:
        if level >= self._high:
            raise Trip(f"{self._reading(level)}, at or above trip_high = {self._high:g}.")
        if level > self._arms_at:
            self._armed = True
        elif self._armed and level <= self._low:
            raise Trip(f"{self._reading(level)}, at or below trip_low = {self._low:g}.")

    def _reading(self, level: float) -> str:
        return f"{self._sensor.name} reached {level:.4g} {self._sensor.unit}".strip()


class FrozenRule:
    """A reading that stays exactly the same while its actuator has moved or is saturated."""

    def __init__(self, sensor: Sensor, patience: float, actuators: dict[int, Actuator]) -> None:
        self._sensor, self._patience, self._actuators = sensor, patience, actuators
        self._empty_below = _empty_below(sensor)
        self._level = math.nan
        self._applied_then: Sequence[float] = ()
        self._deadline = math.inf

    def check(self, time: float, level: float, setpoint: float, applied: Sequence[float]) -> None:
        if level != self._level:
            self._level, self._applied_then, self._deadline = level, applied, math.inf
        elif not self._should_move(level, applied):
            self._deadline = math.inf
        elif time >= self._deadline:
            raise Trip(
                f"{self._sensor.name} is frozen: it has read exactly {level:g} for "
                f"{self._patience:g} s while it should have moved. Check the sensor and its wiring."
            )
        else:
            self._deadline = min(self._deadline, time + self._patience)

    def _should_move(self, level: float, applied: Sequence[float]) -> bool:
        for index, actuator in self._actuators.items():
            low, high = actuator.range
            value = applied[index]
            if value <= max(low, actuator.dead_zone or low) and level <= self._empty_below:
                continue  # an empty tank with its pump off has every reason to stay as it is
            moved = abs(value - self._applied_then[index]) > _MOVED * (high - low)
            if moved or not low < value < high:
                return True
        return False


class NoResponseRule:
    """A pump driven hard while its level stays far too low and does not rise."""

    def __init__(self, sensor: Sensor, index: int, actuator: Actuator, patience: float) -> None:
        self._sensor, self._index, self._actuator = sensor, index, actuator
        self._patience = patience
        low, high = actuator.range
        self._hard = low + _HARD * (high - low)
        self._since = math.inf
        self._lowest = math.nan
        self._responded = False

    def check(self, time: float, level: float, setpoint: float, applied: Sequence[float]) -> None:
        if applied[self._index] < self._hard:
            self._since = math.inf
            return
        span = self._sensor.span or abs(setpoint)
        if self._since == math.inf:
            self._since, self._lowest, self._responded = time, level, False
        elif level > self._lowest + _RESPONSE * span:
            self._since, self._lowest, self._responded = time, level, True
        self._lowest = min(self._lowest, level)
        if math.isnan(setpoint):
            expected = _empty_below(self._sensor)
        elif self._responded:
            # A set point that is merely out of reach is no fault.
            expected = min(setpoint - _FAR * span, (setpoint + _bottom(self._sensor)) / 2)
        else:
            expected = setpoint - _FAR * span
        if level < expected and time - self._since >= self._patience:
            raise Trip(
                f"{self._actuator.name} has been driven hard for {self._patience:g} s, and "
                f"{self._sensor.name} does not rise. Check the pump, its hose and the reservoir; "
                "on a slow rig, raise no_response_after."
            )


def _bottom(sensor: Sensor) -> float:
    return sensor.extent[0] if sensor.extent else 0.0


def _empty_below(sensor: Sensor) -> float:
    return _bottom(sensor) + _FAR * (sensor.span or 0.0)
