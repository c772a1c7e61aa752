"""Stability verdicts against closed forms, eigenvalues and the runtime."""

import math

import control
import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import stability
from tankloop.tuner.analysis.variations import integrity, stabilising_factor, with_gain
from tankloop.tuner.conversion import to_control
from tests.support.loops import gain_limit, random_loop, runtime_verdicts, single

# A plant, its loop, and the factor on the gains at which it turns unstable.
LIMITS = [
    ("1 / (s + 1)^3", {"kp": 1}, 8),
    ("exp(-2s) / s", {"kp": 1}, math.pi / 4),
    ("exp(-1e5s)", {"kp": 0, "ki": 1}, math.pi / 2e5),
    ("exp(-s) / (s + 1)", {"kp": 1}, 2.26183),
    ("exp(-3s)", {"kp": 1}, 1),
    ("exp(-s) + 0.5 exp(-1.4142s)", {"kp": 1}, 1 / 1.5),
    ("1 / (s^2 + 0.0002s + 1)", {"kp": 0, "ki": 1}, 0.0002),
    ("(1 - s) / (s + 1)^2", {"kp": 1}, 2),
    ("(1 - exp(-2s)) / s", {"kp": 0, "ki": 1}, math.pi**2 / 8),
]


@pytest.mark.parametrize(("g", "loop", "limit"), LIMITS)
def test_the_verdict_turns_at_the_known_limit(g, loop, limit):
    plant, design = single(g, **loop)
    assert stability(plant, with_gain(design, 0.999 * limit)).sound
    assert not stability(plant, with_gain(design, 1.001 * limit)).stable


@pytest.mark.parametrize(
    ("g", "loop", "unstable_poles"),
    [
        ("1 / (s + 1)^3", {"kp": 8}, 2),  # exactly on the axis
        ("1 / s", {"kp": 0, "ki": 1}, 2),
        ("2 / (10s + 1)", {"kp": -0.1, "ki": -1e-6}, 1),
        ("exp(-s) / s", {"kp": 10}, 4),
        ("1 / (s - 1)", {"kp": 0.9}, 1),
        ("1 / (s - 1)", {"kp": 1.1}, 0),
        ("1 / (s^2 + 1)", {"kp": 2, "ki": 1, "kd": 3, "tf": 0.02}, 0),
        ("1 / (s + 1)", {"kp": 1e6, "ki": 1e6}, 0),
        ("1 / (s + 1)", {"kp": 0}, 0),
        # Cancelling a mode hides it from the loop gain, and leaves it unstable.
        ("1 / (s - 1)", {"kp": 1, "ki": 1, "filter": "(s - 1) / (s + 1)"}, 1),
        ("(1 - s) / (s + 1)^2", {"kp": 0.3, "ki": 0.3, "filter": "1 / (1 - s)"}, 1),
        ("(s - 1) / (s^2 - 1)", {"kp": 0.2, "ki": 0.1}, 1),
        ("s / (s + 1)^2", {"kp": 0.1, "ki": 0.1}, 1),
        ("1 / (s + 1)", {"kp": 1, "setpoint_filter": "1 / (s - 1)"}, 1),
    ],
)
def test_unstable_poles_are_counted(g, loop, unstable_poles):
    assert stability(*single(g, **loop)).unstable_poles == unstable_poles


def test_a_loop_that_any_sampling_would_upset_is_unstable():
    assert "sampling" in stability(*single("2", kp=1, ki=0.1)).reason


@pytest.mark.parametrize(("gain", "stable"), [(1.5, True), (1.6, False), (30, False)])
def test_a_slow_loop_is_judged_beside_a_far_quicker_one(gain, stable):
    plant = Plant(g=[["1 / (0.001s + 1)", "0"], ["0", "exp(-1e4s) / (s + 1)"]])
    design = Design(loops=[Loop(kp=1, ki=1000), Loop(kp=0, ki=gain / 1e4)])
    assert stability(plant, design).stable == stable


