"""What a sensor's good readings show, a second or so at a time."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from tankloop.config.signals import Sensor

_RIM_OVER_TRIP = 1.2
_SPAN_OVER_LEVELS = 1.6  # where the profile gives no scale
_COARSEST_STEP = 0.07  # of the span
_LEAST_NOTICEABLE = 0.02  # of the span
_NOISE_MARGIN = 3.5  # mean absolute bends; about seven standard deviations
_NOISE_MEMORY = 20  # blocks
_LOOKBACKS = (1, 2, 4, 8, 16, 32, 64, 128)  # blocks


class Trend:
    """`level` is the median of the last block of readings, which was taken at `time`.

    `noticeable` is the least change of it that is neither noise nor one step of a coarse sensor.
    `rate` is measured over the fewest blocks that show twice as much, `lookback` of them.
    """

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.bottom = sensor.extent[0] if sensor.extent else min(sensor.trip_low or 0.0, 0.0)
        # A sensor may read far beyond its tank's rim, which lies a little above the trip.
        top = math.inf if sensor.trip_high is None else sensor.trip_high
        span = min(sensor.span or math.inf, _RIM_OVER_TRIP * (top - self.bottom))
        self.has_scale = 0 < span < math.inf
        self.span = span if self.has_scale else 0.0
        self.time = self.level = math.nan
        self.noticeable = self.rate = self.changed_at = 0.0
        self.lookback = 0
        self._history: deque[tuple[float, float]] = deque(maxlen=_LOOKBACKS[-1] + 1)
        self._last_reading = math.nan
        self._step = math.inf
        self._bend = self._scatter = 0.0
        self._blocks = 0

    @property
    def step(self) -> float:
        """The sensor's resolution, or a bound on it."""
        return min(self._step, _COARSEST_STEP * self.span)

    @property
    def is_restless(self) -> bool:
        """Whether the noise outweighs the resolution, so that a live sensor never stands still."""
        return self._scatter > 1.5 * self._step

    def include(self, level: float) -> None:
        """Where the profile gives no scale, the levels that are seen or asked for set it."""
        if not self.has_scale and _SPAN_OVER_LEVELS * (level - self.bottom) > self.span:
            self.span = _SPAN_OVER_LEVELS * (level - self.bottom)

    def add(self, time: float, readings: Sequence[float]) -> None:
        self.time, self.level = time, statistics.median(readings)
        self.include(self.level)
        changes = [
            abs(b - a) for a, b in pairwise([self._last_reading, *readings]) if abs(b - a) > 0
        ]
        self._last_reading = readings[-1]
        history = self._history
        history.append((time, self.level))
        if changes:
            self.changed_at, self._step = time, min(self._step, *changes)
        if changes and len(history) > 2:
            self._blocks += 1
            weight = 1 / min(self._blocks, _NOISE_MEMORY)
            bend = abs(self.level - 2 * history[-2][1] + history[-3][1])
            self._bend += weight * (min(bend, self.noticeable) - self._bend)
            scatter = sum(changes) / len(readings) if len(readings) > 1 else bend / 2
            self._scatter += weight * (min(scatter, self.noticeable) - self._scatter)
        self.noticeable = max(
            _LEAST_NOTICEABLE * self.span, 1.5 * self.step, _NOISE_MARGIN * self._bend
        )
        self._measure_rate()

    def restart(self) -> None:
        """After a jump, which says nothing about how fast the tank fills."""
        self._history.clear()
        self._history.append((self.time, self.level))
        self.rate = 0.0

    def _measure_rate(self) -> None:
        self.rate, self.lookback = 0.0, 0
        for back in _LOOKBACKS:
            if back >= len(self._history):
                return
            then, earlier = self._history[-1 - back]
            if abs(self.level - earlier) > 2 * self.noticeable:
                self.rate, self.lookback = (self.level - earlier) / (self.time - then), back
                return
