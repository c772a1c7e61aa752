"""What a sensor's good readings show, a second or so at a time."""

import math
from collections import deque
from collections.abc import Sequence
from operator import sub

from tankloop.config.signals import Sensor

_RIM_OVER_TRIP = 1.2
_SPAN_OVER_LEVELS = 1.6  # where the profile gives no scale
UNBOUNDED = 1e9  # a linear plant's ranges and trips lie beyond this
# Shares of the span.
COARSEST_STEP, _FINE_STEP = 0.07, 0.002
_LEAST_NOTICEABLE = 0.02
_EMPTY = 0.12
_NOISE_MARGIN = 3.5  # mean absolute bends; about seven standard deviations
_NOISE_MEMORY = 20  # blocks
_FEWEST_READINGS = 3  # in a median
_STUCK = 15  # readings
_RESTLESS = 0.75
_STEP_RECOVERY = 1.2  # so that one wild reading between the steps is soon forgotten
_LOOKBACKS = (1, 2, 4, 8, 16, 32, 64, 128)  # blocks


def working_range(sensor: Sensor) -> tuple[float, float | None]:
    """The lowest level to expect, and the span above it, if the profile gives that away."""
    bottom = sensor.extent[0] if sensor.extent else min(sensor.trip_low or 0.0, 0.0)
    # A sensor may read far beyond its tank's rim, which lies a little above the trip.
    top = math.inf if sensor.trip_high is None else sensor.trip_high
    span = min(sensor.span or math.inf, _RIM_OVER_TRIP * (top - bottom))
    return bottom, span if 0 < span < UNBOUNDED else None


class Trend:
    """`level` is the median of the last block of readings, which was taken at `time`.

    `noticeable` is the least change of it that is neither noise nor one step of a coarse sensor.
    `rate` is measured over the fewest blocks that show twice as much, `lookback` of them.
    """

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.bottom, span = working_range(sensor)
        self.span, self._has_scale = span or 0.0, span is not None
        self.time = self.level = math.nan
        self.noticeable = self.rate = 0.0
        self.lookback = 0
        self.still_for = 0  # readings, in whole blocks without the least change
        self.has_moved = False
        self._history: deque[tuple[float, float]] = deque(maxlen=_LOOKBACKS[-1] + 1)
        self._readings: Sequence[float] = ()
        self._step = self._lowest = math.inf
        self._bend = self._scatter = 0.0
        self._changing = self._changing_then = 1.0  # the share of readings that differ
        self._blocks = 0

    @property
    def step(self) -> float:
        """The sensor's resolution, or a bound on it."""
        return min(self._step, COARSEST_STEP * self.span)

    @property
    def empty_below(self) -> float:
        return self.bottom + _EMPTY * self.span

    @property
    def seems_empty(self) -> bool:
        return self.level <= self.empty_below

    @property
    def is_noisy(self) -> bool:
        """Whether, when it last changed, nearly every reading did, and by more than a step."""
        return self._changing_then > _RESTLESS and self._scatter > 1.5 * self._step

    @property
    def is_fine(self) -> bool:
        """Whether it resolves so little that a moving level changes nearly every reading."""
        return self._changing_then > _RESTLESS and self._step < _FINE_STEP * self.span

    @property
    def is_stuck(self) -> bool:
        """Standing still although it is noisy, and not for lack of water to read."""
        if self.still_for < _STUCK or not self.is_noisy:
            return False
        return self.level > min(self._lowest, self.empty_below)

    def include(self, level: float) -> None:
        """Where the profile gives no scale, the levels that are seen or asked for set it."""
        if not self._has_scale and _SPAN_OVER_LEVELS * (level - self.bottom) > self.span:
            self.span = _SPAN_OVER_LEVELS * (level - self.bottom)

    def prime(self, level: float) -> None:
        """So that the first block, too, has a median."""
        self._readings = [level] * (_FEWEST_READINGS - 1)

    def add(self, time: float, readings: Sequence[float]) -> None:
        count = len(readings)
        readings = self._readings = [
            *self._readings[-max(_FEWEST_READINGS - count, 1) :],
            *readings,
        ]
        changes = [*filter(None, map(abs, map(sub, readings[1:], readings)))][-count:]
        self.time, self.level = time, sorted(readings)[(len(readings) - 1) // 2]
        self.include(self.level)
        self._lowest = min(self._lowest, self.level)
        self._history.append((time, self.level))
        self.still_for = 0 if changes else self.still_for + count
        self._changing += (len(changes) / count - self._changing) * min(count / _STUCK / 2, 1)
        if changes:
            self.has_moved, self._changing_then = True, self._changing
            self._step = min(_STEP_RECOVERY * self._step, *changes)
        if len(self._history) > 2 and not self.is_stuck:
            self._measure_noise(readings)
        self.noticeable = max(
            _LEAST_NOTICEABLE * self.span, 1.5 * self.step, _NOISE_MARGIN * self._bend
        )
        self._measure_rate()

    def restart(self) -> None:
        """After a jump, which says nothing about how fast the tank fills."""
        self._history.clear()
        self._history.append((self.time, self.level))
        self.rate = 0.0

    def _measure_noise(self, readings: Sequence[float]) -> None:
        self._blocks += 1
        weight = 1 / min(self._blocks, _NOISE_MEMORY)
        bend = abs(self.level - 2 * self._history[-2][1] + self._history[-3][1])
        if len(readings) == _FEWEST_READINGS:  # such medians overlap, which hides their noise
            bend *= 1.5
        self._bend += weight * (min(bend, self.noticeable) - self._bend)
        if not self.still_for:
            scatter = abs(readings[-1] - 2 * readings[-2] + readings[-3]) / 2
            self._scatter += weight * (min(scatter, self.noticeable) - self._scatter)

    def _measure_rate(self) -> None:
        self.rate, self.lookback = 0.0, 0
        history, enough = self._history, 2 * self.noticeable
        for back in _LOOKBACKS:
            if back >= len(history):
                return
            then, earlier = history[-1 - back]
            if abs(self.level - earlier) > enough:
                self.rate, self.lookback = (self.level - earlier) / (self.time - then), back
                return
