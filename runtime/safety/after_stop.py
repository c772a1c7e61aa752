"""What the levels say about the pumps, once the safe values have been sent."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from tankloop.config.signals import Sensor
from tankloop.runtime.safety.tank import Tank

_SHORTEST, _USUAL, _WHILE_RISING, _LONGEST = 3.0, 6.0, 30.0, 60.0  # s
_FEWEST_READINGS = 6
_RECENT = 32  # blocks
_NOTICEABLE_CHANGES = 4  # that the watch leaves time for
_FAR_BEHIND = 3  # noticeable changes
_LEAST_DRIVE = 0.1  # of a pump's range
_LEAST_TURN = 0.3  # of the change in rate that stopping the pump should make
_NOT_SLOWING = 0.45  # `late` spans 0.8 of the time of `early`, and an outlet slows any rise


class Course(NamedTuple):
    """A level as the run last saw it. Rates are per second."""

    level: float
    rate: float
    noticeable: float
    empty: float  # the level below which it has nowhere to fall
    inflow: float  # how much of the rate its pump was meant to make; 0 if its fall proves nothing
    is_suspect: bool = False  # it was not showing the pumped water, so it may fall for that reason

    @classmethod
    def of(cls, tank: Tank) -> Self:
        trend, balance = tank.trend, tank.balance
        is_stale = trend.lookback > _RECENT and trend.rate > 0
        can_tell = balance.fell_from is None and not trend.seems_empty
        inflow = balance.fill * balance.drive if can_tell and balance.drive > _LEAST_DRIVE else 0.0
        rate = min(0.0 if is_stale else trend.rate, trend.latest_fall() or math.inf)
        is_behind = balance.likely.level > trend.level + _FAR_BEHIND * trend.noticeable
        is_suspect = is_behind and tank.sensor.control
        return cls(trend.level, rate, trend.noticeable, trend.empty_below, inflow, is_suspect)


@dataclass(frozen=True)
class _Move:
    """A level's changes in the two halves of the time since the stop."""

    sensor: Sensor
    before: Course
    early: float
    late: float
    seconds: float

    @property
    def level(self) -> float:
        return self.before.level + self.early + self.late

    @property
    def is_high(self) -> bool:
        return self.sensor.trip_high is not None and self.level >= self.sensor.trip_high

    @property
    def falls(self) -> bool:
        return self.late < 0 and min(self.early, 0.0) + self.late < -self.before.noticeable

    @property
    def rises(self) -> bool:
        return self.late > max(self.before.noticeable / 2, _NOT_SLOWING * self.early)

    @property
    def has_turned(self) -> bool:
        """A level that was falling already, or that only eases off, proves nothing."""
        before = self.before
        turn = before.rate - self.late / (self.seconds / 2)
        least = max(_LEAST_TURN * before.inflow, abs(before.rate))
        return self.falls and before.inflow > 0 and turn > least


class AfterStop:
    """Give it readings with `add`, until `is_over`. Times count from the stop."""

    def __init__(self, sensors: Sequence[Sensor], courses: Sequence[Course]) -> None:
        self._sensors, self._courses = sensors, courses
        self._readings: list[list[tuple[float, float]]] = [[] for _ in courses]
        self._moves: list[_Move] = []
        self._time = 0.0
        speeds = [(course.noticeable, max(course.rate, course.inflow)) for course in courses]
        needs = [_NOTICEABLE_CHANGES * change / speed for change, speed in speeds if speed > 0]
        self._patience = min(max([_USUAL, *needs]), _LONGEST)

    @property
    def were_rising(self) -> bool:
        return any(
            course.rate > 0 or course.level >= (sensor.trip_high or math.inf)
            for sensor, course in zip(self._sensors, self._courses, strict=False)
        )

    @property
    def fall(self) -> bool:
        """Whether every level that can fall does so."""
        moves = self._moves
        return len(moves) == len(self._courses) > 0 and all(
            move.falls or (move.level < move.before.empty and move.late <= move.before.noticeable)
            for move in moves
        )

    @property
    def confirm(self) -> bool:
        is_suspect = any(course.is_suspect for course in self._courses)
        return self.fall and any(move.has_turned for move in self._moves) and not is_suspect

    @property
    def is_over(self) -> bool:
        rising = any(move.late > move.before.noticeable / 2 for move in self._moves)
        is_slow = any(1 < len(kept) < _FEWEST_READINGS for kept in self._readings)
        return self._time >= max(self._patience, _WHILE_RISING * (rising or is_slow))

    def add(self, time: float, readings: Sequence[float]) -> None:
        self._time, self._moves = time, []
        for sensor, course, kept, value in zip(
            self._sensors, self._courses, self._readings, readings, strict=False
        ):
            low, high = sensor.valid or (-math.inf, math.inf)
            if low <= value <= high:
                kept.append((time, value))
            if time >= _SHORTEST and len(kept) >= _FEWEST_READINGS and course.level == course.level:
                half, width = len(kept) // 2, max(len(kept) // 10, 1)
                middle = statistics.median(y for _, y in kept[half - width : half + width + 1])
                last = statistics.median(y for _, y in kept[-2 * width - 1 :])
                seconds = 2 * (kept[-width - 1][0] - kept[half][0])
                self._moves.append(
                    _Move(sensor, course, middle - course.level, last - middle, seconds)
                )

    def alarm(self, acknowledged: bool) -> str | None:
        """Below its trip a level gets the whole watch, since a tank above it may be draining."""
        fed = any(move.falls and not move.sensor.control for move in self._moves)
        for move in self._moves:
            name, unit = move.sensor.name, move.sensor.unit
            now = f"{move.level:.3g} {unit}".strip()
            much = move.early + move.late > _NOTICEABLE_CHANGES * move.before.noticeable
            if move.rises and (
                (move.is_high and self._time >= _USUAL) or (self.is_over and much and not fed)
            ):
                return f"{name} goes on rising after the safe values, and stands at {now}."
            if self.is_over and move.is_high and not move.falls:
                if much:  # it may have stopped only because the tank is running over
                    return f"{name} went on rising after the safe values, and stands at {now}."
                if not acknowledged:
                    return f"{name} stays at {now} after the safe values, above its trip_high."
        return None
