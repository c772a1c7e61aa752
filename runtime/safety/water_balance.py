"""Learns how fast a tank fills, and decides when its reading is to be believed.

The drive that holds a level is known only roughly, so there are two estimates.
"""

import math
from collections import deque
from itertools import islice

from tankloop.runtime.safety.estimate import WIDEST_DEAD_ZONE, Estimate
from tankloop.runtime.safety.trend import Trend

_LEAST_FALL = 0.1  # of the span
# Spans each second.
_FASTEST_DRAIN, _FASTEST_UNKNOWN_DRAIN = 1 / 20, 1 / 6
_DRAIN_OVER_FILL = 1.5
# Shares of the pump's range.
_LEAST_PUSH, _SURE_PUSH = 0.1, 0.25
_STEADY = 0.02
HARD = 0.9
_BRISK = 0.5  # of the rise that its drive would make in an empty tank
_PUMP_LAG = 5  # blocks
_SHORTEST_REST, _LONGEST_REST = 5, 120  # blocks


class WaterBalance:
    """`likely` counts only the drive beyond what the pump gave when the reading last rose or
    rested. `highest` also goes on at the rate of that time, and no outflow slows it: it is for a
    sensor that has all but failed.

    `fell_from` is the level before a fall that no tank could make, until it is made good.
    `lowest` is the lowest level since the reading was last believed.
    """

    def __init__(self, trend: Trend) -> None:
        self.trend = trend
        self.likely, self.highest = Estimate(trend), Estimate(trend, outflow_grows=False)
        self.fill = self.drive = 0.0  # `fill` is in levels each second, at full drive
        self.is_fill_sure = False  # a gentler pump may have lost most of its push to a dead zone
        self.fell_from: float | None = None
        self.has_risen = False  # in this block
        self.pace = 0.0  # the rate when the reading last changed, as a share of `fill`
        self.brisk_drive: float | None = None  # under which it last rose briskly, unless eased
        self._resting_drive = self._leapt = 0.0
        self._is_climbing = False
        self.lowest = self._last = self._last_time = math.nan
        self._drives: deque[float] = deque(maxlen=2 * _LONGEST_REST)  # the latest first
        self._levels: deque[float] = deque(maxlen=_LONGEST_REST + 1)

    def advance(self, drive: float, fill: float, is_starved: bool, is_low: bool = False) -> None:
        """Take in the trend's new block. `fill` is this tank's own, or else the best guess.

        `is_low` says that it reads far below its set point; `is_starved`, under a hard pump too.
        """
        trend, seconds = self.trend, self.trend.time - self._last_time
        self.drive, self.has_risen = drive, False
        self._drives.appendleft(drive)
        self._levels.appendleft(trend.level)
        if math.isnan(seconds):
            self._begin()
        else:
            self.likely.advance(seconds, drive, fill)
            self.highest.advance(seconds, drive, fill)
            change = abs(trend.level - self._last)
            has_jumped = change > trend.noticeable and change > self._largest_change(seconds)
            if has_jumped:
                trend.restart()
            if self.fell_from is not None:
                self._follow_fall(self.fell_from)
            elif has_jumped:
                self._note_jump()
            else:
                self._follow(fill, is_starved, is_low)
        self._last, self._last_time = trend.level, trend.time

    def _begin(self) -> None:
        self._resting_drive = 0.0 if self.trend.seems_empty else self.drive
        self._believe(self._resting_drive)
        self.highest.set(self.trend.level, self._resting_drive)

    def _note_jump(self) -> None:
        """A fall that only undoes an earlier leap upwards is none."""
        before = self._last - self._leapt
        self._leapt = max(self.trend.level - before, 0.0)
        least = self.trend.noticeable if self._has_emptied else _LEAST_FALL * self.trend.span
        if before - self.trend.level > least:
            self.fell_from = before

    def _follow_fall(self, fell_from: float) -> None:
        if self.trend.level > min(fell_from, self.highest.level) - self.trend.noticeable:
            self.fell_from = None
            self._believe(self.likely.holding)
            self.highest.set(self.trend.level, self.highest.holding)

    def _follow(self, fill: float, is_starved: bool, is_low: bool) -> None:
        trend = self.trend
        if trend.rate > 0:
            self._learn_fill()
        self._look_for_a_rise(is_starved)
        if (holding := self._holding_drive(fill, is_starved)) is not None:
            self._believe(holding)
        self._note_pace(fill)
        should_rise = self.drive >= HARD or (is_low and self.brisk_drive)
        if is_starved:
            self.highest.holding = min(self.highest.holding, WIDEST_DEAD_ZONE)
            if self.has_risen:
                self.highest.set(trend.level, self.highest.holding)
        elif not (trend.still_for and (trend.is_noisy or should_rise)):
            self.highest.set(trend.level, max(self.drive - self.pace, 0.0))

    def _note_pace(self, fill: float) -> None:
        """A coarse sensor's first rise may stand out from its steps only after it has stopped."""
        trend = self.trend
        if not (trend.still_for and self.pace):
            self.pace = trend.rate / (self.fill or fill or math.inf) if trend.rate > 0 else 0.0
            self.brisk_drive = self.drive if self.pace > _BRISK * self.drive > 0 else None
        elif self.brisk_drive and self.drive < self.brisk_drive - _STEADY:
            self.brisk_drive = None

    def _look_for_a_rise(self, is_starved: bool) -> None:
        """Under a hard pump a reading has to gain ground, or noise would for ever pass for one."""
        trend = self.trend
        self._is_climbing = is_starved and self._is_climbing
        if trend.level < self.lowest and not self._is_climbing:
            self.lowest = trend.level
        # A floating input seems empty, so there it takes twice as much.
        self.has_risen = trend.level > self.lowest + trend.noticeable * (1 + trend.seems_empty)
        self._is_climbing |= self.has_risen

    def _holding_drive(self, fill: float, is_starved: bool) -> float | None:
        """A reading is believed if it rises, rests, or falls with no help from its pump."""
        trend, likely = self.trend, self.likely
        if self.has_risen:
            return 0.0 if trend.seems_empty else max(islice(self._drives, _PUMP_LAG))
        if not (is_starved or trend.is_stuck) and (held := self._drive_at_rest(fill)) is not None:
            self._resting_drive = held
            return held
        has_fallen = trend.level < likely.anchor - trend.noticeable
        return likely.holding if has_fallen and self.drive <= likely.holding + _STEADY else None

    def _believe(self, holding: float) -> None:
        self.lowest = self.trend.level
        self.likely.set(self.trend.level, holding)

    def _drive_at_rest(self, fill: float) -> float | None:
        """A level that stays put, under a pump that works no harder, has at worst a leak."""
        trend = self.trend
        seconds = trend.time - self._last_time
        wanted = trend.span / fill / 3 / seconds if fill else 0.0
        blocks = round(min(max(wanted, _SHORTEST_REST), _LONGEST_REST))
        if len(self._drives) < 2 * blocks or (trend.seems_empty and self.drive > _LEAST_PUSH):
            return None
        if abs(self._levels[blocks] - trend.level) > trend.noticeable:
            return None
        if not self.fill and trend.level - self._levels[-1] > trend.noticeable:
            return None  # a few seconds of its first rise would pass for a rest
        late = sum(islice(self._drives, blocks)) / blocks
        early = sum(islice(self._drives, blocks, 2 * blocks)) / blocks
        if trend.still_for:  # it proves nothing, so a pump that creeps upwards must not pass
            early = min(early, self.likely.holding - _STEADY)
        return late if late < early + _STEADY else None

    def _learn_fill(self) -> None:
        drive = max(islice(self._drives, self.trend.lookback + _PUMP_LAG))
        if (push := drive - self._resting_drive) > _LEAST_PUSH:
            # A first rise may be noticed only after it has stopped, when the noise is known.
            rate = self.trend.rate if self.fill else self.trend.steepest_rise()
            self.fill = max(self.fill, rate / max(push, _SURE_PUSH))
            self.is_fill_sure |= drive >= HARD

    def _largest_change(self, seconds: float) -> float:
        trend, falls = self.trend, self.trend.level < self._last
        if falls and self._has_emptied:
            speed = 0.0
        elif self.fill or (falls and self.drive >= self._resting_drive - _STEADY > 0):
            speed = max(_FASTEST_DRAIN * trend.span, _DRAIN_OVER_FILL * self.fill)
        else:
            speed = _FASTEST_UNKNOWN_DRAIN * trend.span
        return max(trend.noticeable + speed * seconds, trend.sensor.spike or 0.0)

    @property
    def _has_emptied(self) -> bool:
        """Whether it reads empty, though it was last seen to rise and its pump has not eased."""
        is_pumped = self.drive > max(_LEAST_PUSH, max(islice(self._drives, _PUMP_LAG)) - _STEADY)
        return self.trend.seems_empty and self.pace > 0 and is_pumped
