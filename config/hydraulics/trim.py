"""A twin's steady state at given levels, and its linear model there."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.hydraulics.balance import Balance
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.profile import Profile
from tankloop.config.realisation import StateSpace, transfer_of
from tankloop.config.transfer import Transfer


@dataclass(frozen=True)
class Trim:
    levels: tuple[float, ...]  # of every tank
    inputs: tuple[float, ...]  # of the driven actuators


def trim(profile: Profile, at: Sequence[float]) -> Trim:
    """The steady state in which the controlled sensors read `at`, once the pumps are warm."""
    balance, state = _steady_state(profile, at)
    inputs = balance.commands(state).take(profile.driven_indices)
    return Trim(tuple(state[: balance.tanks].tolist()), tuple(inputs.tolist()))


def _steady_state(profile: Profile, at: Sequence[float]) -> tuple[Balance, Floats]:
    names = [sensor.name for sensor in profile.controlled]
    if len(at) != len(names) or not all(map(math.isfinite, at)):
        raise InputError(f"--at needs one level for each of {', '.join(names)}.")
    profile.require_square()
    balance = Balance(profile)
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
    return balance, state


def _refusal(
    profile: Profile, balance: Balance, wanted: dict[int, float], at: Sequence[float]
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
    balance, state = _steady_state(profile, at)
    twin, (a, b) = profile.require_twin(), balance.slopes(state)
    by_sensor = {gauge.sensor: gauge for gauge in twin.gauges}
    sensors = profile.sensors if every_sensor else profile.controlled
    rows, readings = [], []
    for gauge in (by_sensor[sensor.name] for sensor in sensors):
        tank = twin.tank_names.index(gauge.tank)
        place = state[tank], twin.tanks[tank].height
        readings.append(gauge.reading(*place))
        c = gauge.slope(*place) * np.eye(len(a))[tank]
        rows.append(
            [
                transfer_of(StateSpace(a, b[:, j], c, 0.0))
                * Transfer.lags(
                    1.0, [balance.pumps[j].lag, gauge.lag], delay=balance.pumps[j].delay
                )
                for j in profile.driven_indices
            ]
        )
    inputs = balance.commands(state).take(profile.driven_indices)
    plant = Plant(
        name=f"{profile.name or 'twin'} at {', '.join(f'{level:g}' for level in at)}",
        inputs=tuple(actuator.name for actuator in profile.driven),
        outputs=tuple(sensor.name for sensor in sensors),
        g=tuple(map(tuple, rows)),
        operating_point=OperatingPoint(
            inputs=tuple(inputs.tolist()), outputs=tuple(readings if every_sensor else at)
        ),
    )
    _warn_of_one_way_pumps(plant, balance.idle(state).take(profile.driven_indices))
    return plant


def _warn_of_one_way_pumps(plant: Plant, idle: Iterable[bool]) -> None:
    for name, gains in compress(zip(plant.input_names, plant.dc_gain.T, strict=True), idle):
        if np.isinf(gains).any():
            warn(
                f"{name} is off at these levels and cannot run backwards, so it cannot take back "
                "an overshoot. Rehearse the design, or give the tank a steady flow."
            )
