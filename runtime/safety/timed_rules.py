"""The rules that trip after a time: `frozen_after` and `no_response_after`."""

import math
from collections.abc import Sequence

from tankloop.config.signals import Actuator
from tankloop.runtime.safety.estimate import WIDEST_DEAD_ZONE
from tankloop.runtime.safety.tank import Tank
from tankloop.runtime.safety.trips import Trip

_MOVED = 0.02  # of an actuator's range
FROZEN_STEPS = 5  # of a quiet sensor's resolution
_RESPONSE_TIMES = 4  # of the time that full drive takes to make a noticeable rise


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
        dead_zone = max(actuator.dead_zone - low, 0.0) / (high - low)
        if not dead_zone and self._tank.trend.has_moved:  # it ran empty, on a pump not calibrated
            dead_zone = WIDEST_DEAD_ZONE
        if drive <= dead_zone and self._tank.trend.seems_empty:
            return False  # an empty tank with its pump off has every reason to stay as it is
        return abs(drive - self._drives_then[index]) > _MOVED or not 0 < drive < 1

    def _would_show(self) -> bool:
        """A quiet, coarse sensor rightly stands still until the level has moved by a step."""
        tank, trend = self._tank, self._tank.trend
        is_dead = tank.is_starved and not trend.has_moved
        if trend.is_fine or trend.is_stuck or tank.has_stopped_short or is_dead:
            return True
        moved = tank.balance.likely.level - trend.level
        return tank.ignores_its_pump and moved > max(FROZEN_STEPS * trend.step, trend.noticeable)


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
