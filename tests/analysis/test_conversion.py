"""Models to and from python-control and scipy.signal."""

import sys

import control
import numpy as np
import pytest
from scipy import signal

from tankloop.config.errors import InputError
from tankloop.config.files import dumps, load, loads
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import ClosedLoop, plant_frequencies
from tankloop.tuner.conversion import from_control, from_scipy, to_control, to_scipy
from tests.support.loops import random_loop
from tests.support.random_plants import random_plant


def response(system, s):
    return np.moveaxis(system(s, squeeze=False), -1, 0)


def assert_close(found, expected, tolerance=1e-6):
    error = abs(found - expected).max(axis=(1, 2)) / abs(expected).max(axis=(1, 2))
    assert error.max() < tolerance


@pytest.mark.parametrize("convert", [to_control, to_scipy])
def test_a_delay_is_never_dropped_unasked(convert):
    with pytest.raises(InputError, match="pade=5"):
        convert("wood-berry")


@pytest.mark.parametrize("order", [1, 2, 5])
def test_delays_become_python_controls_own_pade(order):
    s = 1j * np.geomspace(0.01, 10, 20)
    expected = control.tf([2], [5, 1]) * control.tf(*control.pade(3, order))
    found = to_control(Plant(g=[["2 exp(-3s) / (5s + 1)"]]), pade=order)
    assert_close(response(found, s), response(expected, s))


@pytest.mark.parametrize("seed", range(12))
def test_a_design_becomes_the_controller_that_is_analysed(seed):
    plant, design = random_loop(seed)
    loop = ClosedLoop(plant, design)
    s = 1j * np.geomspace(0.01, 2, 15) / loop.delay
    blocks = loop.at(s)
    assert_close(response(to_control(design, pade=8), s), blocks.controller)
    whole = np.concatenate([blocks.decoupler * blocks.feedforward, -blocks.controller], axis=-1)
    assert_close(response(to_control(design, pade=8, setpoints=True), s), whole)


def test_scipy_simulates_the_plant():
    time, outputs = signal.step(to_scipy(Plant(g=[["2 / (5s + 1)"]])))
    assert outputs == pytest.approx(2 * (1 - np.exp(-time / 5)))


@pytest.mark.parametrize(
    ("out", "back"), [(to_control, from_control), (to_scipy, from_scipy)], ids=["control", "scipy"]
)
def test_wood_berry_comes_back_as_it_was_typed(out, back):
    plant = back(out("wood-berry", pade=0), delays=[[1, 3], [7, 3]], time_unit="min")
    assert loads(dumps(plant), Plant).g == load("wood-berry", Plant).g


@pytest.mark.parametrize("seed", range(18))
def test_a_dense_state_space_gives_back_the_small_elements(seed):
    plant = random_plant(seed)
    model = to_control(plant, pade=0)
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=model.A.shape))[0]
    found = from_control(control.similarity_transform(model, turn))
    s = 1j * plant_frequencies(plant, 3)[:-4]
    assert_close(found.response(s), response(model, s), 1e-4)
    assert max(len(element.poles) for row in found.g for element in row) <= 3


def test_a_common_denominator_is_cancelled():
    found = from_control(control.ss2tf(to_control("quadruple-tank-min-phase")))
    assert [len(element.poles) for row in found.g for element in row] == [1, 2, 2, 1]
    assert found.dc_gain == pytest.approx(np.array([[2.6, 1.5], [1.4, 2.8]]))


def test_names_are_kept():
    plant = Plant(g=[["1 / (s + 1)"]], inputs=["pump"], outputs=["level"])
    assert from_control(to_control(plant)) == plant


@pytest.mark.parametrize(
    "system",
    [
        ([3], [2, 1]),
        signal.lti([], [-0.5], 1.5),
        signal.lti([3], [2, 1]).to_ss(),
        [[signal.lti([3], [2, 1])]],
    ],
)
def test_every_form_of_scipy_system(system):
    assert str(from_scipy(system, delays=4).g[0][0]) == "3 exp(-4s) / (2s + 1)"


def test_a_matrix_may_hold_plain_gains_and_take_a_delay_for_each_input():
    found = from_scipy([[([1], [1, 1]), 0], [2, ([1], [2, 1])]], delays=[1, 5])
    assert found.g == Plant(g=[["exp(-s)/(s+1)", "0"], ["2 exp(-s)", "exp(-5s)/(2s+1)"]]).g


@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (lambda: from_control(control.tf([1], [1, 1], 0.1)), "discrete"),
        (lambda: from_scipy(signal.dlti([1], [1, 1])), "discrete"),
        (lambda: from_control(control.tf([1, 2, 3], [1, 1])), "improper"),
        (lambda: from_control(signal.lti([1], [1, 1])), "takes a python-control"),
        (lambda: from_scipy(([1], [0])), "does not take"),
        (lambda: from_scipy([[1, 2], [1, 1]]), "as a tuple"),
        (lambda: from_scipy(([1], [1, 1]), delays=[1, 2]), "one number"),
        (lambda: from_scipy(([1], [1, 1]), delays=-1), "not negative"),
        (lambda: to_scipy("wood-berry", pade=2.5), "whole number"),
        (lambda: to_scipy("wood-berry", pade=2, setpoints=True), "applies to a design"),
        (lambda: to_scipy("two-tank"), "rig profile"),
    ],
)
def test_what_cannot_be_converted_is_refused(convert, message):
    with pytest.raises(InputError, match=message):
        convert()


def test_without_python_control_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(InputError, match="pip install control"):
        to_control("wood-berry", pade=0)
