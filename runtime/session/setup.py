"""What a run will drive, checked before anything is opened."""

import math
from dataclasses import dataclass

from tankloop.config.errors import InputError
from tankloop.config.link import PythonLink
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.value import TimeUnit
from tankloop.config.variation import require_seed
from tankloop.rig.base import SimulatedRig
from tankloop.rig.driver import driver_class, is_simulator, portable
from tankloop.rig.simulated.linear import LinearRig, profile_of
from tankloop.rig.simulated.simulator import SimulatorRig
from tankloop.rig.simulated.twin import TwinRig

_SHORTEST_HARDWARE_PERIOD = 0.001  # s


@dataclass(frozen=True)
class Setup:
    profile: Profile  # in seconds, with the run's period; made up for a plant
    plant: Plant | None
    simulated: bool
    speed: float  # times real time
    gui: bool = False
    seed: int | None = None

    @property
    def time_unit(self) -> TimeUnit:
        return self.plant.time_unit if self.plant else "s"

    def simulation(self) -> SimulatedRig:
        if self.plant:
            return LinearRig(self.plant, self.profile.period)
        if isinstance(self.profile.link, PythonLink) and not self.profile.twin:
            return SimulatorRig(self.profile, self.profile.link, self.seed)
        return TwinRig(self.profile, self.seed)


def require_period(period: float) -> None:
    if not 0 < period < math.inf:
        raise InputError(f"--period takes a number of seconds above 0, not {period:g}.")


def set_up(
    target: Profile | Plant,
    *,
    sim: bool = False,
    period: float | None = None,
    speed: float | None = None,
    port: str | None = None,
    gui: bool = False,
    seed: int | None = None,
) -> Setup:
    """Check the options of a run against each other. A plant needs a `period`."""
    if period is not None:
        require_period(period)
    if speed is not None and not speed > 0:
        raise InputError(f'--speed takes a number above 0 or "max", not {speed:g}.')
    if seed is not None:
        require_seed(seed)
    if isinstance(target, Plant):
        assert period is not None
        profile, plant, simulated = profile_of(target, period), target, True
    else:
        profile, plant, simulated = target.in_seconds(), None, sim
        profile = profile.changed(period=period) if period else profile

    simulator, link = False, profile.link
    if isinstance(link, PythonLink) and not (sim and profile.twin):
        if simulator := is_simulator(driver_class(link)):
            profile, simulated = profile.changed(twin=None), True
        elif not sim:
            profile = profile.changed(link=portable(link))

    if simulated:
        if port is not None:
            raise InputError("--port names hardware, so it has no use in a simulation.")
        if not (plant or simulator):
            profile.require_twin()
        return Setup(profile, plant, True, speed or (1.0 if gui else math.inf), gui, seed)

    link = profile.require_link()
    for option, value in ("--speed", speed), ("--seed", seed):
        if value is not None:
            raise InputError(
                f"{option} is for simulations, not for hardware. Drop it, or add --sim."
            )
    if profile.period < _SHORTEST_HARDWARE_PERIOD:
        raise InputError(f"a period of {profile.period:g} s is too short for hardware.")
    if port is not None:
        profile = profile.changed(link=link.with_port(port))
    return Setup(profile, None, False, 1.0, gui)
