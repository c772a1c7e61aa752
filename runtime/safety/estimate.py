"""How high a tank would stand by now, if its sensor had stopped telling the truth.

    d(level)/dt = fill · (drive − holding · √(level / anchor))

`drive` is the pump's command as a share of its range, `fill` is how fast the run has seen the tank
answer it, and `holding` is the drive that would hold the level at which the reading was last
believed.
"""

import math

from tankloop.runtime.safety.trend import Trend

WIDEST_DEAD_ZONE = 0.4  # of a pump's range
# Of the span. It is added under the root, which is too steep near an empty tank to go by.
_LEAST_HEAD = 0.2


class Estimate:
    """`outflow_grows` says whether the outflow follows the level, or stays as it was."""

    def __init__(self, trend: Trend, outflow_grows: bool = True) -> None:
        self._trend, self._outflow_grows = trend, outflow_grows
        self.set(math.nan, 0.0)

    def set(self, level: float, holding: float) -> None:
        self.level = self.anchor = level
        self.holding, self.rise, self.set_at = holding, 0.0, self._trend.time
        self._outflow = 1.0  # over that at the anchor
        self._pumped = 0.0  # s of drive from before the fill was known

    def advance(self, seconds: float, drive: float, fill: float) -> None:
        if not fill:
            self.rise = 0.0
            if drive - self.holding > WIDEST_DEAD_ZONE:
                self._pumped += (drive - self.holding) * seconds
            return
        trend = self._trend
        self.rise = fill * (drive - self.holding * self._outflow)
        self.level = max(self.level + self.rise * seconds + fill * self._pumped, trend.bottom)
        self._pumped = 0.0
        if self._outflow_grows:
            floor = trend.bottom - (_LEAST_HEAD * trend.span or 1.0)
            self._outflow = math.sqrt((self.level - floor) / max(self.anchor - floor, 1e-9))

    def hold(self, drive: float) -> None:
        """Something else explains this much drive, so it raises the level no further."""
        self.holding = max(self.holding, drive / self._outflow)
