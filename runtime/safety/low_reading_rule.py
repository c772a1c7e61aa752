"""The rule that trips when a reading and the pumped water cannot both be true."""

import math
from collections.abc import Sequence

from tankloop.runtime.safety.estimate import Estimate
from tankloop.runtime.safety.tank import Tank
from tankloop.runtime.safety.timed_rules import FROZEN_STEPS
from tankloop.runtime.safety.trips import Trip

_CLEAR_OF_DEAD_ZONE = 0.7  # of an actuator's range
# Shares of a sensor's span.
_MUCH, _MOST = 0.15, 0.55
_CEILING = 0.8  # without a trip_high
_GAINED = 0.06
_MOST_NOTICEABLE = 12  # changes that a lagging tank may be behind its pump
_LOOKAHEAD = 3.0  # s; water still arrives after a trip


class LowReadingRule:
    """The pumps have delivered enough to fill a tank whose reading does not show it.

    That water may have left by a leak, which is an ordinary exercise. So it counts only against
    a sensor that is under suspicion for another reason as well.
    """

    def __init__(self, tank: Tank, others: Sequence[Tank]) -> None:
        self._tank, self._others = tank, others
        self._noted_at = math.nan
        self._others_then: dict[Tank, tuple[float, float]] = {}  # level and drive

    def check(self, time: float) -> None:
        tank, balance, name = self._tank, self._tank.balance, self._tank.sensor.name
        likely, highest = balance.likely, balance.highest
        if likely.set_at != self._noted_at:
            self._noted_at = likely.set_at
            for other in self._others:
                self._others_then[other] = other.trend.level, other.balance.drive
        if likely.set_at == highest.set_at == time:
            return  # both estimates stand at the reading
        if balance.fell_from is not None:
            if self._is_full(highest) or highest.level > balance.fell_from + self._much:
                fall = f"it fell from {tank.text(balance.fell_from)} faster than a tank drains"
                self._trip(f"{name} may read too low: {fall}", highest)
            return
        if self._is_frozen(highest):
            self._trip(f"{name} is frozen: it does not change at all", highest)
        if self._is_another_being_lowered():
            likely.hold(balance.drive)
        elif time - likely.set_at >= (tank.stated_patience or 0.0):
            self._check_response(likely, highest)

    def _check_response(self, likely: Estimate, highest: Estimate) -> None:
        tank, trend, name = self._tank, self._tank.trend, self._tank.sensor.name
        if tank.is_starved:
            suspicion = f"{tank.pump_name} has been driven hard, and {name} does not rise"
            if self._is_full(likely) and not math.isnan(tank.setpoint):
                self._trip(suspicion, likely)
            # The fill may be another tank's, and this one quicker, so it trips well short of full.
            most = max(_MOST * trend.span, _MOST_NOTICEABLE * trend.noticeable)
            if likely.anchor > trend.level + self._much:
                most = self._much  # it has sunk against its pump
            if not tank.is_halfway and (
                self._is_full(highest) or highest.level > trend.level + most
            ):
                self._trip(suspicion, highest)
        enough = self._much if self._is_full(likely) else 2 * self._much
        if tank.has_a_creeping_pump and tank.unseen_while_still > enough:
            self._trip(f"{name} is frozen: it does not change at all", likely)
        if not tank.is_working_harder:
            return
        if trend.seems_empty and tank.balance.fill and self._is_pumped and self._is_full(likely):
            self._trip(f"{name} may read too low: it stays all but empty", likely)
        if tank.ignores_its_pump and (self._is_full(likely) or self._is_far_behind):
            self._trip(f"{name} is frozen: it does not change at all", likely)
        if self._is_full(likely):
            self._check_other_tanks(likely)

    def _check_other_tanks(self, likely: Estimate) -> None:
        tank, name = self._tank, self._tank.sensor.name
        # A leak shows as a dip and a recovery, and its pump may feed the other tank too.
        if tank.trend.level > tank.balance.lowest + tank.trend.noticeable / 2:
            return
        dip = max(likely.anchor - tank.trend.level, 0.0) / tank.trend.span
        for other, (level, drive) in self._others_then.items():
            gained = (other.trend.level - level) / (other.trend.span or math.inf)
            if gained + drive - other.balance.drive > _GAINED + dip:
                self._trip(f"{name} may read too low: only {other.sensor.name} gains water", likely)

    def _is_frozen(self, highest: Estimate) -> bool:
        tank, trend = self._tank, self._tank.trend
        if not trend.still_for or highest.level <= trend.level + self._much:
            return False
        is_plain = tank.ignores_its_pump and trend.has_moved
        return trend.is_stuck or (tank.has_stopped_short and (is_plain or self._is_full(highest)))

    @property
    def _is_far_behind(self) -> bool:
        trend, unseen = self._tank.trend, self._tank.unseen_while_still
        return self._is_pumped and unseen > max(self._much, FROZEN_STEPS * trend.step)

    @property
    def _is_pumped(self) -> bool:
        """So that neither a dead zone nor a sensor above the water explains the reading."""
        return self._tank.balance.drive > _CLEAR_OF_DEAD_ZONE and self._tank.trend.has_moved

    @property
    def _much(self) -> float:
        trend = self._tank.trend
        return max(_MUCH * trend.span, 3 * trend.noticeable)

    def _is_full(self, estimate: Estimate) -> bool:
        trend, high = self._tank.trend, self._tank.sensor.trip_high
        ceiling = trend.bottom + _CEILING * trend.span if high is None else high
        soon = estimate.level + _LOOKAHEAD * estimate.rise
        return soon >= ceiling and estimate.level > trend.level + self._much

    def _is_another_being_lowered(self) -> bool:
        """Then this tank's pump has that one's share to make up."""
        return any(
            other.trend.level < level - other.trend.noticeable
            and other.balance.drive <= drive
            and other.balance.fell_from is None
            for other, (level, drive) in self._others_then.items()
        )

    def _trip(self, suspicion: str, estimate: Estimate) -> None:
        tank = self._tank
        raise Trip(
            f"{suspicion}. It reads {tank.text(tank.trend.level)}, but enough was pumped for about "
            f"{tank.text(estimate.level)}. Check the sensor and its wire, the pump and its hose, "
            "and for a large leak."
        )
