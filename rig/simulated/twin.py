"""The nonlinear twin: a tank network with real pumps' and gauges' flaws."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from tankloop.config.hydraulics.network import Network
from tankloop.config.profile import Profile
from tankloop.config.twin import Pump

_MOST_STEPS_PER_PERIOD = 200
_SAME_TIME = 1e-9


class _PumpModel:
    """Dead zone, transport delay and lag, integrated exactly."""

    def __init__(self, pump: Pump, command: float, tank_names: Sequence[str]) -> None:
        self.shares = [(tank_names.index(tank), share) for tank, share in pump.to.items()]
        self.load = 0.0
        self._gain, self._dead_zone = pump.gain, pump.dead_zone
        self._lag, self._delay = pump.lag, pump.delay
        self._target = self.flow = self._steady_flow(command)
        self._on_the_way: deque[tuple[float, float]] = deque()

    def _steady_flow(self, command: float) -> float:
        drive = command + self.load - self._dead_zone
        return self._gain * drive if drive > 0 else 0.0

    def command(self, time: float, value: float) -> None:
        self._on_the_way.append((time + self._delay, self._steady_flow(value)))

    def volume(self, start: float, end: float) -> float:
        """What it delivers between two times."""
        total = 0.0
        while self._on_the_way and self._on_the_way[0][0] < end - _SAME_TIME:
            arrival, target = self._on_the_way.popleft()
            if arrival > start + _SAME_TIME:
                total += self._run(arrival - start)
                start = arrival
            self._target = target
        return total + self._run(end - start)

    def _run(self, duration: float) -> float:
        gap = self.flow - self._target
        left = gap * math.exp(-duration / self._lag) if self._lag else 0.0
        self.flow = self._target + left
        return self._target * duration + (gap - left) * self._lag


def _standard_normals(seed: int) -> Iterator[float]:
    generator = np.random.default_rng(seed)
    while True:
        yield from generator.standard_normal(512).tolist()


class TwinRig:
    """A `SimulatedRig`. `levels` are the true levels, in the order of the twin's tanks.

    A fit fixes the integration `step`, so that its results vary smoothly with the parameters.
    """

    def __init__(
        self, profile: Profile, seed: int | None = None, *, step: float | None = None
    ) -> None:
        self._twin = twin = profile.require_twin()
        names = twin.tank_names
        self.time = 0.0
        self.levels = [tank.level for tank in twin.tanks]
        self.spilled = 0.0  # the volume that has gone over any rim
        self._leaks: dict[str, float] = {}
        self._shortest_step = profile.in_seconds().period / _MOST_STEPS_PER_PERIOD
        self._fixed_step = step
        self._rebuild_network()
        self._noise = _standard_normals(twin.seed if seed is None else seed)

        pumps = [{p.actuator: p for p in twin.pumps}[name] for name in profile.actuator_names]
        self._commands: Sequence[float] = [
            safe if pump.start is None else pump.start
            for pump, safe in zip(pumps, profile.safe_values, strict=True)
        ]
        self._pumps = [_PumpModel(p, c, names) for p, c in zip(pumps, self._commands, strict=True)]
        gauges = [{g.sensor: g for g in twin.gauges}[name] for name in profile.sensor_names]
        self._gauges = [
            (names.index(g.tank), g.reading, g.noise, g.clip, g.resolution) for g in gauges
        ]

    def read(self, time: float) -> list[float]:
        self.advance(time)
        readings = []
        heights = self._network.heights
        for tank, reading, noise, clip, resolution in self._gauges:
            value = reading(self.levels[tank], heights[tank]) + noise * next(self._noise)
            if clip:
                value = min(max(value, clip[0]), clip[1])
            readings.append(round(value / resolution) * resolution if resolution else value)
        return readings

    def write(self, values: Sequence[float]) -> None:
        self._commands = tuple(values)
        for pump, value in zip(self._pumps, values, strict=True):
            pump.command(self.time, value)

    def held(self) -> Sequence[float]:
        return tuple(self._commands)

    def close(self) -> None:
        """There is nothing to release."""

    def set_load(self, actuator: int, offset: float) -> None:
        self._pumps[actuator].load = offset
        self.write(self._commands)

    def set_leak(self, tank: str, area: float) -> None:
        self._leaks[tank] = area
        self._rebuild_network()

    def _rebuild_network(self) -> None:
        self._network = Network(self._twin, self._leaks)
        accurate_step = max(self._network.longest_step, self._shortest_step)
        self._longest_step = self._fixed_step or accurate_step

    def advance(self, time: float) -> None:
        """Let the water run until `time`."""
        span = time - self.time
        if span > _SAME_TIME:
            steps = math.ceil(span / self._longest_step) or 1
            for _ in range(steps):
                self._step(span / steps)
            self.time = time

    def _step(self, step: float) -> None:
        """The explicit midpoint rule, with each pump's mean flow over the step."""
        network, levels = self._network, self.levels
        inflows = [0.0] * len(levels)
        for pump in self._pumps:
            flow = pump.volume(self.time, self.time + step) / step
            for tank, share in pump.shares:
                inflows[tank] += share * flow
        self.time += step

        midway = network.net_flows(levels, inflows, step)
        for tank, area in enumerate(network.areas):
            level, height = levels[tank] + midway[tank] * step / (2 * area), network.heights[tank]
            midway[tank] = level if level < height else height
        overflows = False
        for tank, flow in enumerate(network.net_flows(midway, inflows, step)):
            level = levels[tank] + flow * step / network.areas[tank]
            levels[tank] = level if level > 0 else 0.0
            overflows = overflows or level > network.heights[tank]
        if overflows:
            self._spill()

    def _spill(self) -> None:
        tanks = self._twin.tanks
        # Water may pass down a chain of full tanks; whatever still circles after that is lost.
        for passes_left in reversed(range(len(tanks) + 1)):
            for index, tank in enumerate(tanks):
                excess = (self.levels[index] - tank.height) * tank.area
                if excess <= 0:
                    continue
                self.levels[index] = tank.height
                self.spilled += excess
                if tank.overflow_to and passes_left:
                    below = self._twin.tank_names.index(tank.overflow_to)
                    self.levels[below] += tank.overflow_share * excess / tanks[below].area
