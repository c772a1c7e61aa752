"""What every published method owes to a plant that its paper never saw."""

import pytest
from pytest import approx

from tankloop.config.errors import UntrustworthyError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import max_sensitivity
from tests.support.methods import plant, quietly
from tests.support.random_plants import random_plant

BY_TARGET = ["simplified", "imc-filter", "reference-model"]
METHODS = [*BY_TARGET, "blt", "sequential"]
WOOD_BERRY = load("wood-berry", Plant)
ODD = {
    "no delay": plant(["-1 / ((10s + 1) (2s + 1) (s + 1))"]),
    "only delay": plant(["2 exp(-5s)"]),
    "inverse response": plant(["(1 - 4s) exp(-s) / ((10s + 1) (3s + 1))"]),
    "zero on the diagonal": plant(
        ["0", "exp(-s) / (5s + 1)"], ["-2 exp(-2s) / (3s + 1)", "0.5 exp(-s) / (8s + 1)"], unit="h"
    ),
    "sums of delays": plant(
        ["exp(-s) / (5s + 1) + 0.5 exp(-4s) / (9s + 1)", "0.3 exp(-2s) / (6s + 1)"],
        ["0.4s exp(-2s) / ((7s + 1) (s + 1))", "exp(-s) / (4s + 1)"],
    ),
    "three with zeros": plant(
        ["exp(-s) / (5s + 1)", "0.3 exp(-2s) / (7s + 1)", "0"],
        ["0.2 exp(-2s) / (6s + 1)", "-2 exp(-s) / (4s + 1)", "0.5 exp(-3s) / (9s + 1)"],
        ["0", "0.4 exp(-2s) / (3s + 1)", "exp(-0.5s) / ((2s + 1) (s + 1))"],
    ),
}


def numbers(design):
    return [number for loop in design.loops for number in (loop.kp, loop.ki, loop.kd)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ODD)
@pytest.mark.slow
def test_a_given_ms_is_met(name, method):
    design = tune(ODD[name], method=method, ms=1.5)
    assert max_sensitivity(ODD[name], design) < 1.501
    assert design.time_unit == ODD[name].time_unit


@pytest.mark.parametrize("method", BY_TARGET)
@pytest.mark.parametrize("seed", range(5))
def test_with_no_options_a_random_plant_gets_the_default_ms(seed, method):
    process = random_plant(seed)
    assert max_sensitivity(process, quietly(process, method=method)) < 1.601


@pytest.mark.parametrize("method", BY_TARGET)
@pytest.mark.parametrize("decoupler", ["forward", "inverted", "static", "none"])
def test_the_loops_are_as_quick_as_the_target_allows(decoupler, method):
    design = quietly(WOOD_BERRY, method=method, decoupler=decoupler, ms=1.8)
    assert max_sensitivity(WOOD_BERRY, design) == approx(1.8, abs=0.02)
    assert (design.decoupler is None) == (decoupler == "none")


@pytest.mark.parametrize("method", METHODS)
def test_the_time_unit_and_the_order_of_the_inputs_do_not_matter(method):
    swapped = WOOD_BERRY.changed(g=[row[::-1] for row in WOOD_BERRY.g]).in_unit("h")
    design = quietly(swapped, method=method)
    assert design.pairing == (2, 1)
    expected = numbers(quietly(WOOD_BERRY, method=method))
    assert numbers(design.in_unit("min")) == approx(expected, rel=0.02)


def test_an_inverted_decoupler_that_would_be_unstable_is_refused():
    with pytest.raises(UntrustworthyError, match="right-half-plane"):
        tune("quadruple-tank-non-min-phase", method="simplified", decoupler="inverted")


def test_an_ms_out_of_reach_is_refused_with_the_least():
    with pytest.raises(UntrustworthyError, match="its least is"):
        tune("ogunnaike-ray", method="blt", ms=1.01)
