"""What ends a run, and the rule for high and low levels."""

import math

from tankloop.config.errors import RigError
from tankloop.config.signals import Sensor

_ARMING = 0.02  # of a sensor's span


class Trip(RigError):
    """The run cannot go on safely."""


class LevelRule:
    """The low trip arms once the level has been clear of it."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._high = math.inf if sensor.trip_high is None else sensor.trip_high
        self._low = -math.inf if sensor.trip_low is None else sensor.trip_low
        self._arms_at = self._low + _ARMING * (sensor.span or 0.0)
        self._armed = False

    def check(self, level: float) -> None:
        """NaN passes."""
        if level >= self._high:
            raise Trip(f"{self._reading(level)}, at or above trip_high = {self._high:g}.")
        if level > self._arms_at:
            self._armed = True
        elif self._armed and level <= self._low:
            raise Trip(f"{self._reading(level)}, at or below trip_low = {self._low:g}.")

    def _reading(self, level: float) -> str:
        return f"{self._sensor.name} reached {level:.4g} {self._sensor.unit}".strip()
