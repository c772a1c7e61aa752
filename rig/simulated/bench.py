"""A simulated rig as a device holds it: latched outputs, a watchdog and scheduled faults."""

import math
import random
from collections.abc import Iterable, Sequence

from tankloop.config.fault import SENSOR_KINDS, Fault, Kind, as_fault
from tankloop.config.profile import Profile
from tankloop.config.signals import Sensor
from tankloop.rig.base import SimulatedRig

_LEAK_AREA = 0.05
# As shares of a sensor's span.
_FLOATS_AT, _FLOATING_NOISE = 0.09, 0.008
_DRIFT = -0.002  # in a second


class Bench:
    """Everything behind the link. It has no clock: time moves when `advance` is called."""

    def __init__(
        self,
        rig: SimulatedRig,
        profile: Profile,
        faults: Iterable[Fault | str] = (),
        seed: int = 0,
        speed: float = 1.0,
    ) -> None:
        self.rig = rig
        self.time = 0.0
        self.random = random.Random(seed)
        self.commanded = list(rig.held() or profile.safe_values)
        self.enables: dict[int, bool] = {}  # those that a served device has
        self._profile = profile
        watchdog = profile.link and profile.link.watchdog
        # A watchdog counts the host's time, which `speed` does not change.
        self._watchdog_timeout = speed * ((watchdog and watchdog.timeout) or math.inf)
        self._watchdog_due = self._watchdog_timeout
        self._faults: list[Fault] = []
        self._true: Sequence[float] = ()
        self._frozen: dict[str, float] = {}
        self._stuck: dict[str, float] = {}
        self._wanted_leaks: dict[str, float] = {}
        self._open_leaks: dict[str, float] = {}
        for fault in faults:
            self.add(as_fault(fault))

    def add(self, fault: Fault) -> None:
        fault.targets(self._profile)
        self._faults.append(fault)

    def clear(self) -> None:
        self._faults.clear()

    def active(self, *kinds: Kind) -> list[Fault]:
        return [f for f in self._faults if f.kind in kinds and f.at <= self.time < f.until]

    def strikes(self, *kinds: Kind) -> list[Fault]:
        """The faults of these kinds that hit the present exchange."""
        hits = [f for f in self.active(*kinds) if f.rate is None or self.random.random() < f.rate]
        for fault in hits:
            if fault.once:
                self._faults.remove(fault)
        return hits

    @property
    def silent(self) -> bool:
        return bool(self.active("dropout", "lost", "boot"))

    def advance(self, time: float) -> None:
        """Stops at each moment when something changes, so that long steps lose nothing."""
        edges = {self._watchdog_due, *(edge for f in self._faults for edge in (f.at, f.until))}
        stops = sorted(edge for edge in edges if self.time < edge < time)
        for stop in *stops, max(time, self.time):
            self._true, self.time = self.rig.read(stop), stop
            if stop >= self._watchdog_due or self.active("boot"):
                self.commanded = list(self._profile.safe_values)
            if self.active("boot"):
                self.enables = dict.fromkeys(self.enables, False)
            self._freeze()
            self._drive()
            self._leak()

    def readings(self) -> list[float]:
        """What the sensors report now."""
        names = self._profile.sensor_names
        values = dict(zip(names, self._true, strict=True)) | self._frozen
        for fault in self.strikes(*SENSOR_KINDS):
            targets = fault.targets(self._profile)
            if fault.kind == "swapped":  # with the sensor after it
                one, other = targets[0], names[(names.index(targets[0]) + 1) % len(names)]
                values[one], values[other] = values[other], values[one]
                continue
            for name in [self.random.choice(targets)] if fault.kind == "spike" else targets:
                sensor = self._profile.sensors[names.index(name)]
                values[name] = self._falsified(values[name], sensor, fault)
        return list(values.values())

    def command(self, values: Sequence[float]) -> None:
        if not self.active("deaf"):
            self.commanded = list(values)
            self._drive()

    def switch(self, enable: int, on: bool) -> None:
        """Set or clear one of the enables. The pumps run only while all are set."""
        if not self.active("deaf"):
            self.enables[enable] = on
            self._drive()

    def feed_watchdog(self) -> None:
        if not self.active("deaf"):
            self._watchdog_due = self.time + self._watchdog_timeout

    def set_load(self, actuator: int, offset: float) -> None:
        self.rig.set_load(actuator, offset)

    def set_leak(self, tank: str, area: float) -> None:
        self._wanted_leaks[tank] = area
        self._leak()

    def _acting(self, kind: Kind) -> dict[str, Fault]:
        return {name: fault for fault in self.active(kind) for name in fault.targets(self._profile)}

    def _freeze(self) -> None:
        now = dict(zip(self._profile.sensor_names, self._true, strict=True)) | self._frozen
        self._frozen = {name: now[name] for name in self._acting("frozen")}

    def _drive(self) -> None:
        actuators = self._profile.actuators
        values = dict(zip(self._profile.actuator_names, self.commanded, strict=True))
        before = values | self._stuck
        self._stuck = {
            name: before[name] if fault.size is None else fault.size
            for name, fault in self._acting("stuck").items()
        }
        values |= self._stuck
        dead = self._acting("dead") if all(self.enables.values()) else values
        self.rig.write(
            [
                a.safe if a.name in dead else min(max(values[a.name], a.range[0]), a.range[1])
                for a in actuators
            ]
        )

    def _leak(self) -> None:
        areas = dict.fromkeys(self._open_leaks, 0.0) | self._wanted_leaks
        for tank, fault in self._acting("leak").items():
            areas[tank] = areas.get(tank, 0.0) + (_LEAK_AREA if fault.size is None else fault.size)
        for tank, area in areas.items():
            if self._open_leaks.get(tank) != area:
                self.rig.set_leak(tank, area)
        self._open_leaks = areas

    def _falsified(self, value: float, sensor: Sensor, fault: Fault) -> float:
        low, high = sensor.extent or (0.0, 2 * abs(value) + 1)
        match fault.kind:
            case "nan":
                return math.nan
            case "range":
                return 2 * high - low if fault.size is None else fault.size
            case "floating":
                level = low + _FLOATS_AT * (high - low) if fault.size is None else fault.size
                return self.random.gauss(level, _FLOATING_NOISE * (high - low))
            case "drifting":
                rate = _DRIFT * (high - low) if fault.size is None else fault.size
                return value + rate * (self.time - fault.at)
            case "spike" if fault.size is not None:
                return value + fault.size
            case "spike":  # towards the middle, where `valid` cannot catch it
                return value + math.copysign((high - low) / 3, (low + high) / 2 - value)
        return value
