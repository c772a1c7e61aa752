"""Time for the loop: the wall's, on absolute deadlines, or a simulation's."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

_LONGEST_NAP = 0.05  # s; how long a stop request or a heartbeat may have to wait
# Sleep wakes a quarter of a millisecond late, so the last part is spun. A longer spin would cost
# the loop its turn on a busy PC.
_SPIN = 0.0003  # s
_GOOD_TIME = 0.4  # of a period

Attend = Callable[[], None]


@dataclass(slots=True)
class Tick:
    time: float  # s since the start; always a whole number of periods
    lateness: float = 0.0
    skipped: int = 0  # ticks lost just before this one


class Clock(Protocol):
    is_virtual: bool

    def ticks(self, period: float, attend: Attend) -> Iterator[Tick]:
        """Ticks without end, each good until the next. `attend` is called before each, and often
        while waiting.
        """


def _wait(deadline: float, attend: Attend) -> float:
    """Return at the deadline, with the time."""
    attend()
    while (left := deadline - _SPIN - time.perf_counter()) > _LONGEST_NAP:
        time.sleep(min(_LONGEST_NAP, left - _LONGEST_NAP / 2))
        attend()
    if left > 0:
        time.sleep(left)
    while (now := time.perf_counter()) < deadline:
        pass
    return now


class WallClock:
    """Tick k is due k periods after the first, and is skipped only if the next is due as well.

    A busy PC wakes the loop late, and late control is better than none. But after a long or a
    repeated overrun of its own work, it waits for a tick that it can make in good time.
    """

    is_virtual = False

    def ticks(self, period: float, attend: Attend) -> Iterator[Tick]:
        start = began = time.perf_counter()
        yield Tick(0.0)
        last, worked = 0, 0.0
        while True:
            now, index = time.perf_counter(), last + 1
            before, worked = worked, now - began
            if worked > period and before + worked > 2 * period:
                index = max(index, math.ceil((now - start) / period - _GOOD_TIME))
            began = _wait(start + index * period, attend)
            index = max(index, math.floor((began - start) / period))
            yield Tick(index * period, began - start - index * period, index - last - 1)
            last = index


class VirtualClock:
    """Every tick happens, at up to `speed` times real time, so results do not depend on pace."""

    is_virtual = True

    def __init__(self, speed: float = math.inf) -> None:
        self.speed = speed

    def ticks(self, period: float, attend: Attend) -> Iterator[Tick]:
        deadline, unpaced = time.perf_counter(), Tick(0.0)
        for index in itertools.count(0.0):
            if self.speed == math.inf:
                attend()
                unpaced.time = index * period
                yield unpaced
                continue
            lateness = _wait(deadline, attend) - deadline
            if lateness > max(period / self.speed, _LONGEST_NAP):
                deadline, lateness = deadline + lateness, 0.0
            yield Tick(index * period, lateness)
            deadline += period / self.speed
