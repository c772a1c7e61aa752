"""The set points of a run, as its steps and ramps move them."""

from collections.abc import Sequence


class SetPoints:
    """Until a loop is given a set point, it holds the level that it finds.

    `values` is a new list after each change, because a controller remembers the one it last saw.
    """

    def __init__(self, levels: Sequence[float]) -> None:
        self.values = list(levels)
        self.never_given = set(range(len(levels)))
        self.ramps: dict[int, tuple[float, float, float]] = {}  # end time, end value, slope

    def give(self, loop: int, value: float, time: float, ramp: float) -> None:
        self.never_given.discard(loop)
        self.ramps.pop(loop, None)
        if ramp:
            self.ramps[loop] = time + ramp, value, (value - self.values[loop]) / ramp
        else:
            self.move(loop, value)

    def follow_ramps(self, time: float) -> None:
        for loop, (end, value, slope) in list(self.ramps.items()):
            self.move(loop, value - slope * max(end - time, 0.0))
            if time >= end:
                del self.ramps[loop]

    def move(self, loop: int, value: float) -> None:
        self.values = [*self.values[:loop], value, *self.values[loop + 1 :]]
