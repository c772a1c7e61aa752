"""The linear fit, against plants that scipy simulates and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.tuner.identification import Data, fit, predict
from tests.support.records import record_of

LAG = Plant(g=[["2 exp(-3s) / (20s + 1)"]])


def values(model):
    return {each.name: each.value for each in model.parameters}


def step_record(time, readings, **more):
    return Data(time, np.where(time >= 0, 4.0, 1.0), readings, ("u",), ("y",), **more)


def step_response(time, gain=2.0, lag=20.0, delay=3.3, baseline=7.0):
    return baseline + 3 * gain * (1 - np.exp(-np.maximum(time - delay, 0) / lag))


def test_a_closed_form_at_uneven_times_with_a_gap():
    time = np.sort(np.append(np.random.default_rng(0).uniform(-10, 120, 200), 0.0))
    time = time[(time < 30) | (time > 50)]
    model = fit(step_record(time, step_response(time)))
    assert values(model) == pytest.approx({"gain": 2, "lag 1": 20, "delay": 3.3}, rel=1e-3)


def test_a_step_before_the_first_row_needs_the_earlier_input():
    time = np.arange(120.0)
    with pytest.raises(UntrustworthyError, match="--before"):
        fit(step_record(time, step_response(time)))
    model = fit(step_record(time, step_response(time), before=(1.0,)))
    assert values(model)["gain"] == pytest.approx(2, rel=1e-3)
    assert "at rest at the start" in model.notes[0]


@pytest.mark.parametrize("start", ["rest", "first"])
def test_values_and_errors_agree_with_curve_fit(start):
    time = np.arange(-20, 120, 0.25)
    readings = step_response(time) + np.random.default_rng(1).normal(0, 0.05, len(time))
    held = {"baseline": readings[0]} if start == "first" else {}
    guess = [2, 20, 3, 7][: 4 - len(held)]
    best, covariance = curve_fit(lambda t, *p: step_response(t, *p, **held), time, readings, guess)
    model = fit(step_record(time, readings), start=start, order=1)
    assert [each.value for each in model.parameters] == pytest.approx(best[:3], rel=1e-3)
    if start == "rest":
        errors = np.sqrt(np.diag(covariance))[:3]
        assert [each.error for each in model.parameters] == pytest.approx(errors, rel=0.1)


@pytest.mark.parametrize(
    "element",
    [
        "-0.004 exp(-700s) / (9000s + 1)",
        "5 / ((0.3s + 1) (0.05s + 1))",
        "(-4s + 1) / ((10s + 1) (3s + 1))",
        "(40s + 1) / ((100s + 1) (15s + 1))",
        "3 exp(-2s) / (25s^2 + 3s + 1)",
    ],
)
@pytest.mark.parametrize("at_rest", [True, False])
def test_the_form_is_found(element, at_rest):
    plant = Plant(g=[[element]])
    found = fit(record_of(plant, 1, noise=0.005, at_rest=at_rest)).plant
    (term,) = plant.g[0][0].terms
    s = 1j * np.geomspace(0.01, 1.5, 20) * abs(term.poles).max()
    assert abs(found.response(s) - plant.response(s)).max() < 0.02 * abs(plant.dc_gain).item()
    assert len(found.g[0][0].poles) == len(term.poles)


@pytest.mark.slow
def test_wood_berry_and_its_operating_point():
    plant = load("wood-berry", Plant)
    model = fit(record_of(plant, 2, at_rest=False), at=(12.0, 8.0))
    assert model.plant.dc_gain == pytest.approx(plant.dc_gain, rel=0.02)
    assert [e.delay for row in model.plant.g for e in row] == pytest.approx([1, 3, 7, 3], abs=0.3)
    holding = 5 + np.linalg.solve(plant.dc_gain, [2, -2])
    assert model.plant.operating_point.inputs == pytest.approx(holding, abs=0.02)


def test_errors_cover_the_truth_under_drift():
    """The textbook formula, which takes the noise for white, covers about a fifth of these."""
    models = [fit(record_of(LAG, seed, drift=0.1), start="rest", order=1) for seed in range(30)]
    misses = np.array([abs(m.plant.dc_gain - 2).item() / m.gain_errors.item() for m in models])
    assert np.mean(misses < 2) >= 0.8
    assert np.median(misses) > 0.3


def test_spikes_and_missing_readings_are_left_out():
    data = record_of(LAG, 3)
    data.outputs[50::97] += 30
    data.outputs[200:240] = np.nan
    model = fit(data)
    assert model.figures[0].spikes == 6
    assert values(model)["gain"] == pytest.approx(2, rel=0.02)


def test_rows_of_inputs_alone_may_lead_in():
    data = record_of(Plant(g=[["2 exp(-20s) / (3s + 1)"]]), 4, noise=0.002, at_rest=False)
    data.outputs[:250] = np.nan
    model = fit(data, start="free", at=[10.0])
    assert model.plant.operating_point.inputs == pytest.approx([5], abs=0.01)


def test_a_record_that_never_settles_does_not_fix_the_gain():
    model = fit(record_of(LAG, 5, lengths=0.4, noise=0.1), start="rest")
    assert not model.parameters[0].fixed
    assert any(note.startswith("The data do not fix the gain") for note in model.notes)


def test_an_input_that_never_moves_is_named():
    data = record_of(LAG, 6)
    model = fit(replace(data, inputs=np.c_[data.inputs, 0 * data.time], input_names=("a", "b")))
    assert model.plant.dc_gain[0] == pytest.approx([2, 0], rel=0.02)
    assert "b never moves" in model.notes[0]


def test_inputs_that_move_together_are_refused():
    data = record_of(LAG, 7)
    model = fit(replace(data, inputs=np.c_[data.inputs, data.inputs], input_names=("a", "b")))
    assert "Move each input on its own" in model.objections[0]


@pytest.mark.parametrize("seed", range(8))
def test_an_output_that_only_wanders_gets_no_gain(seed):
    wandering = np.cumsum(np.random.default_rng(seed).normal(size=600))
    model = fit(replace(record_of(LAG, seed), outputs=wandering))
    assert model.objections


def test_a_prediction_is_a_free_run():
    data = record_of(LAG, 8, noise=0)
    plant = LAG.changed(operating_point={"inputs": [5], "outputs": [10]})
    blind = replace(data, outputs=np.zeros(600))
    assert predict(plant, blind, start="rest") == pytest.approx(data.outputs, abs=0.01)


def test_too_few_readings():
    with pytest.raises(InputError, match="has 6 readings, but a fit needs at least 10"):
        fit(record_of(LAG, 0).between(0, 3))
