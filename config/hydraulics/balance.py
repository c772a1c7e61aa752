"""A twin's steady states, and how its levels answer to small changes of one."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from tankloop.config.arrays import Floats
from tankloop.config.errors import warn
from tankloop.config.hydraulics.network import Network, head_losses, route
from tankloop.config.profile import Profile

# Below this share of a tank's height, the tangent to √head says little about a real swing.
_SMALLEST_HEAD = 0.01
_SMALLEST_DRIVE = 0.05  # the same for a pump's curve, as a share of its range
_TOLERANCE = 1e-6


class Balance:
    """A state is every tank's level, followed by every pump's drive: (command - dead zone)^power.

    The pumps are warm.
    """

    def __init__(self, profile: Profile) -> None:
        self._twin = twin = profile.require_twin()
        self.network = Network(twin)
        self.tanks = len(twin.tanks)
        self.pumps = [{p.actuator: p for p in twin.pumps}[n] for n in profile.actuator_names]
        self.gauges = [{g.sensor: g for g in twin.gauges}[s.name] for s in profile.controlled]
        self.gauged = [twin.tank_names.index(gauge.tank) for gauge in self.gauges]
        self._feed = np.column_stack(
            [p.gain * (1 - p.warming) * self._by_tank(route(twin, p)) for p in self.pumps]
        )
        self._losses = np.array([self._by_tank(head_losses(twin, p)) for p in self.pumps])
        flows = [flow.rate * self._by_tank(route(twin, flow)) for flow in twin.flows]
        self._steady_flows = sum(flows, np.zeros(self.tanks))
        self._dead_zones, self._powers = np.array([(p.dead_zone, p.power) for p in self.pumps]).T
        low, high = np.array([actuator.range for actuator in profile.actuators]).T
        self._least_commands = _SMALLEST_DRIVE * (high - low)
        self.lowest = np.r_[np.zeros(self.tanks), self._drives(low)]
        self.highest = np.r_[self.network.heights, self._drives(high)]
        safe = self._drives(np.array(profile.safe_values))
        self.spare = {  # pumps that no loop drives stay at their safe values
            self.tanks + index: safe[index]
            for index, actuator in enumerate(profile.actuators)
            if not actuator.control
        }

    def _by_tank(self, entries: Iterable[tuple[int, float]]) -> Floats:
        given = dict(entries)
        return np.array([given.get(tank, 0.0) for tank in range(self.tanks)])

    def _drives(self, commands: Floats) -> Floats:
        return np.asarray(np.maximum(commands - self._dead_zones, 0) ** self._powers)

    def commands(self, state: Floats) -> Floats:
        return np.asarray(self._dead_zones + state[self.tanks :] ** (1 / self._powers))

    def idle(self, state: Floats) -> NDArray[np.bool_]:
        return np.asarray(state <= _TOLERANCE * self.highest)[self.tanks :]

    def solve(self, fixed: dict[int, float]) -> Floats | None:
        """The steady state with these entries fixed, if tanks and pumps can provide it."""
        span, fixed = self.highest - self.lowest, fixed | self.spare
        state: Floats = self.lowest + span * np.linspace(0.3, 0.4, len(span))
        state[list(fixed)] = list(fixed.values())
        free = [index for index in range(len(state)) if index not in fixed]
        flow_scale = float(np.max(abs(self._feed) @ span[self.tanks :])) or 1.0
        step = min(self.network.longest_step, 1.0) / 30

        def imbalance(values: Floats) -> Floats:
            state[free] = values
            levels, drives = state[: self.tanks], state[self.tanks :]
            inflows = self._feed @ (drives * (1 - self._losses @ levels)) + self._steady_flows
            # Flows are mirrored below the floors, which leads the solver back from there.
            above = self.network.net_flows(levels.clip(0).tolist(), inflows.tolist(), step)
            below = self.network.net_flows((-levels).clip(0).tolist(), [0.0] * self.tanks, step)
            return np.asarray(np.subtract(above, below) / flow_scale)

        best = least_squares(imbalance, state[free], xtol=1e-13, ftol=1e-13, gtol=1e-13)
        balanced = np.max(abs(imbalance(best.x))) < _TOLERANCE
        slack = _TOLERANCE * span
        inside = np.all((state >= self.lowest - slack) & (state <= self.highest + slack))
        return np.clip(state, self.lowest, self.highest) if balanced and inside else None

    def reach(self, fixed: dict[int, float]) -> list[Floats]:
        """With one degree of freedom left, the states at which a pump or a tank meets a limit."""
        edges = (
            self.solve(fixed | {index: bound[index]})
            for index in range(len(self.lowest))
            if index not in fixed | self.spare
            for bound in (self.lowest, self.highest)
        )
        return [edge for edge in edges if edge is not None]

    def slopes(self, state: Floats) -> tuple[Floats, Floats]:
        """A and B: how quickly each level rises with each level, and with each pump's command."""
        levels, drives = state[: self.tanks], state[self.tanks :]
        areas = [[tank.area_at(h)] for tank, h in zip(self._twin.tanks, levels, strict=True)]
        above = np.maximum(self.commands(state) - self._dead_zones, self._least_commands)
        by_command = self._powers * above ** (self._powers - 1) * (1 - self._losses @ levels)
        by_level = self._opening_slopes(levels.tolist()) - self._feed * drives @ self._losses
        return by_level / areas, self._feed * by_command / areas

    def _opening_slopes(self, levels: list[float]) -> Floats:
        slopes = np.zeros((self.tanks, self.tanks))
        for opening in self.network.openings:
            head = abs(opening.head(levels))
            sides = {opening.source: 1.0}
            if opening.submerged and opening.target is not None:
                sides[opening.target] = -1.0
            wet = {tank: sign for tank, sign in sides.items() if levels[tank] >= opening.elevation}
            source = self._twin.tanks[opening.source]
            smallest = _SMALLEST_HEAD * source.height
            if wet and head < smallest:
                warn(
                    f"there is almost no head across an opening of {source.name}, where the flow "
                    f"is far from linear. The model uses the slope at a head of {smallest:.2g}; "
                    "rehearse the design, or choose other levels."
                )
            slope = opening.conductance / (2 * math.sqrt(max(head, smallest)))
            for tank, sign in wet.items():
                slopes[opening.source, tank] -= sign * slope
                if opening.target is not None:
                    slopes[opening.target, tank] += sign * slope
        return slopes
