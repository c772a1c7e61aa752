"""One pump driven in stages, with an eye on the levels."""

import math
from bisect import bisect_left
from collections.abc import Callable, Generator

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.profile import Profile
from tankloop.rig.probe.readings import amount
from tankloop.rig.probe.trend import Trend, trend
from tankloop.runtime.policies.open_loop import Stage, StageHistory, only
from tankloop.runtime.safety.trend import working_range

_HEADROOM = 0.2  # of a sensor's span, below trip_high
_MOST_WAITS = 20
_LOOKS_IN_A_PULSE = 6
_LONGEST_FALL = 300.0  # s


class PumpDrive:
    """`pulse` is a time that holds enough readings to tell a level from its noise."""

    def __init__(self, profile: Profile, pump: int, history: StageHistory, pulse: float) -> None:
        self._profile, self._pump, self._history, self._pulse = profile, pump, history, pulse
        self._actuator = profile.actuators[pump]
        self.spans = np.array([working_range(sensor)[1] or 0.0 for sensor in profile.sensors])
        tops = [
            sensor.trip_high or (sensor.extent or (0, math.inf))[1] for sensor in profile.sensors
        ]
        self._fullest = tops - _HEADROOM * self.spans
        # Below a tank that has no sensor, a level goes on rising for so long after the pump stops.
        self.lead = 0.0

    def levels(self, ago: float = 0.0) -> Floats:
        """The median of a few readings, which a wild one does not move."""
        times, end = self._history.times, self._history.now - ago
        last = max(bisect_left(times, end), 1)
        first = min(bisect_left(times, end - self._pulse / 2), last - 1)
        return np.asarray(np.median(self._history.readings[first:last], axis=0))

    def outlook(self) -> Floats:
        """Where the levels are heading."""
        return 3 * self.levels() - 2 * self.levels(self.lead / 2) if self.lead else self.levels()

    def too_full(self) -> bool:
        return bool(np.any(self.levels() > self._fullest))

    def hold(
        self, value: float, patience: float, until: Callable[[], bool]
    ) -> Generator[Stage, None, bool]:
        """Returns whether `until` came true. A running pump also gives way to a full tank."""
        end, runs = self._history.now + patience, value != self._actuator.safe
        phase = f"{self._actuator.name} at {amount(value, self._actuator.unit)}"
        commands = only(self._profile, self._pump, value)
        while self._history.now < end:
            yield Stage(phase, self._pulse / _LOOKS_IN_A_PULSE, commands)
            if until():
                return True
            if runs and self.too_full():
                break
        return False

    def drain(self, until: Callable[[], bool]) -> Generator[Stage, None, None]:
        if not (yield from self.hold(self._actuator.safe, _LONGEST_FALL, until)):
            raise UntrustworthyError(
                "A level does not fall, and would come close to trip_high. Open the outlets."
            )

    def wait_for_calm(self) -> Generator[Stage, None, list[Trend]]:
        """A level that is still rising from earlier would be taken for this pump's doing."""
        for _ in range(_MOST_WAITS):
            yield Stage("waiting for the levels", self._pulse, self._profile.safe_values)
            recent = self._history.now - self._pulse, math.inf
            found = (trend(*self._history.between(s, *recent)) for s in range(len(self.spans)))
            lines = [line for line in found if line]
            if len(lines) < len(self.spans):
                raise UntrustworthyError("Too few readings came. Run `tankloop check`.")
            if not (any(line.is_moving and line.slope > 0 for line in lines) or self.too_full()):
                return lines
        raise UntrustworthyError("A level keeps rising, or is close to trip_high. Drain the tanks.")
