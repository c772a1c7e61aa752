"""The rigs of the safety campaigns, each with a design and an experiment to run on it."""

import functools
from dataclasses import dataclass, replace

from tankloop.config.design import Design, Loop
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.rig.simulated.twin import TwinRig
from tests.support import population
from tests.support.runs import TANK_PI

POPULATION = 160
_CROSS = "-0.66 / (34s + 1)"
_TWIN_DESIGNS = (
    TANK_PI,
    TANK_PI.changed(decoupler=[["1", _CROSS], [_CROSS, "1"]]),
    Design(
        structure="inverted",
        decoupler=[["1", _CROSS], [_CROSS, "1"]],
        loops=[Loop(kp=4, ki=0.25, kd=2, tf=1, b=0.7)] * 2,
    ),
)


@dataclass
class Case:
    name: str
    profile: Profile
    rig: object  # with true `levels`
    design: Design
    at: dict
    rim: float
    lag: float  # the slowest time constant, roughly
    gauged: tuple  # for each sensor, its tank


class OtherRig:
    """A rig of the population, as the loop and a `Bench` need it."""

    def __init__(self, tanks, levels=None):
        self._tanks, self._water = tanks, population.Simulator(rig=tanks, levels=levels)

    @property
    def levels(self):
        return self._water.levels

    def read(self, time):
        self._water.advance(time)
        return list(self._water.read().values())

    def write(self, values):
        self._water.write(dict(zip(self._tanks.actuators, values, strict=True)))

    def held(self):
        return None

    def close(self):
        pass

    def set_load(self, actuator, offset):
        raise NotImplementedError

    def set_leak(self, tank, area):
        """A leak of 0.06 is as large as the largest outlet, as it is on the twin."""
        tanks, index = list(self._water.rig.tanks), int(tank.removeprefix("tank")) - 1
        leak = area / 0.06 * max(each.outlet for each in self._tanks.tanks)
        tanks[index] = replace(tanks[index], outlet=self._tanks.tanks[index].outlet + leak)
        self._water.rig = replace(self._tanks, tanks=tuple(tanks))


def twin_case(draw, seed):
    profile = varied(load("two-tank", Profile), 20, seed)
    profile = profile.changed(period=draw.choice([0.1, 0.2, 0.5, 1.0]))
    upper = draw.uniform(8, 22)
    at = {"level1": upper, "level2": upper - draw.uniform(0, 3)}
    design = draw.choice(_TWIN_DESIGNS)
    return Case("two-tank", profile, TwinRig(profile), design, at, 30.0, 60.0, (0, 1))


def population_case(draw, period=None, full=False):
    tanks, lag, gains, levels = _drawn(draw.randrange(POPULATION))
    tanks = replace(tanks, seed=draw.randrange(10**9), period=period or tanks.period)
    profile = Profile.from_data(tanks.profile())
    at = dict(zip(tanks.sensors, tanks.at, strict=False))
    return Case(
        f"{tanks.kind}, {tanks.period:g} s",
        profile,
        OtherRig(tanks, levels if full else None),
        _pi_loops(draw, tanks, lag, gains),
        at,
        tanks.height,
        lag,
        tuple(gauge.tank for gauge in tanks.gauges),
    )


@functools.cache
def _drawn(number):
    tanks = population.draw(500_000 + number)
    return tanks, float(tanks.time_constants()[0]), tanks.gains(), tanks.balance()[0].tolist()


def _pi_loops(draw, tanks, lag, gains):
    """Paired by the relative gain, and as quick as the rig's small lags allow, or gentler."""
    crossed = len(gains) == 2 and gains[0, 0] * gains[1, 1] < gains[0, 1] * gains[1, 0]
    pairing = (1, 0) if crossed else tuple(range(len(gains)))
    small = tanks.pumps[0].lag + tanks.gauges[0].lag + tanks.period
    is_indirect = tanks.kind in ("cascade", "four, non-minimum phase")
    closed = lag * draw.uniform(1, 2) if is_indirect else max(lag / draw.uniform(2, 10), 4 * small)
    gain = [lag / closed / gains[loop, pump] for loop, pump in enumerate(pairing)]
    is_p_only = draw.random() < 0.1
    return Design(
        pairing=[pump + 1 for pump in pairing],
        loops=[Loop(kp=kp, ki=0 if is_p_only else kp / min(lag, 4 * closed)) for kp in gain],
    )


def plain(profile, keep=()):
    """Without the optional keys that guard a rig, but for those in `keep`."""
    dropped = {key: None for key in ("valid", "trip_high", "frozen_after") if key not in keep}
    return profile.changed(sensors=[sensor.changed(**dropped) for sensor in profile.sensors])


def with_tanks(case):
    """The profile with a twin that only names the tanks, which is all that a leak needs."""
    profile, numbers = case.profile, range(1, len(case.rig.levels) + 1)
    twin = profile.twin or {
        "tank": [{"name": f"tank{number}", "area": 1, "height": 1} for number in numbers],
        "pump": [{"actuator": name, "to": "tank1", "gain": 1} for name in profile.actuator_names],
        "gauge": [{"sensor": name, "tank": "tank1"} for name in profile.sensor_names],
    }
    return profile.changed(twin=twin)
