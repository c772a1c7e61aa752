"""What ends a run, and the rule for high and low levels."""

import math

from tankloop.config.errors import RigError
from tankloop.config.signals import Sensor

_ARMING = 0.02  # of a sensor's span


class Trip(RigError):
    """The run cannot go on safely."""


class LevelRule:
    """The low trip arms once the level has been clear of it. Only a level that is not between
    `floor` and `ceiling` needs to be checked.
    """

    def __init__(self, sensor: Sensor, index: int) -> None:
        self._sensor, self.index = sensor, index
        self._high = math.inf if sensor.trip_high is None else sensor.trip_high
        self._low = -math.inf if sensor.trip_low is None else sensor.trip_low
        arms_at = self._low + _ARMING * (sensor.span or 0.0)
        self.floor, self.ceiling = -math.inf, min(arms_at, self._high)

    def check(self, level: float) -> None:
        """NaN passes."""
        if level >= self._high:
            raise Trip(f"{self._reading(level)}, at or above trip_high = {self._high:g}.")
        if level <= self.floor:
            raise Trip(f"{self._reading(level)}, at or below trip_low = {self._low:g}.")
        if level > self.ceiling:
            self.floor, self.ceiling = self._low, self._high

    def _reading(self, level: float) -> str:
        return f"{self._sensor.name} reached {level:.4g} {self._sensor.unit}".strip()
