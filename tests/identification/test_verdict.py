"""Which model a log gets, and what is said to be open."""

import numpy as np
import pytest

import tankloop
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.integrators import integrator_count
from tankloop.tuner.identification import Data, fit, predict
from tankloop.tuner.identification.best_model import best_model
from tankloop.tuner.identification.echoes import lost_echoes
from tests.support.lab_logs import step_log
from tests.support.records import random_steps, respond, save_csv

TIME = np.arange(600.0)


def ramping(plant, seed, *, drift=0.0):
    dice = np.random.default_rng(seed)
    inputs = random_steps(dice, 600, plant.shape[1], 40)
    levels = respond(plant, inputs + drift, 1.0) + dice.normal(10, 0.03, (600, plant.shape[0]))
    return Data(TIME, inputs + 5, levels, plant.input_names, plant.output_names)


@pytest.mark.parametrize("drift", [0, -0.4])
def test_an_integrator_with_a_lag_and_the_input_that_balances_it(drift):
    plant, s = Plant(g=[["0.05 exp(-2s) / (s (8s + 1))"]]), 1j * np.geomspace(1e-4, 0.1, 6)
    found = fit(ramping(plant, 0, drift=drift)).plant
    assert found.response(s) == pytest.approx(plant.response(s), rel=0.05)
    assert found.operating_point.inputs == pytest.approx([5 - drift], abs=0.01)
    other = ramping(plant, 1, drift=drift)
    assert np.std(predict(found, other) - other.outputs) < 0.06


@pytest.mark.slow
def test_joined_closed_tanks_share_one_integrator():
    near, far = "0.02 (30s + 1) / (s (15s + 1))", "0.02 / (s (15s + 1))"
    plant, s = Plant(g=[[near, far], [far, near]]), 1j * np.geomspace(1e-4, 0.1, 6)
    found = fit(ramping(plant, 2)).plant
    assert integrator_count(found) == 1
    assert found.response(s) == pytest.approx(plant.response(s), rel=0.1)


def test_a_slow_leak_is_no_integrator():
    found = fit(ramping(Plant(g=[["40 / (800s + 1)"]]), 3)).plant
    assert found.dc_gain.item() == pytest.approx(40, rel=0.05)


def test_a_ramp_too_short_to_settle_is_an_integrator_in_doubt():
    time = TIME[:120]
    rise = 40 * (1 - np.exp(-np.maximum(time - 20, 0) / 2000))
    level = rise + np.random.default_rng(0).normal(0, 0.1, 120)
    model = fit(Data(time, time >= 20, level, ("u",), ("y",)))
    assert model.plant.response(0.01j).item() == pytest.approx(0.02 / 0.01j, rel=0.1)
    assert "ends before y shows whether it settles" in model.notes[0]
    assert not (model.parameters[0].fixed or model.objections)


@pytest.mark.slow
def test_an_open_sign_is_written_down_and_repeated(cli):
    """The second pump moves only in the last three rows."""
    plant = Plant(g=[["2 / (20s + 1)", "1 / (20s + 1)"], ["1 / (20s + 1)", "2 / (20s + 1)"]])
    inputs = np.c_[np.sign(np.sin(TIME / 30)), TIME > 596]
    levels = respond(plant, inputs, 1.0) + np.random.default_rng(0).normal(0, 0.1, (600, 2))
    save_csv("log.csv", Data(TIME, inputs, levels, "ab", "cd"))
    said = "Even the sign of the gain from b to c is open"
    assert (
        said
        in cli("identify", "log.csv", "--inputs", "a,b", "--outputs", "c,d", "-o", "p.toml").out
    )
    assert said in cli("analyze", "p.toml").err
    assert said in cli("tune", "p.toml", "--method", "blt").err


def test_bursts_of_either_end_are_lost_echoes():
    level = 10 + 5 * np.sin(TIME / 80) + np.random.default_rng(0).normal(0, 0.1, 600)
    lost = np.zeros(600, dtype=bool)
    for first, last, code in (
        (0, 7, 0),
        (90, 130, 400),
        (130, 139, 0),
        (300, 301, 0),
        (420, 440, 400),
    ):
        level[first:last], lost[first:last] = code, True
    assert lost_echoes(level).tolist() == lost.tolist()


@pytest.mark.parametrize("count", [0.001, 1])
def test_an_empty_tank_and_a_clipped_sensor_are_believed(count):
    level = 5 + 8 * np.sin(TIME / 30) + np.random.default_rng(0).normal(0, 0.2, 600)
    assert not lost_echoes(np.round(np.clip(level, 0, 10) / count) * count).any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_steps_on_a_realistic_rig_get_a_model(seed):
    log = step_log(seed)
    model = best_model(log.data)
    true = log.gains(model.plant.operating_point.outputs)
    assert not model.objections
    assert model.plant.dc_gain == pytest.approx(true, abs=0.3 * abs(true).max())


@pytest.mark.slow
def test_a_pump_that_moved_only_at_the_start_fixes_no_delay(cli):
    steps = [{"at": 0, "manual": {"pump1": 6, "pump2": 4}}, {"at": 300, "manual": {"pump1": 7}}]
    run = tankloop.run(
        "two-tank", None, tankloop.Experiment(duration=600, step=steps), "o", sim=True
    )
    for start in "rest", "auto":  # free elements alone, and against a mass balance
        found = tankloop.identify(run.record, start=start)
        delays = [each for each in found.parameters if each.name == "delay"]
        assert not any(each.fixed for each in delays if each.input == "pump2" or each.value > 10)
    true = tankloop.linearise("two-tank", found.plant.operating_point.outputs).dc_gain
    assert found.plant.dc_gain[:, 0] == pytest.approx(true[:, 0], rel=0.1)
