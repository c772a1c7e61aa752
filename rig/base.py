"""What the loop asks of anything with pumps and sensors."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from tankloop.config.errors import RigError


class LinkError(RigError):
    """One exchange failed. The next may succeed: the rig recovers and reconnects by itself."""


class Repeated(list[float]):
    """Readings that were given before, because a stream has sent nothing newer."""


class Rig(Protocol):
    """Values are in engineering units and in the profile's order. Every call is bounded in time."""

    def read(self, time: float) -> Sequence[float]:
        """Every sensor, NaN where there is no reading. A simulation first advances to `time`."""

    def write(self, values: Sequence[float]) -> None:
        """Set every actuator. A return means that the values were delivered."""

    def held(self) -> Sequence[float] | None:
        """What the actuators hold now, or None where the link cannot tell."""

    def close(self) -> None:
        """Release the link. It leaves the actuators as they are and never raises."""


@runtime_checkable
class SimulatedRig(Rig, Protocol):
    """A rig that an experiment can disturb."""

    def set_load(self, actuator: int, offset: float) -> None: ...

    def set_leak(self, tank: str, area: float) -> None: ...
