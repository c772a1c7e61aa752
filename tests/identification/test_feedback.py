"""Logs taken under control: noticed, fitted without bias, or refused by name."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import chirp, lfilter

import tankloop
from tankloop.tuner.identification import Data, fit
from tankloop.tuner.identification.best_model import best_model
from tankloop.tuner.identification.inputs.feedback import feedback_in
from tests.support.lab_logs import closed_loop_log
from tests.support.records import save_csv

TIME = np.arange(1200.0)
KEPT = np.exp(-1 / 30)
SQUARE = np.sign(np.sin(TIME / 25))


def controlled(setpoints, *, wander=0.1, white=0.02, seed=0):
    """2 / (30s + 1) under PI control, with noise that wanders."""
    dice = np.random.default_rng(seed)
    noise = wander * lfilter([0.2], [1, -0.98], dice.normal(size=len(TIME)))
    noise += white * dice.normal(size=len(TIME))
    level, integral, rows = 0.0, 0.0, []
    for wanted, error in zip(setpoints, noise, strict=True):
        integral += 0.05 * (wanted - level - error)
        rows.append((1.5 * (wanted - level - error) + integral, level + error))
        level = KEPT * level + 2 * (1 - KEPT) * rows[-1][0]
    return Data(TIME, *np.transpose(rows), ("u",), ("y",))


@pytest.mark.slow
def test_the_noise_model_takes_away_the_bias():
    logs = [controlled(0.15 * SQUARE, seed=seed) for seed in range(6)]
    plain, modelled = (
        np.mean([fit(data, order=1, feedback=each).plant.response(0.05j) for data in logs])
        for each in (False, True)
    )
    true = 2 / (1.5j + 1)
    assert abs(plain / true - 1) > 0.15
    assert abs(modelled / true - 1) < 0.06


@pytest.mark.parametrize("white", [0.02, 0])
def test_constant_set_points_are_refused(white):
    (objection,) = best_model(controlled(0 * TIME, white=white)).objections
    assert "under feedback" in objection and "constant set points" in objection


def test_a_smooth_load_without_any_noise_is_no_excitation():
    data = controlled(np.tanh((TIME - 400) / 60) + 1, wander=0, white=0)
    seen = replace(data, outputs=data.outputs[:, 0] - np.tanh((TIME - 400) / 60) - 1)
    assert feedback_in(seen).unmoved == ("u",)


def test_named_set_points_count_where_the_input_does_not_show_them(cli):
    wanted = 0.8 * np.sin(TIME / 200)
    data = controlled(wanted, wander=0.01)
    log = save_csv("log.csv", replace(data, inputs=np.c_[data.inputs, wanted], input_names="ur"))
    command = "identify", log, "--inputs", "u", "--outputs", "y"
    assert "name them with --setpoints" in cli(*command).err
    done = cli(*command, "--setpoints", "r", "--json")
    assert done.json["parameters"][0]["value"] == pytest.approx(2, rel=0.05)
    assert "under feedback" in done.json["notes"][0]
    assert "feedback" not in str(done.json["plant"]["doubts"])


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize(
    "signal",
    [
        SQUARE,
        np.sin(TIME / 20),
        chirp(TIME, 0.001, 1200, 0.05),
        np.minimum(TIME / 600, 1),
        np.random.default_rng(1).normal(size=1200),
        SQUARE + np.random.default_rng(2).normal(0, 0.05, 1200),
    ],
    ids=["square", "sine", "chirp", "ramp", "random", "measured"],
)
def test_a_planned_signal_is_no_feedback(signal, noise):
    level = lfilter([0, 2 * (1 - KEPT)], [1, -KEPT], signal)
    level += np.random.default_rng(3).normal(0, noise, 1200)
    assert feedback_in(Data(TIME, signal, level, ("u",), ("y",))) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_seeded_logs_get_true_gains_or_a_refusal_by_name(seed):
    log = closed_loop_log(seed)
    model = best_model(replace(log.data, setpoints=None))
    if log.moves == "every":
        true = log.gains(model.plant.operating_point.outputs)
        assert not model.objections
        assert (abs(model.plant.dc_gain - true) < 3 * model.gain_errors).all()
        assert model.plant.dc_gain == pytest.approx(true, abs=0.15 * abs(true).max())
    else:
        assert "under feedback" in model.objections[0]


@pytest.mark.slow
def test_a_run_folder_brings_its_set_points(cli):
    design = tankloop.tune("cascade", at=[12], method="simplified")
    steps = [
        {"at": at, "setpoint": {"lower": level}} for at, level in [(0, 12), (200, 13), (400, 11.5)]
    ]
    experiment = tankloop.Experiment(duration=600, step=steps)
    tankloop.run("cascade", design, experiment, "run", sim=True)
    found = tankloop.identify("run", at=[12])
    assert "under feedback" in found.notes[0]
    true = tankloop.linearise("cascade", [12]).dc_gain
    assert found.plant.dc_gain == pytest.approx(true, rel=0.1)
