"""What turns set points and readings into commands: a design, a user's code, or nothing."""

from collections.abc import Sequence
from typing import Protocol

from tankloop.config.design import Design
from tankloop.config.profile import Profile
from tankloop.runtime.controller import Controller

_NEAR_OPERATING_POINT = 0.15


class Law(Protocol):
    """Readings hold every sensor and commands every actuator. Manual ones' are overruled."""

    @property
    def pairing(self) -> Sequence[int]:
        """For each loop, which of the driven actuators is its own; empty for their own order."""

    def holds(self, loop: int) -> bool:
        """Whether anything works to bring this level to its set point."""

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None: ...

    def set_manual(self, actuator: int, value: float) -> None: ...

    def set_automatic(self, actuator: int) -> None: ...

    def step(
        self, time: float, setpoints: Sequence[float], readings: Sequence[float]
    ) -> Sequence[float]: ...

    def track(self, applied: Sequence[float]) -> None: ...


class DesignLaw:
    """A design's `Controller`, which knows only the controlled sensors and the driven actuators."""

    def __init__(self, profile: Profile, design: Design) -> None:
        profile.require_square()
        design.require_fits(len(profile.controlled), len(profile.driven), "the rig")
        self._profile, self._design = profile, design
        self._sensors = [i for i, sensor in enumerate(profile.sensors) if sensor.control]
        self._actuators = profile.driven_indices
        self._has_spares = len(self._actuators) < len(profile.actuators)
        self._controller = Controller(design, profile.period, [a.range for a in profile.driven])
        self.pairing = design.driven_inputs

    def holds(self, loop: int) -> bool:
        return self._design.loops[loop].acts and self.pairing[loop] not in self._controller.manual

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        levels = [readings[index] for index in self._sensors]
        inputs: Sequence[float] = [held[index] for index in self._actuators]
        point = self._design.operating_point
        # Tanks found at the design's levels with the pumps off would drain while the integrals
        # fill, so the loops start from the inputs that are known to hold them.
        if point and self._profile.is_at_rest(held):
            pairs = zip(levels, point.outputs, strict=True)
            if all(abs(y - y0) < _NEAR_OPERATING_POINT * abs(y0) for y, y0 in pairs):
                inputs = point.inputs
        self._controller.start(levels, levels, inputs)

    def take_over(self, other: "DesignLaw") -> None:
        self._controller.take_over(other._controller)

    def set_manual(self, actuator: int, value: float) -> None:
        if actuator in self._actuators:
            self._controller.set_manual(self._actuators.index(actuator), value)

    def set_automatic(self, actuator: int) -> None:
        self._controller.set_automatic(self._actuators.index(actuator))

    def step(
        self, time: float, setpoints: Sequence[float], readings: Sequence[float]
    ) -> Sequence[float]:
        if len(readings) != len(setpoints):
            readings = [readings[index] for index in self._sensors]
        commands = self._controller.step(setpoints, readings)
        return self._profile.with_spares(commands) if self._has_spares else commands

    def track(self, applied: Sequence[float]) -> None:
        if self._has_spares:
            applied = [applied[index] for index in self._actuators]
        self._controller.track(applied)


class NoLaw:
    """Open loop: every actuator stays at its safe value until it is given another."""

    pairing = ()

    def __init__(self, profile: Profile) -> None:
        self._safe = profile.safe_values

    def holds(self, loop: int) -> bool:
        return False

    def step(
        self, time: float, setpoints: Sequence[float], readings: Sequence[float]
    ) -> Sequence[float]:
        return self._safe

    def _ignore(self, *_: object) -> None:
        """It has no state."""

    start = set_manual = set_automatic = track = _ignore
