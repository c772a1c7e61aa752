"""A whole design at a fixed period, with anti-windup and bumpless transfer. No I/O, no clock."""

import math
from collections.abc import Sequence

from config.design import Design, Loop
from config.transfer import Transfer
from runtime.decoupler import Forward, Inverted, Range
from runtime.pid import Pid

# Åström and Hägglund's choice for PI: an actuator leaves its limit before the error changes sign.
_TRACKING_TIME_PER_INTEGRAL_TIME = 0.5


class Controller:
    """Call `start` once, then `step` and `track` in turn. Commands go by plant input."""

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range] | None = None
    ) -> None:
        design = design.in_unit("s")
        self.drives = design.driven_inputs
        self.loops = [Pid(loop, period) for loop in design.loops]
        self.decoupler = (
            Inverted(design, period, ranges or [(-math.inf, math.inf)] * design.size)
            if design.structure == "inverted"
            else Forward(design, period)
        )
        self.tracking = [0.0] * design.size
        for row, loop in enumerate(design.loops):
            self.tracking[self.drives[row]] = _tracking_gain(loop, design.matrix[row][row], period)
        self.manual: dict[int, float] = {}
        rest = [0.0] * design.size
        self.start(rest, rest, rest)

    def start(
        self, setpoints: Sequence[float], readings: Sequence[float], held: Sequence[float]
    ) -> None:
        """Take over without a bump: with these inputs, the next commands go on from `held`."""
        self._setpoints, self._readings, self._applied = setpoints, readings, held
        self._commands = list(held)
        self.decoupler.start(held)
        for loop, setpoint, reading, actuator in zip(
            self.loops, setpoints, readings, self.drives, strict=True
        ):
            loop.start(setpoint, reading)
            loop.frozen = actuator in self.manual

    def set_manual(self, actuator: int, value: float | None = None) -> None:
        """Open the loop that drives this actuator, and hold it at `value` or where it is."""
        self.manual[actuator] = self._applied[actuator] if value is None else value
        self.loops[self.drives.index(actuator)].frozen = True

    def set_automatic(self, actuator: int) -> None:
        if self.manual.pop(actuator, None) is not None:
            self.start(self._setpoints, self._readings, self._applied)

    def take_over(self, other: "Controller") -> None:
        """Go on from where a controller with other gains stands."""
        self.manual = dict(other.manual)
        self.start(other._setpoints, other._readings, other._applied)

    def step(self, setpoints: Sequence[float], readings: Sequence[float]) -> list[float]:
        self._setpoints, self._readings = setpoints, readings
        outputs = list(map(Pid.step, self.loops, setpoints, readings))
        commands = self._commands = self.decoupler.step(outputs, self.manual)
        if self.manual:
            return [self.manual.get(actuator, value) for actuator, value in enumerate(commands)]
        return commands

    def track(self, applied: Sequence[float]) -> None:
        """Learn what the actuators were really given (anti-windup by back-calculation)."""
        self._applied = applied
        self.decoupler.track(applied)
        if applied == self._commands:
            return
        corrections = {}
        for actuator, command in enumerate(self._commands):
            gain = 1.0 if actuator in self.manual else self.tracking[actuator]
            if gain and applied[actuator] != command:
                corrections[actuator] = gain * (applied[actuator] - command)
        if corrections:
            self.decoupler.shift(corrections)


def _tracking_gain(loop: Loop, own_element: Transfer, period: float) -> float:
    """The share of an actuator's excess that one sample takes back. Without an integral, none."""
    if loop.ki:
        tracking_time = _TRACKING_TIME_PER_INTEGRAL_TIME * abs(loop.kp / loop.ki)
        return period / max(tracking_time, period)
    return float(math.isinf((loop.feedback * own_element).dc_gain))
