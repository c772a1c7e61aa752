"""A sensor with the pumps that feed its tank, as the rules on its water see it."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.design import Design
from tankloop.config.profile import Profile
from tankloop.runtime.safety.trend import Trend
from tankloop.runtime.safety.water_balance import HARD, WaterBalance

_PUSHED_ON, _LEAST_HOLDING = 0.1, 0.15  # of a pump's range
_FAR = 0.1  # of a sensor's span
_UNSEEN_STEPS = 8
_HARDER, _HARDER_FOR_A_STEP = 0.15, 5  # of a pump's range; times a step's share of the span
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
        self.is_starved = False  # its pump is driven hard, and it still reads far too low
        self._was_still, self._drive_at_change = False, 0.0
        self._likely_at_change = math.nan
        self.follow(None)

    def follow(self, design: Design | None) -> None:
        profile, loop = self._profile, self.loop
        driven = profile.driven_indices
        self.pump = driven[loop] if loop is not None and loop < len(driven) else None
        self.feeders: Sequence[int] = range(len(profile.actuators))
        self.modelled_fill = 0.0
        self.is_paired = False  # known to rise with `pump`
        self.patience = max(_LEAST_PATIENCE, _PATIENCE_IN_PERIODS * profile.period)
        if design and design.has_feedback and loop is not None:
            design = design.in_unit("s")
            self.pump = driven[design.driven_inputs[loop]]
            self.feeders = (self.pump,)
            self.is_paired = (design.loops[loop].kp or design.loops[loop].ki) > 0
            slowest = max(each.integral_time for each in design.loops)
            self.patience = max(self.patience, _PATIENCE_IN_INTEGRAL_TIMES * slowest)
            if design.model:
                element = design.model.in_unit("s").g[loop][design.driven_inputs[loop]]
                low, high = profile.actuators[self.pump].range
                steepest = np.abs(_FREQUENCIES * element(_FREQUENCIES)).max()
                self.modelled_fill = float(steepest) * (high - low)

    def advance(self, fill: float) -> None:
        """Take in the trend's new block."""
        drive = max(map(self.drives.__getitem__, self.feeders))
        is_low = self.trend.level < self.setpoint - _FAR * self.trend.span
        if math.isnan(self.setpoint):
            is_hard = self.pump is not None and self.drives[self.pump] >= HARD
            self.is_starved = is_hard and self.trend.seems_empty
        else:
            self.is_starved = is_low and drive >= HARD
        if not self._was_still:  # also one block on, for the controller's answer to that change
            self._drive_at_change, self._likely_at_change = drive, self.balance.likely.level
        self._was_still = bool(self.trend.still_for)
        self.balance.advance(drive, fill, self.is_starved, is_low)

    @property
    def is_halfway(self) -> bool:
        """To its set point."""
        return self.trend.level > (self.setpoint + self.trend.bottom) / 2

    @property
    def unseen_while_still(self) -> float:
        """How far the likely level has risen above the reading, since that last changed."""
        start = self._likely_at_change
        return self.balance.likely.level - (start if start > self.trend.level else self.trend.level)

    @property
    def is_working_harder(self) -> bool:
        return self._works_harder_than(self.balance.likely.holding)

    @property
    def ignores_its_pump(self) -> bool:
        """Whether the reading has not changed at all, while its pump came to work much harder."""
        since = max(self._drive_at_change, self.balance.likely.holding)
        return self._was_still and self._works_harder_than(since)

    @property
    def has_a_creeping_pump(self) -> bool:
        """Whether the reading has not changed at all, while a running pump came to give more."""
        since = max(self._drive_at_change, self.balance.likely.holding)
        is_pushed = self.is_paired and self.balance.drive > since + _PUSHED_ON
        has_dipped = self.trend.level < self.balance.likely.anchor  # as for a leak
        return self._was_still and since > _LEAST_HOLDING and is_pushed and not has_dipped

    @property
    def has_stopped_short(self) -> bool:
        """Whether the reading stands still, under a pump that should have kept it rising."""
        balance, trend = self.balance, self.trend
        if not (trend.still_for and self.is_paired):
            return False
        if balance.brisk_drive:
            is_pushed = balance.drive >= min(HARD, balance.brisk_drive + _PUSHED_ON)
        else:
            has_dipped = trend.level < balance.likely.anchor - trend.noticeable
            is_pushed = balance.drive >= HARD and self.is_working_harder and not has_dipped
        return is_pushed and balance.highest.level - trend.level > _UNSEEN_STEPS * trend.step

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

    def _works_harder_than(self, drive: float) -> bool:
        """A leak can hide within one step of a coarse sensor, so that has to go further."""
        margin = _HARDER + _HARDER_FOR_A_STEP * self.trend.step / (self.trend.span or math.inf)
        return self.is_paired and self.balance.drive > drive + margin
