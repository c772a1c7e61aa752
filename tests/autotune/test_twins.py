"""Whole autotunes in virtual time, against each twin's true linearisation."""

import numpy as np
import pytest

from tankloop.config.files import load_target
from tankloop.rig.simulated.twin import TwinRig
from tests.support.autotuning import attempt, random_attempt
from tests.support.random_rigs import two_tank

pytestmark = pytest.mark.slow

QUICK = {"decoupler": "static", "controller": "pi"}  # the search for a design takes less time


def assert_good(found, time_constants=20):
    assert found.refusal is None
    assert found.gain_error < 0.1
    assert found.ms < 2
    assert found.holding_error < 0.15
    assert found.beyond_band <= 0
    assert found.time_constants < time_constants


@pytest.mark.parametrize("seed", [1, 2, 9, 1036])  # the last has a very wide pipe
def test_random_twins(seed):
    assert_good(random_attempt(seed))


@pytest.mark.parametrize(
    ("name", "at", "sign"),
    [("quadruple-rig-min-phase", (12.4, 12.7), 1), ("quadruple-rig-non-min-phase", (12.6, 13), -1)],
)
def test_quadruple_tank(name, at, sign):
    found = attempt(load_target(name), at)
    assert_good(found)
    assert np.sign(np.linalg.det(found.tuned.plant.dc_gain)) == sign


def test_one_pump_cascade_keeps_its_upper_tank_clear_of_the_trip():
    found = attempt(load_target("cascade"), (12,))
    assert_good(found)
    assert found.tuned.plant.output_names == ("lower",)
    assert np.nanmax(found.record["upper"]) < 26
    assert len(found.events("relay")) >= 4
    level, centre = found.record["lower"], found.record["lower_sp"]
    for switch in found.events("relay"):
        now = np.searchsorted(found.record.time, switch["t"] - 1e-6)
        assert (level[now] > centre[now]) == switch["above"]


def test_swapped_pumps_and_a_reversed_sensor_are_found_out():
    rig = two_tank()
    first, second = rig.twin.pumps
    gauges = [rig.twin.gauges[0].changed(gain=-1, offset=26), rig.twin.gauges[1]]
    rig = two_tank(pumps=[first.changed(to="tank2"), second.changed(to="tank1")], gauges=gauges)
    found = attempt(rig, (12, 11), **QUICK)
    assert found.is_good
    assert (np.sign(found.tuned.plant.dc_gain) == [[-1, -1], [1, 1]]).all()


def test_the_evidence_covers_the_truth():
    rig = two_tank()
    zones = (2.5, 0.5)
    pumps = [pump.changed(dead_zone=zone) for pump, zone in zip(rig.twin.pumps, zones, strict=True)]
    found = attempt(two_tank(pumps=pumps), band=(2.0,), **QUICK)
    assert_good(found)
    evidence = found.tuned.evidence
    assert evidence.band == ((12, 16), (9, 13))
    assert evidence.noise == pytest.approx([0.03, 0.03], rel=0.3)
    assert min(evidence.hysteresis) > 2 * 0.03
    for actuator, zone in zip(evidence.actuators, zones, strict=True):
        assert abs(actuator.dead_zone - zone) < 3 * actuator.dead_zone_error < 2.5
    gains = [each for each in evidence.parameters if each.name == "gain"]
    for gain, true in zip(gains, found.truth.dc_gain.ravel(), strict=True):
        assert abs(gain.value - true) < 4 * gain.error
    assert all(0 < each.error < np.inf for each in evidence.parameters)


def test_the_relay_is_centred_on_the_wanted_level_not_on_the_first_reading():
    rig = two_tank()
    full = [tank.changed(level=22) for tank in rig.twin.tanks]
    found = attempt(two_tank(tanks=full), **QUICK)
    assert_good(found)
    began = {event["name"]: event["t"] for event in found.events("phase")}
    first, second = began["relay test of pump1 and pump2"], began["designing"]
    centres = found.record["level1_sp"][(found.record.time >= first) & (found.record.time < second)]
    assert np.nanmean(centres) == pytest.approx(14, abs=0.2)
    assert 14.5 < np.nanmax(centres) < 15.5
    assert 12.5 < np.nanmin(centres) < 13.5


def test_curved_pumps_with_coarse_outputs():
    class Rig(TwinRig):
        def write(self, values):
            volts = np.round(np.array(values) * 255 / 12) * 12 / 255
            super().write((volts + 0.04 * (volts - [6.82, 2.68]) ** 2 * (volts > 1)).tolist())

    rig = two_tank()
    coarse = [each.changed(calibration=((0, 0), (255, 12))) for each in rig.actuators]
    found = attempt(rig.changed(actuators=coarse), kind=Rig, **QUICK)
    assert_good(found)
    assert any("pump1 is not linear" in note for note in found.tuned.evidence.notes)


def test_sequential_gives_its_own_design_with_the_fitted_model():
    found = attempt(two_tank(), method="sequential")
    assert found.refusal is None
    assert found.gain_error < 0.1
    assert found.ms < 2.5
    assert found.beyond_band <= 0
    assert found.tuned.design.origin["method"] == "sequential"
    assert sorted(found.tuned.design.origin["order"]) == [1, 2]
    assert not any("did not answer" in note for note in found.tuned.evidence.notes)


@pytest.mark.slow
def test_a_spare_pump_stays_at_its_safe_value():
    rig = two_tank()
    sensors = [rig.sensors[0].changed(control=False), rig.sensors[1]]
    actuators = [rig.actuators[0].changed(control=False), rig.actuators[1]]
    found = attempt(rig.changed(sensors=sensors, actuators=actuators), (11,))
    assert_good(found)
    assert found.tuned.plant.input_names == ("pump2",)
    assert not np.any(found.record["pump1"])
