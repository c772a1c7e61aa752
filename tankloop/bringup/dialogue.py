"""The questions of `calibrate`. No pump runs while one is waiting for its answer."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress

from tankloop.bringup.answers import Fill, Level, number, sensor_answer
from tankloop.bringup.dead_zone import DeadZoneTest
from tankloop.bringup.driving import drive, require_command, require_seconds
from tankloop.bringup.points import Point, calibrated, doubts, with_point
from tankloop.config.digits import significant
from tankloop.config.errors import InputError, RigError, UntrustworthyError
from tankloop.config.link import Modbus
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Sensor
from tankloop.config.value import interval_text
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.hardware import connect
from tankloop.rig.links.lock import RigLock
from tankloop.rig.probe.readings import amount
from tankloop.rig.probe.sampling import sample
from tankloop.rig.probe.trend import trend
from tankloop.runtime.policies.open_loop import Stage, StageHistory, only

_READING_TIME = 1.0  # s
_SENSOR_HELP = """\
Bring the water to a level, read it on the ruler and type it. Take two points or more, far apart.
  12.5              the level now
  12.5 @ 4170       a level and its raw value, noted earlier
  {pump}=6 for 10    run a pump at 6 for 10 s
  undo              drop the last point
  (nothing)         save and go on"""


class Dialogue:
    """`ask` raises EOFError at the end of input, which answers every question with nothing."""

    def __init__(
        self, profile: Profile, ask: Callable[[str], str], tell: Callable[[str], None]
    ) -> None:
        self.profile = profile
        self.abandoned: list[str] = []  # signals that were begun, and left as they were
        self._ask, self._tell = ask, tell
        self._ended = self._helped = False
        self._opened = ExitStack()
        self._rig: HardwareRig | None = None

    def release(self) -> None:
        """Give up the link and its lock, which are otherwise kept: opening resets some boards."""
        self._opened.close()
        self._rig = None

    def sensor(self, index: int) -> Sensor | None:
        """The sensor with its new calibration, or None to leave it."""
        sensor = self.profile.sensors[index]
        if not self._helped:
            self._tell(_SENSOR_HELP.format(pump=self.profile.actuator_names[0]))
            self._helped = True
        points: list[Point] = []
        begun = False
        unit = f" in {sensor.unit}" if sensor.unit else ""
        try:
            while text := self._answer(f"{sensor.name}, point {len(points) + 1}{unit}: "):
                begun = True
                points = self._obey(index, points, text)
        except BaseException:
            self._keep_for_later(sensor, points)
            raise
        if len(points) >= 2:
            for doubt in doubts(sensor, points, isinstance(self.profile.link, Modbus)):
                self._tell(f"  {doubt}")
            return calibrated(sensor, points)
        if begun:
            self._tell(f"  A calibration needs two points, so {sensor.name} stays as it was.")
            self._keep_for_later(sensor, points)
            self.abandoned.append(sensor.name)
        return None

    def dead_zone(self, index: int, seconds: float) -> Actuator | None:
        """The actuator with its new dead zone, or None to leave it."""
        actuator = self.profile.actuators[index]
        question = f'{actuator.name}, dead zone: a number, "measure" (runs the pump) or nothing: '
        begun = False
        while text := self._answer(question):
            begun = True
            try:
                if text.lower() in ("m", "measure"):
                    return actuator.changed(dead_zone=self._measure(index, seconds))
                return actuator.changed(dead_zone=_dead_zone_in(text, actuator))
            except (InputError, UntrustworthyError) as error:
                self._tell(f"  Not taken: {error}")
        if begun:
            self.abandoned.append(actuator.name)
        return None

    def _answer(self, question: str) -> str:
        with suppress(EOFError):
            if not self._ended:
                return self._ask(question).strip()
        self._ended = True
        return ""

    def _obey(self, index: int, points: list[Point], text: str) -> list[Point]:
        sensor = self.profile.sensors[index]
        if text.lower() in ("u", "undo"):
            self._tell(f"  Dropped {points[-1]}." if points else "  There is no point to drop.")
            return points[:-1]
        try:
            answer = sensor_answer(text, sensor.unit)
            if isinstance(answer, Fill):
                self._fill(answer)
                return points
            points = with_point(sensor, points, self._point(index, answer))
            self._tell(f"  Took {points[-1]}.")
        except InputError as error:
            self._tell(f"  Not taken: {error}")
        return points

    def _point(self, index: int, level: Level) -> Point:
        if level.raw is not None:
            return Point(level.raw, level.value)
        link = self.profile.require_link()
        if self._rig is None:
            self._opened.enter_context(RigLock(link))
            self._rig = self._opened.enter_context(connect(self.profile))
        samples = sample(self._rig, link, _READING_TIME, self.profile.period)
        if samples.failures and not samples.raws:
            raise RigError(samples.failures[-1])
        line = trend(samples.times, samples.of(index))
        if line is None:
            raise InputError("the sensor gave too few numbers. Check its wires, and try again.")
        if line.is_moving:
            self._tell(
                f"  The raw value is moving by {line.slope:+.3g} a second. Still water is best."
            )
        raw = line.at(0.0) if line.is_moving else line.mean
        return Point(significant(raw, 6), level.value, line.noise)

    def _fill(self, fill: Fill) -> None:
        pump = require_command(self.profile, fill.pump, fill.value)
        require_seconds(fill.seconds, "a pump's time")
        stage = Stage("filling", fill.seconds, only(self.profile, pump, fill.value))
        self._drive(lambda _: iter([stage]))

    def _measure(self, index: int, seconds: float) -> float:
        actuator = self.profile.actuators[index]
        if actuator.safe > max(actuator.range[0], 0.0):
            raise InputError(f"{actuator.name} is not off at its safe value, so type the number.")
        self._tell("  The pump will cycle for ten minutes or so. Leave the outlets open.")
        test = DeadZoneTest(self.profile, index, seconds)
        self._drive(test.stages)
        found = test.result()
        value = max(significant(found.value, 3), 0.0)
        self._tell(f"  It delivers from {amount(value, actuator.unit)} ± {found.uncertainty:.1g}.")
        return value

    def _drive(self, stages: Callable[[StageHistory], Iterator[Stage]]) -> StageHistory:
        self.release()
        return drive(self.profile, stages, "calibrate", progress=True)

    def _keep_for_later(self, sensor: Sensor, points: list[Point]) -> None:
        if points:
            lines = "".join(f"\n{point}" for point in points)
            self._tell(f"\nNot saved for {sensor.name}. To go on later, type:{lines}")


def _dead_zone_in(text: str, actuator: Actuator) -> float:
    value = number(text, actuator.unit)
    if not 0 <= value < actuator.range[1]:
        raise InputError(
            f"a dead zone lies from 0 to below the top of range = {interval_text(actuator.range)}."
        )
    return value
