"""Gathers the ticks into blocks of about a second, and holds each tank to its rules on those."""

import math
from collections.abc import Sequence

from tankloop.config.design import Design
from tankloop.config.profile import Profile
from tankloop.runtime.safety.low_reading_rule import LowReadingRule
from tankloop.runtime.safety.tank import Tank
from tankloop.runtime.safety.timed_rules import FrozenRule, NoResponseRule
from tankloop.runtime.safety.trend import UNBOUNDED
from tankloop.runtime.safety.trips import Trip

Rule = FrozenRule | LowReadingRule | NoResponseRule

_BLOCK = 0.999  # s
_ASSUMED_FILL = 40.0  # s for a whole span; used only for a sensor that has all but failed


class TankWatch:
    def __init__(self, profile: Profile) -> None:
        self._ranges = [actuator.range for actuator in profile.actuators]
        is_rig = all(high - low < UNBOUNDED for low, high in self._ranges)
        self.tanks = [Tank(profile, index) for index in range(len(profile.sensors)) if is_rig]
        self._rules = [(tank, _rules_for(tank, self.tanks, profile)) for tank in self.tanks]
        self._readings: list[Sequence[float]] = []
        self._applied: list[Sequence[float]] = []
        self._due = 0.0

    def follow(self, design: Design | None) -> None:
        for tank in self.tanks:
            tank.follow(design)

    def add(
        self,
        time: float,
        readings: Sequence[float],
        setpoints: Sequence[float],
        applied: Sequence[float],
    ) -> None:
        self._readings.append(readings)
        self._applied.append(applied)
        if time >= self._due:
            self._close_block(time, setpoints)
            self._readings, self._applied, self._due = [], [], time + _BLOCK
            for tank, rules in self._rules:
                if tank.trend.time == time:
                    for rule in rules:
                        rule.check(time)

    def _close_block(self, time: float, setpoints: Sequence[float]) -> None:
        drives, totals = [], map(sum, zip(*self._applied, strict=True))
        for low, high in self._ranges:
            drives.append((next(totals) / len(self._applied) - low) / (high - low))
        columns = zip(*self._readings, strict=True)
        for tank in self.tanks:
            tank.drives, good = drives, next(columns)
            if tank.loop is not None and tank.setpoint != setpoints[tank.loop]:
                tank.setpoint = setpoints[tank.loop]
                tank.trend.include(tank.setpoint)
            if math.isnan(sum(good)):
                good = tuple(value for value in good if value == value)
            if good:
                tank.trend.add(time, good)
                tank.advance(self._fill_of(tank))
            else:
                _require_room(tank, time)

    def _fill_of(self, tank: Tank) -> float:
        """What the tank itself has shown; or else its model, or the other loops' tanks, say.

        One that has not got far yet has shown too little, since its pump and sensor lag.
        """
        known = tank.balance.fill
        if not known or (tank.is_starved and not tank.is_halfway):
            peers = [each for each in self.tanks if each.sensor.control and each.balance.fill]
            share = max((each.balance.fill / each.trend.span for each in peers), default=0.0)
            known = max(known, tank.modelled_fill or share * tank.trend.span)
        has_fallen = tank.balance.fell_from is not None
        if tank.trend.is_stuck or (has_fallen and not tank.balance.is_fill_sure):
            return max(known, tank.trend.span / _ASSUMED_FILL)
        return known


def _rules_for(tank: Tank, tanks: Sequence[Tank], profile: Profile) -> list[Rule]:
    rules: list[Rule] = []
    if patience := tank.sensor.frozen_after:
        rules.append(FrozenRule(tank, patience, profile.actuators))
    if tank.sensor.control:
        others = [other for other in tanks if other is not tank and other.sensor.control]
        rules += LowReadingRule(tank, others), NoResponseRule(tank)
    return rules


def _require_room(tank: Tank, time: float) -> None:
    """However long `grace` is, a rising level may not pass its trip unseen."""
    trend, high = tank.trend, tank.sensor.trip_high
    if high is not None and trend.level + trend.rate * (time - trend.time) >= high:
        raise Trip(
            f"{tank.sensor.name} has had no good reading for {time - trend.time:.3g} s, and at the "
            f"rate that it was rising it has reached trip_high = {high:g}."
        )
