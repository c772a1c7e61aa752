"""The nonlinear twin: a tank network with real pumps' and gauges' flaws."""

import math
from collections.abc import Callable, Sequence
from itertools import chain, count

import numpy as np

from tankloop.config.hydraulics.network import Network, head_losses, route
from tankloop.config.profile import Profile
from tankloop.config.twin import Flow, Pump, Twin
from tankloop.rig.simulated.gauge import GaugeModel
from tankloop.rig.simulated.pump import SAME_TIME, PumpModel

_MOST_STEPS_PER_PERIOD = 200


def _standard_normals(seed: int) -> Callable[[], float]:
    generator = np.random.default_rng(seed)
    return chain.from_iterable(generator.standard_normal(512).tolist() for _ in count()).__next__


class _Feed:
    """A pump or a steady flow in its place. `mean_flow` takes a step's start and its length."""

    def __init__(
        self, twin: Twin, part: Pump | Flow, mean_flow: Callable[[float, float], float]
    ) -> None:
        self.mean_flow, self.shares = mean_flow, route(twin, part)
        self.source = twin.tank_names.index(part.source) if part.source else None
        self.losses = head_losses(twin, part) if isinstance(part, Pump) else []


def _steady(rate: float) -> Callable[[float, float], float]:
    return lambda start, step: rate


class TwinRig:
    """A `SimulatedRig`. `levels` are the true levels, in the order of the twin's tanks.

    A fit fixes the integration `step`, so that its results vary smoothly with the parameters.
    """

    def __init__(
        self, profile: Profile, seed: int | None = None, *, step: float | None = None
    ) -> None:
        self._twin = twin = profile.require_twin()
        self.time = 0.0
        self.levels = [tank.level for tank in twin.tanks]
        self.spilled = 0.0  # the volume that has gone over any rim
        self._areas = [tank.area for tank in twin.tanks]  # of the water's surface
        self._heights = list(enumerate(tank.height for tank in twin.tanks))
        self._sloping = [(index, tank) for index, tank in enumerate(twin.tanks) if tank.flare]
        self._leaks: dict[str, float] = {}
        self._shortest_step = profile.in_seconds().period / _MOST_STEPS_PER_PERIOD
        self._fixed_step = step
        self._rebuild_network()
        self._connect_pumps(profile)
        self._connect_gauges(profile, twin.seed if seed is None else seed)

    def _connect_pumps(self, profile: Profile) -> None:
        twin = self._twin
        pumps = [{p.actuator: p for p in twin.pumps}[name] for name in profile.actuator_names]
        self._commands: Sequence[float] = [
            safe if pump.start is None else pump.start
            for pump, safe in zip(pumps, profile.safe_values, strict=True)
        ]
        self._pumps = list(map(PumpModel, pumps, self._commands))
        self._feeds = [
            *(_Feed(twin, pump, m.mean_flow) for pump, m in zip(pumps, self._pumps, strict=True)),
            *(_Feed(twin, flow, _steady(flow.rate)) for flow in twin.flows),
        ]
        # Those that empty a tank come last, since they can take no more than it then has.
        self._feeds.sort(key=lambda feed: feed.source is not None)

    def _connect_gauges(self, profile: Profile, seed: int) -> None:
        twin, white = self._twin, _standard_normals(seed)
        self._gauges, self._lagging = [], []
        for name in profile.sensor_names:
            gauge = next(gauge for gauge in twin.gauges if gauge.sensor == name)
            tank = twin.tank_names.index(gauge.tank)
            model = GaugeModel(gauge, twin.tanks[tank].height, self.levels[tank], white, seed)
            self._gauges.append((model, tank))
            if gauge.lag:
                self._lagging.append((model, tank))

    def read(self, time: float) -> list[float]:
        self.advance(time)
        readings = []
        for gauge, tank in self._gauges:
            readings.append(gauge.read(self.levels[tank], time))
        return readings

    def write(self, values: Sequence[float]) -> None:
        self._commands = tuple(values)
        for index, pump in enumerate(self._pumps):
            pump.command(self.time, values[index])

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
        if span > self._longest_step:
            steps = math.ceil(span / self._longest_step)
            for _ in range(steps):
                self._step(span / steps)
            self.time = time
        elif span > SAME_TIME:
            self._step(span)
            self.time = time

    def _step(self, step: float) -> None:
        """The explicit midpoint rule, with each pump's mean flow over the step."""
        levels, areas, network = self.levels, self._areas, self._network
        if self._sloping:
            self._measure_surfaces(levels)
        inflows = self._inflows(step)
        self.time += step

        midway = network.net_flows(levels, inflows, step)
        for tank, height in self._heights:
            level = levels[tank] + midway[tank] * step / (2.0 * areas[tank])
            midway[tank] = level if level < height else height
        if self._sloping:
            self._measure_surfaces(midway)
        net, overflows = network.net_flows(midway, inflows, step), False
        for tank, height in self._heights:
            level = levels[tank] + net[tank] * step / areas[tank]
            levels[tank] = level if level > 0.0 else 0.0
            if level > height:
                overflows = True
        if overflows:
            self._spill()
        for gauge, tank in self._lagging:
            gauge.follow(levels[tank], step)

    def _measure_surfaces(self, levels: list[float]) -> None:
        for index, tank in self._sloping:
            self._areas[index] = tank.area_at(max(levels[index], 0.0))

    def _inflows(self, step: float) -> list[float]:
        """What pumps and steady flows bring each tank."""
        levels = self.levels
        inflows = [0.0] * len(levels)
        for feed in self._feeds:
            flow = feed.mean_flow(self.time, step)
            if feed.losses:
                flow *= 1.0 - sum(loss * levels[tank] for tank, loss in feed.losses)
            if (source := feed.source) is not None:
                flow = min(flow, self._areas[source] * levels[source] / step + inflows[source])
            for tank, share in feed.shares:
                inflows[tank] += share * flow
        return inflows

    def _spill(self) -> None:
        tanks, levels, areas = self._twin.tanks, self.levels, self._areas
        # Water may pass down a chain of full tanks; whatever still circles after that is lost.
        for passes_left in reversed(range(len(tanks) + 1)):
            for index, tank in enumerate(tanks):
                excess = (levels[index] - tank.height) * areas[index]
                if excess <= 0:
                    continue
                levels[index] = tank.height
                self.spilled += excess
                if tank.overflow_to and passes_left:
                    below = self._twin.tank_names.index(tank.overflow_to)
                    levels[below] += tank.overflow_share * excess / areas[below]
