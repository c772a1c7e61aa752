"""Faults under a virtual clock: what a link's faults mean to the loop, without any bytes."""

import random
from collections.abc import Sequence
from typing import get_args

from tankloop.config.fault import PUMP_KINDS, SENSOR_KINDS, Fault, Kind
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.simulated.bench import Bench

_PER_EXCHANGE: tuple[Kind, ...] = (
    "corrupt", "late", "drop", "reset", "exception", "short", "spike", "nan", "range",
)  # fmt: skip
_HARMLESS: tuple[Kind, ...] = ("split", "echo", "fast")  # the real links ride these out


class FaultyRig(Bench):
    """A `SimulatedRig` round another. A write whose reply is lost has still taken effect."""

    acknowledges = True

    def read(self, time: float) -> list[float]:
        self.advance(time)
        self._carry_request()
        self._carry_reply()
        return self.readings()

    def write(self, values: Sequence[float]) -> None:
        self._carry_request()
        self.feed_watchdog()
        self.command(values)
        self._carry_reply()

    def make_safe(self) -> str | None:
        self.write(self._profile.safe_values)
        if self.acknowledges:
            _fail(self.active("deaf"))
        return "acknowledgement" if self.acknowledges else None

    def held(self) -> list[float] | None:
        return None if self.silent else list(self.commanded)

    def close(self) -> None:
        self.rig.close()

    def _carry_request(self) -> None:
        _fail(self.active("dropout", "lost", "boot") or self.strikes("drop", "reset", "exception"))

    def _carry_reply(self) -> None:
        _fail(self.strikes("corrupt", "late", "short"))


def _fail(faults: Sequence[Fault]) -> None:
    if faults:
        raise LinkError(f"the simulated link failed ({faults[0].kind}).")


def random_faults(profile: Profile, duration: float, seed: int) -> list[Fault]:
    """One to four faults, from a single exchange's length to the rest of the run."""
    draw = random.Random(seed)
    kinds = [kind for kind in get_args(Kind) if kind not in _HARMLESS]
    if profile.twin is None:
        kinds.remove("leak")
    faults = []
    for kind in draw.choices(kinds, k=draw.randint(1, 4)):
        length = profile.period * (duration / profile.period) ** draw.random()
        fault = Fault(kind=kind, at=draw.uniform(0, duration))
        if draw.random() < 0.75:
            fault = fault.changed(duration=length)
        if kind in _PER_EXCHANGE and draw.random() < 0.75:
            fault = fault.changed(rate=10 ** draw.uniform(-2.5, -0.3))
        if kind == "drifting":
            fault = fault.changed(size=-(10 ** draw.uniform(-1.7, 0)))
        if kind in (*SENSOR_KINDS, *PUMP_KINDS, "leak"):
            fault = fault.changed(on=draw.choice([None, *fault.targets(profile)]))
        faults.append(fault)
    return faults
