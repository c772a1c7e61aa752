"""Everything that happens in a run goes through here, to whoever watches."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

from tankloop.config.digits import significant
from tankloop.config.record import Event, Row, Timing
from tankloop.runtime.clock import Tick


class Watcher(Protocol):
    """Called in the loop's own time, so neither call may block or do real work."""

    def sample(self, row: Row) -> None: ...

    def event(self, event: Event) -> None: ...


class Journal:
    def __init__(self, watchers: Sequence[Watcher] = ()) -> None:
        self.watchers = list(watchers)
        self.tick = Tick(0.0)
        self.last_time = 0.0  # of the last sample
        self.ticks = self.overruns = self.skipped = 0
        self.counts: Counter[str] = Counter()  # of events, by kind
        # Lateness to two digits, so that a run of any length needs little memory.
        self._lateness: Counter[float] = Counter()

    def note(self, kind: str, **details: Any) -> None:
        self.counts[kind] += 1
        event = {"t": round(self.tick.time, 9), "kind": kind, **details}
        for watcher in self.watchers:
            watcher.event(event)

    def add(
        self, readings: Sequence[float], setpoints: Sequence[float], applied: Sequence[float]
    ) -> None:
        tick = self.tick
        self.ticks += 1
        self.last_time = tick.time
        if tick.lateness:
            self._lateness[significant(tick.lateness, 2)] += 1
        if tick.skipped:
            self.overruns += 1
            self.skipped += tick.skipped
            self.note("overrun", skipped=tick.skipped)
        row = (tick.time, *readings, *setpoints, *applied)
        for watcher in self.watchers:
            watcher.sample(row)

    def timing(self) -> Timing:
        def quantile(share: float) -> float:
            left = math.floor((1 - share) * self.ticks)
            for lateness, count in sorted(self._lateness.items(), reverse=True):
                left -= count
                if left < 0:
                    return lateness
            return 0.0

        return Timing(
            self.ticks, self.overruns, self.skipped, quantile(0.5), quantile(0.99), quantile(1.0)
        )
