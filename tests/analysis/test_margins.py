"""Peaks, margins and μ against python-control, closed forms and brute force."""

import math
from itertools import product

import control
import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis import DEFAULT_WEIGHT, ClosedLoop, max_sensitivity, stability
from tankloop.tuner.analysis.frequency import FrequencySweep
from tankloop.tuner.analysis.margins import margins
from tankloop.tuner.analysis.mu_bounds import lower_bound, upper_bound
from tankloop.tuner.analysis.robust_stability import input_mu, output_mu
from tests.support.loops import control_margins, printed, random_loop, single


def margins_of(plant, design):
    return margins(FrequencySweep(ClosedLoop(plant, design)))


@pytest.mark.parametrize("seed", range(9))
def test_margins_are_python_controls_without_delay(seed):
    ours, theirs = control_margins(*random_loop(seed, delays=False))
    assert ours == pytest.approx(theirs, rel=2e-3)


def test_the_disk_margins_gain_and_phase_are_python_controls():
    (found,) = margins_of(*single("25 / (s^3 + 10s^2 + 10s + 10)", kp=1)).outputs
    loop = control.tf([25], [1, 10, 10, 10])
    size, decibels, phase = control.disk_margins(loop, np.geomspace(0.1, 10, 5000))
    assert (found.gain[1], found.phase) == pytest.approx(control.margin(loop)[:2], rel=1e-4)
    disk = found.disk.size, found.disk.gain[1], found.disk.phase
    assert disk == pytest.approx((size, 10 ** (decibels / 20), phase), rel=1e-3)


def test_a_delayed_integrator():
    (found,) = margins_of(*single("exp(-2s) / s", kp=0.25)).outputs
    assert found.gain == pytest.approx((0, math.pi))
    assert found.phase == pytest.approx(90 - math.degrees(0.5))
    assert (found.crossover, found.delay) == pytest.approx((0.25, 2 * math.pi - 2))


def test_an_unstable_plant_has_a_lower_gain_margin():
    assert margins_of(*single("1 / (s - 1)", kp=4)).outputs[0].gain == pytest.approx(
        (0.25, math.inf), rel=1e-4
    )


def test_a_lower_gain_margin_that_is_set_at_steady_state():
    # With integral action in the second loop only, the first input sees -4.04 at steady state.
    plant = Plant(g=[["1 / (s - 1)", "0.1 / (s + 1)"], ["0.1 / (s + 1)", "1 / (s + 1)"]])
    design = Design(loops=[Loop(kp=4), Loop(kp=1, ki=1)])
    assert margins_of(plant, design).inputs[0].gain[0] == pytest.approx(1 / 4.04, rel=1e-3)


@pytest.mark.parametrize("name", ["wood-berry", "ogunnaike-ray"])
def test_each_margin_is_where_the_verdict_turns(name):
    plant, design = printed(name)
    for j, found in enumerate(margins_of(plant, design).inputs):
        for share, stable in (0.99, True), (1.01, False):
            for change in share * found.gain[1], Transfer.lags(1, delay=share * found.delay):
                g = [[e * change if k == j else e for k, e in enumerate(row)] for row in plant.g]
                assert stability(plant.changed(g=g), design).stable == stable


def test_a_sharp_resonance_is_not_stepped_over():
    # At the resonance the loop gain is -ki / (2 damping) = -0.9.
    ms = max_sensitivity(*single("1 / (s^2 + 0.0002s + 1)", kp=0, ki=0.00018))
    assert ms == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(("size", "seed"), list(product([2, 3], range(4))))
def test_the_bounds_on_mu_close_on_a_search_over_phases(size, seed):
    rng = np.random.default_rng(seed)
    scales = 10 ** rng.uniform(-2, 2, size)
    m = (rng.normal(size=(size, size, 2)) @ [1, 1j]) * np.outer(scales, 1 / scales)
    turns = np.exp(2j * np.pi * np.arange(90) / 90)
    phases = np.array([(1, *each) for each in product(turns, repeat=size - 1)])
    mu = abs(np.linalg.eigvals(phases[:, :, None] * m)).max()
    lower, upper = lower_bound(m[None])[0], upper_bound(m[None])[0]
    assert mu <= upper * (1 + 1e-9)
    assert (lower, upper) == pytest.approx((mu, mu), rel=0.01)


def test_mu_of_a_matrix_of_rank_one():
    left, right = np.random.default_rng(0).normal(size=(2, 5, 2)) @ [1, 1j]
    m = np.outer(left, right)[None]
    assert [*lower_bound(m), *upper_bound(m)] == pytest.approx([abs(left * right).sum()] * 2, 1e-3)


def test_mu_does_not_depend_on_units_but_the_singular_value_does():
    sweep = FrequencySweep(ClosedLoop(*printed("ogunnaike-ray")))
    for mu in output_mu(sweep, DEFAULT_WEIGHT), input_mu(sweep, DEFAULT_WEIGHT):
        assert mu.rho <= mu.lower <= mu.upper < mu.sigma / 2
        assert mu.upper == pytest.approx(mu.lower, rel=0.01)
