"""Seeded logs as labs take them, under PI control and by steps, each with its true gains.

Neither the plants nor the controller share code with the product.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from tankloop.tuner.identification import Data
from tests.support.population import Simulator, draw
from tests.support.population.tank_rig import FULL_DRIVE, TankRig


@dataclass(frozen=True)
class LabLog:
    data: Data
    kind: str
    truth: TankRig | np.ndarray
    moves: str = "every"  # which loops' set points move: every, some or none

    def gains(self, at):
        """A rig's are those at these readings, halfway through the log. None if it cannot be."""
        if not isinstance(self.truth, TankRig):
            return self.truth
        rig, time = replace(self.truth, at=tuple(at)), self.data.duration / 2
        return rig.gains(time) if rig.balance(time) else None


class LinearProcess:
    """Two lags and a delay in each element, with coloured noise on the readings."""

    def __init__(self, dice, size):
        self.slowest = dice.uniform(20, 120)
        self.period = self.slowest / dice.uniform(25, 80)
        cross = dice.uniform(0.2, 0.75, (size, size)) * dice.choice([1, 1, 1, -1], (size, size))
        self.gains = np.where(np.eye(size), 1, cross) * dice.uniform(1, 5, (size, 1))
        self.gains *= dice.choice([1, 1, 1, 1, -1])
        lags = self.slowest * dice.uniform(0.5, 1, (size, size))
        self._kept = np.exp(-self.period / np.array([lags, lags * dice.uniform(0.002, 0.2)]))
        self._waits = dice.integers(0, 4, (size, size))
        self._states, self._past = np.zeros((2, size, size)), deque([np.zeros(size)] * 4, 4)
        self._white, self._coloured = dice.uniform(0.01, 0.08), dice.uniform(0.02, 0.12)
        self._memory, self._wander = dice.uniform(0.7, 0.97), np.zeros(size)
        self._dice, self.at, self.holding = dice, np.full(size, 15.0), np.full(size, 6.0)

    def read(self, time):
        fresh, white = self._dice.normal(size=(2, len(self.at)))
        self._wander = self._memory * self._wander + math.sqrt(1 - self._memory**2) * fresh
        noise = self._coloured * self._wander + self._white * white
        return self.at + self._states[1].sum(axis=1) + noise

    def write(self, volts):
        self._past.appendleft(volts - self.holding)
        felt = self.gains * np.array(self._past)[self._waits, np.arange(len(volts))]
        for stage in 0, 1:
            self._states[stage] += (1 - self._kept[stage]) * (felt - self._states[stage])
            felt = self._states[stage]


class RigProcess:
    def __init__(self, rig, *, empty=False):
        levels, self.holding = rig.balance(0)
        self._rig, self._simulator = rig, Simulator(rig=rig, levels=None if empty else levels)
        self.at, self.gains, self.period = np.array(rig.at), rig.gains(0), rig.period
        self.slowest = float(rig.time_constants()[0])

    def read(self, time):
        self._simulator.advance(time)
        return np.array(list(self._simulator.read().values())[: len(self.at)])

    def write(self, volts):
        self._simulator.write(dict(zip(self._rig.actuators, volts.tolist(), strict=True)))


def closed_loop_log(seed):
    """One log in three is of a realistic rig, and the others of linear plants."""
    dice = np.random.default_rng([seed, 1])
    if seed % 3:
        process = LinearProcess(dice, int(dice.integers(1, 3)))
        truth, kind = process.gains, "linear"
    else:
        truth = draw(8 * seed + int(dice.choice([0, 2, 3, 3, 4, 6])))
        process, kind = RigProcess(replace(truth, period=max(truth.period, 0.5))), truth.kind
    size = len(process.at)
    moves = str(dice.choice(["every", "every", "none", "some" if size > 1 else "none"]))
    time = np.arange(0, dice.uniform(10, 18) * process.slowest, process.period)
    wanted, loads = np.tile(process.at, (len(time), 1)), np.zeros((len(time), size))
    for loop in range({"every": size, "some": 1, "none": 0}[moves]):
        step, count = dice.uniform(0.8, 2) * dice.choice([-1, 1]), dice.integers(2, 5)
        for k in range(count):
            share = 0.05 + 0.85 * (k + (loop + dice.uniform(0.2, 0.8)) / size) / count
            wanted[time > share * time[-1], loop] += step * (-1) ** k
    for loop in range(size) if moves != "every" and dice.random() < 0.7 else ():
        on, off = np.sort(dice.uniform(0.1, 0.9, 2)) * time[-1]
        loads[(time > on) & (time < off), loop] = dice.uniform(-0.8, 0.8)
    inputs, outputs = _controlled(process, dice, time, wanted, loads)
    data = Data(time, inputs, outputs, *_names(size), setpoints=wanted)
    return LabLog(data, f"{kind} {size}×{size}", truth, moves)


