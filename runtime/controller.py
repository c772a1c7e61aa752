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
        self._numbered_loops = list(enumerate(self.loops))
        self._biases = [loop.bias for loop in design.loops]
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
        """Take over without a bump: with these inputs, the next commands go on from `held`.

        A loop with a bias goes on from that instead, plus its answer to the whole error.
        """
        self._restart(setpoints, readings, held, self._biases)

    def _resume(self, source: "Controller") -> None:
        """Go on from where `source` stands. An integral takes up the difference from its bias."""
        pairs = zip(self.loops, self._biases, strict=True)
        biases = [None if loop.half_step_ki else bias for loop, bias in pairs]
        self._restart(source._setpoints, source._readings, source._applied, biases)

    def _restart(
        self,
        setpoints: Sequence[float],
        readings: Sequence[float],
        held: Sequence[float],
        biases: Sequence[float | None],
    ) -> None:
        self._setpoints, self._readings, self._applied = setpoints, readings, held
        offsets = list(held)
        for loop, setpoint, reading, actuator, bias in zip(
            self.loops, setpoints, readings, self.drives, biases, strict=True
        ):
            loop.frozen = actuator in self.manual
            if bias is not None and not loop.frozen:
                offsets[actuator], setpoint = bias, reading
            loop.start(setpoint, reading)
        self.decoupler.start(offsets)

    def set_manual(self, actuator: int, value: float | None = None) -> None:
        """Open the loop that drives this actuator, and hold it at `value` or where it is."""
        self.manual[actuator] = self._applied[actuator] if value is None else value
        self.loops[self.drives.index(actuator)].frozen = True

    def set_automatic(self, actuator: int) -> None:
        if self.manual.pop(actuator, None) is not None:
            self._resume(self)

    def take_over(self, other: "Controller") -> None:
        """Go on from where a controller with other gains stands."""
        self.manual.update(other.manual)
        self._resume(other)

    def step(self, setpoints: Sequence[float], readings: Sequence[float]) -> list[float]:
        self._setpoints, self._readings = setpoints, readings
        outputs = []
        for index, loop in self._numbered_loops:
            outputs.append(loop.step(setpoints[index], readings[index]))
        return self.decoupler.step(outputs)

    def track(self, applied: Sequence[float]) -> None:
        """Learn what the actuators were really given."""
        self._applied = applied
        self.decoupler.track(applied)


def _tracking_gain(loop: Loop, own_element: Transfer, period: float) -> float:
    """The share of an actuator's excess that one sample takes back. Without an integral, none."""
    if not loop.anti_windup:
        return 0.0
    if loop.ki:
        tracking_time = (
            min(max(loop.b, _TRACKING_TIMES[0]), _TRACKING_TIMES[1]) * loop.integral_time
        )
        return period / max(tracking_time, period)
    return float(math.isinf((loop.feedback * own_element).dc_gain))
