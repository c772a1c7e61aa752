"""The rules that trip when a reading and the pumped water cannot both be true."""

import math
from collections.abc import Sequence

from tankloop.config.signals import Actuator
from tankloop.runtime.safety.tank import Tank
from tankloop.runtime.safety.trips import Trip

_MOVED = 0.02  # of an actuator's range
_FROZEN_STEPS = 4  # of a coarse sensor's resolution
_RESPONSE_TIMES = 4  # of the time that full drive takes to make a noticeable rise
_LOOKAHEAD = 3.0  # s; water still arrives after a trip
# Shares of a sensor's span.
_MUCH = 0.15
_CEILING = 0.8  # without a trip_high
_GAINED = 0.06


class FrozenRule:
    """A reading that stays exactly the same for `frozen_after`, while it should have moved."""

    def __init__(self, tank: Tank, patience: float, actuators: Sequence[Actuator]) -> None:
        self._tank, self._patience, self._actuators = tank, patience, actuators
        self._drives_then: Sequence[float] = ()
        self._since = math.inf

    def check(self, time: float) -> None:
        tank, trend = self._tank, self._tank.trend
        if trend.changed_at == time or not self._drives_then:
            self._drives_then, self._since = tank.drives, math.inf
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
        if drive * (high - low) <= max(actuator.dead_zone - low, 0.0) and self._tank.seems_empty:
            return False  # an empty tank with its pump off has every reason to stay as it is
        return abs(drive - self._drives_then[index]) > _MOVED or not 0 < drive < 1

    def _would_show(self) -> bool:
        """A quiet, coarse sensor rightly stands still until the level has moved by a step."""
        tank, balance = self._tank, self._tank.balance
        moved = abs(balance.estimate - balance.estimate_at_change)
        never_moved = not tank.trend.changed_at and tank.is_starved
        return tank.trend.is_restless or never_moved or moved > _FROZEN_STEPS * tank.trend.step


class NoResponseRule:
    """A pump driven hard for long, while its level stays far too low and does not rise."""

    def __init__(self, tank: Tank) -> None:
        self._tank = tank
        self._since = math.inf
        self._responded = False

    def check(self, time: float) -> None:
        tank, trend, fill = self._tank, self._tank.trend, self._tank.balance.fill
        if not tank.is_starved:
            self._since, self._responded = math.inf, False
            return
        if tank.balance.has_risen or self._since == math.inf:
            self._since, self._responded = time, tank.balance.has_risen
        if self._responded and trend.level > (tank.setpoint + trend.bottom) / 2:
            return  # a set point that is merely out of reach is no fault
        seen_to_need = _RESPONSE_TIMES * trend.noticeable / (fill or math.inf)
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
        self._anchored_at = math.nan
        self._others_then: list[tuple[float, float]] = []  # level and drive

    def check(self, time: float) -> None:
        tank, trend, balance = self._tank, self._tank.trend, self._tank.balance
        if balance.anchored_at != self._anchored_at:
            self._anchored_at = balance.anchored_at
            self._others_then = [(each.trend.level, each.balance.drive) for each in self._others]
        much, high = _MUCH * trend.span, tank.sensor.trip_high
        ceiling = trend.bottom + _CEILING * trend.span if high is None else high
        is_full = balance.estimate + _LOOKAHEAD * balance.rise >= ceiling
        if balance.fell_from is not None:
            if is_full or balance.estimate > balance.fell_from + much:
                fall = f"it fell from {tank.text(balance.fell_from)} faster than a tank drains"
                self._trip(f"{tank.sensor.name} may read too low: {fall}")
        elif self._is_another_being_lowered():
            balance.excuse()
        elif (
            is_full
            and balance.unseen > max(much, 3 * trend.noticeable)
            and time - balance.anchored_at >= (tank.stated_patience or 0.0)
        ):
            self._check_suspicions(much)

    def _check_suspicions(self, much: float) -> None:
        tank, balance, name = self._tank, self._tank.balance, self._tank.sensor.name
        if balance.estimate - balance.estimate_at_change > much:
            self._trip(f"{name} is frozen, or its pump is dead: it has not changed at all")
        if tank.is_starved:
            self._trip(f"{tank.pump_name} has been driven hard, and {name} does not rise")
        for other, (level, drive) in zip(self._others, self._others_then, strict=True):
            gained = (other.trend.level - level) / (other.trend.span or math.inf)
            if gained + drive - other.balance.drive > _GAINED:
                self._trip(f"{name} may read too low: {other.sensor.name} gains water, and it not")

    def _is_another_being_lowered(self) -> bool:
        """Then this tank's pump has that one's share to make up."""
        return any(
            other.trend.level < level - other.trend.noticeable
            and other.balance.drive <= drive
            and other.balance.fell_from is None
            for other, (level, drive) in zip(self._others, self._others_then, strict=True)
        )

    def _trip(self, suspicion: str) -> None:
        tank = self._tank
        raise Trip(
            f"{suspicion}. It reads {tank.text(tank.trend.level)}, but enough was pumped for about "
            f"{tank.text(tank.balance.estimate)}. Check the sensor and its wire, the pump and its "
            "hose, and for a large leak."
        )
