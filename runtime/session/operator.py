"""The operator's window as a run sees it, and how its orders are carried out."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from tankloop.config.errors import InputError
from tankloop.config.experiment import Step
from tankloop.rig.base import Rig
from tankloop.runtime.clock import Clock, VirtualClock
from tankloop.runtime.journal import Journal, Watcher
from tankloop.runtime.loop import Policy
from tankloop.runtime.orders import Operable, Order, Retune, SetSpeed, Stop
from tankloop.runtime.policies.checks import check_step
from tankloop.runtime.policies.schedule import disturb
from tankloop.runtime.safety.layer import SafetyLayer
from tankloop.runtime.session.outcome import Outcome
from tankloop.runtime.session.setup import Setup


class Panel(Watcher, Protocol):
    """An operator's window. None of its calls but `close` may block."""

    def orders(self) -> Iterable[Order]: ...

    def close(self, outcome: Outcome | None) -> None:
        """Called last, when the rig is safe and released and the folder is complete."""


class StopRequest(Exception):
    """Unwinds the loop when it is asked to stop."""


@dataclass(frozen=True)
class Operator:
    panel: Panel
    setup: Setup
    rig: Rig
    clock: Clock
    policy: Policy
    safety: SafetyLayer
    journal: Journal

    def attend(self) -> None:
        """Carry out the orders that are waiting. One that cannot be followed is noted."""
        for order in self.panel.orders():
            try:
                self._obey(order)
            except InputError as error:
                self.journal.note("refused", reason=str(error))

    def _obey(self, order: Order) -> None:
        if isinstance(order, Stop):
            raise StopRequest(order.reason)
        if isinstance(order, SetSpeed):
            if not isinstance(self.clock, VirtualClock) or not order.speed > 0:
                raise InputError("only a simulation has a speed, and it must be above 0.")
            self.clock.speed = order.speed
            self.journal.note("speed", by="operator", speed=order.speed)
            return
        if isinstance(order, Step):
            check_step(order, self.setup.profile, self.setup.simulated)
        if isinstance(self.policy, Operable):
            self.policy.obey(order)
            if isinstance(order, Retune):
                self.safety.follow(order.design)
        elif isinstance(order, Step) and not (order.setpoint or order.mode or order.manual):
            disturb(order, self.setup.profile, self.rig, self.journal, by="operator")
        else:
            raise InputError("the autotune sets the levels and pumps by itself.")
