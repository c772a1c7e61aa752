"""One loop of a design."""

import math

from tankloop.config.design import Loop
from tankloop.config.transfer import ONE, Transfer
from tankloop.runtime.blocks import Block


class Pid:
    """v = filter · [kp (b r' - y') + (ki/s)(r' - y') + kd s/(tf s + 1) (c r' - y')].

    It works on changes since `start`, so its output begins at zero whatever the error is; only
    the integral, by the trapezoid rule, sees the whole error.
    """

    def __init__(self, loop: Loop, period: float) -> None:
        def block(element: Transfer) -> Block | None:
            return None if element == ONE else Block(element, period)

        self.kp, self.b, self.c = loop.kp, loop.b, loop.c
        self.half_step_ki = loop.ki * period / 2
        self.setpoint_filter = block(loop.setpoint_filter)
        self.measurement_filter = block(loop.measurement_filter)
        self.filter = block(loop.filter)
        # With tf = 0 the derivative is proper only together with the filter.
        self.derivative = Block(loop.filter * loop.derivative, period) if loop.kd else None
        gains = loop.setpoint_filter.dc_gain, loop.measurement_filter.dc_gain
        self._steady_gains = [gain if math.isfinite(gain) else 0.0 for gain in gains]
        self.frozen = False
        self.start(0.0, 0.0)

    def start(self, setpoint: float, reading: float) -> None:
        self._r0, self._y0 = setpoint, reading
        self._error0 = self._steady_gains[0] * setpoint - self._steady_gains[1] * reading
        self._error = self._error0
        self._integral = self._output = 0.0
        for block in self.setpoint_filter, self.measurement_filter, self.filter, self.derivative:
            if block:
                block.reset()

    def step(self, setpoint: float, reading: float) -> float:
        if self.frozen:
            return self._output
        r, y = setpoint - self._r0, reading - self._y0
        if self.setpoint_filter:
            r = self.setpoint_filter.step(r)
        if self.measurement_filter:
            y = self.measurement_filter.step(y)
        error = self._error0 + r - y
        self._integral += self.half_step_ki * (error + self._error)
        self._error = error
        v = self.kp * (self.b * r - y) + self._integral
        if self.filter:
            v = self.filter.step(v)
        if self.derivative:
            v += self.derivative.step(self.c * r - y)
        self._output = v
        return v
