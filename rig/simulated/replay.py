"""A record's inputs played to the very twin that rehearsals use."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.hydraulics.network import Network
from tankloop.config.profile import Profile
from tankloop.config.twin import Twin
from tankloop.rig.simulated.twin import TwinRig


class Playback(Protocol):
    """At time[k], read the sensors and then write inputs[k]."""

    @property
    def time(self) -> Floats: ...
    @property
    def inputs(self) -> Floats: ...
    @property
    def before(self) -> Floats: ...
    @property
    def step(self) -> float | None: ...


class Replay:
    """A `Simulator` for variations of one profile's twin."""

    def __init__(self, profile: Profile, sensors: Sequence[str]) -> None:
        self._profile = profile.in_seconds()
        self._columns = [profile.sensor_names.index(name) for name in sensors]

    def readings(self, twin: Twin, course: Playback) -> Floats:
        return self._play(twin, course)[1][:, self._columns]

    def final_levels(self, twin: Twin, course: Playback) -> list[float]:
        return self._play(twin, course)[0].levels

    def own_step(self, twin: Twin) -> float:
        return Network(twin).longest_step

    def _play(self, twin: Twin, course: Playback) -> tuple[TwinRig, Floats]:
        before = dict(zip(self._profile.actuator_names, course.before.tolist(), strict=True))
        pumps = [pump.model_copy(update={"start": before[pump.actuator]}) for pump in twin.pumps]
        gauges = [gauge.without_noise() for gauge in twin.gauges]
        quiet = twin.model_copy(update={"pumps": pumps, "gauges": gauges})
        rig = TwinRig(self._profile.model_copy(update={"twin": quiet}), step=course.step)
        readings = []
        for time, inputs in zip(course.time.tolist(), course.inputs.tolist(), strict=True):
            readings.append(rig.read(time))
            rig.write(inputs)
        return rig, np.array(readings)
