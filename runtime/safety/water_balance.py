"""How high a tank would stand by now, if its sensor had stopped telling the truth.

    d(estimate)/dt = fill · (drive − holding · √(estimate / anchor))

`drive` is the pump's command as a share of its range, and `fill` is how fast the run has seen the
tank answer it. Whenever the reading proves itself, the estimate is anchored to it afresh, with the
drive that would hold it there.
"""

import math
from collections import deque

from tankloop.runtime.safety.trend import Trend

# Shares of the span.
_LEAST_HEAD = 0.2  # added under the root, which is too steep near an empty tank to go by
_LEAST_FALL = 0.1
# Spans each second.
_FASTEST_DRAIN, _FASTEST_UNKNOWN_DRAIN = 1 / 20, 1 / 6
_DRAIN_OVER_FILL = 1.5
# Shares of the pump's range.
_LEAST_PUSH, _SURE_PUSH = 0.1, 0.25
_STEADY = 0.02
_PUMP_LAG = 5  # blocks
_SHORTEST_REST, _LONGEST_REST = 10, 120  # blocks


class WaterBalance:
    """`fell_from` is the level before a fall that no tank could make, until it is made good."""

    def __init__(self, trend: Trend) -> None:
        self.trend = trend
        self.fill = 0.0  # level each second, at full drive
        self.estimate = self.anchor = self.anchored_at = math.nan
        self.estimate_at_change = math.nan  # when the reading last moved at all
        self.fell_from: float | None = None
        self.drive = self.rise = 0.0
        self.has_risen = False  # in this block
        self._holding = self._resting_drive = 0.0
        self._lowest = self._last = self._last_time = math.nan
        self._drives: deque[float] = deque(maxlen=2 * _LONGEST_REST)
        self._levels: deque[float] = deque(maxlen=_LONGEST_REST)

    @property
    def unseen(self) -> float:
        """The water that the reading does not show, as a level."""
        return self.estimate - self.trend.level

    def advance(self, drive: float, fill: float) -> None:
        """Take in the trend's new block. `fill` is this tank's own, or else the best guess."""
        trend = self.trend
        self.drive, self.has_risen = drive, False
        self._drives.append(drive)
        self._levels.append(trend.level)
        if math.isnan(self.estimate):
            self._begin()
        else:
            seconds = trend.time - self._last_time
            outflow = self._holding * math.sqrt(self._head(self.estimate) / self._head(self.anchor))
            self.rise = fill * (drive - outflow)
            before = self.estimate
            self.estimate = max(before + self.rise * seconds, trend.bottom)
            if abs(trend.level - self._last) > self._largest_change(seconds):
                self._jump(min(before, self._last))
            else:
                self._follow(fill)
        if trend.changed_at == trend.time:
            self.estimate_at_change = self.estimate
        self._last, self._last_time = trend.level, trend.time

    def is_at_rest(self, fill: float) -> bool:
        """Whether pump and level have been steady for long enough to show a rising estimate up."""
        seconds = self.trend.span / fill / 3 if fill else 0.0
        blocks = round(min(max(seconds, _SHORTEST_REST), _LONGEST_REST))
        if len(self._drives) < 2 * blocks or abs(self._levels[-blocks] - self._last) > (
            self.trend.noticeable
        ):
            return False
        drives = list(self._drives)[-2 * blocks :]
        return abs(sum(drives[blocks:]) - sum(drives[:blocks])) < _STEADY * blocks

    def rest(self) -> None:
        """The whole rig is at rest, so any extra water is leaving by a leak."""
        drives = list(self._drives)[-_SHORTEST_REST:]
        self._resting_drive = sum(drives) / len(drives)
        self._set_anchor(self._resting_drive)

    def excuse(self) -> None:
        """Something else explains the pump's work, so the estimate stays where it is."""
        ratio = math.sqrt(self._head(self.anchor) / self._head(self.estimate))
        self._holding = max(self._holding, self.drive * ratio)

    def _begin(self) -> None:
        trend = self.trend
        filled = max(trend.level - trend.bottom, 0.0) / (trend.span or math.inf)
        self._resting_drive = min(self.drive, math.sqrt(filled)) if filled > _LEAST_FALL else 0.0
        self._set_anchor(self._resting_drive)

    def _jump(self, before: float) -> None:
        trend = self.trend
        trend.restart()
        if self.fell_from is not None:
            self._follow_fall()
        elif before - trend.level > _LEAST_FALL * trend.span:
            self.fell_from = before

    def _follow(self, fill: float) -> None:
        trend = self.trend
        if self.fell_from is not None:
            self._follow_fall()
            return
        if trend.rate > 0:
            self._learn_fill()
        self._lowest = min(self._lowest, trend.level)
        self.has_risen = trend.level > self._lowest + trend.noticeable
        if self.has_risen:
            fill = self.fill or fill
            self._set_anchor(max(self.drive - max(trend.rate, 0.0) / (fill or math.inf), 0.0))

    def _follow_fall(self) -> None:
        assert self.fell_from is not None
        if self.trend.level > min(self.fell_from, self.estimate) - self.trend.noticeable:
            self.fell_from = None
            self._set_anchor(self._holding)

    def _learn_fill(self) -> None:
        lately = list(self._drives)[-self.trend.lookback - _PUMP_LAG :]
        push = max(lately) - self._resting_drive
        if push > _LEAST_PUSH:
            self.fill = max(self.fill, self.trend.rate / max(push, _SURE_PUSH))

    def _set_anchor(self, holding: float) -> None:
        self.estimate = self.anchor = self._lowest = self.trend.level
        self.estimate_at_change = self.estimate
        self._holding, self.anchored_at = holding, self.trend.time

    def _head(self, level: float) -> float:
        trend = self.trend
        return max(level - trend.bottom, 0.0) + _LEAST_HEAD * trend.span or 1.0

    def _largest_change(self, seconds: float) -> float:
        trend = self.trend
        if self.fill:
            speed = max(_FASTEST_DRAIN * trend.span, _DRAIN_OVER_FILL * self.fill)
        else:
            speed = _FASTEST_UNKNOWN_DRAIN * trend.span
        return max(trend.noticeable + speed * seconds, trend.sensor.spike or 0.0)
