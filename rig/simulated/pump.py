"""A twin's pump, from its command to the water that it would move against no head."""

from collections import deque
from math import exp

from tankloop.config.twin import Pump

SAME_TIME = 1e-9


class PumpModel:
    """The delay and the lag are integrated exactly. One that ran before the start is warm."""

    def __init__(self, pump: Pump, command: float) -> None:
        self.load = 0.0
        self._gain, self._dead_zone, self._power = pump.gain, pump.dead_zone, pump.power
        self._lag, self._delay = pump.lag, pump.delay
        self._resolution, self._stiction = pump.resolution, pump.stiction
        self._warming, self._warming_time = pump.warming, pump.warming_time
        self._position = command
        self._on_the_way: deque[tuple[float, float]] = deque()
        self.command(0.0, command)
        self._target = self._flow = self._on_the_way.pop()[1]
        self._warmth = float(self._flow > 0)

    def command(self, time: float, value: float) -> None:
        if self._resolution:
            value = round(value / self._resolution) * self._resolution
        if self._stiction:
            # Without power it stops, however it sticks.
            if abs(value - self._position) > self._stiction or value <= self._dead_zone:
                self._position = value
            value = self._position
        drive = value + self.load - self._dead_zone
        flow = self._gain * drive**self._power if drive > 0.0 else 0.0
        self._on_the_way.append((time + self._delay, flow))

    def mean_flow(self, start: float, step: float) -> float:
        end, volume, on_the_way = start + step, 0.0, self._on_the_way
        while on_the_way and on_the_way[0][0] < end - SAME_TIME:
            arrival, target = on_the_way.popleft()
            if arrival > start + SAME_TIME:
                volume += self._run(arrival - start)
                start = arrival
            self._target = target
        volume += self._run(end - start)
        if self._warming:
            running = self._target > 0.0
            self._warmth = running + (self._warmth - running) * exp(-step / self._warming_time)
            volume *= 1.0 - self._warming * self._warmth
        return volume / step

    def _run(self, duration: float) -> float:
        target, lag = self._target, self._lag
        if not lag:
            return target * duration
        gap = self._flow - target
        left = gap * exp(-duration / lag)
        self._flow = target + left
        return target * duration + (gap - left) * lag
