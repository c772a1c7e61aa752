"""`ti`, `td`, `bias`, `anti_windup`, a pump that no loop drives, and manual at the start."""

import numpy as np
import pytest

from tankloop import Design, InputError, Loop, Plant, load, run, tune
from tankloop.config.files import dumps, loads
from tests.support.runs import FILL, TANK_PI, experiment, quiet, started_at

LAG = Plant(g=[["2 / (10s + 1)"]])


def test_times_become_gains_in_the_files_own_unit():
    design = loads('time_unit = "min"\n[[loop]]\nkp = 3\nTi = 20\ntd = 2', Design)
    assert design.loops[0] == Loop(kp=3, ki=0.15, kd=6, tf=0.2)
    assert design.in_unit("s").loops[0].ki == pytest.approx(3 / 1200)
    assert loads(dumps(design), Design) == design
    assert Loop(kp=3, ki=1).changed(ti=6).ki == 0.5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("ti = 20\nki = 1", "ti or ki, not both"),
        ("ti = 0", "ti should be a time above 0"),
        ("td = -1", "td should be a time"),
        ('ti = "20 s"', "ti should be a time"),
        ("t_i = 20", 'Did you mean "ti"'),
    ],
)
def test_a_time_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        loads(f"[[loop]]\nkp = 3\n{keys}", Design)


def test_p_control_is_bias_plus_gain_times_error_also_after_manual():
    steps = experiment(
        60,
        {"at": 0, "setpoint": {"y1": 1}},
        {"at": 20, "manual": {"u1": 3}},
        {"at": 30, "mode": {"y1": "auto"}},
    )
    record = run(LAG, Design(loops=[Loop(kp=4, bias=0.2)]), steps, period=0.1).record
    closed = (record.time < 19.99) | (record.time > 29.99)
    assert record["u1"][closed] == pytest.approx(0.2 + 4 * (1 - record["y1"][closed]))
    assert record["y1"][-1] == pytest.approx(2 * (0.2 + 4) / (1 + 2 * 4))


def test_an_integral_takes_up_the_bias_after_manual():
    steps = experiment(12, {"at": 1, "manual": {"u1": 3}}, {"at": 10, "mode": {"y1": "auto"}})
    design = Design(loops=[Loop(kp=1, ti=50, bias=0.5)])
    record = run(LAG, design, steps, period=0.1).record
    assert record["u1"][[0, 100]] == pytest.approx([0.5, 3], abs=0.05)


def test_without_anti_windup_the_command_is_the_plain_pi_law_clipped():
    design = Design(loops=[Loop(kp=3, ti=20, anti_windup=False)] * 2)
    record = run(quiet("two-tank"), design, experiment(80, FILL), sim=True).record
    error = 14 - record["level1"]
    law = 3 * error + 0.15 * 0.1 * (np.cumsum(error) - error / 2)
    assert law.max() > 20
    assert record["pump1"] == pytest.approx(np.clip(law, 0, 12), abs=1e-6)


def one_level(spare):
    rig = quiet("two-tank")
    sensors = [rig.sensors[0].changed(control=False), rig.sensors[1]]
    pumps = [pump.changed(control=pump.name != spare) for pump in rig.actuators]
    return rig.changed(sensors=sensors, actuators=pumps)


def test_a_pump_too_many_is_told_what_to_do():
    with pytest.raises(InputError, match=r"\[\[actuator\]\] control = false"):
        tune(one_level(None), at=11)


def test_a_spare_pump_stays_at_its_safe_or_manual_value():
    rig = one_level("pump1")
    design = tune(rig, at=11, method="blt")
    assert design.model.inputs == ("pump2",)
    steps = experiment(
        400, {"at": 0, "setpoint": {"level2": 11}}, {"at": 200, "manual": {"pump1": 3}}
    )
    record = run(rig, design, steps, sim=True).record
    assert set(record["pump1"][:2000]) == {0}
    assert set(record["pump1"][2000:]) == {3}
    assert record["level2"][[1999, -1]] == pytest.approx(11, abs=0.05)


@pytest.mark.parametrize("inputs", [(0, 0), (5, 3)])
def test_manual_at_the_start_holds_the_pumps_where_they_are(inputs):
    rig = started_at(load("two-tank"), (14, 11), inputs)
    design = TANK_PI.changed(operating_point={"inputs": (6.8, 2.7), "outputs": (14, 11)})
    steps = experiment(5, {"at": 0, "mode": {"level1": "manual", "level2": "manual"}})
    record = run(rig, design, steps, sim=True).record
    assert (set(record["pump1"]), set(record["pump2"])) == ({inputs[0]}, {inputs[1]})
