"""What the window knows of the run. It changes only on the loop's word, never on a click."""

import math
import time
from collections import Counter, deque

import numpy as np

from tankloop.config.design import Design
from tankloop.config.record import Event, column_names
from tankloop.palette import series_colour
from tankloop.window.history import History
from tankloop.window.messages import Ended, RunFacts, Update
from tankloop.window.readouts import fixed_point

_RECENT_TICKS = 200
_SILENCE = 2.0  # s beyond the next tick, before the picture counts as stale


class RunState:
    def __init__(self, facts: RunFacts) -> None:
        self.facts, self.profile = facts, facts.profile
        self.design, self.speed = facts.design, facts.speed
        self.latest = Update()
        self.ended: Ended | None = None
        self.columns = {name: index for index, name in enumerate(column_names(self.profile))}
        self.history = History(len(self.columns))
        self.row = np.full(len(self.columns), math.nan)  # the last sample
        self.lows, self.highs = self.row, self.row  # over the whole run
        self.lateness: deque[float] = deque(maxlen=_RECENT_TICKS)
        self.skipped = 0
        self.manual = {
            each.name for each in self.profile.actuators if facts.is_open_loop or not each.control
        }
        self.targets: dict[str, float] = {}  # the set points that were last given, by sensor
        self.swings: dict[str, list[list[float]]] = {}  # each playing signal's lowest and highest
        self.alarm = ""
        self.leaks: dict[str, float] = {}
        self.loads: dict[str, float] = {}
        self.failing: dict[str, str] = {}  # the problem, by source
        self.faults: Counter[str] = Counter()  # by source
        self.colours = _colours(facts)
        self._heard_at = time.monotonic()
        sensors, actuators = self.profile.sensors, self.profile.actuators
        self._ranges = {name: s.extent for s in sensors for name in (s.name, f"{s.name}_sp")}
        self._ranges |= {a.name: None if facts.linear else a.range for a in actuators}

    @property
    def is_live(self) -> bool:
        return bool(self.lateness) and not self.ended

    @property
    def time(self) -> float:
        return float(self.row[0]) if self.lateness else 0.0

    @property
    def silence(self) -> float:
        """Seconds since the last sample if the next is long overdue, and else 0."""
        waited = time.monotonic() - self._heard_at
        overdue = waited > _SILENCE + self.profile.period / self.speed
        return waited if overdue and self.is_live else 0.0

    def value(self, column: str) -> float:
        return float(self.row[self.columns[column]])

    def figure(self, column: str) -> str:
        """Its value as text, as precise as its range calls for or, without one, its history."""
        low, high = self._ranges[column] or self.extremes(column)
        # A signal that has only ever been near zero is not worth six decimals.
        return fixed_point(self.value(column), max(abs(low), abs(high), 0.1))

    def extremes(self, *columns: str) -> tuple[float, float]:
        """The lowest and highest value so far, or NaN before the first."""
        indices = [self.columns[column] for column in columns]
        return float(np.fmin.reduce(self.lows[indices])), float(np.fmax.reduce(self.highs[indices]))

    def actuators_of(self, sensor: str) -> list[str]:
        """Those that go into manual with this sensor's loop."""
        loop = [each.name for each in self.profile.controlled].index(sensor)
        indices = self.profile.actuators_of(loop, self.design.driven_inputs if self.design else ())
        return [self.profile.actuator_names[index] for index in indices]

    def take(self, update: Update) -> None:
        self.latest = update
        if update.samples:
            table = np.frombuffer(update.samples).reshape(-1, len(self.columns) + 1)
            rows = table[:, :-1]
            self.history.extend(rows)
            self.row, self._heard_at = rows[-1].copy(), time.monotonic()
            self.lows = np.fmin(self.lows, np.fmin.reduce(rows))
            self.highs = np.fmax(self.highs, np.fmax.reduce(rows))
            self.lateness.extend(table[-_RECENT_TICKS:, -1].tolist())
        for event in update.events:
            self._follow(event)

    def end(self, ended: Ended) -> None:
        self.ended, self.row = ended, self.row.copy()
        for actuator in self.profile.actuators:
            held = actuator.safe if ended.safe_confirmed else math.nan
            self.row[self.columns[actuator.name]] = held

    def _follow(self, event: Event) -> None:
        match event["kind"]:
            case "step":
                self._follow_step(event)
            case "retune":
                self.design = Design.from_data(event["design"])
            case "signal":
                playing = self.swings.setdefault(event["on"], [])
                (playing.append if event["active"] else playing.remove)(list(event["extent"]))
            case "alarm":
                self.alarm = event["reason"]
            case "speed":
                self.speed = event["speed"]
            case "overrun":
                self.skipped += event["skipped"]
            case "fault":
                self.failing[event["source"]] = event["problem"]
                self.faults[event["source"]] += 1
            case "recovered":
                self.failing.pop(event["source"], None)

    def _follow_step(self, event: Event) -> None:
        for sensor, mode in event.get("mode", {}).items():
            change = self.manual.update if mode == "manual" else self.manual.difference_update
            change(self.actuators_of(sensor))
        self.targets |= event.get("setpoint", {})
        self.manual.update(event.get("manual", {}))
        self.leaks |= event.get("leak", {})
        self.loads |= event.get("load", {})


def _colours(facts: RunFacts) -> dict[str, str]:
    """By signal. An actuator has the colour of the loop that drives it at the start."""
    driven = [each.name for each in facts.profile.driven]
    paired = [driven[index] for index in facts.design.driven_inputs] if facts.design else driven
    actuators = list(dict.fromkeys([*paired, *facts.profile.actuator_names]))
    sensors = [s.name for s in sorted(facts.profile.sensors, key=lambda s: not s.control)]
    return {name: series_colour(i) for kind in (sensors, actuators) for i, name in enumerate(kind)}
