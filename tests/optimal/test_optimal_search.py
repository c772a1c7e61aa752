"""The figures that steer the search, against closed forms, the analysis and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import DEFAULT_WEIGHT, is_stable, peaks, score
from tankloop.tuner.analysis.variations import varied
from tankloop.tuner.linear_models import linear_models
from tankloop.tuner.methods.options import Options
from tankloop.tuner.optimal.formulation import pose
from tankloop.tuner.optimal.goal import UNLIMITED, Errors, Goal
from tankloop.tuner.optimal.laplace_inversion import inversion
from tankloop.tuner.optimal.noise_limits import noise_limits
from tankloop.tuner.optimal.search_space import Shape, Space
from tankloop.tuner.optimal.starts import start

GOAL = Goal(
    weights=Errors(0.5, 0.3, 0.1, 0.2),
    ms=1.6,
    noise_gain=100,
    uncertainty=DEFAULT_WEIGHT,
    robustness=1,
)
EVERY_PART = Shape(filtered=True, push=1)


def plant_problem(name):
    goal = replace(GOAL, most=UNLIMITED._replace(load=1e4, travel=1e4))
    return pose([load(name, Plant)], Options(), goal, EVERY_PART).problem


def rig_problem(name):
    subject = linear_models(name, [(14, 11), (20, 18)])
    plants = [subject.plant, *subject.others]
    goal = replace(GOAL, noise_limits=noise_limits(plants, subject.rig), jitter_price=0.1)
    plausible = tuple(varied(subject.plant, gain, 1 / gain, 1.2) for gain in (0.7, 0.9, 1.1, 1.3))
    options = Options(rig=subject.rig, others=subject.others, plausible=plausible)
    return pose(plants, options, goal, EVERY_PART).problem


def somewhere(problem, inverted):
    """A stable controller with every part in use, and the space round it."""
    first = start(problem, range(problem.plants[0].shape[0]), EVERY_PART, inverted=inverted)
    space = Space(problem, first.controller, EVERY_PART, None)
    nudged = space.controller(np.random.default_rng(1).uniform(0.01, 0.04, len(space.lowest)))
    return nudged, Space(problem, nudged, EVERY_PART, None)


@pytest.mark.parametrize(
    ("transfer", "variation"),
    [
        (lambda s: 3 * np.exp(-2 * s) / (500 * s + 1), 3),
        (lambda s: 1 / (s**2 + s + 1), 1 / np.tanh(np.pi / 2 / np.sqrt(3))),
        (lambda s: np.exp(-s) / (s + 1) - np.exp(-200 * s) / (30 * s + 1), 2),
    ],
)
def test_the_inversion_finds_a_step_responses_variation(transfer, variation):
    times = inversion(finest=0.05, horizon=5000, harmonics=32)
    increments = times.increments(transfer(times.s)[:, None])
    assert abs(increments).sum() == pytest.approx(variation, rel=0.02)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(
    ("posed", "name"),
    [(plant_problem, "wood-berry"), (plant_problem, "hvac"), (rig_problem, "two-tank")],
)
def test_gradients_are_those_of_finite_differences(posed, name, inverted):
    problem = posed(name)
    controller, space = somewhere(problem, inverted)
    here = problem.evaluate(controller)
    for direction in np.random.default_rng(2).normal(size=(3, len(space.lowest))):
        ahead, behind = (problem.evaluate(space.controller(h * direction)) for h in (1e-6, -1e-6))
        move = np.zeros(len(controller.values))
        move[space.free] = space.stretch(controller) * direction
        assert (ahead.cost - behind.cost) / 2e-6 == pytest.approx(here.cost_gradient @ move, 1e-3)
        near = here.excess > -3  # far below a limit, rounding errors swamp the difference
        slopes = (ahead.excess - behind.excess) / 2e-6
        assert slopes[near] == pytest.approx((here.excess_gradient @ move)[near], 0.01, 0.01)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("name", ["wood-berry", "vinante-luyben"])
def test_the_searchs_figures_are_those_of_the_analysis(name, inverted):
    problem = plant_problem(name)
    (plant,), (controller, _) = problem.plants, somewhere(problem, inverted)
    design, errors = controller.design(plant.time_unit, 9), problem.evaluate(controller).errors
    scores, highest = score(plant, design), peaks(plant, design)
    assert errors[:3] == pytest.approx((scores.iae, scores.load_iae, scores.travel), rel=0.05)
    fine = problem.with_frequencies(problem.scales.frequencies(12))
    assert fine.peaks(controller) == pytest.approx((highest.ms, highest.noise_gain), rel=0.01)


@pytest.mark.parametrize("inverted", [False, True])
def test_the_search_knows_an_unstable_loop(inverted):
    problem = plant_problem("wood-berry")
    (plant,), (controller, _) = problem.plants, somewhere(problem, inverted)
    tried = [controller.detuned(factor) for factor in (-1, 0.1, 1, 2, 15, 50)]
    verdicts = [is_stable(plant, each.design(plant.time_unit, 9)) for each in tried]
    assert [problem.evaluate(each) is not None for each in tried] == verdicts
    assert set(verdicts) == {True, False}
