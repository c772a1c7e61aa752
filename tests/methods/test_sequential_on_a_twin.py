"""The relay tests on noisy, nonlinear tanks whose holding inputs are known only roughly."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tankloop.config.errors import UntrustworthyError
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.runtime.simulated_trials import carry_out
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tankloop.tuner.methods.jitter import jitter
from tankloop.tuner.methods.sequential import sequential_plan
from tankloop.tuner.methods.sequential.columns import column_from_rest
from tankloop.tuner.rig_facts import rig_facts
from tests.support.random_rigs import LEVELS, random_two_tank
from tests.support.standing_twin import standing

TANKS = load("two-tank", Profile).changed(period=0.5)


def disturbed(plan, disturb):
    """The plan, with `disturb(time)` called after each of its trials."""
    trial = next(plan)
    while True:
        record = yield trial
        disturb(record.time[-1])
        try:
            trial = plan.send(record)
        except StopIteration as stop:
            return stop.value


def assert_sound(found, profile, truth, ms=2.5):
    facts = rig_facts(profile)
    as_run = facts.sampled(truth)
    assert found.plant.dc_gain == approx(truth.dc_gain, rel=0.15)
    assert is_stable(as_run, found.design)
    assert max_sensitivity(as_run, found.design) < ms
    assert jitter(as_run, found.design, facts).max() < 0.07


@pytest.mark.parametrize("options", [{}, {"decoupler": "none"}, {"controller": "pid"}])
def test_two_tanks(options):
    rig, conditions, truth = standing(TANKS, LEVELS)
    found = carry_out(sequential_plan(conditions, **options), TANKS, rig)
    assert_sound(found, TANKS, truth)
    assert found.plant.operating_point.inputs == approx(truth.operating_point.inputs, abs=0.03)


@pytest.mark.parametrize("seed", [0, 3, 5, 9])
def test_other_tanks(seed):
    profile = random_two_tank(seed)
    rig, conditions, truth = standing(profile, LEVELS, amplitude=0.2)
    assert_sound(carry_out(sequential_plan(conditions), profile, rig), profile, truth)


def test_one_pump():
    profile = load("cascade", Profile)
    rig, conditions, truth = standing(profile, (12,))
    assert_sound(carry_out(sequential_plan(conditions), profile, rig), profile, truth, ms=3)


def test_pumps_that_are_wired_crosswise():
    first, second = TANKS.twin.pumps
    pumps = [first.changed(to=second.to), second.changed(to=first.to)]
    crossed = TANKS.changed(twin=TANKS.twin.changed(pumps=pumps))
    rig, conditions, truth = standing(crossed, LEVELS)
    found = carry_out(sequential_plan(conditions), crossed, rig)
    assert found.design.pairing == (2, 1)
    assert_sound(found, crossed, truth)


def test_the_papers_own_gain_estimate_fails_on_these_tanks():
    rig, conditions, truth = standing(TANKS, LEVELS)
    try:
        gain = carry_out(column_from_rest(conditions, 0), TANKS, rig).models[0].gain
    except UntrustworthyError:
        gain = np.nan
    assert gain != approx(truth.dc_gain[0, 0], rel=0.5)


def test_tanks_that_are_not_joined_get_no_decoupling():
    apart = TANKS.changed(twin=TANKS.twin.changed(pipes=[]))
    rig, conditions, _ = standing(apart, LEVELS)
    (_, d12), (d21, _) = carry_out(sequential_plan(conditions), apart, rig).design.matrix
    assert not d12 and not d21


def test_a_step_in_the_load_is_waited_out():
    rig, conditions, truth = standing(TANKS, LEVELS)
    plan = disturbed(sequential_plan(conditions), lambda time: rig.set_load(0, -0.2 * (time > 350)))
    assert_sound(carry_out(plan, TANKS, rig), TANKS, truth)


def test_a_load_that_keeps_growing_is_refused():
    rig, conditions, _ = standing(TANKS, LEVELS)
    plan = disturbed(sequential_plan(conditions), lambda time: rig.set_load(0, -time / 4000))
    with pytest.raises(UntrustworthyError, match="gains did not repeat"):
        carry_out(plan, TANKS, rig)


def test_a_pump_that_dies_stops_the_tests():
    rig, conditions, _ = standing(TANKS, LEVELS)
    plan = disturbed(sequential_plan(conditions), lambda time: rig.set_load(0, -12 * (time > 200)))
    with pytest.raises(UntrustworthyError, match="left its band"):
        carry_out(plan, TANKS, rig)


@pytest.mark.parametrize(
    ("room", "message"), [(0.0, "end of its range"), (0.005, "did not oscillate")]
)
def test_a_pump_with_no_room_to_move_is_refused(room, message):
    rig, conditions, _ = standing(TANKS, LEVELS, holding_error=0)
    ranges = tuple((held - room, held + room) for held in conditions.inputs)
    with pytest.raises(UntrustworthyError, match=message):
        carry_out(sequential_plan(replace(conditions, ranges=ranges)), TANKS, rig)


def test_tanks_that_move_as_one_are_refused():
    pipes = [TANKS.twin.pipes[0].changed(area=1.0)]
    joined = TANKS.changed(twin=TANKS.twin.changed(pipes=pipes))
    with pytest.warns(match="almost no head"):
        rig, conditions, _ = standing(joined, (12.0, 12.0))
    with pytest.raises(UntrustworthyError, match="nearly alike"):
        carry_out(sequential_plan(conditions), joined, rig)


def test_the_non_minimum_phase_quadruple_tank_is_refused():
    profile = load("quadruple-rig-non-min-phase", Profile)
    rig, conditions, _ = standing(profile, (12.6, 13.0))
    with pytest.raises(UntrustworthyError, match="right-half-plane zero"):
        carry_out(sequential_plan(conditions), profile, rig)
