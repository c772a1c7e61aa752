"""Vu and Lee (2013): their tables, and closed forms for what the tables leave out."""

import numpy as np
import pytest
from pytest import approx

from tankloop.config.design import Design
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.transfer import response
from tankloop.config.value import as_transfer
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import score
from tankloop.tuner.methods.reduction import Exact, reduce_element
from tests.support.methods import parameters, plant, quietly

TABLES = {
    "wood-berry": ((2.91, 4.11), (1, 3), (0.400, -0.119), (9.964, 8.169)),
    "vinante-luyben": ((0.7, 0.4), (1, 1.05), (-2.885, 2.144), (6.637, 8.223)),
    "hvac": (
        (18, 23, 20, 21),
        (17, 16, 16, 18),
        (-40.04, -40.72, -34.70, -33.12),
        (112.5, 119.8, 114.8, 125.4),
    ),
}


def gains(design):
    return [loop.kp for loop in design.loops], [loop.integral_time for loop in design.loops]


@pytest.mark.parametrize("name", TABLES)
def test_the_printed_gains_and_loop_delays(name):
    lambdas, delays, kc, tau_i = TABLES[name]
    design = tune(name, method="simplified", lambdas=lambdas)
    assert design.origin["loop_delays"] == approx(delays)
    assert gains(design) == (approx(kc, rel=0.005), approx(tau_i, rel=0.005))


@pytest.mark.parametrize("name", TABLES)
def test_the_printed_decouplers(name):
    ours, printed = tune(name, lambdas=TABLES[name][0]), load(f"{name}-printed", Design)
    for i, j in np.ndindex(ours.size, ours.size):
        expected = parameters(printed.matrix[i][j])
        assert parameters(ours.matrix[i][j]) == approx(expected, rel=0.005, abs=0.0005)


def test_ogunnaike_ray_with_the_papers_loop_delays():
    design = quietly("ogunnaike-ray", lambdas=(5, 5, 0.68), loop_delays=(2.6, 4, 2.8))
    kc, tau_i = gains(design)
    assert kc == approx((1.366, -0.105, 3.742), rel=0.005)
    assert tau_i == approx((3.412, 1.220, 7.733), rel=0.005)


def test_ogunnaike_ray_by_the_papers_rule():
    # det G waits 2.6 + 3 + 1, and each row's quickest cofactor 3 + 1, 2.6 + 1 and 2.6 + 1.2.
    assert quietly("ogunnaike-ray", lambdas=5).origin["loop_delays"] == approx([2.6, 3, 2.8])


def test_an_ill_conditioned_match_falls_back_to_a_form_that_decouples():
    column = load("ogunnaike-ray", Plant)
    s = 1j * np.geomspace(0.003, 0.05, 20)
    inverse = np.linalg.inv(column.response(s))
    exact = inverse / np.diagonal(inverse, axis1=1, axis2=2)[:, None, :]
    ours = response(quietly(column, lambdas=5).matrix, s)
    assert np.all(abs(ours - exact) < 0.1 * abs(exact).max(axis=0))


@pytest.mark.parametrize(
    ("exact", "reduced"),
    [
        ("2 (3s + 1) exp(-s) / (5s + 1)", "2 (3s + 1) exp(-s) / (5s + 1)"),
        ("-2 (7s + 1) / (5s + 1)", "-2 (7s + 1) / (5s + 1)"),
        ("0.5 exp(-2s)", "0.5 exp(-2s)"),
        ("0.5 / (4s + 1)", "0.5 / (4s + 1)"),
        ("3", "3"),
    ],
)
def test_each_reduced_form_is_found_again(exact, reduced):
    element, band = as_transfer(exact), np.geomspace(0.01, 1, 30)
    found = reduce_element(Exact(element.series(4), band, element(1j * band), causal=True))
    assert parameters(found) == approx(parameters(reduced), rel=1e-4, abs=1e-6)


def test_a_decoupler_stays_stable_where_the_exact_one_has_an_unstable_pole():
    inverse_response = plant(
        ["(1 - 2s) exp(-s) / ((5s + 1) (2s + 1))", "0.3 exp(-2s) / (6s + 1)"],
        ["0.4 exp(-2s) / (7s + 1)", "exp(-s) / (4s + 1)"],
    )
    element = tune(inverse_response, method="simplified").matrix[0][1]
    assert element.dc_gain == approx(-0.3)
    assert element.is_causal and element.is_proper and np.all(element.poles.real < 0)


def test_pid_is_the_closed_form_of_lee_and_others():
    gain, lag, delay, speed = 2.0, 10.0, 3.0, 1.5
    (loop,) = quietly(plant(["2 exp(-3s) / (10s + 1)"]), lambdas=speed, controller="pid").loops
    extra = delay**2 / (2 * (speed + delay))
    tau_i = lag + extra
    assert loop.kp == approx(tau_i / (gain * (speed + delay)), rel=1e-5)
    assert loop.integral_time == approx(tau_i, rel=1e-5)
    assert loop.kd / loop.kp == approx(extra * (1 - delay / (3 * tau_i)), rel=1e-5)


def test_a_derivative_of_the_wrong_sign_gives_pi():
    design = tune(plant(["(2s + 1) exp(-s) / (5s + 1)"]), lambdas=3, controller="pid")
    assert design.loops[0].kd == 0
    assert "is PI" in design.origin["notes"][0]


def test_a_right_half_plane_zero_of_the_determinant_slows_both_loops():
    tanks, speed = load("quadruple-tank-non-min-phase", Plant), 100.0
    zero = max(np.roots([39 * 56, 39 + 56, 1 - 2.5 * 2.5 / (1.5 * 1.6)]))
    design = quietly(tanks, lambdas=speed, pairing=(2, 1))
    # ki is 1 over the gain and the target's mean time, to which an all-pass adds 2 / zero.
    seen = 1 / np.diag(np.linalg.inv(tanks.dc_gain[:, ::-1]))
    assert [loop.ki for loop in design.loops] == approx(1 / (seen * (2 * speed + 2 / zero)), 1e-3)


@pytest.mark.parametrize("decoupler", ["forward", "inverted"])
def test_an_exact_decoupler_leaves_no_coupling(decoupler):
    design = tune("wood-berry", lambdas=6, decoupler=decoupler)
    assert design.structure == decoupler
    assert score(load("wood-berry", Plant), design).coupling < 1e-3


def test_the_static_decoupler_cancels_the_steady_gains():
    design = tune("hvac", lambdas=40, decoupler="static")
    seen = load("hvac", Plant).dc_gain @ response(design.matrix, 0).real
    assert seen - np.diag(np.diag(seen)) == approx(0, abs=1e-6)


def test_a_plant_with_no_dynamics_gets_an_integrator():
    (loop,) = tune(plant(["2"]), lambdas=0.1).loops
    assert (loop.kp, loop.ki) == (0, approx(5))
