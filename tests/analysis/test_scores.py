"""Scores against the papers' designs, closed forms and the runtime."""

import math

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import peaks, score
from tankloop.tuner.analysis.frequency import as_weight
from tests.support.loops import printed, random_loop, rehearse, single

# The printed designs of Vu and Lee (2013), recomputed independently with exact delays:
# steps, end, weight; IAE, load IAE, travel, ρ(WT), σ̄(WT), Ms, noise gain.
# Ogunnaike-Ray's travel is the runtime's at a period of 0.3 s. That calculation gives 153, which is
# about what is left when the third input's sharp peaks are smoothed over a minute.
RECOMPUTED = {
    "wood-berry": ((0, 80), 200, None, (12.27, 306.7, 2.11, 0.481, 0.481, 2.04, 0.833)),
    "vinante-luyben": ((0, 40), 80, None, (3.74, 15.99, 19.8, 0.478, 0.597, 2.07, 6.87)),
    "ogunnaike-ray": (
        (0, 200, 400),
        600,
        "(s + 0.1) / (10s + 1)",
        (78.5, 369.7, 174.3, 0.144, 0.923, 9.45, 77.6),
    ),
    "hvac": ((0, 500, 1000, 1500), 2000, None, (152.6, 23.97, 411, 0.2, 0.2, 1.6, 79.6)),
}


@pytest.mark.parametrize("name", RECOMPUTED)
def test_the_printed_designs_score_as_recomputed(name):
    steps, end, weight, (iae, load_iae, travel, *expected) = RECOMPUTED[name]
    scores, found = score(*printed(name), steps, end), peaks(*printed(name), as_weight(weight))
    assert (scores.iae, scores.load_iae) == pytest.approx((iae, load_iae), rel=0.01)
    assert scores.travel == pytest.approx(travel, rel=0.02)
    robustness = [found.rho_wt, found.sigma_wt, found.ms, found.noise_gain]
    assert robustness == pytest.approx(expected, rel=0.01)


def test_travel_counts_the_sharp_peaks_that_the_runtime_makes():
    plant, design = printed("ogunnaike-ray")
    commands = rehearse(plant, design, 0.6, 6000, lambda _: [1.0, 1.0, 1.0])[1]
    travel = abs(np.diff(commands, axis=0, prepend=0)).sum()
    assert score(plant, design, (0, 0, 0), 60).travel == pytest.approx(travel, rel=0.015)


@pytest.mark.parametrize("lag", [1e-3, 1, 1e5])
def test_a_first_order_closed_loop_on_any_time_scale(lag):
    # y = 1 - exp(-t / lag), and a load gives 2 (exp(-t / (2 lag)) - exp(-t / lag)).
    scores = score(*single(f"2 / ({2 * lag}s + 1)", kp=1, ki=0.5 / lag), end=40 * lag)
    found = scores.iae, scores.ise, scores.settling, scores.load_iae
    assert np.divide(found, lag) == pytest.approx([1, 0.5, math.log(50), 2], rel=2e-3)
    assert (scores.travel, scores.loads[0].peak) == pytest.approx((1.5, 0.5), rel=2e-3)
    assert scores.overshoot == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("damping", [0.02, 0.2, 0.7])
def test_a_second_order_closed_loop_however_it_rings(damping):
    scores = score(*single(f"1 / (s + {2 * damping})", kp=0, ki=1), end=10 / damping)
    overshoot = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    assert scores.overshoot == pytest.approx(overshoot, abs=2e-3)
    assert scores.ise == pytest.approx(damping + 1 / (4 * damping), rel=5e-3)


@pytest.mark.parametrize("delay", [0.37, math.pi, 1e4])
def test_a_pure_delay_under_integral_action(delay):
    gain = 0.9  # of ki · delay; ISE = delay (1 + sin gain) / (2 gain cos gain)
    scores = score(*single(f"exp(-{delay}s)", kp=0, ki=gain / delay), end=60 * delay)
    exact = delay * (1 + math.sin(gain)) / (2 * gain * math.cos(gain))
    assert scores.ise == pytest.approx(exact, rel=3e-3)


def test_loops_a_million_times_apart_in_speed():
    plant = Plant(g=[["1 / (0.01s + 1)", "0"], ["0", "1 / (1e4s + 1)"]])
    scores = score(plant, Design(loops=[Loop(kp=1, ki=100), Loop(kp=1, ki=1e-4)]))
    settling = [step.settling for step in scores.setpoints]
    assert settling == pytest.approx([0.01 * math.log(50), 1e4 * math.log(50)], rel=0.01)


def test_a_growing_pole_that_all_elements_share():
    # The sum of the outputs sees 1 / (s - 1), and their difference 1 / (s + 1).
    own, cross = "s / (s^2 - 1)", "1 / (s^2 - 1)"
    design = Design(loops=[Loop(kp=4, ki=2)] * 2)
    found = score(Plant(g=[[own, cross], [cross, own]]), design, (0, 0), 40)
    alone = score(*single("1 / (s - 1)", kp=4, ki=2), end=40)
    assert found.iae == pytest.approx(2 * alone.iae, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_responses_follow_the_runtime_with_every_design_key(seed):
    plant, design = random_loop(seed)
    end = 8 * max(loop.integral_time for loop in design.loops)
    responses, ticks = score(plant, design, end=end).responses, 6000
    time, rest = np.arange(ticks) * end / ticks, [0.0] * design.size
    stepped = rehearse(plant, design, end / ticks, ticks, lambda _: [1.0, *rest[1:]])[0]
    loaded = rehearse(plant, design, end / ticks, ticks, lambda _: rest, load=0)[0]
    for ours, runtime in (responses.outputs, stepped), (responses.load_outputs, loaded):
        sampled = np.array([np.interp(responses.time, time, y) for y in runtime.T]).T
        assert abs(ours[:, :, 0] - sampled).max() < 0.01 * max(1, abs(runtime).max())


def test_the_automatic_test_lets_every_step_die_away():
    automatic, long = score(*printed("wood-berry")), score(*printed("wood-berry"), end=4000)
    assert automatic.timing.end < 500
    assert (automatic.iae, automatic.load_iae) == pytest.approx((long.iae, long.load_iae), rel=0.01)


def test_an_offset_never_settles():
    (step,) = score(*single("2 / (10s + 1)", kp=1), end=100).setpoints
    assert (step.settling, step.final) == (math.inf, pytest.approx(2 / 3, rel=1e-3))


def test_a_design_in_another_time_unit_scores_the_same():
    plant, design = printed("wood-berry")
    assert score(plant, design.in_unit("s")).iae == pytest.approx(score(plant, design).iae)


@pytest.mark.parametrize(
    ("steps", "end", "message"),
    [
        ((0,), 100, "needs 2 times"),
        ((0, -1), 100, "0 or more"),
        ((0, 80), 80, "after the last step"),
        (None, math.nan, "after the last step"),
        (None, 1e30, "out of all scale"),
    ],
)
def test_a_test_that_makes_no_sense_is_refused(steps, end, message):
    with pytest.raises(InputError, match=message):
        score(*printed("wood-berry"), steps, end)
