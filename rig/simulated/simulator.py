"""A rig whose physics is a user's own class, on the virtual clock."""

import inspect
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from tankloop.config.errors import InputError, warn
from tankloop.config.link import PythonLink
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.driver import call, driver_class, numbers, outputs
from tankloop.rig.raw_values import calibrated, raw_within_range


class SimulatorRig:
    """A `seed` goes to the class's argument of that name."""

    def __init__(self, profile: Profile, link: PythonLink, seed: int | None = None) -> None:
        self._profile, self._link = profile, link
        self._sensor_names, self._actuator_names = profile.sensor_names, profile.actuator_names
        driver, options = driver_class(link), link.options
        if seed is not None and "seed" in inspect.signature(driver).parameters:
            options = options | {"seed": seed}
        elif seed is not None:
            warn(f'--seed changes nothing, since {link.driver} has no argument "seed".')
        self._simulator = call(link, "opening it", partial(driver, **options))
        self._time = -math.inf
        self._loads = [0.0] * len(profile.actuators)
        if hasattr(driver, "set_enabled"):
            call(link, "set_enabled", self._simulator.set_enabled, True)

    def read(self, time: float) -> list[float]:
        if time > self._time:
            call(self._link, "advance", self._simulator.advance, time)
            self._time = time
        sample = call(self._link, "read", self._simulator.read)
        return calibrated(self._profile.sensors, numbers(self._link, sample, self._sensor_names))

    def write(self, values: Sequence[float]) -> None:
        loaded = zip(self._profile.actuators, values, self._loads, strict=True)
        raws = {each.name: raw_within_range(each, value + load) for each, value, load in loaded}
        call(self._link, "write", self._simulator.write, raws)

    def held(self) -> list[float] | None:
        with suppress(LinkError):
            sample = call(self._link, "read", self._simulator.read)
            raws = list(outputs(self._link, sample, self._actuator_names).values())
            if len(raws) == len(self._loads) and all(map(math.isfinite, raws)):
                values = calibrated(self._profile.actuators, raws)
                return [value - load for value, load in zip(values, self._loads, strict=True)]
        return None

    def close(self) -> None:
        if hasattr(self._simulator, "close"):
            with suppress(LinkError):
                call(self._link, "close", self._simulator.close)

    def set_load(self, actuator: int, offset: float) -> None:
        self._loads[actuator] = offset

    def set_leak(self, tank: str, area: float) -> None:
        raise InputError(f"a leak needs a twin, and {self._link.driver} is a simulator.")
