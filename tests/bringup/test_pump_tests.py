"""The experiments that move pumps, on twins in virtual time."""

import pytest

from tankloop.bringup.dead_zone import DeadZoneTest
from tankloop.bringup.pump_test import PumpTest, response_findings
from tankloop.config.errors import RigError, UntrustworthyError
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime.policies.open_loop import OpenLoop
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tests.support.dead_zones import search

TWO_TANK = load("two-tank", Profile)


def varied(profile=TWO_TANK, **tables):
    """`pumps={"gain": 0}` changes every pump, and a list changes each in its own way."""
    changed = {}
    for table, changes in tables.items():
        parts = getattr(profile.twin, table)
        changes = [changes] * len(parts) if isinstance(changes, dict) else changes
        changed[table] = [part.changed(**each) for part, each in zip(parts, changes, strict=True)]
    return profile.changed(twin=profile.twin.changed(**changed))


def rehearse(profile, test, rig=None):
    script = OpenLoop(profile, test.stages)
    with Session(set_up(profile, sim=True), keep=False, rig=rig) as session:
        session.run(script).check()
    return script.history


def dead_zone(profile, rig=None):
    test = DeadZoneTest(profile, 0, 3.0)
    rehearse(profile, test, rig)
    return test.result()


def responses(profile):
    test = PumpTest(profile, {0: 8.0, 1: 8.0}, 5.0)
    return list(test.responses(rehearse(profile, test)))


def topics(profile):
    return [[f.topic for f in response_findings(profile, each)] for each in responses(profile)]


def test_each_pump_moves_its_own_level_most():
    assert [each.answered[0] for each in responses(TWO_TANK)] == ["level1", "level2"]
    assert topics(TWO_TANK) == [[], []]


@pytest.mark.parametrize("level", [0, 3, 20])
def test_draining_tanks_do_not_hide_a_dead_pump(level):
    assert topics(varied(pumps=[{}, {"gain": 0}], tanks={"level": level})) == [[], ["pump"]]


def test_swapped_hoses():
    assert topics(varied(pumps=[{"to": "tank2"}, {"to": "tank1"}])) == [["pairing"], ["pairing"]]


def test_a_sensor_upside_down():
    assert topics(varied(gauges=[{"gain": -1, "offset": 20}, {}]))[0] == ["calibration"]


@pytest.mark.parametrize(
    ("example", "zone", "changes"),
    [
        ("two-tank", 1.0, {}),
        ("two-tank", 0.0, {}),
        ("two-tank", 3.5, {"gauges": {"noise": 0.1}}),
        ("two-tank", 2.0, {"gauges": {"noise": 0.0}, "tanks": {"level": 25}}),
        ("cascade", 1.5, {}),
        ("quadruple-rig-non-min-phase", 1.0, {}),
    ],
)
def test_the_dead_zone_is_found(example, zone, changes):
    profile = varied(load(example, Profile), pumps={"dead_zone": zone}, **changes)
    low, high = profile.actuators[0].range
    assert dead_zone(profile).value == pytest.approx(zone, abs=0.03 * (high - low))


@pytest.mark.slow
@pytest.mark.parametrize("rate_limit", [None, 4.0])
def test_the_dead_zone_of_the_rough_rig(rate_limit):
    rough = load("rough-two-tank", Profile)
    actuators = [actuator.changed(rate_limit=rate_limit) for actuator in rough.actuators]
    assert dead_zone(rough.changed(actuators=actuators)).value == pytest.approx(3.8, abs=0.36)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8, 16))
def test_the_dead_zone_of_a_rig_with_physics_of_its_own(seed):
    assert abs(search(seed).error) <= 0.03


@pytest.mark.slow
def test_a_tank_without_a_sensor_above_a_slow_one_does_not_overflow():
    assert search(3).fullest < 0.8


def test_a_sensor_that_sticks_below_the_band_stops_the_pump():
    class Sticking(TwinRig):
        stuck, highest = None, 0

        def read(self, time):
            readings = super().read(time)
            self.highest = max(self.highest, *self.levels)
            if not self.stuck and time > 100 and readings[0] < 2.8:
                self.stuck = readings[0] - 0.2
            return [self.stuck or readings[0], readings[1]]

    sensors = [sensor.changed(frozen_after=None) for sensor in TWO_TANK.sensors]
    profile = TWO_TANK.changed(sensors=sensors)
    with pytest.raises((UntrustworthyError, RigError), match=r"level1 (no longer rises|is frozen)"):
        dead_zone(profile, rig := Sticking(profile))
    assert rig.highest < 20


@pytest.mark.parametrize(
    "curve", [lambda u: 3 * max(u - 3, 0) ** 0.5, lambda u: u * (u > 3)], ids=["head", "stiction"]
)
def test_the_dead_zone_of_a_pump_that_is_not_linear(curve):
    class Curved(TwinRig):
        def write(self, values):
            super().write([curve(value) for value in values])

    profile = varied(pumps={"dead_zone": 0})
    assert dead_zone(profile, Curved(profile)).value == pytest.approx(3, abs=0.36)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"pumps": {"gain": 0}}, "No level rose"),
        ({"outlets": {"area": 0}, "tanks": {"level": 24}}, "close to trip_high"),
        ({"outlets": {"area": 0}, "tanks": {"level": 17}}, "close to trip_high"),
    ],
)
def test_no_dead_zone_is_made_up(changes, reason):
    with pytest.raises(UntrustworthyError, match=reason):
        dead_zone(varied(**changes))
