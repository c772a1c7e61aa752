"""What is said before the pumps start."""

import pytest

from tankloop import Design, Loop, Plant, TankloopWarning, linearise, load, read_record, run
from tankloop.assembly.run import prepare_run
from tankloop.tuner.sampling_period import slow_period_warning
from tests.support.runs import FILL, TANK_PI, experiment

RIG = load("two-tank-tcp")
UNGUARDED = RIG.changed(sensors=[s.changed(trip_high=None, valid=None) for s in RIG.sensors])
MODEL = linearise(RIG, (14, 11))
SINE = {"on": "level2", "kind": "sine", "amplitude": 8, "period": 100}


def warned(rig=RIG, design=TANK_PI, steps=(FILL,), signals=(), sim=True):
    plan = prepare_run(rig, design, experiment(200, *steps).changed(signals=signals), sim=sim)
    return " ".join(plan.warnings)


def pi(*signs, **keys):
    return Design(loops=[Loop(kp=3 * sign, ti=20) for sign in signs], **keys)


@pytest.mark.parametrize("sim", [True, False])
def test_a_sound_run_gets_no_warning(sim):
    steps = FILL, {"at": 50, "setpoint": {"level1": 17}}, {"at": 99, "setpoint": {"level2": 14}}
    drain = {"at": 150, "setpoint": {"level1": 0, "level2": 0}}
    assert warned(design=TANK_PI.made_for(MODEL, 0.1), steps=(*steps, drain), sim=sim) == ""


def test_a_rehearsal_without_trip_high_is_warned_of():
    assert "no trip_high guards level1, level2" in warned(UNGUARDED)


def test_a_set_point_above_the_rim():
    steps = FILL, {"at": 100, "setpoint": {"level1": 32, "level2": 29}}
    assert "level1 = 32 is not below the rim" in warned(UNGUARDED, steps=steps)


def test_a_set_point_out_of_reach_at_any_time_or_through_a_signal():
    steps = FILL, {"at": 50, "setpoint": {"level2": 3}}, {"at": 99, "setpoint": {"level2": 11}}
    assert "twin, the pumps cannot hold level1 = 14, level2 = 3." in warned(steps=steps)
    assert "cannot hold level1 = 14, level2 = 3." in warned(signals=[SINE])
    assert warned(signals=[SINE | {"amplitude": 1}]) == ""


@pytest.mark.slow
def test_one_set_point_alone_is_judged_by_what_any_other_level_would_allow():
    weak = RIG.changed(actuators=[pump.changed(range=(0, 4)) for pump in RIG.actuators])
    assert "cannot hold level1 = 20" in warned(weak, steps=[{"at": 0, "setpoint": {"level1": 20}}])
    assert warned(weak, steps=[{"at": 0, "setpoint": {"level1": 5}}]) == ""


def test_on_hardware_the_designs_model_outranks_an_examples_twin():
    steps = [{"at": 0, "setpoint": {"level1": 20, "level2": 8}}]
    assert "(still an example's)" in warned(steps=steps, sim=False)
    assert "twin" in warned(design=TANK_PI.made_for(MODEL), steps=steps, sim=False)
    weak, strong = (MODEL.changed(g=[[k * g for g in row] for row in MODEL.g]) for k in (0.5, 10))
    own = warned(design=TANK_PI.made_for(weak), steps=steps, sim=False)
    assert "by the design's own model, the pumps cannot hold" in own
    assert "cannot hold" not in warned(design=pi(0.1, 0.1).made_for(strong), steps=steps, sim=False)


def test_on_hardware_nothing_is_called_unstable_on_an_examples_twin():
    assert "unstable" not in warned(design=pi(100, 100), sim=False)


@pytest.mark.parametrize(
    "design",
    [pi(-1, -1), pi(1, -1), pi(1, 1, pairing=(2, 1)), Design(loops=[Loop(kp=-0.05)] * 2)],
    ids=["both", "one", "pairing", "weak and stable"],
)
def test_a_wrong_sign_names_the_model(design):
    assert "sign is wrong for the profile's twin:" in warned(design=design)
    on_hardware = warned(RIG.changed(twin=None), design.made_for(MODEL), sim=False)
    assert "sign is wrong for the model that it was made for:" in on_hardware


def test_a_design_made_for_another_rig_is_wrong_for_the_twin_only():
    mirrored = MODEL.changed(g=[[-g for g in row] for row in MODEL.g])
    text = warned(design=pi(-1, -1).made_for(mirrored), steps=())
    assert "sign is wrong for the profile's twin:" in text


def test_too_much_gain_is_not_called_a_wrong_sign():
    text = warned(design=pi(100, 100))
    assert "unstable on the profile's twin" in text
    assert "sign" not in text.replace("design", "")


def test_a_warning_is_given_and_recorded_before_the_start(tmp_path):
    with pytest.warns(TankloopWarning, match="sign is wrong"):
        run(RIG, pi(-1, -1), experiment(1, FILL), tmp_path, sim=True)
    assert [event["kind"] for event in read_record(tmp_path).events[:2]] == ["warning", "start"]


def test_a_design_that_allows_for_its_period_may_use_more_of_it():
    lag, design = Plant(g=[["1 / (10s + 1)"]]), Design(loops=[Loop(kp=5, ti=10)])
    assert "too slow" in slow_period_warning(lag, design, 0.8)
    assert slow_period_warning(lag, design.made_for(lag, 0.8), 0.8) is None
    assert "too slow" in slow_period_warning(lag, design.made_for(lag, 1.5), 1.5)
