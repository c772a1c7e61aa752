"""Keeps false readings from everything downstream: NaN, values out of range, and spikes."""

import math
import statistics
from collections.abc import Callable, Sequence

from tankloop.config.signals import Sensor

_MEMORY = 0.05  # the weight of a new reading in the running noise and trend
_NOISE_MARGIN = 8.0  # mean absolute surprises; about six standard deviations
_FASTEST_FILL = 8.0  # s in which a pump might fill the sensor's whole span
_LONGEST_GAP = 4.0  # periods; a longer one widens the allowance no further
CONFIRMING_READINGS = 4


class SpikeFilter:
    """A spike is a reading far from where the recent ones were heading.

    A real jump looks the same at first. It is believed once several readings in a row lie on
    one smooth course. `stirred` says how much of its range an actuator has lately moved, since a
    pump that starts or stops bends the course too.
    """

    def __init__(self, sensor: Sensor, period: float, stirred: Callable[[], float]) -> None:
        self._low, self._high = sensor.valid or (-1e300, 1e300)
        self._stirred = stirred
        if sensor.spike or not sensor.span:
            self._least_jump, self._margin, self._pump_jump = sensor.spike or math.inf, 0.0, 0.0
        else:
            self._least_jump = sensor.span * (0.015 + 0.02 * min(period, 1.0))
            self._margin = _NOISE_MARGIN
            self._pump_jump = sensor.span * min(period / _FASTEST_FILL, 0.5)
        self._period = period
        self._last = self._last_time = math.nan
        self._trend = self._surprise = 0.0
        self._suspects: list[float] = []
        self.complaint = ""

    def prime(self, readings: Sequence[float]) -> float:
        """Start from the middle of a few readings, so that the first need not be trusted."""
        usable = [value for value in readings if self._low <= value <= self._high]
        if not usable:
            return self.admit(0.0, readings[-1])
        self._last, self._last_time = statistics.median_low(usable), -self._period
        self._surprise = 2 * statistics.median_low(abs(value - self._last) for value in usable)
        return self._last

    def admit(self, time: float, value: float) -> float:
        """The value, or NaN with the reason in `complaint`."""
        if not self._low <= value <= self._high:
            self.complaint = "is missing" if value != value else f"reads {value:g}, not valid"
            return math.nan
        gap = (time - self._last_time) / self._period
        surprise = value - self._last - self._trend * gap
        allowed = self._margin * self._surprise
        if allowed < self._least_jump:
            allowed = self._least_jump
        if abs(surprise) > allowed:
            unseen = min(gap, _LONGEST_GAP)
            allowed = allowed * unseen**0.5 + self._pump_jump * self._stirred() * unseen
        if abs(surprise) <= allowed:
            self._trend += _MEMORY * surprise / gap
            self._surprise += _MEMORY * (abs(surprise) - self._surprise)
        elif not self._confirms(value, allowed):
            self.complaint = f"jumps to {value:g}"
            return math.nan
        self._last, self._last_time = value, time
        if self._suspects:
            self._suspects = []
        return value

    def _confirms(self, value: float, allowed: float) -> bool:
        course = self._suspects = [*self._suspects, value][-CONFIRMING_READINGS:]
        bends = [a - 2 * b + c for a, b, c in zip(course, course[1:], course[2:], strict=False)]
        if len(course) < CONFIRMING_READINGS or max(map(abs, bends)) > 2 * allowed:
            return False
        self._trend = course[-1] - course[-2]
        return True
