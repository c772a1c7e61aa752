"""The safety layer between the rig and every policy."""

import math
from collections import deque
from collections.abc import Sequence

from tankloop.config.design import Design
from tankloop.config.profile import Profile
from tankloop.rig.base import Repeated
from tankloop.runtime.journal import Journal
from tankloop.runtime.safety.after_stop import Course
from tankloop.runtime.safety.fault_timer import FaultTimer
from tankloop.runtime.safety.spike_filter import filter_for
from tankloop.runtime.safety.tank_watch import TankWatch
from tankloop.runtime.safety.trips import LevelRule, Trip

_LATELY = 20  # ticks


class SafetyLayer:
    """Screens readings, rides out short faults, and raises `Trip` for anything else.

    On each tick call `admit`, `check` and `wrote`. In between, `healthy` says whether the readings
    are all good and the last write arrived. A design tells which actuator belongs to which
    sensor, and how slow the rig is.
    """

    def __init__(self, profile: Profile, journal: Journal, design: Design | None = None) -> None:
        self._profile = profile
        self._filters = [filter_for(s, profile.period, self._stirred) for s in profile.sensors]
        self._numbered_filters = list(enumerate(self._filters))
        self._lately_applied: deque[Sequence[float]] = deque([profile.safe_values], _LATELY)
        self._admitted: list[float] = []
        self._faults = FaultTimer(profile, journal)
        self._level_rules = [
            LevelRule(sensor, index) for index, sensor in enumerate(profile.sensors)
        ]
        self._watch = TankWatch(profile)
        self.healthy = True
        self.follow(design)

    def follow(self, design: Design | None) -> None:
        """Set the rules for the design that is now in use."""
        self._watch.follow(design)

    def prime(self, samples: Sequence[Sequence[float]]) -> list[float]:
        """The levels to start from, out of a few readings taken before the first tick."""
        levels = []
        for index, name in enumerate(self._profile.sensor_names):
            levels.append(self._filters[index].prime([sample[index] for sample in samples]))
            if math.isnan(levels[-1]):
                raise Trip(
                    f"{name} {self._filters[index].complaint}, so the run cannot start. "
                    "`tankloop check` shows what the rig sends."
                )
        for tank, level in zip(self._watch.tanks, levels, strict=False):
            tank.trend.prime(level)
        return levels

    def admit(self, time: float, raw: Sequence[float] | str) -> list[float]:
        """The readings, NaN for each false one. Text in their place says why the read failed."""
        if isinstance(raw, str):
            self._faults.fail("link (read)", raw)
            self.healthy = False
            return [math.nan] * len(self._filters)
        if type(raw) is not Repeated or not self._admitted:  # a spike is no truer for a repeat
            self._admitted = admitted = []
            doubtful = bool(self._faults.failing)
            for index, spikes in self._numbered_filters:
                admitted.append(level := spikes.admit(time, raw[index]))
                doubtful = doubtful or level != level
            if doubtful:
                self._note_sensors()
        self.healthy = not self._faults.failing
        return self._admitted

    def check(
        self,
        time: float,
        readings: Sequence[float],
        setpoints: Sequence[float],
        applied: Sequence[float],
    ) -> None:
        for rule in self._level_rules:
            if not rule.floor < readings[rule.index] < rule.ceiling:
                rule.check(readings[rule.index])
        if self._watch.tanks:
            self._watch.add(time, readings, setpoints, applied)
        if not self.healthy:
            self._faults.check(time)

    def wrote(self, time: float, applied: Sequence[float], failure: str | None) -> None:
        self._lately_applied.append(applied)
        if failure is not None:
            self._faults.fail("link (write)", failure)
            self._faults.check(time)
        elif self.healthy:
            self._faults.last_whole = time
        else:
            self._faults.recover("link (write)")

    def courses(self) -> list[Course]:
        """Where each level was heading. Another thread may ask."""
        return list(map(Course.of, self._watch.tanks))

    def _note_sensors(self) -> None:
        self._faults.recover("link (read)")
        sensors = zip(self._profile.sensor_names, self._filters, self._admitted, strict=True)
        for name, spikes, level in sensors:
            if math.isnan(level):
                self._faults.fail(f"sensor {name}", spikes.complaint)
            else:
                self._faults.recover(f"sensor {name}")

    def _stirred(self) -> float:
        histories = zip(*self._lately_applied, strict=True)
        return max(
            float(max(values) - min(values)) / (actuator.range[1] - actuator.range[0])
            for values, actuator in zip(histories, self._profile.actuators, strict=True)
        )