def test_tanks_that_share_an_integrator_have_it_once():
    own, cross = "(s + 1) / (s (s + 2))", "1 / (s (s + 2))"
    design = Design(loops=[Loop(kp=2, ki=0.5)] * 2)
    assert stability(Plant(g=[[own, cross], [cross, own]]), design).sound


@pytest.mark.parametrize("seed", range(60))
def test_the_count_is_that_of_the_eigenvalues_without_delay(seed):
    plant, design = random_loop(seed, delays=False)
    design = with_gain(design, [1, 10, 30, 100, -1][seed % 5])
    poles = control.feedback(to_control(plant), to_control(design)).poles()
    assert stability(plant, design).unstable_poles == (poles.real >= 0).sum()


@pytest.mark.parametrize("seed", range(6))
def test_the_runtime_settles_below_the_limit_and_rings_up_above_it(seed):
    plant, design = random_loop(seed)
    assert runtime_verdicts(plant, design, gain_limit(plant, design), 0.08) == (True, False)


def inverted(first, second, gain=0.01):
    loops = [Loop(kp=gain, ki=gain)] * 2
    return Design(structure="inverted", decoupler=[["1", first], [second, "1"]], loops=loops)


@pytest.mark.parametrize(
    ("first", "second", "stable"),
    [
        ("0.9 exp(-s)", "1.1 exp(-2s)", True),
        ("0.95 exp(-s)", "1.1 exp(-2s)", False),
        ("0.5 (5s + 1) exp(-s) / (s + 1)", "0.5", False),  # only at high frequency
        ("2 / (s + 1)", "0.6", False),  # only at low frequency
        ("-7.9 / (s + 1)^2", "1 / (s + 1)", True),
        ("-8.1 / (s + 1)^2", "1 / (s + 1)", False),
    ],
)
def test_the_inner_loop_of_an_inverted_decoupler(first, second, stable):
    plant = Plant(g=[["1 / (s + 1)", "0"], ["0", "1 / (s + 1)"]])
    verdict = stability(plant, inverted(first, second))
    assert verdict.controller_stable == stable
    assert stable or "inner loop" in verdict.reason


def test_an_unstable_inner_loop_is_found_where_feedback_hides_it():
    plant = Plant(g=[["1 / (0.01s + 1)", "0"], ["0", "1 / (0.01s + 1)"]])
    verdict = stability(plant, inverted("2 / (s + 1)", "0.6 / (s + 1)", gain=5))
    assert (verdict.stable, verdict.sound) == (True, False)


def test_a_pairing_on_negative_relative_gains_is_unstable_at_any_gain():
    plant, loops = load("quadruple-tank-non-min-phase", Plant), [Loop(kp=0.1, ki=0.001)] * 2
    assert "pairing" in stability(plant, Design(loops=loops)).reason
    assert stabilising_factor(plant, Design(loops=loops)) is None
    assert stability(plant, Design(loops=loops, pairing=[2, 1])).sound


def test_the_stabilising_factor_is_the_gain_margin():
    assert stabilising_factor(*single("1 / (s + 1)^3", kp=100)) == pytest.approx(0.08, rel=0.01)


def test_johanssons_design_needs_its_first_loop():
    # The second loop's sign is reversed, which is right only while the first is closed.
    design = Design(loops=[Loop(kp=1.5, ki=1.5 / 110), Loop(kp=-0.12, ki=-0.12 / 220)])
    found = integrity(load("quadruple-tank-non-min-phase", Plant), design)
    assert [each.loop_open for each in found] == [False, True]


def test_a_held_actuator_can_upset_what_an_open_loop_does_not():
    gain = np.array([[1.0, 2.0], [2.0, 1.0]])
    plant = Plant(g=[[f"{k} / (s + 1)" for k in row] for row in gain])
    design = Design(decoupler=np.linalg.inv(gain).tolist(), loops=[Loop(kp=1, ki=1)] * 2)
    assert {(e.loop_open, e.actuator_held) for e in integrity(plant, design)} == {(True, False)}
