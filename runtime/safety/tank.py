"""A sensor with the pumps that feed its tank, as the rules on its water see it."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.design import Design
from tankloop.config.profile import Profile
from tankloop.runtime.safety.trend import Trend
from tankloop.runtime.safety.water_balance import WaterBalance

HARD = 0.9  # of a pump's range
FAR = 0.1  # of a sensor's span
_FREQUENCIES = 1j * np.logspace(-4, 0, 25)  # rad/s
_LEAST_PATIENCE, _PATIENCE_IN_PERIODS, _PATIENCE_IN_INTEGRAL_TIMES = 60.0, 100, 3


class Tank:
    """`pump` is the actuator of the sensor's loop. Without a design it is only a guess, so the
    water balance then goes by whichever of `feeders` works hardest.
    """

    def __init__(self, profile: Profile, index: int) -> None:
        self._profile, self.sensor = profile, profile.sensors[index]
        self.loop = profile.controlled.index(self.sensor) if self.sensor.control else None
        self.trend = Trend(self.sensor)
        self.balance = WaterBalance(self.trend)
        self.setpoint = math.nan
        self.drives: Sequence[float] = ()  # each actuator's share of its range, in the last block
        self.follow(None)

    def follow(self, design: Design | None) -> None:
        profile, loop = self._profile, self.loop
        driven = profile.driven_indices
        self.pump = driven[loop] if loop is not None and loop < len(driven) else None
        self.feeders: Sequence[int] = range(len(profile.actuators))
        self.modelled_fill = 0.0
        self.patience = max(_LEAST_PATIENCE, _PATIENCE_IN_PERIODS * profile.period)
        if design and design.has_feedback and loop is not None:
            design = design.in_unit("s")
            self.pump = driven[design.driven_inputs[loop]]
            self.feeders = (self.pump,)
            slowest = max(each.integral_time for each in design.loops)
            self.patience = max(self.patience, _PATIENCE_IN_INTEGRAL_TIMES * slowest)
            if design.model:
                element = design.model.in_unit("s").g[loop][design.driven_inputs[loop]]
                low, high = profile.actuators[self.pump].range
                steepest = np.abs(_FREQUENCIES * element(_FREQUENCIES)).max()
                self.modelled_fill = float(steepest) * (high - low)

    @property
    def seems_empty(self) -> bool:
        return self.trend.level <= self.trend.bottom + FAR * self.trend.span

    @property
    def is_starved(self) -> bool:
        """Whether its pump is driven hard, and it still reads far too low."""
        if math.isnan(self.setpoint):
            return self.pump is not None and self.drives[self.pump] >= HARD and self.seems_empty
        too_low = self.trend.level < self.setpoint - FAR * self.trend.span
        return too_low and self.balance.drive >= HARD

    @property
    def pump_name(self) -> str:
        names = self._profile.actuator_names
        if self.pump is not None and math.isnan(self.setpoint):
            return names[self.pump]
        return names[max(self.feeders, key=self.drives.__getitem__)]

    @property
    def stated_patience(self) -> float | None:
        """The profile's `no_response_after`."""
        return None if self.pump is None else self._profile.actuators[self.pump].no_response_after

    def text(self, level: float) -> str:
        return f"{level:.3g} {self.sensor.unit}".strip()
