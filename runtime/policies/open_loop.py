"""An open-loop policy: fixed commands, one stage after another."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tankloop.config.profile import Profile
from tankloop.runtime.loop import Status

_TIME_ROUNDING = 1e-9


class Stage(NamedTuple):
    phase: str
    seconds: float
    commands: Sequence[float]


@dataclass
class StageHistory:
    """The ticks that had good readings, and the commands that followed them."""

    now: float = 0.0
    times: list[float] = field(default_factory=list)
    readings: list[Sequence[float]] = field(default_factory=list)
    applied: list[Sequence[float]] = field(default_factory=list)

    def between(self, sensor: int, start: float, end: float) -> tuple[list[float], list[float]]:
        """The times and one sensor's readings."""
        rows = [row for row, time in enumerate(self.times) if start <= time < end]
        return [self.times[row] for row in rows], [self.readings[row][sensor] for row in rows]


class OpenLoop:
    """A stage is asked for only when the last has ended, so it can depend on the history."""

    def __init__(self, profile: Profile, stages: Callable[[StageHistory], Iterator[Stage]]) -> None:
        self.history = StageHistory()
        self.setpoints = (math.nan,) * len(profile.controlled)
        self._stages = stages(self.history)
        self._stage = Stage("starting", 0.0, profile.safe_values)
        self._began = 0.0

    @property
    def status(self) -> Status:
        progress = (self.history.now - self._began) / (self._stage.seconds or math.inf)
        return Status(self._stage.phase, min(progress, 1.0))

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        """The stages do not depend on how the rig was found."""

    def advance(self, time: float) -> bool:
        self.history.now = time
        if time + _TIME_ROUNDING < self._began + self._stage.seconds:
            return True
        stage = next(self._stages, None)
        if stage is not None:
            self._stage, self._began = stage, time
        return stage is not None

    def step(self, time: float, readings: Sequence[float]) -> Sequence[float]:
        self.history.times.append(time)
        self.history.readings.append(tuple(readings))
        return self._stage.commands

    def track(self, applied: Sequence[float]) -> None:
        self.history.applied.append(tuple(applied))


def only(profile: Profile, actuator: int, value: float) -> list[float]:
    """Commands that move one actuator and leave the others safe."""
    return [value if index == actuator else safe for index, safe in enumerate(profile.safe_values)]
