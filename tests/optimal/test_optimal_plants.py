"""`optimal` on linear plants: its limits, its options, and the designs that it must beat."""

from functools import cache

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError, TankloopWarning, UntrustworthyError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.value import as_transfer
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import DEFAULT_WEIGHT, is_stable, peaks, score
from tests.support.improvements import CASES
from tests.support.random_plants import random_plant
from tests.support.static_pi import against_static_pi, best_static_pi

pytestmark = pytest.mark.filterwarnings("error::config.errors.TankloopWarning")

LAG = Plant(g=[["2 exp(-s) / (10s + 1)"]])
LAG_PI = Design(loops=[Loop(kp=1.5, ki=0.15)])
CROSSED = Plant(g=[["0", "exp(-s) / (5s + 1)"], ["-2 exp(-s) / (3s + 1)", "0.2 / (9s + 1)"]])


@cache
def tuned(name):
    return tune(name)


def assert_sound_and_better_than_pi(plant, design):
    assert is_stable(plant, design)
    found = peaks(plant, design)
    assert found.ms <= 1.6
    assert found.noise_gain <= design.origin["noise_gain_limit"]
    assert max(against_static_pi(plant, design)) < 1


def test_the_mark_to_beat_is_the_best_pi_on_a_grid():
    mark = score(LAG, best_static_pi(LAG, 1.6, 100)).iae
    grid = [
        Design(loops=[Loop(kp=kp, ki=kp / reset)])
        for kp in np.linspace(2, 3, 11)
        for reset in (6, 8, 10, 12)
    ]
    best = min(score(LAG, design).iae for design in grid if peaks(LAG, design).ms <= 1.6)
    assert 0.97 * best < mark < 1.005 * best


@pytest.mark.parametrize("name", ["wood-berry", "quadruple-tank-non-min-phase"])
@pytest.mark.slow
def test_shipped_plants(name):
    assert_sound_and_better_than_pi(load(name, Plant), tuned(name))


@pytest.mark.parametrize("seed", [0, 1, 4, 6, 11, 12])
@pytest.mark.slow
def test_random_plants(seed):
    plant = random_plant(seed)
    assert_sound_and_better_than_pi(plant, tune(plant))


@pytest.mark.parametrize(
    "element",
    [
        "2 exp(-3s)",
        "(1 - 3s) / (3s + 1)",
        "exp(-0.2s) / (s^2 + 0.04s + 1)",
        "1 / (s + 1)^20",
        "exp(-s) / (5s + 1) - 0.6 exp(-6s) / (2s + 1)",
    ],
)
@pytest.mark.slow
def test_awkward_elements(element):
    plant = Plant(g=[[element]])
    assert_sound_and_better_than_pi(plant, tune(plant))


def test_an_integrator_written_as_a_slow_lag_is_held_by_its_delay_alone():
    plant = Plant(g=[["1e5 exp(-2s) / (1e5s + 1)"]])
    simc = Design(loops=[Loop(kp=0.25, ki=0.25 / 16)])  # Skogestad's rule for exp(-2s) / s
    assert score(plant, tune(plant)).iae < score(plant, simc).iae


@pytest.mark.slow
def test_units_of_time_and_gain_do_not_matter():
    slow = Plant(g=[["-2e-6 exp(-3600s) / (36000s + 1)"]])
    ratio = score(slow, tune(slow)).iae / score(LAG, tune(LAG)).iae
    assert ratio == pytest.approx(3600, rel=0.03)


@pytest.mark.slow
def test_the_command_gives_the_same_design_again_and_shows_progress(cli):
    outcome = cli("tune", "wood-berry", "-o", "design.toml")
    assert outcome.status == 0
    assert "best PI design" in outcome.err
    assert load("design.toml", Design) == tuned("wood-berry")


@pytest.mark.slow
def test_it_chooses_the_pairing():
    assert tune(CROSSED, controller="pi").pairing == (2, 1)


def test_a_pairing_with_a_zero_is_refused():
    with pytest.raises(UntrustworthyError, match="leave the pairing"):
        tune(CROSSED, pairing=(1, 2))


@pytest.mark.slow
def test_a_given_shape_is_kept():
    design = tune("wood-berry", decoupler="static", controller="pi", pairing=(2, 1))
    assert (design.structure, design.pairing) == ("forward", (2, 1))
    assert not any(loop.kd for loop in design.loops)
    assert not any(len(d.poles) or d.delay for row in design.matrix for d in row)
    assert tune("wood-berry", decoupler="none", controller="pi").decoupler is None


@pytest.mark.parametrize("ms", [1.1, 1.4, 2.0])
def test_the_limit_on_ms_is_used_and_kept(ms):
    assert ms - 0.02 < peaks(LAG, tune(LAG, ms=ms)).ms <= ms


def test_the_limit_on_noise_gain_is_used_and_kept():
    assert 1.45 < peaks(LAG, tune(LAG, noise_gain=1.5)).noise_gain <= 1.5
    with pytest.raises(InputError, match=r"takes 0\.5 at steady state"):
        tune(LAG, noise_gain=0.4)


@pytest.mark.slow
def test_a_weight_asks_for_robust_stability():
    weight = as_transfer("(10s + 0.5) / (s + 1)")
    assert peaks(LAG, tune(LAG, weight=weight), weight).sigma_wt <= 1
    assert peaks(LAG, tune(LAG), weight).sigma_wt > 2
    with pytest.raises(InputError, match="below 1"):
        tune(LAG, weight=1)


# The larger plants take too long here, and are in the benchmark.
@pytest.mark.parametrize("case", [c for c in CASES if len(c.steps) == 2], ids=lambda c: c.name)
@pytest.mark.slow
def test_improve_beats_the_printed_design_in_the_runtime(case):
    plant, printed, design = load(case.name, Plant), load(case.printed, Design), case.improved()
    weight = as_transfer(case.weight or DEFAULT_WEIGHT)
    had, has = (score(plant, each, case.steps, case.end) for each in (printed, design))
    assert case.run(design).iae <= case.target * had.iae
    assert has.load_iae <= had.load_iae
    assert has.travel <= 3 * had.travel
    had, has = (peaks(plant, each, weight) for each in (printed, design))
    assert has.ms <= had.ms
    assert has.sigma_wt <= had.sigma_wt
    assert has.noise_gain <= 4 * had.noise_gain


def test_improve_keeps_to_its_factors():
    design = tune(LAG, improve=LAG_PI, travel_factor=1.3, noise_factor=1.1)
    had, has = score(LAG, LAG_PI), score(LAG, design)
    assert 1.2 < has.travel / had.travel <= 1.3
    assert peaks(LAG, design).noise_gain <= 1.1 * peaks(LAG, LAG_PI).noise_gain
    assert design.origin["iae_ratio"] == pytest.approx(has.iae / had.iae, abs=0.005)
    assert has.iae < had.iae


def test_improve_warns_when_the_limits_leave_only_worse_designs():
    with pytest.warns(TankloopWarning, match="times the given one's IAE"):
        tune(LAG, improve=LAG_PI, travel_factor=0.5)


@pytest.mark.parametrize(
    ("loop", "reason"), [(Loop(kp=20, ki=1), "unstable"), (Loop(kp=1), "no integral action")]
)
def test_improve_refuses_a_design_without_scores(loop, reason):
    with pytest.raises(InputError, match=reason):
        tune(LAG, improve=Design(loops=[loop]))
