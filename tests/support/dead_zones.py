"""`calibrate`'s search for a dead zone, on a rig of the population."""

from typing import NamedTuple

from tankloop.bringup.dead_zone import DeadZoneTest
from tankloop.config.errors import TankloopError
from tankloop.config.profile import Profile
from tankloop.runtime.policies.open_loop import OpenLoop
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tests.support.population import Simulator, draw
from tests.support.population.tank_rig import FULL_DRIVE


class Search(NamedTuple):
    """Shares of the range, and None after a refusal. `fullest` is a share of the tanks' height."""

    error: float | None
    uncertainty: float | None
    seconds: float
    fullest: float


class Watched(Simulator):
    latest = None

    def __init__(self, seed):
        super().__init__(seed)
        Watched.latest = self


def search(seed):
    rig = draw(seed)
    link = {"kind": "python", "driver": f"{__name__}:Watched", "options": {"seed": seed}}
    profile = Profile.from_data(rig.profile() | {"link": link})
    test = DeadZoneTest(profile, 0, 3.0)
    try:
        with Session(set_up(profile), keep=False) as session:
            session.run(OpenLoop(profile, test.stages)).check()
        found = test.result()
        shares = (found.value - rig.pumps[0].dead_zone) / FULL_DRIVE, found.uncertainty / FULL_DRIVE
    except TankloopError:
        shares = None, None
    return Search(*shares, Watched.latest.time, max(Watched.latest.highest) / rig.height)
