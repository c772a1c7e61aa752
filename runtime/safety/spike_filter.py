"""Keeps false readings from everything downstream: NaN, values out of range, and spikes."""

import math
import statistics
from collections.abc import Callable, Sequence

from tankloop.config.signals import Sensor
from tankloop.runtime.safety.trend import COARSEST_STEP, working_range

_MEMORY = 0.05  # the weight of a new reading in the running noise
_TREND_MEMORY = 2.0  # s
_NOISE_MARGIN = 8.0  # mean absolute surprises; about six standard deviations
_FASTEST_FILL = 8.0  # s in which a pump might fill the sensor's whole span
_LONGEST_GAP = 4.0  # periods; a longer one widens the allowance no further
# Shares of the span.
_LEAST_JUMP, _LEAST_JUMP_EACH_SECOND, _JUMP_AT_ANY_PERIOD = 0.015, 0.04, 0.25
_END_OF_SCALE, _LEAP = 0.04, 0.1
CONFIRMING_READINGS = 4


class ValidityFilter:
    """All that can be done for a sensor whose profile gives no scale to judge a spike by."""

    def __init__(self, sensor: Sensor) -> None:
        self._low, self._high = sensor.valid or (-1e300, 1e300)
        self.complaint = ""

    def prime(self, readings: Sequence[float]) -> float:
        """Start from the middle of a few readings, so that the first need not be trusted."""
        usable = self._usable(readings)
        return statistics.median_low(usable) if usable else self._refuse(readings[-1])

    def admit(self, time: float, value: float) -> float:
        """The value, or NaN with the reason in `complaint`."""
        return value if self._low <= value <= self._high else self._refuse(value)

    def _usable(self, readings: Sequence[float]) -> list[float]:
        return [value for value in readings if self._low <= value <= self._high]

    def _refuse(self, value: float) -> float:
        self.complaint = "is missing" if value != value else f"reads {value:g}, not valid"
        return math.nan


class SpikeFilter(ValidityFilter):
    """A spike is a reading far from the last one, and from where the recent ones were heading.

    A real jump looks the same at first. It is believed once several readings in a row lie on
    one smooth course. `stirred` says how much of its range an actuator has lately moved, since a
    pump that starts or stops bends the course too.
    """

    def __init__(self, sensor: Sensor, period: float, stirred: Callable[[], float]) -> None:
        super().__init__(sensor)
        self._stirred = stirred
        self._extent, span = sensor.extent, sensor.span or working_range(sensor)[1]
        self._trip_high = math.inf if sensor.trip_high is None else sensor.trip_high
        if sensor.spike or not span:
            self._least_jump, self._margin, self._pump_jump = sensor.spike or math.inf, 0.0, 0.0
            self._step = 0.0
        else:
            share = min(_LEAST_JUMP + _LEAST_JUMP_EACH_SECOND * period, _JUMP_AT_ANY_PERIOD)
            self._least_jump, self._margin = span * share, _NOISE_MARGIN
            self._pump_jump = span * min(period / _FASTEST_FILL, 0.5)
            self._step = span * COARSEST_STEP  # the resolution, until a finer change is seen
        self._period = period
        self._trend_weight = min(max(period / _TREND_MEMORY, _MEMORY), 0.5)
        self._last = self._last_time = math.nan
        self._trend = self._surprise = 0.0
        self._suspects: list[float] = []

    def prime(self, readings: Sequence[float]) -> float:
        self._last, self._last_time = super().prime(readings), -self._period
        if deviations := [abs(value - self._last) for value in self._usable(readings)]:
            self._surprise = 2 * statistics.median_low(deviations)
            self._step = min([self._step, *filter(None, deviations)])
        return self._last

    def admit(self, time: float, value: float) -> float:
        if not self._low <= value <= self._high:
            return self._refuse(value)
        gap = (time - self._last_time) / self._period
        change = value - self._last
        surprise = change - self._trend * gap
        size = surprise if surprise > 0.0 else -surprise
        if value >= self._trip_high > self._last and self._margin and not self._was_high:
            # One wild reading must not end the run, however slow the period.
            is_true = size <= max(self._margin * self._surprise, 1.5 * self._step)
        else:
            is_true = -self._least_jump <= change <= self._least_jump or size <= self._allowed(gap)
        if is_true:
            self._trend += self._trend_weight * surprise / gap
            self._surprise += _MEMORY * (size - self._surprise)
            if -self._step < change < self._step and change:
                self._step = abs(change)
        elif not self._confirms(value, self._allowed(gap)):
            self.complaint = f"jumps to {value:g}"
            return math.nan
        self._last, self._last_time = value, time
        if self._suspects:
            self._suspects = []
        return value

    @property
    def _was_high(self) -> bool:
        return bool(self._suspects) and self._suspects[-1] >= self._trip_high

    def _allowed(self, gap: float) -> float:
        unseen = min(gap, _LONGEST_GAP)
        scatter = max(self._margin * self._surprise, self._least_jump + self._step)
        return scatter * math.sqrt(unseen) + self._pump_jump * self._stirred() * unseen

    def _confirms(self, value: float, allowed: float) -> bool:
        course = self._suspects = [*self._suspects, value][-CONFIRMING_READINGS:]
        bends = [a - 2 * b + c for a, b, c in zip(course, course[1:], course[2:], strict=False)]
        if len(course) < CONFIRMING_READINGS or max(map(abs, bends)) > 2 * allowed:
            return False
        if min(course) == max(course) and self._is_lost_echo(value):
            return False
        self._trend = course[-1] - course[-2]
        return True

    def _is_lost_echo(self, value: float) -> bool:
        """No level leaps to an end of its scale and stands there."""
        if not self._extent:
            return False
        low, high = self._extent
        is_at_an_end = min(value - low, high - value) <= _END_OF_SCALE * (high - low)
        return is_at_an_end and abs(value - self._last) > _LEAP * (high - low)


def filter_for(sensor: Sensor, period: float, stirred: Callable[[], float]) -> ValidityFilter:
    has_scale = sensor.spike or sensor.span or working_range(sensor)[1]
    return SpikeFilter(sensor, period, stirred) if has_scale else ValidityFilter(sensor)
