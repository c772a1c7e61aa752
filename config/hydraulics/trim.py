"""A twin's steady state at given levels, and its linear model there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.hydraulics.network import Network
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.profile import Profile
from tankloop.config.realisation import StateSpace, transfer_of
from tankloop.config.transfer import Transfer

# Below this share of a tank's height, the tangent to √head says little about a real swing.
_SMALLEST_HEAD = 0.01
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Trim:
    levels: tuple[float, ...]  # of every tank
    inputs: tuple[float, ...]  # of the driven actuators


class _Balance:
    """Steady states, as vectors of every tank's level followed by every actuator's value."""

    def __init__(self, profile: Profile) -> None:
        twin = profile.require_twin()
        self.network = Network(twin)
        self.tanks = len(twin.tanks)
        self.pumps = [{p.actuator: p for p in twin.pumps}[n] for n in profile.actuator_names]
        self.gauges = [{g.sensor: g for g in twin.gauges}[s.name] for s in profile.controlled]
        self.gauged = [twin.tank_names.index(gauge.tank) for gauge in self.gauges]
        self.feed = np.array(
            [[p.gain * p.to.get(tank, 0.0) for p in self.pumps] for tank in twin.tank_names]
        )
        self._dead_zones = np.array([pump.dead_zone for pump in self.pumps])
        ranges = np.array([actuator.range for actuator in profile.actuators])
        self.lowest = np.r_[np.zeros(self.tanks), np.maximum(ranges[:, 0], self._dead_zones)]
        self.highest = np.r_[self.network.heights, ranges[:, 1]]
        self.spare = {  # pumps that no loop drives stay at their safe values
            self.tanks + index: max(actuator.safe, self.lowest[self.tanks + index])
            for index, actuator in enumerate(profile.actuators)
            if not actuator.control
        }

    def solve(self, fixed: dict[int, float]) -> Floats | None:
        """The steady state with these entries fixed, if tanks and pumps can provide it."""
        span, fixed = self.highest - self.lowest, fixed | self.spare
        state: Floats = self.lowest + span * np.linspace(0.3, 0.4, len(span))
        state[list(fixed)] = list(fixed.values())
        free = [index for index in range(len(state)) if index not in fixed]
        flow_scale = float(np.max(self.feed @ span[self.tanks :])) or 1.0
        step = min(self.network.longest_step, 1.0) / 30

        def imbalance(values: Floats) -> Floats:
            state[free] = values
            inflows = self.feed @ (state[self.tanks :] - self._dead_zones)
            net = self.network.net_flows(state[: self.tanks].tolist(), inflows.tolist(), step)
            return np.array([flow / flow_scale for flow in net])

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


def trim(profile: Profile, at: Sequence[float]) -> Trim:
    """The steady state in which the controlled sensors read `at`."""
    names = [sensor.name for sensor in profile.controlled]
    if len(at) != len(names) or not all(map(math.isfinite, at)):
        raise InputError(f"--at needs one level for each of {', '.join(names)}.")
    profile.require_square()
    balance = _Balance(profile)
    if len(set(balance.gauged)) < len(names):
        raise InputError("two controlled sensors read one tank. Give one control = false.")
    wanted = {
        tank: gauge.level(reading, balance.network.heights[tank])
        for tank, gauge, reading in zip(balance.gauged, balance.gauges, at, strict=True)
    }
    state = balance.solve(wanted)
    if state is None:
        raise InputError(_refusal(profile, balance, wanted, at))
    profile.require_within_trips(dict(zip(names, at, strict=True)), "--at")
    inputs = state[balance.tanks :].take(profile.driven_indices)
    return Trim(tuple(state[: balance.tanks].tolist()), tuple(inputs.tolist()))


def _refusal(
    profile: Profile, balance: _Balance, wanted: dict[int, float], at: Sequence[float]
) -> str:
    asked = [f"{s.name} = {level:g}" for s, level in zip(profile.controlled, at, strict=True)]
    lines = [f"the pumps cannot hold {', '.join(asked)}."]

    def span(loop: int, states: list[Floats]) -> str:
        sensor, gauge = profile.controlled[loop], balance.gauges[loop]
        tank = balance.gauged[loop]
        readings = [gauge.reading(state[tank], balance.network.heights[tank]) for state in states]
        limits = f"{round(min(readings), 3):.3g} to {max(readings):.3g} {sensor.unit}".strip()
        if sensor.trip_high is not None and sensor.trip_high <= max(readings):
            limits += f", but trips at {sensor.trip_high:g}"
        return f"{sensor.name} can be held from {limits}."

    for loop, tank in enumerate(balance.gauged):
        if edges := balance.reach({t: level for t, level in wanted.items() if t != tank}):
            others = ", ".join(asked[:loop] + asked[loop + 1 :])
            lines.append(f"With {others}, {span(loop, edges)}" if others else span(loop, edges))
    if len(lines) == 1:
        # No single change helps, so show what the pumps hold when they work together.
        low, high = balance.lowest[balance.tanks :], balance.highest[balance.tanks :]
        drives = (low + share * (high - low) for share in np.linspace(0, 1, 21))
        states = [balance.solve(dict(enumerate(drive, balance.tanks))) for drive in drives]
        if held := [state for state in states if state is not None]:
            lines += [f"With equal drive, {span(loop, held)}" for loop in range(len(at))]
    return "\n".join(lines)


def linearise(profile: Profile, at: Sequence[float], *, every_sensor: bool = False) -> Plant:
    """The twin's small-signal model, from driven actuators to controlled sensors, in seconds."""
    steady = trim(profile, at)
    if every_sensor:
        profile = profile.changed(sensors=[s.changed(control=True) for s in profile.sensors])
    balance = _Balance(profile)
    readings = [
        gauge.reading(steady.levels[tank], balance.network.heights[tank])
        for tank, gauge in zip(balance.gauged, balance.gauges, strict=True)
    ]
    areas = np.array(balance.network.areas)[:, None]
    a = _flow_slopes(balance.network, steady.levels, profile.require_twin().tank_names) / areas
    b = balance.feed / areas
    slopes = [
        gauge.slope(steady.levels[tank], balance.network.heights[tank])
        for tank, gauge in zip(balance.gauged, balance.gauges, strict=True)
    ]
    g = tuple(
        tuple(
            transfer_of(StateSpace(a, b[:, column], slope * np.eye(len(a))[tank], 0.0))
            * Transfer.lags(1.0, [pump.lag], delay=pump.delay)
            for column, pump in enumerate(balance.pumps)
            if column in profile.driven_indices
        )
        for tank, slope in zip(balance.gauged, slopes, strict=True)
    )
    return Plant(
        name=f"{profile.name or 'twin'} at {', '.join(f'{level:g}' for level in at)}",
        inputs=tuple(actuator.name for actuator in profile.driven),
        outputs=tuple(sensor.name for sensor in profile.controlled),
        g=g,
        operating_point=OperatingPoint(
            inputs=steady.inputs, outputs=tuple(readings if every_sensor else at)
        ),
    )


def _flow_slopes(network: Network, levels: Sequence[float], names: Sequence[str]) -> Floats:
    """How each tank's net inflow changes with each level."""
    slopes = np.zeros((len(levels), len(levels)))
    for opening in network.openings:
        head = abs(opening.head(levels))
        sides = {opening.source: 1.0}
        if opening.submerged and opening.target is not None:
            sides[opening.target] = -1.0
        wet = {tank: sign for tank, sign in sides.items() if levels[tank] >= opening.elevation}
        smallest = _SMALLEST_HEAD * network.heights[opening.source]
        if wet and head < smallest:
            warn(
                f"there is almost no head across an opening of {names[opening.source]}, where "
                f"the flow is far from linear. The model uses the slope at a head of "
                f"{smallest:.2g}; rehearse the design, or choose other levels."
            )
        slope = opening.conductance / (2 * math.sqrt(max(head, smallest)))
        for tank, sign in wet.items():
            slopes[opening.source, tank] -= sign * slope
            if opening.target is not None:
                slopes[opening.target, tank] += sign * slope
    return slopes
