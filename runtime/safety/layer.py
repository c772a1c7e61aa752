"""The safety layer between the rig and every policy. No I/O: time and readings are arguments."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import repeat

from tankloop.config.design import Design
from tankloop.config.profile import Profile
from tankloop.rig.base import Repeated
from tankloop.runtime.journal import Journal
from tankloop.runtime.safety.spike_filter import CONFIRMING_READINGS, SpikeFilter
from tankloop.runtime.safety.trips import FrozenRule, LevelRule, NoResponseRule, Trip

_NO_RESPONSE_SECONDS = 60.0
_LATELY = 20  # ticks


class SafetyLayer:
    """Screens readings, rides out short faults, and raises `Trip` for anything else.

    A design tells which actuator belongs to which sensor, and how slow the rig is.
    """

    def __init__(self, profile: Profile, journal: Journal, design: Design | None = None) -> None:
        self._profile, self._journal = profile, journal
        self._filters = [SpikeFilter(s, profile.period, self._stirred) for s in profile.sensors]
        self._lately_applied: deque[Sequence[float]] = deque([profile.safe_values], _LATELY)
        self._admitted: list[float] = []
        self._failing: dict[str, tuple[float, int]] = {}  # by source: since when, and how often
        self._level_rules = [LevelRule(sensor) for sensor in profile.sensors]
        self.follow(design)

    def follow(self, design: Design | None) -> None:
        """Set the rules for the design that is now in use."""
        profile = self._profile
        self._rules: list[tuple[int, int | None, LevelRule | FrozenRule | NoResponseRule]] = []
        actuators = dict(enumerate(profile.actuators))
        integral_times = (
            [loop.integral_time for loop in design.in_unit("s").loops] if design else []
        )
        slowest = max(_NO_RESPONSE_SECONDS, 100 * profile.period, *(3 * t for t in integral_times))
        for index, sensor in enumerate(profile.sensors):
            loop = profile.controlled.index(sensor) if sensor.control else None
            own = design.driven_inputs[loop] if design and loop is not None else loop
            self._rules.append((index, loop, self._level_rules[index]))
            if sensor.frozen_after:
                movers = {own: actuators[own]} if own in actuators else actuators
                self._rules.append((index, loop, FrozenRule(sensor, sensor.frozen_after, movers)))
            if own in actuators and (sensor.span or actuators[own].no_response_after):
                patience = actuators[own].no_response_after or slowest
                rule = NoResponseRule(sensor, own, actuators[own], patience)
                self._rules.append((index, loop, rule))

    @property
    def healthy(self) -> bool:
        """Whether this tick's readings are all good, and the last write arrived."""
        return not self._failing

    def prime(self, samples: Sequence[Sequence[float]]) -> list[float]:
        """The levels to start from, out of a few readings taken before the first tick."""
        levels = []
        for index, (name, spikes) in enumerate(
            zip(self._profile.sensor_names, self._filters, strict=True)
        ):
            levels.append(spikes.prime([sample[index] for sample in samples]))
            if math.isnan(levels[-1]):
                raise Trip(
                    f"{name} {spikes.complaint}, so the run cannot start. "
                    "`tankloop check` shows what the rig sends."
                )
        return levels

    def admit(self, time: float, raw: Sequence[float] | str) -> list[float]:
        """The readings, NaN for each false one. Text in their place says why the read failed."""
        if isinstance(raw, str):
            self._fail(time, "link (read)", raw)
            return [math.nan] * len(self._filters)
        if type(raw) is Repeated and self._admitted:
            return self._admitted  # a spike is no truer for being repeated
        readings = self._admitted = list(map(SpikeFilter.admit, self._filters, repeat(time), raw))
        if self._failing or math.isnan(sum(readings)):
            self._recover("link (read)")
            for name, spikes, level in zip(
                self._profile.sensor_names, self._filters, readings, strict=True
            ):
                if math.isnan(level):
                    self._fail(time, f"sensor {name}", spikes.complaint)
                else:
                    self._recover(f"sensor {name}")
        return readings

    def check(
        self,
        time: float,
        readings: Sequence[float],
        setpoints: Sequence[float],
        applied: Sequence[float],
    ) -> None:
        for sensor, loop, rule in self._rules:
            level = readings[sensor]
            if level == level:
                rule.check(time, level, math.nan if loop is None else setpoints[loop], applied)

    def wrote(self, time: float, applied: Sequence[float], failure: str | None) -> None:
        self._lately_applied.append(applied)
        if failure is not None:
            self._fail(time, "link (write)", failure)
        elif self._failing:
            self._recover("link (write)")

    def _stirred(self) -> float:
        histories = zip(*self._lately_applied, strict=True)
        shares = [
            (max(values) - min(values)) / (actuator.range[1] - actuator.range[0])
            for values, actuator in zip(histories, self._profile.actuators, strict=False)
        ]
        return max(shares, default=0.0)

    def _fail(self, time: float, source: str, problem: str) -> None:
        since, count = self._failing.get(source, (time, 0))
        self._failing[source] = since, count + 1
        if not count:
            self._journal.note("fault", source=source, problem=problem)
        # However slow the period, a real jump gets the readings that it needs to be believed.
        undecided = problem.startswith("jumps") and count < 2 * CONFIRMING_READINGS
        grace = self._profile.safety.grace
        if time - since >= grace - 1e-9 and not undecided:
            raise Trip(f"{source} has failed for longer than grace = {grace:g} s: {problem}")

    def _recover(self, source: str) -> None:
        if failed := self._failing.pop(source, None):
            self._journal.note("recovered", source=source, ticks=failed[1])
