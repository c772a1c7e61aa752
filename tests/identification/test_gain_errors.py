"""The stated error of a gain covers the truth, also where the residual looks like plain noise."""

from dataclasses import replace

import numpy as np
import pytest

from tankloop.config.plant import Plant
from tankloop.tuner.identification import Data, fit
from tankloop.tuner.identification.best_model import best_model
from tests.support.lab_logs import step_log
from tests.support.random_plants import random_plant
from tests.support.records import record_of, respond

TIME = np.arange(600.0)


def one_step(element, count, noise):
    """A unit step beside an input that never moves. The level starts 0.4 counts above a count."""
    inputs = np.c_[TIME >= 150, 0 * TIME] + 3.0
    level = respond(Plant(g=[[element]]), inputs[:, :1] - 3, 1.0) + 10.4 * count
    level += np.random.default_rng(0).normal(0, noise, level.shape)
    return Data(TIME, inputs, np.round(level / count) * count, ("pump", "idle"), ("level",))


def test_a_step_of_one_or_two_counts_fixes_no_gain():
    data = one_step("1.3 / (40s + 1)", count=1, noise=0.03)
    assert abs(fit(data).plant.dc_gain[0, 0] - 1.3) > 0.5
    model = best_model(data)
    gain = model.parameters[0]
    assert abs(gain.value - 1.3) < 2 * gain.error
    assert not gain.fixed
    assert any("level is read in steps of 1" in note for note in model.notes)


@pytest.mark.parametrize(
    ("element", "count", "noise"),
    [("6 / (40s + 1)", 1, 0.6), ("1.3 / (2s + 1)", 1e-6, 0)],
    ids=["noise dithers the rounding", "steady values are no counts"],
)
def test_rounding_that_does_no_harm_adds_no_error(element, count, noise):
    data = one_step(element, count, noise)
    plain = fit(data).gain_errors[0, 0]
    assert best_model(data).gain_errors[0, 0] == pytest.approx(plain, abs=1e-3)


def test_a_mass_balance_that_fixes_no_gain_casts_no_doubt():
    data = record_of(random_plant(3), 3, noise=0.05, at_rest=False)
    assert best_model(data).gain_errors == pytest.approx(fit(data).gain_errors, rel=0.01)


def test_steps_after_a_fill_from_empty_count_as_moves_of_their_own():
    inputs = np.c_[6 + 0.2 * (TIME > 200), 7 + 0.2 * (TIME > 400)]
    data = Data(TIME, inputs, TIME, ("a", "b"), ("level",), before=(0, 0))
    assert data.inputs_move_apart
    assert not replace(data, inputs=inputs[:, [0, 0]] * [1, 2]).inputs_move_apart


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(7193, id="a start off balance mimics a gain of the wrong sign"),
        pytest.param(7188, id="the fill mimics a delayed step", marks=pytest.mark.slow),
    ],
)
def test_a_mass_balance_is_asked_though_free_elements_fit_to_the_noise(seed):
    log = step_log(seed)
    model = best_model(log.data)
    true = log.gains(model.plant.operating_point.outputs)
    assert model.plant.dc_gain == pytest.approx(true, rel=0.3)


def test_the_dissent_of_a_mass_balance_counts_as_error():
    log = step_log(7113)
    model = best_model(log.data)
    miss = abs(model.plant.dc_gain - log.gains(model.plant.operating_point.outputs))
    assert (miss > 10 * fit(log.data).gain_errors).any()
    assert (miss < 3 * model.gain_errors).all()


def test_drift_beside_a_pulse_gives_no_integrator_of_the_wrong_sign():
    model = best_model(step_log(8067).data)
    gain = model.parameters[0]
    assert gain.value > 0 or gain.sign_is_open


@pytest.mark.slow
def test_an_open_gain_does_not_move_the_operating_point_off_the_record():
    data = step_log(8023).data
    model = fit(data)
    assert model.open_signs
    assert model.plant.operating_point.outputs == pytest.approx(data.outputs.mean(axis=0), abs=1)
