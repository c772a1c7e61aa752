"""What a run drives, and how far its twin is to be believed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tankloop.config.errors import TankloopWarning
from tankloop.config.example_twins import has_example_twin
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.twin import Gauge


@dataclass(frozen=True)
class RunRig:
    """`profile` is in seconds, with the run's period. `plant` is one that is simulated."""

    profile: Profile
    plant: Plant | None
    simulated: bool

    @property
    def twin_is_left_over(self) -> bool:
        return not self.simulated and has_example_twin(self.profile)

    @property
    def twin_name(self) -> str:
        return "the profile's twin" + " (still an example's)" * self.twin_is_left_over

    def gauges(self) -> Iterator[tuple[Gauge, float]]:
        """Of each controlled sensor, with its tank's height."""
        if twin := self.profile.twin:
            heights = {tank.name: tank.height for tank in twin.tanks}
            for sensor in self.profile.controlled:
                gauge = next(gauge for gauge in twin.gauges if gauge.sensor == sensor.name)
                yield gauge, heights[gauge.tank]


@contextmanager
def quietly() -> Iterator[None]:
    with (
        warnings.catch_warnings(action="ignore", category=TankloopWarning),
        np.errstate(all="ignore"),
    ):
        yield
