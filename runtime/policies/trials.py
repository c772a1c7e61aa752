"""The policy that carries out a plan's trials, and keeps the rig under control between them."""

import math
from array import array
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from tankloop.config.design import Design, Loop
from tankloop.config.profile import Profile
from tankloop.config.transfer import ZERO
from tankloop.config.trial import Ending, Trial, TrialRecord
from tankloop.runtime.controller import Controller
from tankloop.runtime.loop import Status
from tankloop.runtime.relay import RelayState

_FENCE_READINGS = 2  # in a row, so that noise alone does not end a trial
# An open loop hands its set point on as its output, which is how a relay gets to the decoupler.
_OPEN_LOOP = Loop(kp=1.0, measurement_filter=ZERO)


class Planner(Protocol):
    """A plan, in this process or another. No call may wait for it in wall time."""

    @property
    def finished(self) -> bool: ...

    def send(self, record: TrialRecord) -> None: ...

    def receive(self) -> Trial | None:
        """The next trial, once it is ready."""


class TrialPolicy:
    def __init__(self, profile: Profile, planner: Planner, note: Callable[..., None]) -> None:
        self._profile, self._planner, self._note = profile, planner, note
        sensors = profile.sensors
        self._order = sorted(range(len(sensors)), key=lambda index: not sensors[index].control)
        self._names = [sensors[index].name for index in self._order]
        self._driven, self._safe = profile.driven_indices, profile.safe_values
        self._no_setpoints = [math.nan] * len(profile.controlled)
        self.setpoints: Sequence[float] = self._no_setpoints
        self._trial = Trial("starting", tuple(each.safe for each in profile.driven), math.inf)
        self._next: Trial | None = None
        self._awaiting = True
        self._controller: Controller | None = None
        self._relay: RelayState | None = None
        self._others: list[RelayState] = []
        self._began = self._time = 0.0
        self._outside = 0
        self._ending: Ending | None = None
        self._levels: list[float] = []
        self._samples = array("d")

    @property
    def status(self) -> Status:
        first, last = self._trial.progress
        share = min((self._time - self._began) / self._trial.duration, 1.0)
        return Status(self._trial.phase, first + share * (last - first))

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        """The actuators go to their safe values until the first trial comes."""

    def advance(self, time: float) -> bool:
        if self._awaiting:
            self._next = self._planner.receive()
            self._awaiting = self._next is None
            return not self._planner.finished
        return True

    def step(self, time: float, readings: Sequence[float]) -> Sequence[float]:
        self._time, self._levels = time, [readings[index] for index in self._order]
        if self._next:
            self._begin(self._next)
        trial, relay = self._trial, self._relay
        if self._is_fenced():
            self._ending, self.setpoints = "fence", self._no_setpoints
            return self._with_spares(trial.retreat or trial.inputs)
        if relay and relay.step(time, self._levels[relay.relay.sensor]):
            self._note("relay", sensor=self._names[relay.relay.sensor], above=relay.is_above)
            if relay.has_settled:
                self._ending = "settled"
        for other in self._others:
            other.step(time, self._levels[other.relay.sensor])
        if not self._ending and time - self._began > trial.duration - 1.001 * self._profile.period:
            self._ending = "time"
        return self._with_spares(self._commands())

    def track(self, applied: Sequence[float]) -> None:
        applied = [applied[index] for index in self._driven]
        if self._controller:
            self._controller.track(applied)
        self._samples.extend([self._time, *self._levels, *applied])
        if self._ending and not self._awaiting:
            self._awaiting = True
            self._planner.send(self._record(self._ending, len(applied)))

    def _with_spares(self, commands: Sequence[float]) -> Sequence[float]:
        """A trial knows only the driven actuators. The others stay safe."""
        values = list(self._safe)
        for index, command in zip(self._driven, commands, strict=True):
            values[index] = command
        return values

    def _begin(self, trial: Trial) -> None:
        if trial.phase != self._trial.phase:
            self._note("phase", name=trial.phase)
        is_above = bool(trial.resume and self._relay and self._relay.is_above)
        self._relay = (
            RelayState(trial.relay, self._profile.period, is_above) if trial.relay else None
        )
        self._others = [RelayState(other, self._profile.period) for other in trial.others]
        resumes = trial.resume and self._controller and self._outside < _FENCE_READINGS
        self._trial, self._next, self._began = trial, None, self._time
        self._outside, self._ending = 0, None
        self._references = [
            level if loop in trial.closed else 0.0 for loop, level in enumerate(trial.setpoints)
        ]
        if not trial.design:
            self._controller = None
        elif not resumes:
            self._controller = self._started(trial.design)
        self.setpoints = self._shown_setpoints()

    def _started(self, design: Design) -> Controller:
        closed = self._trial.closed
        loops = [loop if i in closed else _OPEN_LOOP for i, loop in enumerate(design.loops)]
        controller = Controller(
            design if len(closed) == design.size else design.changed(loops=loops),
            self._profile.period,
            [actuator.range for actuator in self._profile.driven],
        )
        controller.start(self._references, self._levels[: design.size], self._trial.inputs)
        return controller

    def _shown_setpoints(self) -> list[float]:
        """A relay's centre is recorded as its level's set point."""
        trial, shown = self._trial, list(self._no_setpoints)
        for loop in trial.closed:
            shown[loop] = trial.setpoints[loop]
        for relay in filter(None, (trial.relay, *trial.others)):
            shown[relay.sensor] = relay.centre
        return shown

    def _is_fenced(self) -> bool:
        if self._outside < _FENCE_READINGS:
            for level, (low, high) in zip(self._levels, self._trial.fence, strict=False):
                if not low <= level <= high:
                    self._outside += 1
                    break
            else:
                self._outside = 0
        return self._outside >= _FENCE_READINGS

    def _commands(self) -> Sequence[float]:
        references, relay = list(self._references), self._relay
        if relay and relay.relay.actuator is None:
            references[relay.relay.sensor] += relay.output
        if self._controller:
            commands = list(self._controller.step(references, self._levels[: len(references)]))
        else:
            commands = list(self._trial.inputs)
        for each in filter(None, (relay, *self._others)):
            if each.relay.actuator is not None:
                commands[each.relay.actuator] += each.output
        return commands

    def _record(self, ending: Ending, actuators: int) -> TrialRecord:
        rows = np.array(self._samples).reshape(-1, 1 + len(self._order) + actuators)
        self._samples = array("d")
        switches = tuple(self._relay.switches) if self._relay else ()
        return TrialRecord(
            rows[:, 0], rows[:, 1:-actuators], rows[:, -actuators:], self._began, ending, switches
        )
