"""The policy of an ordinary run: a design follows an experiment, and an operator may step in."""

from collections import deque
from collections.abc import Iterable, Sequence

from tankloop.config.design import Design
from tankloop.config.errors import InputError, suggest
from tankloop.config.experiment import Experiment, Step
from tankloop.config.plain import plain
from tankloop.config.profile import Profile
from tankloop.config.value import interval_text
from tankloop.rig.base import Rig, SimulatedRig
from tankloop.runtime.controller import Controller
from tankloop.runtime.journal import Journal
from tankloop.runtime.loop import Status
from tankloop.runtime.orders import Retune

_SAME_TIME = 1e-9
_NEAR_OPERATING_POINT = 0.15


def check_step(step: Step, profile: Profile, simulated: bool) -> None:
    """Raise an `InputError` unless this rig can do what the step asks."""
    loops = [sensor.name for sensor in profile.controlled]
    if (step.leak or step.load) and not simulated:
        raise InputError("a leak or a load needs a simulated rig. Remove it, or add --sim.")
    if step.leak and not profile.twin:
        raise InputError("a linear plant has no tanks to leak. Use a load instead.")
    _require_known("setpoint", step.setpoint, "controlled sensor", loops)
    _require_known("mode", step.mode, "controlled sensor", loops)
    _require_known("manual", step.manual, "actuator", profile.actuator_names)
    _require_known("load", step.load, "actuator", profile.actuator_names)
    _require_known("leak", step.leak, "tank", profile.twin.tank_names if profile.twin else ())
    profile.require_within_trips(step.setpoint, "setpoint")
    for actuator in profile.actuators:
        value = step.manual.get(actuator.name, actuator.safe)
        if not actuator.range[0] <= value <= actuator.range[1]:
            raise InputError(
                f"manual: {actuator.name} = {value:g} lies outside its "
                f"range = {interval_text(actuator.range)}."
            )


def _require_known(key: str, names: Iterable[str], what: str, known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'{key}: there is no {what} "{name}". {suggest(name, known)}')


def disturb(step: Step, profile: Profile, rig: Rig, journal: Journal, by: str) -> None:
    """Record a step, and carry out its part that acts on the rig and not on the controller."""
    journal.note("step", by=by, **step.model_dump(exclude_defaults=True, exclude={"at"}))
    if (step.load or step.leak) and isinstance(rig, SimulatedRig):
        for name, offset in step.load.items():
            rig.set_load(profile.actuator_names.index(name), offset)
        for tank, area in step.leak.items():
            rig.set_leak(tank, area)


class Schedule:
    """A `Policy`. Until a loop is given a set point, it holds the level that it finds."""

    def __init__(
        self, profile: Profile, design: Design, experiment: Experiment, rig: Rig, journal: Journal
    ) -> None:
        experiment = experiment.in_unit("s")
        self._profile, self._rig, self._journal = profile, rig, journal
        self._duration = experiment.duration
        self._coming = deque(sorted(experiment.steps, key=lambda step: step.at))
        self._loop_of = {sensor.name: loop for loop, sensor in enumerate(profile.controlled)}
        self._read_by_loops = [i for i, sensor in enumerate(profile.sensors) if sensor.control]
        self._ramps: dict[int, tuple[float, float, float]] = {}  # end time, end value, slope
        self._never_set = set(range(design.size))
        self._time = 0.0
        self.design = design
        self.controller = self._controller_for(design)
        self.setpoints = [0.0] * design.size

    def _controller_for(self, design: Design) -> Controller:
        ranges = [actuator.range for actuator in self._profile.actuators]
        design.require_fits(len(self._loop_of), len(ranges), "the rig")
        return Controller(design, self._profile.period, ranges)

    @property
    def status(self) -> Status:
        return Status("running", min(self._time / self._duration, 1.0))

    def start(self, readings: Sequence[float], held: Sequence[float]) -> None:
        levels = self.setpoints = [readings[index] for index in self._read_by_loops]
        point = self.design.operating_point
        # Tanks found at the design's levels with the pumps off would drain while the integrals
        # fill, so the loops start from the inputs that are known to hold them.
        if point and self._profile.is_at_rest(held):
            pairs = zip(levels, point.outputs, strict=True)
            if all(abs(y - y0) < _NEAR_OPERATING_POINT * abs(y0) for y, y0 in pairs):
                held = point.inputs
        self.controller.start(levels, levels, held)

    def advance(self, time: float) -> bool:
        self._time = time
        if self._ramps:
            self._follow_ramps()
        while self._coming and self._coming[0].at <= time + _SAME_TIME:
            self._take(self._coming.popleft(), by="experiment")
        return time <= self._duration + _SAME_TIME

    def step(self, time: float, readings: Sequence[float]) -> Sequence[float]:
        if len(readings) != len(self.setpoints):
            readings = [readings[index] for index in self._read_by_loops]
        for loop in self._never_set:
            if self.controller.drives[loop] in self.controller.manual:
                self._set(loop, readings[loop])
        return self.controller.step(self.setpoints, readings)

    def track(self, applied: Sequence[float]) -> None:
        self.controller.track(applied)

    def obey(self, order: Step | Retune) -> None:
        if isinstance(order, Step):
            self._take(order, by="operator")
            return
        controller = self._controller_for(order.design)
        controller.take_over(self.controller)
        self.design, self.controller = order.design, controller
        self._journal.note("retune", by="operator", design=plain(order.design))

    def _take(self, step: Step, by: str) -> None:
        disturb(step, self._profile, self._rig, self._journal, by)
        for name, mode in step.mode.items():
            actuator = self.controller.drives[self._loop_of[name]]
            if mode == "manual":
                self.controller.set_manual(actuator)
            else:
                self.controller.set_automatic(actuator)
        for name, value in step.manual.items():
            self.controller.set_manual(self._profile.actuator_names.index(name), value)
        for name, value in step.setpoint.items():
            loop = self._loop_of[name]
            self._never_set.discard(loop)
            self._ramps.pop(loop, None)
            if step.ramp:
                slope = (value - self.setpoints[loop]) / step.ramp
                self._ramps[loop] = self._time + step.ramp, value, slope
            else:
                self._set(loop, value)

    def _follow_ramps(self) -> None:
        for loop, (end, value, slope) in list(self._ramps.items()):
            self._set(loop, value - slope * max(end - self._time, 0.0))
            if self._time >= end:
                del self._ramps[loop]

    def _set(self, loop: int, value: float) -> None:
        # A new list, because the controller remembers the one that it last saw.
        self.setpoints = [*self.setpoints[:loop], value, *self.setpoints[loop + 1 :]]
