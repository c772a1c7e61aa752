"""The water behind the emulated boards. It shares no code with the product."""

import math
import random
import time


class Water:
    """Two joined tanks that follow the wall clock. Levels are in cm, and pumps in volts."""

    outlet, pipe, rim = 2.6, 2.0, math.inf

    def __init__(self, area=12.0, levels=(0.0, 0.0)):
        self.area, self.levels, self.volts = area, list(levels), [0.0, 0.0]
        self.highest, self.highest_volts = max(levels), 0.0
        self._time = time.monotonic()
        self.random = random.Random(1)

    def flow(self):
        now = time.monotonic()
        steps = math.ceil((now - self._time) / 0.01)
        for _ in range(steps):
            a, b = self.levels
            across = math.copysign(self.pipe * math.sqrt(abs(a - b)), a - b)
            for tank, gained in enumerate((-across, across)):
                level = self.levels[tank]
                gained += 2.5 * max(self.volts[tank] - 1.0, 0.0) - self.outlet * math.sqrt(level)
                level += gained * (now - self._time) / steps / self.area
                self.levels[tank] = min(max(level, 0), self.rim)
        self._time, self.highest = now, max(self.highest, *self.levels)
        self.highest_volts = max(self.highest_volts, *self.volts)

    def measure(self):
        self.flow()
        return [max(level + self.random.gauss(0, 0.02), 0.0) for level in self.levels]

    def pump(self, index, volts):
        self.flow()
        self.volts[index] = volts
        self.highest_volts = max(self.highest_volts, volts)
