"""What is said of a plant alone: pairing, zeros, and why it cannot be tuned."""

import math

import numpy as np
import pytest

from tankloop.config.errors import InputError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import require_tunable, rhp_zeros
from tankloop.tuner.analysis.interaction import interaction, ranked_pairings
from tankloop.tuner.conversion import to_control
from tests.support.random_plants import random_plant


def test_wood_berrys_relative_gain_and_index():
    found = interaction(load("wood-berry", Plant))
    gain = 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4))
    assert found.rga == pytest.approx(np.array([[gain, 1 - gain], [1 - gain, gain]]))
    assert found.recommended.inputs == (1, 2)
    assert found.recommended.niederlinski == pytest.approx(1 / gain)


def test_the_dynamic_rga_is_that_of_the_frequency_response():
    plant = load("wood-berry", Plant)
    (a, b), (c, d) = plant.response(0.3j)
    found = interaction(plant, frequency=0.3).dynamic_rga
    assert found[0] == pytest.approx(abs(np.array([a * d, b * c]) / (a * d - b * c)))


@pytest.mark.parametrize(
    ("name", "pairing"),
    [
        ("quadruple-tank-min-phase", (1, 2)),
        ("quadruple-tank-non-min-phase", (2, 1)),
        ("tyreus", (1, 3, 2)),
        ("hvac", (1, 2, 3, 4)),
    ],
)
def test_the_recommended_pairing(name, pairing):
    assert interaction(load(name, Plant)).recommended.inputs == pairing


@pytest.mark.parametrize("size", [3, 9])
def test_shuffled_inputs_are_paired_back_in_any_units(size):
    rng = np.random.default_rng(size)
    order, units = rng.permutation(size), np.outer(*10 ** rng.uniform(-3, 3, (2, size)))
    gain = (np.eye(size) + rng.uniform(-0.1, 0.1, (size, size)))[:, order] * units
    best = ranked_pairings(Plant(g=[[f"{k} / (s + 1)" for k in row] for row in gain]))[0]
    assert best.inputs == tuple(np.argsort(order) + 1)


@pytest.mark.parametrize(
    ("g", "zeros"),
    [
        ("(1 - 4s) exp(-9s) / (s + 1)^2", [0.25]),
        ("(1 - 2s)^2 / (s + 1)^3", [0.5, 0.5]),
        ("(s^2 - 2s + 5) / (s + 1)^3", [1 + 2j, 1 - 2j]),
        ("(s - 3) / ((s - 1) (s + 1))", [3]),
        ("(s + 3) exp(-s) / (s + 1)", []),
    ],
)
def test_the_zeros_of_one_element(g, zeros):
    assert rhp_zeros(Plant(g=[[g]])) == pytest.approx(zeros, rel=1e-4)


def test_a_sum_of_delays_has_a_chain_of_zeros():
    found = rhp_zeros(Plant(g=[["(exp(-s) - 2 exp(-5s)) / (3s + 1)"]]))
    assert found[:3] == pytest.approx([(math.log(2) + 2j * math.pi * k) / 4 for k in (0, 1, -1)])


def test_the_quadruple_tanks_zero():
    assert rhp_zeros(load("quadruple-tank-non-min-phase", Plant)) == pytest.approx([0.013], 0.01)
    assert rhp_zeros(load("quadruple-tank-min-phase", Plant)) == ()


@pytest.mark.parametrize("seed", range(30))
def test_slow_zeros_are_those_of_a_high_order_pade_model(seed):
    plant = random_plant(seed)
    reach = 1 / min(abs(e.poles).min() ** -1 for row in plant.g for e in row if e)
    reach = min([reach, *(4 / e.delay for row in plant.g for e in row if e.delay)])
    theirs = [z for z in to_control(plant, pade=10).zeros() if z.real > 0 and abs(z) < reach]
    ours = [abs(z) for z in rhp_zeros(plant) if abs(z) < reach]
    assert ours == pytest.approx(sorted(map(abs, theirs)), rel=1e-3)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        ([["1 / (s + 1)", "2 / (s + 1)"]], "non-square.*1 × 2"),
        ([["1 / (s + 1)", "2 / (3s + 1)"], ["2 / (s + 1)", "4 / (s + 1)"]], "singular"),
        ([["1 / (s + 1)", "0"], ["2 / (s + 1)", "0"]], 'singular: "u2" moves no output'),
        ([["s / (s + 1)"]], 'singular: no input moves "y1"'),
        ([["1 / (s + 1)", "exp(-s) / s"], ["0", "1 / (s + 1)"]], "singular.*zero at s = 0"),
        ([["1 / s", "2 / s"], ["2 / s", "4 / s"]], "singular.*zero at s = 0"),
        ([["1 / (s + 1)", "1 / s^2"], ["0", "1 / s"]], '"u2" to "y1" integrates more than once'),
        ([["1 / (2s - 1)"]], "unstable.*s = 0.5"),
        ([["1 / (s^2 + 4)"]], "unstable.*0 ± 2j"),
        ([["1 / (s (s - 1))"]], "unstable"),
    ],
)
def test_a_plant_that_cannot_be_tuned_is_told_why(g, message):
    with pytest.raises(InputError, match=message):
        require_tunable(Plant(g=g))


@pytest.mark.parametrize(
    "g", [[["(1 - exp(-5s)) / s"]], [["1e-9 / (s + 1)", "2e-9"], ["1e9 / (s + 1)", "1e9"]]]
)
def test_a_moving_average_and_odd_units_are_no_obstacle(g):
    assert interaction(Plant(g=g)).recommended.sound
    require_tunable(Plant(g=g))
