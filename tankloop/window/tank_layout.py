"""Which tanks there are, where each stands, how full it is, and what feeds it. No drawing."""

import math
from dataclasses import dataclass

from tankloop.config.signals import Sensor
from tankloop.config.twin import Twin
from tankloop.window.state import RunState

_CONSTANT_DRIVE = 0.3


@dataclass(frozen=True)
class Vessel:
    """A twin's tank, or just a sensor where the profile does not describe the plumbing."""

    name: str
    sensor: Sensor | None
    column: int
    storey: int = 0  # from the bottom
    scale: tuple[float, float] | None = None  # the readings at its floor and its rim


@dataclass(frozen=True)
class Feed:
    """A pump or, without an actuator, a constant flow."""

    actuator: str
    source: str | None  # the tank that it empties
    to: dict[str, float]  # each tank's share
    drive: float  # as a share of full flow


def vessels_of(state: RunState) -> list[Vessel]:
    profile = state.profile
    if not profile.twin:
        return [Vessel(s.name, s, column, 0, s.extent) for column, s in enumerate(profile.sensors)]
    sensors = dict(zip(profile.sensor_names, profile.sensors, strict=True))
    # Of two gauges on one tank, the one that a loop reads comes last and so wins.
    by_rank = sorted(profile.twin.gauges, key=lambda gauge: sensors[gauge.sensor].control)
    gauges = {gauge.tank: gauge for gauge in by_rank}
    places, vessels = arrange(profile.twin), []
    for tank in profile.twin.tanks:
        sensor, scale = None, (0.0, tank.height)
        if gauge := gauges.get(tank.name):
            sensor = sensors[gauge.sensor]
            scale = gauge.offset, gauge.offset + gauge.gain * tank.height
        vessels.append(Vessel(tank.name, sensor, *places[tank.name], scale))
    return vessels


def arrange(twin: Twin) -> dict[str, tuple[int, int]]:
    """Each tank's column and storey: above the tank that it drains into, beside those it joins."""
    drains_into = {outlet.tank: outlet.to for outlet in twin.outlets if outlet.to}
    places: dict[str, tuple[int, int]] = {}

    def stand(tank: str, column: int, storey: int) -> int:
        """Place a tank and all above it. Returns the next free column."""
        places[tank], free = (column, storey), column
        for upper, lower in drains_into.items():
            if lower == tank and upper not in places:
                free = stand(upper, free, storey + 1)
        return max(free, column + 1)

    free = 0
    for tank in sorted(_along_pipes(twin), key=lambda name: name in drains_into):
        if tank not in places:
            free = stand(tank, free, 0)
    return places


def _along_pipes(twin: Twin) -> list[str]:
    neighbours: dict[str, list[str]] = {name: [] for name in twin.tank_names}
    for one, other in (pipe.between for pipe in twin.pipes):
        neighbours[one].append(other)
        neighbours[other].append(one)
    order: list[str] = []

    def walk(tank: str) -> None:
        if tank not in order:
            order.append(tank)
            for neighbour in neighbours[tank]:
                walk(neighbour)

    for tank in sorted(neighbours, key=lambda name: len(neighbours[name]) > 1):
        walk(tank)
    return order


def feeds_of(state: RunState) -> list[Feed]:
    profile, twin = state.profile, state.profile.require_twin()
    feeds = [
        Feed("", flow.source, flow.to, _CONSTANT_DRIVE * (flow.rate > 0)) for flow in twin.flows
    ]
    for pump in twin.pumps:
        top = profile.actuators[profile.actuator_names.index(pump.actuator)].range[1]
        drive = (state.value(pump.actuator) - pump.dead_zone) / max(top - pump.dead_zone, 1e-9)
        feeds.append(Feed(pump.actuator, pump.source, pump.to, drive if drive > 0 else 0.0))
    return feeds


def level_in(vessel: Vessel, state: RunState) -> float:
    """Its reading; without a gauge, a simulation's true level, and NaN on hardware."""
    if vessel.sensor:
        return state.value(vessel.sensor.name)
    if state.latest.tank_levels:
        return state.latest.tank_levels[state.profile.require_twin().tank_names.index(vessel.name)]
    return math.nan


def scale_of(vessel: Vessel, state: RunState) -> tuple[float, float]:
    """Where nothing says how tall it is, it is a little taller than all that was seen."""
    if vessel.scale or not (sensor := vessel.sensor):
        return vessel.scale or (0.0, 1.0)
    # A plant's outputs share one scale, as they do in the plot.
    linear, profile = state.facts.linear, state.profile
    kin = profile.sensors if linear else (sensor,)
    columns = [each.name for each in kin] + [f"{each.name}_sp" for each in kin if each.control]
    marks = *state.extremes(*columns), *(() if linear else (sensor.trip_low, sensor.trip_high, 0.0))
    seen = [mark for mark in marks if mark is not None and math.isfinite(mark)] or [0.0]
    margin = 0.15 * (max(seen) - min(seen)) or 1.0
    return min(seen) - (margin if linear else 0.0), max(seen) + margin
