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
        """The step is cut wherever a command arrives."""
        end, volume, on_the_way, lag = start + step, 0.0, self._on_the_way, self._lag
        while start < end:
            while on_the_way and on_the_way[0][0] <= start + SAME_TIME:
                self._target = on_the_way.popleft()[1]
            until = on_the_way[0][0] if on_the_way and on_the_way[0][0] < end - SAME_TIME else end
            volume += self._target * (until - start)
            if lag:
                gain = (self._target - self._flow) * (1.0 - exp((start - until) / lag))
                self._flow += gain
                volume -= gain * lag
            start = until
        if self._warming:
            running = self._target > 0.0
            self._warmth = running + (self._warmth - running) * exp(-step / self._warming_time)
            volume *= 1.0 - self._warming * self._warmth
        return volume / step
