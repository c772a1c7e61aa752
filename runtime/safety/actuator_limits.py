"""What an actuator may be given."""

import math
from collections.abc import Sequence

from tankloop.config.profile import Profile
from tankloop.runtime.safety.trips import Trip


class ActuatorLimits:
    """Range and rate limits. `applied` is what the actuators were last given."""

    def __init__(self, profile: Profile, held: Sequence[float]) -> None:
        self._names = profile.actuator_names
        self._bounds = [
            (index, *actuator.range, (actuator.rate_limit or math.inf) * profile.period)
            for index, actuator in enumerate(profile.actuators)
        ]
        self.applied = [min(max(held[index], low), high) for index, low, high, _ in self._bounds]

    def apply(self, commands: Sequence[float]) -> list[float]:
        applied: list[float] = []
        for index, low, high, stride in self._bounds:
            value, last = commands[index], self.applied[index]
            if not (low <= value <= high and -stride <= value - last <= stride):
                if not math.isfinite(value):
                    name = self._names[index]
                    raise Trip(f"the controller asked {name} for {value}: the design diverges.")
                value = min(max(value, low, last - stride), high, last + stride)
            applied.append(value)
        self.applied = applied
        return applied