def _controlled(process, dice, time, wanted, loads):
    """PI loops with a set-point weight, a filter, limits and clamping, as drawn."""
    size, gains = len(process.at), process.gains
    crossed = size > 1 and abs(gains[0, 1] * gains[1, 0]) > abs(gains[0, 0] * gains[1, 1])
    pumps = np.arange(size)[:: -1 if crossed else 1]
    kp = dice.uniform(1, 4) / gains[np.arange(size), pumps]
    ki = kp / (process.slowest * dice.uniform(0.4, 1))
    weight, kept = dice.choice([1, 1, 1, 0.5, 0]), dice.choice([0, 0, 0.6, 0.85])
    count = dice.choice([1e-3, 1e-3, FULL_DRIVE / 255])
    room = dice.choice([FULL_DRIVE, dice.uniform(2.5, 5)]) / np.abs(gains).max(axis=0)[pumps]
    held = process.holding[pumps]
    low, high = np.maximum(held - room, 0), np.minimum(held + room, FULL_DRIVE)
    integral, seen, inputs, outputs = held.copy(), process.at.copy(), [], []
    for now, setpoints, load in zip(time.tolist(), wanted, loads, strict=True):
        outputs.append(process.read(now))
        believed = np.where(np.abs(outputs[-1] - seen) < 4, outputs[-1], seen)
        seen += (1 - kept) * (believed - seen)
        demand = integral + kp * (weight * (setpoints - process.at) - (seen - process.at))
        limited = np.clip(demand, low, high)
        rise = ki * process.period * (setpoints - seen)
        integral += np.where(rise * (demand - limited) > 0, 0, rise)
        inputs.append(np.round(limited / count)[pumps] * count)
        process.write(inputs[-1] + load)
    return inputs, np.round(outputs, 3)


def step_log(seed):
    """Each pump steps in turn, by enough to move a level by 10 to 35%. Some logs begin empty."""
    rig, dice = draw(seed), np.random.default_rng([seed, 2])
    empty, size = dice.random() < 0.25, len(rig.at)
    process = RigProcess(rig, empty=empty)
    steps = dice.uniform(0.1, 0.35) * process.at.min() / np.abs(process.gains).max(axis=0)
    steps = np.minimum(steps, FULL_DRIVE - process.holding)
    pattern = [(1,), (1, 0), (1, 0), (1, -1, 0)][dice.integers(4)]
    stages, volts = [process.holding], process.holding
    for pump in range(size):
        for sign in pattern:
            volts = volts.copy()
            volts[pump] = process.holding[pump] + sign * steps[pump]
            stages.append(volts)
    holds = np.full(len(stages), dice.uniform(2, 4))
    holds[0] = 4 if empty else dice.uniform(0.2, 1)
    ends = np.cumsum(holds) * process.slowest
    time = np.arange(0, ends[-1], rig.period)
    inputs, outputs = (
        np.array(stages)[np.searchsorted(ends, time)] * (time > 3 * empty - 1)[:, None],
        [],
    )
    for now, values in zip(time.tolist(), inputs, strict=True):
        outputs.append(process.read(now))
        process.write(values)
    kind = f"{rig.kind}{', from empty' * empty}"
    return LabLog(Data(time, inputs, np.round(outputs, 3), *_names(size)), kind, rig)


def _names(size):
    return (tuple(f"{word}{k + 1}" for k in range(size)) for word in ("pump", "level"))
