"""A user's controller as the `Law` of a run."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.runtime.own_controller.source import OwnController
from tankloop.runtime.own_controller.watchdog import Watchdog
from tankloop.runtime.safety.trips import Trip


class OwnLaw:
    """The controller gets arrays of its own to keep. It rests while every actuator is in manual."""

    pairing = ()

    def __init__(self, own: OwnController, profile: Profile) -> None:
        self._name, self._profile = own.name, profile
        self._controller = own.build(profile)
        self._watchdog = Watchdog(own.name)
        self._automatic = set(profile.driven_indices)
        self._applied: Sequence[float] = profile.safe_values
        self._is_started = False

    @property
    def model(self) -> Plant | None:
        model = getattr(self._controller, "model", None)
        return model if isinstance(model, Plant) else None

    def holds(self, loop: int) -> bool:
        return not self._automatic.isdisjoint(self._profile.actuators_of(loop))

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        """The controller's own `start` waits for the first step, when the set points are known."""
        self._applied = held

    def set_manual(self, actuator: int, value: float) -> None:
        self._automatic.discard(actuator)

    def set_automatic(self, actuator: int) -> None:
        self._automatic.add(actuator)
        self._is_started = False

    def step(
        self, time: float, setpoints: Sequence[float], readings: Sequence[float]
    ) -> Sequence[float]:
        if not self._automatic:
            return self._applied
        self._watchdog.next_tick()
        if not self._is_started:
            self._is_started = True
            self._call("start", setpoints, readings, self._applied)
        arrays = np.array(setpoints, float), np.array(readings, float)
        return self._commands(self._watchdog.call(self._controller.step, time, *arrays))

    def track(self, applied: Sequence[float]) -> None:
        self._applied = applied
        if self._automatic:
            self._call("track", applied)

    def close(self) -> None:
        self._watchdog.close()

    def _call(self, optional: str, *arguments: Sequence[float]) -> None:
        if method := getattr(self._controller, optional, None):
            self._watchdog.call(method, *(np.array(each, float) for each in arguments))

    def _commands(self, returned: Any) -> Sequence[float]:
        """One for each actuator, or one for each that is driven."""
        try:
            values = np.asarray(returned).ravel()
        except Exception:
            values = np.array([])
        if values.dtype.kind in "fiu" and np.isfinite(values).all():
            commands: list[float] = values.astype(float).tolist()
            if len(commands) == len(self._applied):
                return commands
            if len(commands) == len(self._profile.driven):
                return self._profile.with_spares(commands)
        raise Trip(
            f"{self._name} returned {reprlib.repr(returned)}, where a finite number is needed for "
            f"each of {', '.join(actuator.name for actuator in self._profile.driven)}."
        )
