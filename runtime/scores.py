"""How well a run went, step by step, worked out as it goes in a fixed amount of memory."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import starmap
from struct import Struct

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.profile import Profile
from tankloop.config.record import Event, Record, Row, column_names
from tankloop.config.value import SECONDS_IN, TimeUnit
from tankloop.runtime.step_scores import StepScore, Stretch

_BATCH = 1024


@dataclass(frozen=True, repr=False)
class RunScores:
    """Times and integrals are in `time_unit`. Without any set point, `iae` and `ise` are NaN."""

    time_unit: TimeUnit
    iae: float
    ise: float
    travel: float
    sensors: dict[str, dict[str, float]]  # iae, ise
    actuators: dict[str, dict[str, float]]  # travel, and the share of time `saturated`
    steps: tuple[StepScore, ...]

    def __repr__(self) -> str:
        totals = f"iae {self.iae:.4g}, ise {self.ise:.4g}, travel {self.travel:.4g}"
        return f"<RunScores: {totals}, {len(self.steps)} in steps>"


class Scorer:
    """A `Watcher`. Integrals use the trapezoid rule, with each set point held until the next."""

    def __init__(self, profile: Profile, time_unit: TimeUnit = "s") -> None:
        self._profile, self._time_unit = profile, time_unit
        self._level_columns = [1 + i for i, s in enumerate(profile.sensors) if s.control]
        self._first_setpoint = 1 + len(profile.sensors)
        self._first_actuator = self._first_setpoint + len(self._level_columns)
        self._ranges = np.array([actuator.range for actuator in profile.actuators])
        self._rows: list[Row] = []
        self._pack = Struct(f"{len(column_names(profile))}d").pack
        self._count = 0
        self._errors = np.zeros((2, len(self._level_columns)))
        self._travel, self._saturated = np.zeros((2, len(profile.actuators)))
        self._applied = np.array(profile.safe_values)
        self._last_good = [np.full((1, 3), math.nan) for _ in self._level_columns]
        self._stretches = [[Stretch(0.0, None, math.nan) for _ in self._level_columns]]
        self._signals: Counter[str] = Counter()  # how many are playing, by what they are added to

    def sample(self, row: Row) -> None:
        self._rows.append(row)
        if len(self._rows) == _BATCH:
            self._digest()

    def event(self, event: Event) -> None:
        if event["kind"] == "start":
            self._applied = np.array(event["held"])
            for last, column in zip(self._last_good, self._level_columns, strict=True):
                last[0, 2] = event["levels"][column - 1]
        elif event["kind"] == "step":
            self._begin_stretch(event["t"], event.get("setpoint", {}))
        elif event["kind"] == "signal":
            self._signals[event["on"]] += 1 if event["active"] else -1
            self._begin_stretch(event["t"], {})

    def _begin_stretch(self, time: float, targets: Mapping[str, float]) -> None:
        """A set point that a signal keeps moving has no overshoot and never settles."""
        self._digest()
        if self._stretches[-1][0].start != time:
            self._stretches.append([Stretch(time, None, 0.0) for _ in self._last_good])
        for loop, sensor in enumerate(self._profile.controlled):
            if self._signals[sensor.name]:
                self._stretches[-1][loop] = Stretch(time, None, 0.0)
            elif sensor.name in targets:
                before = float(self._last_good[loop][0, 2])
                self._stretches[-1][loop] = Stretch(time, targets[sensor.name], before)

    def _digest(self) -> None:
        if not self._rows:
            return
        packed = b"".join(starmap(self._pack, self._rows))  # twice as quick as np.array
        table = np.frombuffer(packed).reshape(len(self._rows), -1)
        self._count += len(table)
        self._rows.clear()
        applied = table[:, self._first_actuator :]
        self._travel += abs(np.diff(applied, axis=0, prepend=[self._applied])).sum(axis=0)
        low, high = self._ranges.T
        self._saturated += ((applied <= low) | (applied >= high)).sum(axis=0)
        self._applied = applied[-1]
        for loop, column in enumerate(self._level_columns):
            good = table[:, [0, column, self._first_setpoint + loop]]
            good = good[~np.isnan(good[:, 1])]
            if len(held := good[~np.isnan(good[:, 2])]):
                self._integrate(loop, held)
            if len(good) and math.isnan(good[-1, 2]):  # a first set point steps from the level
                self._last_good[loop] = np.array([[math.nan, math.nan, good[-1, 1]]])

    def _integrate(self, loop: int, good: Floats) -> None:
        time, level, setpoint = np.vstack([self._last_good[loop], good]).T
        self._last_good[loop] = good[-1:]
        ends = abs(setpoint[:-1] - [level[:-1], level[1:]])
        iae, ise = (float(np.nansum(e * np.diff(time))) / 2 for e in (ends, ends**2))
        self._errors[:, loop] += iae, ise
        stretch = self._stretches[-1][loop]
        stretch.iae += iae
        stretch.add(time[1:], level[1:], setpoint[1:])

    def scores(self) -> RunScores:
        self._digest()
        unit = SECONDS_IN[self._time_unit]
        iae, ise = (self._errors / unit).tolist()
        names = [sensor.name for sensor in self._profile.controlled]
        saturated = self._saturated / max(self._count, 1)
        steps = tuple(
            stretch.score(name, unit)
            for stretches in self._stretches
            for name, stretch in zip(names, stretches, strict=True)
            if len(stretch.recent)
        )
        scored = {step.sensor for step in steps}
        is_open_loop = self._count and not steps
        return RunScores(
            time_unit=self._time_unit,
            iae=math.nan if is_open_loop else sum(iae),
            ise=math.nan if is_open_loop else sum(ise),
            travel=float(self._travel.sum()),
            sensors={
                name: {"iae": iae[i], "ise": ise[i]}
                for i, name in enumerate(names)
                if name in scored
            },
            actuators={
                name: {"travel": float(self._travel[j]), "saturated": float(saturated[j])}
                for j, name in enumerate(self._profile.actuator_names)
            },
            steps=steps,
        )


def score_record(record: Record, profile: Profile, time_unit: TimeUnit = "s") -> RunScores:
    """The scores of a recorded run, such as one that was killed before it could write its own."""
    scorer = Scorer(profile, time_unit)
    events = deque(record.events)
    for row in np.column_stack([record[name] for name in column_names(profile)]).tolist():
        while events and events[0]["t"] <= row[0] + 1e-9:
            scorer.event(events.popleft())
        scorer.sample(row)
    return scorer.scores()
