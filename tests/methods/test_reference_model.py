"""Shastri and Sankeshwari: their Wood-Berry example, and the adjugate for larger plants."""

import numpy as np
import pytest
from pytest import approx

from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.transfer import response
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tankloop.tuner.methods.adjugate import adjugate_decoupler
from tests.support.methods import parameters, plant, quietly

WOOD_BERRY = load("wood-berry", Plant)
EXAMPLE = {"method": "reference-model", "damping": (0.7, 0.8), "settling": (8, 25), "lambdas": 0.01}


def test_the_printed_gains_and_decoupler():
    design = quietly(WOOD_BERRY, **EXAMPLE)
    assert [(loop.kp, loop.ki, loop.kd) for loop in design.loops] == [
        approx((0.657, 0.0271, 4.301), rel=0.005),
        approx((-0.312, -0.0129, -2.175), rel=0.005),
    ]
    printed = [[2.94, 0, 14.4], [1.477, 2, 21], [1, 4, 10.9], [1, 0, 16.7]]
    ours = [parameters(element) for row in design.matrix for element in row]
    assert ours == [approx(numbers, rel=0.005) for numbers in printed]


def test_exact_delays_change_the_derivative_gains():
    design = quietly(WOOD_BERRY, delays="exact", **EXAMPLE)
    assert [loop.kd for loop in design.loops] == approx([3.658, -1.763], rel=0.005)


def test_the_example_is_stable_but_fragile():
    with pytest.warns(TankloopWarning, match="fragile"):
        design = tune(WOOD_BERRY, **EXAMPLE)
    assert max_sensitivity(WOOD_BERRY, design) == approx(4.4, rel=0.01)
    assert "spectral-radius test for input" in design.origin["notes"][0]


def test_the_ise_of_each_loop_with_the_papers_ideal_derivative():
    design, top = quietly(WOOD_BERRY, **EXAMPLE), 200
    s = 1j * np.linspace(1e-6, top, 100_000)
    seen = np.diagonal(WOOD_BERRY.response(s) @ response(design.matrix, s), axis1=1, axis2=2).T
    controllers = [loop.kp + loop.ki / s + loop.kd * s for loop in design.loops]
    errors = 1 / (s * (1 + seen * controllers))
    # Parseval's theorem, with an error of 1 / s beyond the top frequency.
    squares = (np.trapezoid(abs(errors) ** 2, s.imag) + 1 / top) / np.pi
    assert squares == approx([2.24, 5.37], rel=0.01)


def test_the_printed_sign_of_the_second_derivative_gain_is_unstable():
    design = quietly(WOOD_BERRY, **EXAMPLE)
    misprint = design.changed(loops=[design.loops[0], design.loops[1].changed(kd=2.175)])
    assert not is_stable(WOOD_BERRY, misprint)


def test_the_spectral_radius_is_that_of_the_weighted_closed_loop():
    design = tune(WOOD_BERRY, method="reference-model")
    s = 1j * np.geomspace(1e-3, 10, 2000)
    controllers = np.array([loop.feedback(s) for loop in design.loops]).T[:, None, :]
    around = WOOD_BERRY.response(s) @ (response(design.matrix, s) * controllers)
    radius = abs(np.linalg.eigvals(around @ np.linalg.inv(np.eye(2) + around))).max(axis=1)
    assert design.origin["rho_input"] == approx(max(radius * abs((s + 0.3) / (s + 1))), 1e-3)
    assert design.origin["rho_output"] == approx(max(radius * abs((s + 0.2) / (2 * s + 1))), 1e-3)


@pytest.mark.parametrize("name", ["quadruple-tank-min-phase", "niederlinski-1", "tyreus", "hvac"])
def test_the_adjugate_decouples_exactly_and_can_be_built(name):
    process = load(name, Plant)
    matrix = adjugate_decoupler(process.g)
    s = 1j * np.geomspace(1e-3, 1, 10)
    seen = abs(process.response(s) @ response(matrix, s))
    own = np.diagonal(seen, axis1=1, axis2=2)[:, None, :]
    assert seen / own == approx(np.broadcast_to(np.eye(len(matrix)), seen.shape), abs=1e-6)
    assert all(element.is_proper and element.is_causal for row in matrix for element in row)
    assert all(row[i].dc_gain > 0 for i, row in enumerate(matrix))


def test_an_adjugate_too_large_to_run_is_refused():
    rows = [["1 / (s + 1)" if i == j else "0.1 / (2s + 1)" for j in range(6)] for i in range(6)]
    with pytest.raises(InputError, match="6 × 6"):
        tune(plant(*rows), method="reference-model")
