"""The newest sample of a board that streams, and whether it is recent enough."""

import math

from tankloop.rig.links.lines.readers import Sample

SLOWEST_PACE = 2.5  # s between the lines of a stream that needs no `max_age`
_LINES_IN_MAX_AGE = 2.5  # so that one lost line does no harm


class Stream:
    """A sample is no older than the last time before it that the port was emptied.

    Unless the profile sets `max_age`, it follows the pace of a board that is slower than the loop.
    """

    def __init__(self, max_age: float | None, period: float) -> None:
        self._fixed, self._period = max_age is not None, period
        self.max_age = self._least_max_age = max_age or max(0.5, 3 * period)
        self.newest: Sample = {}
        self.count = 0
        self.emptied = -math.inf
        self._newest_from = -math.inf  # the earliest that it can have been sent
        self._pace = math.inf  # the shortest time seen between two samples

    def is_fresh(self, now: float) -> bool:
        return now - self._newest_from <= self.max_age

    def take(self, samples: list[Sample], now: float) -> None:
        """The port has been emptied, and held these."""
        if samples:
            gap = now - self._newest_from - self._period
            if not self._fixed and gap < min(self._pace, SLOWEST_PACE):
                self._pace = gap
                self.max_age = max(self._least_max_age, _LINES_IN_MAX_AGE * gap)
            self.newest, self._newest_from = samples[-1], self.emptied
            self.count += len(samples)
        self.emptied = now
