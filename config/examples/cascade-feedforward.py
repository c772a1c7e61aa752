"""Cascade control with feedforward, for one pump that fills a tank through another above it.

    tankloop run rig.toml cascade_feedforward.py:Cascade experiment.toml --sim -o cascade

The outer PI holds the lower level by choosing the upper level's set point. The inner PI holds the
upper level with the pump, so it meets a disturbance there before the lower tank feels it.
Feedforward plans a path to each new set point and adds what the model says that this path needs,
which leaves the PIs only the model's errors.

It reads plant.toml beside it: a model from the pump to both levels, the upper one first.
"""

from pathlib import Path

import numpy as np

import tankloop

PLANT = Path(__file__).with_name("plant.toml")


class Cascade:
    def __init__(self, profile, plant=PLANT, feedforward=True):
        self.model = tankloop.load(plant).in_unit("s")
        if self.model.shape != (2, 1) or len(profile.controlled) != 1:
            raise ValueError("it needs one controlled level, and a model from the pump to two")
        self.upper, self.lower = map(profile.sensor_names.index, self.model.output_names)
        self.pump, self.period = profile.driven_indices[0], profile.period

        # Each tank is about K / (tau s + 1). A mean delay is the sum of a path's lags and delays.
        (upper_gain,), (lower_gain,) = self.model.dc_gain
        (upper_tau,), (both_taus,) = -np.angle(self.model.response(1e-6j)) / 1e-6
        self.lower_tau = max(both_taus - upper_tau, self.period)
        self.tank_gain = lower_gain / upper_gain  # from the upper level to the lower one
        self.pump_gain = upper_gain
        # Internal model control: each PI cancels its tank's lag. The inner loop is the faster one.
        inner_time = max(upper_tau / 8, 6 * self.period)
        outer_time = max(self.lower_tau, 4 * inner_time)
        self.inner = PI(upper_tau / (upper_gain * inner_time), min(upper_tau, 4 * inner_time))
        self.outer = PI(self.lower_tau / (self.tank_gain * outer_time), self.lower_tau)
        self.feedforward, self.path_time = feedforward, outer_time / 2
        self.highest = 0.9 * (profile.sensors[self.upper].trip_high or np.inf)

    def start(self, setpoints, levels, held):
        self.rest = levels[self.lower], levels[self.upper], held[self.pump]
        self.path = levels[self.lower]
        self.inner.integral = self.outer.integral = 0.0

    def step(self, time, setpoints, levels):
        lower0, upper, pump = self.rest
        if self.feedforward:
            slope = (setpoints[0] - self.path) / self.path_time
            self.path += slope * self.period
            needed = (self.path - lower0 + self.lower_tau * slope) / self.tank_gain
            upper, pump = upper + needed, pump + needed / self.pump_gain
        else:
            self.path = setpoints[0]
        asked = upper + self.outer.output(self.path - levels[self.lower])
        target = np.clip(asked, 0.0, self.highest)  # the upper tank must not overflow
        self.outer_excess = asked - target
        self.command = pump + self.inner.output(target - levels[self.upper])
        return [self.command]

    def track(self, applied):
        excess = self.command - applied[self.pump]
        self.inner.integrate(self.period, excess)
        self.outer.integrate(self.period, self.outer_excess or excess)


class PI:
    def __init__(self, kp, ti):
        self.kp, self.ti, self.integral = kp, ti, 0.0

    def output(self, error):
        self.error = error
        return self.kp * error + self.integral

    def integrate(self, period, excess):
        """Against windup, it stands still while it would push further into a limit."""
        if excess * self.kp * self.error <= 0:
            self.integral += self.kp / self.ti * period * self.error
