"""A whole design at a fixed period, with anti-windup and bumpless transfer. No I/O, no clock."""

import math
from collections.abc import Sequence

from tankloop.config.design import Design, Loop
from tankloop.config.transfer import Transfer
from tankloop.runtime.decoupler import Range, decoupler_for
from tankloop.runtime.pid import Pid

# The tracking time, in integral times. At the set-point weight b, a loop leaves a limit as if its
# set point had always been within reach. Above a half, a tank that fills from empty overshoots;
# below a tenth, noise at a limit drags the integral.
_TRACKING_TIMES = (0.1, 0.5)


class Controller:
    """Call `start` once, then `step` and `track` in turn. Commands go by plant input."""

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range] | None = None
    ) -> None:
        design = design.in_unit("s")
        self.drives = design.driven_inputs
        self.loops = [Pid(loop, period) for loop in design.loops]
        self.tracking = [0.0] * design.size
        for row, loop in enumerate(design.loops):
            self.tracking[self.drives[row]] = _tracking_gain(loop, design.matrix[row][row], period)
        ranges = ranges or [(-math.inf, math.inf)] * design.size
        self.decoupler = decoupler_for(design, period, ranges, self.tracking)
        self.manual = self.decoupler.manual  # values, by actuator
        rest = [0.0] * design.size
        self.start(rest, rest, rest)

    def start(
        self, setpoints: Sequence[float], readings: Sequence[float], held: Sequence[float]
    ) -> None:
        """Take over without a bump: with these inputs, the next commands go on from `held`."""
        self._setpoints, self._readings, self._applied = setpoints, readings, held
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
        self.manual.update(other.manual)
        self.start(other._setpoints, other._readings, other._applied)

    def step(self, setpoints: Sequence[float], readings: Sequence[float]) -> list[float]:
        self._setpoints, self._readings = setpoints, readings
        return self.decoupler.step(list(map(Pid.step, self.loops, setpoints, readings)))

    def track(self, applied: Sequence[float]) -> None:
        """Learn what the actuators were really given."""
        self._applied = applied
        self.decoupler.track(applied)


def _tracking_gain(loop: Loop, own_element: Transfer, period: float) -> float:
    """The share of an actuator's excess that one sample takes back. Without an integral, none."""
    if loop.ki:
        tracking_time = (
            min(max(loop.b, _TRACKING_TIMES[0]), _TRACKING_TIMES[1]) * loop.integral_time
        )
        return period / max(tracking_time, period)
    return float(math.isinf((loop.feedback * own_element).dc_gain))
