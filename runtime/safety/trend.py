"""What a sensor's good readings show, a second or so at a time."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import combinations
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
_STUCK, _CHANGE_MEMORY = 15, 30  # readings
_RESTLESS = 0.75
_STEP_RECOVERY = 1.2  # so that one wild reading between the steps is soon forgotten
_WILD_STEPS = 4  # the most that one reading adds to the scatter
_LATEST = 6  # blocks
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
    `step` is the sensor's resolution, or a bound on it.
    """

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.bottom, span = working_range(sensor)
        self.span, self.has_scale = span or 0.0, span is not None
        self.time = self.level = math.nan
        self.noticeable = self.rate = self.step = 0.0
        self.lookback = 0
        self.still_for = 0  # readings, in whole blocks without the least change
        self.has_moved = self.seems_empty = False
        self.is_stuck = False  # standing still although it is noisy, and not for lack of water
        self._history: deque[tuple[float, float]] = deque(maxlen=_LOOKBACKS[-1] + 1)  # latest first
        self._readings: Sequence[float] = ()
        self._least_change = self._lowest = math.inf
        self._bend = self._scatter = 0.0
        self._changing = self._changing_then = 1.0  # the share of readings that differ
        self._blocks = 0

    @property
    def empty_below(self) -> float:
        return self.bottom + _EMPTY * self.span

    @property
    def is_noisy(self) -> bool:
        """Whether, when it last changed, nearly every reading did, and by more than a step."""
        return self._changing_then > _RESTLESS and self._scatter > 1.5 * self._least_change

    @property
    def is_fine(self) -> bool:
        """Whether it resolves so little that a moving level changes nearly every reading."""
        return self._changing_then > _RESTLESS and self._least_change < _FINE_STEP * self.span

    def include(self, level: float) -> None:
        """Where the profile gives no scale, the levels that are seen or asked for set it."""
        if not self.has_scale and _SPAN_OVER_LEVELS * (level - self.bottom) > self.span:
            self.span = _SPAN_OVER_LEVELS * (level - self.bottom)

    def prime(self, level: float) -> None:
        """So that the first block, too, has a median."""
        self._readings = [level] * (_FEWEST_READINGS - 1)

    def add(self, time: float, block: Sequence[float]) -> None:
        earlier = self._readings[-1:] if len(block) > 1 else self._readings[-2:]
        readings = self._readings = [*earlier, *block]
        level = sorted(readings)[(len(readings) - 1) // 2]
        self.time, self.level = time, level
        self._history.appendleft((time, level))
        if not self.has_scale:
            self.include(level)
        if level < self._lowest:
            self._lowest = level
        self.seems_empty = level <= self.empty_below
        self._measure_changes(readings, len(block))
        self.is_stuck = (
            self.still_for >= _STUCK
            and self.is_noisy
            and (level > self._lowest or not self.seems_empty)
        )
        if len(self._history) > 2 and not self.is_stuck:
            self._measure_noise(readings)
        self.noticeable = max(
            _LEAST_NOTICEABLE * self.span, 1.5 * self.step, _NOISE_MARGIN * self._bend
        )
        self._measure_rate()

    def steepest_rise(self) -> float:
        """In all that it remembers, over any time that shows as much as `rate` needs."""
        rises = (
            (level - earlier) / (time - then)
            for (time, level), (then, earlier) in combinations(self._history, 2)
            if level - earlier > 2 * self.noticeable
        )
        return max(rises, default=0.0)

    def latest_fall(self) -> float | None:
        """The rate of the last few blocks, if they fell by half of what is noticeable."""
        latest = list(self._history)[: _LATEST + 1]  # a copy, since another thread may ask
        if not latest or latest[0][1] >= latest[-1][1] - self.noticeable / 2:
            return None
        (time, level), (then, earlier) = latest[0], latest[-1]
        return (level - earlier) / (time - then)

    def restart(self) -> None:
        """After a jump, which says nothing about how fast the tank fills."""
        self._history.clear()
        self._history.append((self.time, self.level))
        self.rate = 0.0

    def _measure_changes(self, readings: Sequence[float], count: int) -> None:
        changes = [*filter(None, map(sub, readings[1:], readings))][-count:]
        weight = count / _CHANGE_MEMORY if count < _CHANGE_MEMORY else 1.0
        self._changing += weight * (len(changes) / count - self._changing)
        if changes:
            self.still_for, self.has_moved, self._changing_then = 0, True, self._changing
            self._least_change = min(_STEP_RECOVERY * self._least_change, *map(abs, changes))
        else:
            self.still_for += count
        self.step = min(self._least_change, COARSEST_STEP * self.span)

    def _measure_noise(self, readings: Sequence[float]) -> None:
        if self._blocks < _NOISE_MEMORY:
            self._blocks += 1
        most = self.noticeable
        bend = abs(self.level - 2 * self._history[1][1] + self._history[2][1])
        if len(readings) == _FEWEST_READINGS:  # such medians overlap, which hides their noise
            bend *= 1.5
        self._bend += ((bend if bend < most else most) - self._bend) / self._blocks
        if not self.still_for:
            early, late = readings[-2] - readings[-3], readings[-1] - readings[-2]
            # Noise turns back, where the curve of a slowly sampled rise does not.
            scatter = abs(late - early) / 2 if early * late <= 0 else 0.0
            wild = max(_WILD_STEPS * self.step, _LEAST_NOTICEABLE * self.span)
            self._scatter += (min(scatter, most, wild) - self._scatter) / self._blocks

    def _measure_rate(self) -> None:
        history, level, enough = self._history, self.level, 2 * self.noticeable
        low, high, known = level - enough, level + enough, len(history)
        for back in _LOOKBACKS:
            if back < known and not low <= history[back][1] <= high:
                then, earlier = history[back]
                self.rate, self.lookback = (level - earlier) / (self.time - then), back
                return
        self.rate, self.lookback = 0.0, 0
