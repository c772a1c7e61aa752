"""A state space fitted to a record that scipy simulates."""

import numpy as np
import pytest
from scipy.signal import lfilter, lsim

from tankloop.config.errors import UntrustworthyError
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.structured import fit_shared_poles

A = np.array([[-0.03, 0.01, 0.02], [0.012, -0.025, 0.0], [0.0, 0.0, -0.08]])
B = np.array([[0.0, 0.004], [0.0, 0.03], [0.1, 0.0]])
C = np.eye(3)[:2]
HELD, POWERS, RANGES = np.array([6.0, 5.0]), np.array([1.7, 0.7]), ((0.0, 12.0),) * 2


def flows(volts):
    return 5 * ((volts - 2) / 5) ** POWERS


def true_response(s):
    slopes = POWERS * flows(HELD) / (HELD - 2)
    return C @ np.linalg.solve(s * np.eye(3) - A, B) * slopes


def fitted(seed):
    """The commands lie mostly above those that hold the levels, where the pumps' slopes differ."""
    dice, time = np.random.default_rng(seed), np.arange(0, 1200.0)
    volts = HELD + 0.6 + np.repeat(dice.uniform(-1.6, 1.6, (40, 2)), 30, axis=0)
    levels = lsim((A, B, C, np.zeros((2, 2))), flows(volts) - flows(HELD), time, interp=False)[1]
    noise = lfilter([0.01], [1, -0.9], dice.normal(size=levels.shape), axis=0)
    data = Data(time, volts, 10 + levels + noise, ("u1", "u2"), ("y1", "y2"))
    return fit_shared_poles(data, at=(10.0, 10.0), ranges=RANGES, slowest=100.0)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_plant_is_found_where_the_levels_are_held_despite_curved_pumps(seed):
    found, gains = fitted(seed), true_response(0)
    assert np.all(abs(found.plant.dc_gain - gains) < 3 * found.gain_errors)
    assert np.all(found.gain_errors < 0.06 * gains)
    assert found.plant.operating_point.inputs == pytest.approx(HELD, abs=0.05)
    assert abs(found.plant.response(np.array([0.05j]))[0] - true_response(0.05j)).max() < 0.03
    drawn = np.array([each.dc_gain for each in found.plausible])
    assert np.all(abs(drawn - found.plant.dc_gain) < 5 * found.gain_errors)
    assert np.all(drawn.std(axis=0) > found.gain_errors / 3)


def test_inputs_that_move_as_one_give_no_model():
    time = np.arange(200.0)
    wave = np.sign(np.sin(time / 9))[:, None]
    data = Data(time, 5 + wave * [1, 2], wave * [1, 3], ("u1", "u2"), ("y1", "y2"))
    with pytest.raises(UntrustworthyError):
        fit_shared_poles(data, at=(0.0, 0.0), ranges=RANGES, slowest=10.0)
