"""Plants that integrate, against closed forms, python-control and the runtime."""

import math

import control
import numpy as np
import pytest

from tankloop import analyze, compare, tune
from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import is_stable, peaks, score
from tankloop.tuner.analysis.integrators import direction, holding_gain, integrator_count
from tankloop.tuner.conversion import from_control, to_control
from tests.support.loops import rehearse

DELAYED = Plant(g=[["0.5 exp(-2s) / s"]])
# Skogestad (2003), with the closed loop's time constant equal to the delay.
SIMC = Design(loops=[Loop(kp=1 / (0.5 * 2 * 2), ki=1 / (0.5 * 2 * 2) / (8 * 2))])


def closed_tanks(pumps, areas, pipes):
    """Tanks in a row without outlets. Each has a pump with a lag; a negative one empties it."""
    n = len(areas)
    links = np.diff(np.eye(n), axis=0)
    flows = -links.T @ np.diag(pipes) @ links
    storage = np.diag(1 / np.array(areas))
    a = np.block([[storage @ flows, storage * pumps], [np.zeros((n, n)), -np.eye(n)]])
    return control.ss(a, np.vstack([np.zeros((n, n)), np.eye(n)]), np.eye(n, 2 * n), 0)


def typed(system, digits):
    plant = from_control(system)
    return plant.changed(g=[[element.rounded(digits) for element in row] for row in plant.g])


def test_simc_has_its_published_figures():
    analysis = analyze(DELAYED, SIMC)
    margins = analysis.robustness.margins.outputs[0]
    assert (margins.gain[1], margins.phase) == pytest.approx((2.96, 46.9), rel=3e-3)
    assert analysis.robustness.peaks.ms == pytest.approx(1.70, abs=0.005)
    assert analysis.scores.load_iae == pytest.approx(1 / SIMC.loops[0].ki, rel=0.01)


def test_optimal_beats_simc_at_its_ms():
    design = tune(DELAYED, ms=1.7, controller="pi")
    ours, theirs = score(DELAYED, design), score(DELAYED, SIMC)
    assert peaks(DELAYED, design).ms <= 1.7
    assert ours.iae < 0.9 * theirs.iae and ours.load_iae < theirs.load_iae


def test_blt_starts_from_the_ultimate_point_of_a_pump_that_empties():
    design = tune(Plant(g=[["-0.5 exp(-2s) / s"]]), method="blt", ms=3)
    detuning, ultimate = design.origin["detuning"], math.pi / 4
    assert design.origin["ultimate_frequency"] == pytest.approx([ultimate], rel=1e-5)
    assert design.loops[0].kp == pytest.approx(-ultimate / 0.5 / 2.2 / detuning, rel=1e-4)


@pytest.mark.parametrize("method", ["simplified", "imc-filter", "reference-model", "sequential"])
def test_a_method_that_needs_a_steady_gain_says_so(method):
    with pytest.raises(InputError, match=f"integrating, and the method {method} .*optimal or blt"):
        tune(DELAYED, method=method)


@pytest.mark.slow
def test_compare_scores_the_methods_that_can():
    entries = compare(DELAYED, SIMC).entries
    assert [entry.name for entry in entries if entry.scores] == ["optimal", "blt", "design 1"]
    assert all("integrating" in entry.failure for entry in entries if not entry.scores)


@pytest.mark.slow
def test_a_plain_integrator_gets_the_same_loop_in_any_unit():
    plants = Plant(g=[["0.02 / s"]]), Plant(g=[["1.2 / s"]], time_unit="min")
    first, second = (tune(plant).in_unit("s") for plant in plants)
    assert second.loops[0].feedback(0.1j) == pytest.approx(first.loops[0].feedback(0.1j), rel=0.05)
    assert score(plants[0], first).overshoot < 0.03


@pytest.mark.parametrize("digits", [3, 6, 15])
def test_joined_tanks_share_one_integrator_however_they_were_rounded(digits):
    system = closed_tanks([2.3, -1.7], [41, 29], [0.8])
    plant = typed(system, digits)
    assert integrator_count(plant) == 1
    assert direction(plant) == np.sign(np.linalg.det(system(1e-4).real)) == -1
    assert holding_gain(plant) == pytest.approx(np.linalg.inv(system(1e-7).real), rel=0.03)
    analysis = analyze(plant)
    assert analysis.plant.slopes == pytest.approx(np.array([[2.3, -1.7]] * 2) / 70, rel=0.01)
    assert analysis.plant.rhp_zeros == ()
    assert "drift together" in analysis.verdict and "Pair y1 with u1" in analysis.verdict


@pytest.mark.parametrize("seed", range(20))
def test_stability_agrees_with_the_poles_of_the_true_tanks(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 2
    pumps = rng.uniform(1, 3, n) * rng.choice([-1, 1], n)
    system = closed_tanks(pumps, rng.uniform(20, 150, n), rng.uniform(0.2, 2, n - 1))
    gains = np.sign(pumps) * 10 ** rng.uniform(-0.5, 1.5, n)
    loops = [Loop(kp=kp, ki=kp * 10 ** rng.uniform(-2, 0.3)) for kp in gains]
    if seed % 5 == 0:
        loops[0] = Loop(kp=0)
    design = Design(decoupler=(np.eye(n) + rng.uniform(-0.3, 0.3, (n, n))).tolist(), loops=loops)
    poles = control.feedback(system, to_control(design)).poles()
    assert is_stable(typed(system, 5), design) == (poles.real.max() < -1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "system",
    [
        closed_tanks([2.3, -1.7], [41, 29], [0.8]),
        closed_tanks([2, -2, 3], [150, 100, 150], [3, 2]),
        control.tf([[[0.1], [-0.05]], [[0], [0.08]]], [[[1, 1, 0]] * 2, [[1], [2, 1, 0]]]),
        control.tf([[[2], [0]], [[1], [-1]]], [[[20, 21, 1], [1]], [[400, 20, 0], [25, 25, 0]]]),
    ],
    ids=["joined", "three joined", "a pump between two tanks", "one settles"],
)
def test_a_design_holds_the_true_tanks(system):
    plant = typed(system, 5)
    design = tune(plant)
    n, controller, w = design.size, to_control(design), np.geomspace(1e-3, 100, 600)
    gain = np.moveaxis(system(1j * w), 2, 0) @ np.moveaxis(controller(1j * w), 2, 0)
    assert np.linalg.norm(np.linalg.inv(np.eye(n) + gain), 2, axis=(1, 2)).max() < 1.601
    scores = score(plant, design)
    period, step = scores.timing.end / 20_000, np.eye(n)[0]
    outputs, _ = rehearse(plant, design, period, 20_000, lambda _: step)
    times, expected = scores.responses.time, scores.responses.outputs[:, 0, 0]
    assert outputs[:, 0] == pytest.approx(
        np.interp(np.arange(20_000) * period, times, expected), abs=0.02
    )
    outputs, _ = rehearse(plant, design, period, 20_000, lambda _: 0 * step, load=0)
    assert abs(outputs[-1]).max() < 0.01 * abs(outputs).max()
