"""`optimal` on rigs, judged by what the nonlinear twin then does in the runtime."""

import numpy as np
import pytest

from tankloop.config.errors import UntrustworthyError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.jobs.run import run
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import is_stable, peaks
from tankloop.tuner.design import design_for
from tankloop.tuner.linear_models import linear_models
from tankloop.tuner.methods.options import Options
from tests.support.runs import experiment

pytestmark = pytest.mark.filterwarnings("error::config.errors.TankloopWarning")


def during(record, column, start, end):
    time = np.asarray(record["t"])
    return np.asarray(record[column])[(time >= start) & (time < end)]


def cascade(*, noise=0.03, period=0.1, highest=12.0):
    rig = load("cascade", Profile)
    return rig.changed(
        period=period,
        actuators=[rig.actuators[0].changed(range=(0, highest))],
        twin=rig.twin.changed(gauges=[gauge.changed(noise=noise) for gauge in rig.twin.gauges]),
    )


def held_at_12(rig):
    steps = experiment(600, {"at": 0, "setpoint": {"lower": 12}})
    return run(rig, tune(rig, at=12), steps, sim=True).record


@pytest.fixture(scope="module")
def two_tank():
    steps = experiment(
        600,
        {"at": 0, "setpoint": {"level1": 14, "level2": 11}},
        {"at": 200, "setpoint": {"level1": 15.5}},
        {"at": 400, "setpoint": {"level2": 12.5}},
    )
    return run("two-tank", tune("two-tank", at=(14, 11)), steps, sim=True).record


@pytest.mark.parametrize("level", ["level1", "level2"])
@pytest.mark.parametrize(("start", "end"), [(50, 200), (220, 400), (420, 600)])
def test_two_tanks_are_held_soon_after_filling_and_after_each_step(two_tank, level, start, end):
    error = during(two_tank, level, start, end) - during(two_tank, f"{level}_sp", start, end)
    assert abs(error).max() < 0.15


def test_two_tanks_fill_without_overshoot_and_do_not_disturb_each_other(two_tank):
    assert during(two_tank, "level1", 0, 200).max() < 14.15
    assert during(two_tank, "level2", 0, 400).max() < 11.15
    assert abs(during(two_tank, "level1", 400, 600) - 15.5).max() < 0.15


def test_the_pumps_are_calm(two_tank):
    for pump in "pump1", "pump2":
        assert during(two_tank, pump, 450, 600).std() < 0.006 * 12


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_a_noisier_sensor_does_not_shake_the_pump_more(noise):
    assert during(held_at_12(cascade(noise=noise)), "pump", 200, 600).std() < 0.0065 * 12


def test_noise_does_not_drive_a_pump_with_little_headroom_to_its_stop():
    assert during(held_at_12(cascade(highest=8.5)), "pump", 300, 600).max() < 8.45


def test_a_slow_period_is_counted_as_a_delay():
    rig = cascade(period=4.0, noise=0.001)
    subject, design = linear_models(rig, 12), tune(rig, at=12)
    sampled = subject.rig.sampled(subject.plant)
    assert peaks(sampled, design).ms <= 1.6
    assert peaks(sampled, tune(cascade(noise=0.001), at=12)).ms > 2


def test_one_design_keeps_its_limit_at_several_levels():
    low, high = (linear_models("cascade", level).plant for level in (1, 20))
    both = tune("cascade", at=[[20], [1]], ms=1.3)
    for plant in low, high:
        assert is_stable(plant, both)
        assert peaks(plant, both).ms <= 1.3
    assert peaks(low, tune("cascade", at=20, ms=1.3)).ms > 1.3


def test_operating_points_of_opposite_sign_are_refused():
    up, down = Plant(g=[["1 / (s + 1)"]]), Plant(g=[["-1 / (s + 1)"]])
    with pytest.raises(UntrustworthyError, match="changes sign"):
        design_for(up, "optimal", Options(others=(down,)))


@pytest.mark.parametrize(
    ("name", "levels"),
    [("quadruple-rig-min-phase", (12.4, 12.7)), ("quadruple-rig-non-min-phase", (12.6, 13.0))],
)
@pytest.mark.slow
def test_the_quadruple_tank_fills_without_overshoot(name, levels):
    setpoints = dict(zip(("level1", "level2"), levels, strict=True))
    steps = experiment(2000, {"at": 0, "setpoint": setpoints})
    record = run(name, tune(name, at=levels), steps, sim=True).record
    for level, setpoint in setpoints.items():
        assert during(record, level, 0, 2000).max() < setpoint + 0.5
        assert abs(during(record, level, 1500, 2000) - setpoint).max() < 0.15
