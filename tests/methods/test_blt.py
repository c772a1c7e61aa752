"""Luyben (1986), with the settings as Linh et al. and Vu and Lee quote them."""

import math

import pytest
from pytest import approx

from tankloop.config.errors import UntrustworthyError
from tankloop.jobs.tune import tune
from tests.support.methods import plant, quietly


@pytest.mark.parametrize(
    ("name", "kc", "tau_i"),
    [
        ("wood-berry", (0.375, -0.075), (8.29, 23.6)),
        ("ogunnaike-ray", (1.51, -0.30, 2.63), (16.4, 18.0, 6.61)),
    ],
)
def test_the_published_settings(name, kc, tau_i):
    design = quietly(name, method="blt")
    assert design.decoupler is None
    assert [loop.kp for loop in design.loops] == approx(kc, rel=0.015)
    assert [loop.integral_time for loop in design.loops] == approx(tau_i, rel=0.015)


def test_it_detunes_ziegler_and_nichols():
    # Three equal lags oscillate at a gain of 8 and a frequency of √3.
    design = quietly(plant(["1 / (s + 1)^3"]), method="blt")
    (loop,), factor = design.loops, design.origin["detuning"]
    assert loop.kp * factor == approx(8 / 2.2, rel=1e-4)
    assert loop.integral_time / factor == approx(math.tau / math.sqrt(3) / 1.2, rel=1e-4)


def test_a_loop_without_an_ultimate_gain_is_refused():
    with pytest.raises(UntrustworthyError, match="no ultimate gain"):
        tune("quadruple-tank-min-phase", method="blt")
