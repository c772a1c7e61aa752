"""The rules that trip when a reading and the pumped water cannot both be true."""

import math
from collections.abc import Sequence

from tankloop.config.signals import Actuator
from tankloop.runtime.safety.tank import Tank
from tankloop.runtime.safety.trips import Trip
from tankloop.runtime.safety.water_balance import Estimate

_MOVED, _CLEAR_OF_DEAD_ZONE = 0.02, 0.7  # of an actuator's range
# Shares of a sensor's span.
_MUCH, _MOST = 0.15, 0.55
_CEILING = 0.8  # without a trip_high
_GAINED = 0.06
_MOST_NOTICEABLE = 12  # changes that a lagging tank may be behind its pump
_FROZEN_STEPS = 5  # of a quiet sensor's resolution
_RESPONSE_TIMES = 4  # of the time that full drive takes to make a noticeable rise
_LOOKAHEAD = 3.0  # s; water still arrives after a trip


class FrozenRule:
    """A reading that stays exactly the same for `frozen_after`, while it should have moved."""

    def __init__(self, tank: Tank, patience: float, actuators: Sequence[Actuator]) -> None:
        self._tank, self._patience, self._actuators = tank, patience, actuators
        self._drives_then: Sequence[float] = ()
        self._since = math.inf

    def check(self, time: float) -> None:
        tank, trend = self._tank, self._tank.trend
        if not (trend.still_for and self._drives_then):
            self._drives_then, self._since = tank.drives, time
            return
        if not any(map(self._is_stirring, tank.feeders)):
            self._since = math.inf
            return
        self._since = min(self._since, time)
        if time - self._since >= self._patience and self._would_show():
            raise Trip(
                f"{tank.sensor.name} is frozen: it has read exactly {trend.level:g} for "
                f"{self._patience:g} s while it should have moved. Check the sensor and its wiring."
            )

    def _is_stirring(self, index: int) -> bool:
        drive, actuator = self._tank.drives[index], self._actuators[index]
        low, high = actuator.range
        is_off = drive * (high - low) <= max(actuator.dead_zone - low, 0.0)
        if is_off and self._tank.trend.seems_empty:
            return False  # an empty tank with its pump off has every reason to stay as it is
        return abs(drive - self._drives_then[index]) > _MOVED or not 0 < drive < 1

    def _would_show(self) -> bool:
        """A quiet, coarse sensor rightly stands still until the level has moved by a step."""
        tank, trend = self._tank, self._tank.trend
        is_dead = tank.is_starved and not trend.has_moved
        if trend.is_fine or trend.is_stuck or tank.has_stopped_short or is_dead:
            return True
        moved = tank.balance.likely.level - trend.level
        return tank.ignores_its_pump and moved > max(_FROZEN_STEPS * trend.step, trend.noticeable)


class NoResponseRule:
    """A pump driven hard for long, while its level stays far too low and does not rise."""

    def __init__(self, tank: Tank) -> None:
        self._tank = tank
        self._since = math.inf
        self._responded = False

    def check(self, time: float) -> None:
        tank, balance = self._tank, self._tank.balance
        if not tank.is_starved:
            self._since, self._responded = math.inf, False
            return
        if balance.has_risen or self._since == math.inf:
            self._since, self._responded = time, balance.has_risen
        if self._responded and tank.is_halfway:
            return  # a set point that is merely out of reach is no fault
        seen_to_need = _RESPONSE_TIMES * tank.trend.noticeable / (balance.fill or math.inf)
        patience = tank.stated_patience or max(tank.patience, seen_to_need)
        if time - self._since >= patience:
            raise Trip(
                f"{tank.pump_name} has been driven hard for {patience:.3g} s, and "
                f"{tank.sensor.name} does not rise. Check the pump, its hose and the reservoir; "
                "on a slow rig, raise no_response_after."
            )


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
            if not tank.is_halfway and (
                self._is_full(highest) or highest.level > trend.level + most
            ):
                self._trip(suspicion, highest)
        if not tank.is_working_harder:
            return
        if trend.seems_empty and tank.balance.fill and self._is_pumped and self._is_full(likely):
            self._trip(f"{name} may read too low: it stays all but empty", likely)
        if tank.ignores_its_pump and (self._is_full(likely) or self._is_far_behind(likely)):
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

    def _is_far_behind(self, likely: Estimate) -> bool:
        trend = self._tank.trend
        unseen = likely.level - trend.level
        return self._is_pumped and unseen > max(self._much, _FROZEN_STEPS * trend.step)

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
