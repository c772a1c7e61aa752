"""A rig's parts, and what follows from them: its balance, its linear model and its profile.

Lengths are in cm, times in s and commands in V.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

FULL_DRIVE = 12.0


@dataclass(frozen=True)
class Tank:
    area: float  # at the bottom
    flare: float = 0.0  # how much wider its side is at the rim, as a share
    outlet: float = 0.0  # flow at a level of 1 cm
    into: int | None = None  # the tank that the outlet feeds
    pumped: float = 0.0  # a steady flow that is drawn off


@dataclass(frozen=True)
class Pipe:
    ends: tuple[int, int]
    size: float  # flow at a difference of 1 cm
    laminar: float  # below this difference, flow is in proportion to it


@dataclass(frozen=True)
class Pump:
    shares: tuple[tuple[int, float], ...]  # (tank, share of the flow)
    most: float  # flow at full drive, when cold and with no head
    dead_zone: float = 0.0
    power: float = 1.0
    head_loss: float = 0.0  # share of the flow that is lost when its first tank is full
    warming: float = 0.0  # share that is lost in the end
    warms_in: float = 600.0
    stiction: float = 0.0
    bits: int | None = None
    lag: float = 0.0

    def flow(self, volts, filled, time):
        drive = max(volts - self.dead_zone, 0.0) / (FULL_DRIVE - self.dead_zone)
        warm = 1 + self.warming * math.expm1(-time / self.warms_in)
        return self.most * drive**self.power * (1 - self.head_loss * filled) * warm


@dataclass(frozen=True)
class Gauge:
    tank: int
    control: bool = True
    white: float = 0.0
    coloured: float = 0.0
    memory: float = 1.0  # of the coloured noise
    ripple: float = 0.0  # amplitude
    ripple_period: float = 1.0
    step: float = 0.0
    wild: float = 0.0  # share of the readings
    lag: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True)
class TankRig:
    """Controlled gauges come first, and `at` has the readings to work at."""

    kind: str
    seed: int
    period: float
    height: float
    tanks: tuple[Tank, ...]
    pipes: tuple[Pipe, ...]
    pumps: tuple[Pump, ...]
    gauges: tuple[Gauge, ...]
    at: tuple[float, ...]

    @property
    def sensors(self):
        return [f"level{i + 1}" for i in range(len(self.gauges))]

    @property
    def actuators(self):
        return [f"pump{j + 1}" for j in range(len(self.pumps))]

    def profile(self):
        """As data, with no link: only ranges, `valid` and `trip_high`."""
        limits = {"valid": [-2.0, self.height + 1], "trip_high": 0.9 * self.height}
        return {
            "name": f"{self.kind} {self.seed}",
            "period": self.period,
            "sensor": [
                {"name": name, "unit": "cm", "control": gauge.control, **limits}
                for name, gauge in zip(self.sensors, self.gauges, strict=True)
            ],
            "actuator": [
                {"name": name, "unit": "V", "range": [0.0, FULL_DRIVE]} for name in self.actuators
            ],
        }

    def pump_flows(self, levels, volts, time):
        return [
            pump.flow(value, levels[pump.shares[0][0]] / self.height, time)
            for pump, value in zip(self.pumps, volts, strict=True)
        ]

    def rises(self, levels, flows):
        """Each level's rate of change."""
        net = [0.0] * len(levels)
        for pump, flow in zip(self.pumps, flows, strict=True):
            for tank, share in pump.shares:
                net[tank] += share * flow
        for pipe in self.pipes:
            first, second = pipe.ends
            head = levels[first] - levels[second]
            flow = pipe.size * head / math.sqrt(abs(head) + pipe.laminar)
            net[first] -= flow
            net[second] += flow
        for i, tank in enumerate(self.tanks):
            flow = tank.outlet * math.sqrt(levels[i]) if levels[i] > 0 else 0.0
            net[i] -= flow + tank.pumped
            if tank.into is not None:
                net[tank.into] += flow
        return [
            flow / (tank.area * (1 + tank.flare * level / self.height) ** 2)
            for flow, tank, level in zip(net, self.tanks, levels, strict=True)
        ]

    def balance(self, time=math.inf):
        """Every tank's level and every pump's volts at `at`, or None if that is out of reach."""
        count, held = len(self.tanks), self.gauges[: len(self.at)]

        def errors(x):
            rises = self.rises(x[:count], self.pump_flows(x[:count], x[count:], time))
            misses = [x[g.tank] + g.offset - at for g, at in zip(held, self.at, strict=True)]
            return [*(100 * rise for rise in rises), *misses]

        start = [np.mean(self.at)] * count + [0.7 * FULL_DRIVE] * len(self.pumps)
        low = [0.0] * count + [pump.dead_zone for pump in self.pumps]
        high = [self.height] * count + [FULL_DRIVE] * len(self.pumps)
        found = least_squares(errors, start, bounds=(low, high), gtol=1e-12, max_nfev=60)
        return (found.x[:count], found.x[count:]) if found.cost < 1e-10 else None

    def state_space(self, time=math.inf):
        """A, B and C of the tanks at `at`, without the lags of pumps and gauges."""
        point, count = np.concatenate(self.balance(time)), len(self.tanks)

        def rises(x):
            return np.array(self.rises(x[:count], self.pump_flows(x[:count], x[count:], time)))

        steps = 1e-5 * np.eye(len(point))
        slopes = np.transpose([(rises(point + dx) - rises(point - dx)) / 2e-5 for dx in steps])
        read = np.eye(count)[[gauge.tank for gauge in self.gauges if gauge.control]]
        return slopes[:, :count], slopes[:, count:], read

    def response(self, s, time=math.inf):
        """The true linear model as [frequency, level, pump], with pumps as warm as at `time`."""
        a, b, c = self.state_space(time)
        s = np.asarray(s)[:, None, None]
        pumps = np.array([pump.lag for pump in self.pumps])
        gauges = np.array([[gauge.lag] for gauge in self.gauges if gauge.control])
        return c @ np.linalg.inv(s * np.eye(len(a)) - a) @ b / (pumps * s + 1) / (gauges * s + 1)

    def gains(self, time=math.inf):
        return self.response([0.0], time)[0]

    def time_constants(self):
        """Of the tanks, with the slowest first."""
        return np.sort(-1 / np.linalg.eigvals(self.state_space()[0]).real)[::-1]
