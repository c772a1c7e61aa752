"""A twin's gauge, from a tank's level to a reading."""

import math
import random
from collections.abc import Callable

from tankloop.config.twin import Gauge


class GaugeModel:
    """`white` draws the white noise. The other flaws have dice of their own, and leave it alone.

    They go by the time, so that a gauge is the same however often it is read.
    """

    def __init__(
        self, gauge: Gauge, height: float, level: float, white: Callable[[], float], seed: int
    ) -> None:
        self._gauge, self._height, self._white = gauge, height, white
        self._gain, self._offset, self._bowed = gauge.gain, gauge.offset, bool(gauge.bow)
        self._noise, self._clip, self._resolution = gauge.noise, gauge.clip, gauge.resolution
        self._lag, self._sensed, self._level = gauge.lag, level, level
        self._wavers = bool(gauge.coloured_noise or gauge.ripple)
        self._misreads = bool(gauge.wild or gauge.lost_echo)
        self._dice = dice = random.Random(f"{seed} {gauge.sensor}")
        self._phase = math.tau * dice.random()
        self._wander, self._wander_time = dice.gauss(0.0, gauge.coloured_noise), 0.0
        self._lost, self._lost_time = False, 0.0

    def follow(self, level: float, step: float) -> None:
        """A gauge with a lag must be told each step. It is exact for a level that runs straight."""
        behind = self._lag * (level - self._level) / step
        left = (self._sensed - self._level + behind) * math.exp(-step / self._lag)
        self._sensed, self._level = level - behind + left, level

    def read(self, level: float, time: float) -> float:
        if self._lag:
            level = self._sensed
        if self._misreads:
            if self._has_lost_its_echo(time):
                self._white()
                return self._gauge.lost_echo_reading
            if self._dice.random() < self._gauge.wild:
                level = self._height * self._dice.random()
        if self._bowed:
            value = self._gauge.reading(level, self._height)
        else:
            value = self._gain * level + self._offset
        value += self._noise * self._white()
        if self._wavers:
            value += self._waver(time)
        if self._clip:
            value = min(max(value, self._clip[0]), self._clip[1])
        return round(value / self._resolution) * self._resolution if self._resolution else value

    def _waver(self, time: float) -> float:
        gauge = self._gauge
        kept = math.exp(-max(time - self._wander_time, 0.0) / gauge.coloured_time)
        fresh = self._dice.gauss(0.0, gauge.coloured_noise * math.sqrt(1 - kept**2))
        self._wander, self._wander_time = kept * self._wander + fresh, time
        angle = math.tau * time / gauge.ripple_period + self._phase
        return self._wander + gauge.ripple * math.sin(angle)

    def _has_lost_its_echo(self, time: float) -> bool:
        """A Markov process with two states."""
        share, elapsed = self._gauge.lost_echo, max(time - self._lost_time, 0.0)
        kept = math.exp(-elapsed / (self._gauge.lost_echo_time * (1 - share)))
        self._lost = self._dice.random() < share + (self._lost - share) * kept
        self._lost_time = time
        return self._lost
