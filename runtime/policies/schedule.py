"""The policy of an ordinary run: a law follows an experiment, and an operator may step in."""

import math
from collections import deque
from collections.abc import Sequence

from tankloop.config.errors import InputError
from tankloop.config.experiment import Experiment, Step
from tankloop.config.plain import plain
from tankloop.config.profile import Profile
from tankloop.rig.base import Rig, SimulatedRig
from tankloop.runtime.journal import Journal
from tankloop.runtime.loop import Status
from tankloop.runtime.orders import Retune
from tankloop.runtime.policies.checks import check_open_loop
from tankloop.runtime.policies.laws import DesignLaw, Law, NoLaw
from tankloop.runtime.policies.setpoints import SetPoints
from tankloop.runtime.policies.waveforms import SAME_TIME, Waveform


def disturb(step: Step, profile: Profile, rig: Rig, journal: Journal, by: str) -> None:
    """Record a step, and carry out its part that acts on the rig and not on the controller."""
    journal.note("step", by=by, **step.model_dump(exclude_defaults=True, exclude={"at"}))
    if (step.load or step.leak) and isinstance(rig, SimulatedRig):
        for name, offset in step.load.items():
            rig.set_load(profile.actuator_names.index(name), offset)
        for tank, area in step.leak.items():
            rig.set_leak(tank, area)


class Schedule:
    """A `Policy`. A level that nothing holds, and that was never given a set point, has none."""

    def __init__(
        self,
        profile: Profile,
        law: Law,
        experiment: Experiment,
        rig: Rig,
        journal: Journal,
        waveforms: Sequence[Waveform] = (),
    ) -> None:
        experiment = experiment.in_unit("s")
        self._profile, self._law, self._rig, self._journal = profile, law, rig, journal
        self._duration = experiment.duration
        self._coming = deque(sorted(experiment.steps, key=lambda step: step.at))
        self._unplayed = deque(sorted(waveforms, key=lambda waveform: waveform.start))
        self._playing: list[Waveform] = []
        self._loop_of = {sensor.name: loop for loop, sensor in enumerate(profile.controlled)}
        self._read_by_loops = [i for i, sensor in enumerate(profile.sensors) if sensor.control]
        self._manual = {
            j: each.safe for j, each in enumerate(profile.actuators) if not each.control
        }
        self._added: dict[int, float] = {}  # by signals, by actuator
        self._commands: Sequence[float] = ()  # the law's
        self._asked: Sequence[float] = ()  # with manual values and signals
        self._applied: Sequence[float] = ()
        self._time = 0.0
        self._steps = SetPoints([math.nan] * len(self._loop_of))
        self.setpoints = self._wanted = self._steps.values

    @property
    def status(self) -> Status:
        return Status("running", min(self._time / self._duration, 1.0))

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        self._steps = SetPoints([readings[index] for index in self._read_by_loops])
        self._applied = held
        self._law.start(readings, held)

    def advance(self, time: float) -> bool:
        self._time = time
        if time > self._duration + SAME_TIME:
            return False
        if self._steps.ramps:
            self._steps.follow_ramps(time)
        while self._coming and self._coming[0].at <= time + SAME_TIME:
            self._take(self._coming.popleft(), by="experiment")
        self.setpoints = self._wanted = self._steps.values
        if self._unplayed or self._playing:
            self._play(time)
        if self._steps.never_given:
            self.setpoints = [
                math.nan if self._is_free(loop) else value
                for loop, value in enumerate(self._wanted)
            ]
        return True

    def step(self, time: float, readings: Sequence[float]) -> Sequence[float]:
        if self._steps.never_given:
            self._follow_free_levels(readings)
        self._asked = self._commands = self._law.step(time, self._wanted, readings)
        if self._manual or self._added:
            self._asked = [
                self._manual.get(actuator, command) + self._added.get(actuator, 0.0)
                for actuator, command in enumerate(self._commands)
            ]
        return self._asked

    def track(self, applied: Sequence[float]) -> None:
        if self._added:
            # To its loop, a signal on an automatic actuator is a load and no part of the command.
            applied = list(applied)
            for actuator in self._added.keys() - self._manual:
                applied[actuator] = self._commands[actuator] + (
                    applied[actuator] - self._asked[actuator]
                )
        self._applied = applied
        self._law.track(applied)

    def obey(self, order: Step | Retune) -> None:
        if isinstance(order, Step):
            if isinstance(self._law, NoLaw):
                check_open_loop(order, self._profile)
            self._take(order, by="operator")
            return
        if not isinstance(self._law, DesignLaw):
            raise InputError("only a design's place can be taken by another design.")
        law = DesignLaw(self._profile, order.design)
        law.take_over(self._law)
        self._law = law
        self._journal.note("retune", by="operator", design=plain(order.design))

    def _follow_free_levels(self, readings: Sequence[float]) -> None:
        """So that a loop, once closed, holds the level that it finds."""
        for loop in filter(self._is_free, self._steps.never_given):
            self._steps.move(loop, readings[self._read_by_loops[loop]])
            self._wanted = self._wanted.copy()
            self._wanted[loop] = self._steps.values[loop]

    def _is_free(self, loop: int) -> bool:
        return loop in self._steps.never_given and not self._law.holds(loop)

    def _take(self, step: Step, by: str) -> None:
        disturb(step, self._profile, self._rig, self._journal, by)
        for name, mode in step.mode.items():
            for actuator in self._profile.actuators_of(self._loop_of[name], self._law.pairing):
                if mode == "manual":
                    self._hold(actuator, self._manual.get(actuator, self._applied[actuator]))
                elif self._manual.pop(actuator, None) is not None:
                    self._law.set_automatic(actuator)
        for name, value in step.manual.items():
            self._hold(self._profile.actuator_names.index(name), value)
        for name, value in step.setpoint.items():
            self._steps.give(self._loop_of[name], value, self._time, step.ramp)

    def _hold(self, actuator: int, value: float) -> None:
        self._manual[actuator] = value
        self._law.set_manual(actuator, value + self._added.get(actuator, 0.0))

    def _play(self, time: float) -> None:
        while self._unplayed and self._unplayed[0].start <= time + SAME_TIME:
            self._playing.append(begun := self._unplayed.popleft())
            self._note(begun, active=True)
        self.setpoints = self._wanted = self._wanted.copy()
        self._added = {}
        for waveform in self._playing.copy():
            if not waveform.lasts_at(time):
                self._playing.remove(waveform)
                self._note(waveform, active=False)
            elif waveform.on in self._loop_of:
                self._wanted[self._loop_of[waveform.on]] += float(waveform.at(time))
            else:
                actuator = self._profile.actuator_names.index(waveform.on)
                self._added[actuator] = self._added.get(actuator, 0.0) + float(waveform.at(time))
        for actuator, value in self._manual.items():
            self._hold(actuator, value)

    def _note(self, signal: Waveform, active: bool) -> None:
        self._journal.note(
            "signal", on=signal.on, shape=signal.kind, active=active, extent=signal.extent
        )
