"""A `TankRig` in motion, as a simulator for a profile's `kind = "python"` link."""

import math
import random

from tests.support.population.draw import draw
from tests.support.population.tank_rig import FULL_DRIVE

_LONGEST_STEP = 0.25  # s


class Simulator:
    """It takes a seed or a rig. `levels` and `highest` are true, and by tank."""

    def __init__(self, seed=None, rig=None, levels=None):
        self.rig = rig = rig or draw(seed)
        self.time = 0.0
        self.levels = list(levels if levels is not None else [0.0] * len(rig.tanks))
        self.highest = list(self.levels)
        self._dice = random.Random(rig.seed)
        self._volts = [0.0] * len(rig.pumps)
        self._flows = [0.0] * len(rig.pumps)
        self._sensed = [self.levels[gauge.tank] for gauge in rig.gauges]
        self._wander = [self._dice.gauss(0, gauge.coloured) for gauge in rig.gauges]
        self._names = rig.sensors, rig.actuators

    def read(self):
        return {name: self._reading(i) for i, name in enumerate(self._names[0])}

    def write(self, values):
        for j, (name, pump) in enumerate(zip(self._names[1], self.rig.pumps, strict=True)):
            volts = min(max(values[name], 0.0), FULL_DRIVE)
            if pump.bits:
                count = FULL_DRIVE / (2**pump.bits - 1)
                volts = round(volts / count) * count
            if abs(volts - self._volts[j]) > pump.stiction or not volts:
                self._volts[j] = volts

    def advance(self, time):
        gap = time - self.time
        if gap <= 0:
            return
        steps = math.ceil(gap / _LONGEST_STEP)
        for _ in range(steps):
            self._step(gap / steps)
        self.time = time
        self.highest = list(map(max, self.highest, self.levels))
        for i, gauge in enumerate(self.rig.gauges):
            kept = math.exp(-gap / gauge.memory)
            fresh = self._dice.gauss(0, gauge.coloured * math.sqrt(1 - kept**2))
            self._wander[i] = kept * self._wander[i] + fresh

    def close(self):
        pass

    def _step(self, dt):
        rig, before = self.rig, self.levels
        means = []
        for j, aim in enumerate(rig.pump_flows(before, self._volts, self.time)):
            lag, gap = rig.pumps[j].lag, self._flows[j] - aim
            gone = -math.expm1(-dt / lag) if lag else 1.0
            means.append(aim + gap * gone * lag / dt)
            self._flows[j] -= gap * gone
        self.levels = self._moved(
            rig.rises(self._moved(rig.rises(before, means), dt / 2), means), dt
        )
        for i, gauge in enumerate(rig.gauges):
            old, new = before[gauge.tank], self.levels[gauge.tank]
            behind = gauge.lag * (new - old) / dt
            kept = math.exp(-dt / gauge.lag) if gauge.lag else 0.0
            self._sensed[i] = new - behind + (self._sensed[i] - old + behind) * kept
        self.time += dt

    def _moved(self, rises, dt):
        rim = self.rig.height
        return [min(max(h + dt * r, 0.0), rim) for h, r in zip(self.levels, rises, strict=True)]

    def _reading(self, index):
        gauge, dice = self.rig.gauges[index], self._dice
        if dice.random() < gauge.wild:
            return dice.choice([0.0, self.rig.height, dice.uniform(0, self.rig.height)])
        ripple = gauge.ripple * math.sin(2 * math.pi * self.time / gauge.ripple_period + index)
        value = self._sensed[index] + gauge.offset + self._wander[index] + ripple
        value += dice.gauss(0, gauge.white)
        return round(value / gauge.step) * gauge.step if gauge.step else value
