"""The one loop. Hardware or twin, PID or relay, wall time or virtual: this is what runs."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError, Rig
from tankloop.runtime.clock import Attend, Clock
from tankloop.runtime.journal import Journal
from tankloop.runtime.safety.actuator_limits import ActuatorLimits
from tankloop.runtime.safety.layer import SafetyLayer
from tankloop.runtime.safety.trips import Trip


class Status(NamedTuple):
    phase: str
    progress: float  # from 0 to 1


class Policy(Protocol):
    """Decides the commands. Readings hold every sensor and commands every actuator."""

    @property
    def setpoints(self) -> Sequence[float]:
        """One for each controlled sensor; NaN where there is none."""

    @property
    def status(self) -> Status: ...

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        """Called once, with the levels and the actuators' values as they were found."""

    def advance(self, time: float) -> bool:
        """Called on every tick, with or without readings. False ends the run before this tick."""

    def step(self, time: float, readings: Sequence[float]) -> Sequence[float]:
        """Called only when every reading is good. Otherwise the actuators hold."""

    def track(self, applied: Sequence[float]) -> None:
        """Called after each `step`, with the commands as limited."""


def run_loop(
    profile: Profile,
    rig: Rig,
    clock: Clock,
    policy: Policy,
    safety: SafetyLayer,
    limits: ActuatorLimits,
    journal: Journal,
    attend: Attend,
) -> None:
    """Tick until the policy is done. The caller makes the rig safe, however this ends."""
    for tick in clock.ticks(profile.period, attend):
        journal.tick, time = tick, tick.time
        if not policy.advance(time):
            return
        readings = safety.admit(time, try_read(rig, time))
        try:
            safety.check(time, readings, policy.setpoints, limits.applied)
        except Trip:
            journal.add(readings, policy.setpoints, profile.safe_values)
            raise
        if safety.healthy:
            policy.track(limits.apply(policy.step(time, readings)))
        failure = try_write(rig, limits.applied)
        journal.add(readings, policy.setpoints, limits.applied)
        safety.wrote(time, limits.applied, failure)


def try_read(rig: Rig, time: float) -> Sequence[float] | str:
    """The readings, or why there are none."""
    try:
        return rig.read(time)
    except LinkError as error:
        return str(error)


def try_write(rig: Rig, values: Sequence[float]) -> str | None:
    """Why the write failed, if it did."""
    try:
        rig.write(values)
    except LinkError as error:
        return str(error)
    return None
