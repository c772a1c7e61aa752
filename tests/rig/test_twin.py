import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.files import load
from tankloop.config.hydraulics.trim import linearise, trim
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.rig.simulated.linear import LinearRig
from tankloop.rig.simulated.twin import TwinRig
from tests.support.runs import quiet, started_at

ROOT_2G = math.sqrt(2 * 981)


def test_a_tank_drains_as_torricelli_says_and_stays_empty():
    rig = TwinRig(started_at(quiet("two-tank"), [16, 16]))
    assert rig.read(60)[0] == pytest.approx((4 - 0.06 * ROOT_2G * 60 / 80) ** 2, abs=1e-3)
    assert rig.read(500) == pytest.approx([0, 0], abs=1e-9)
    assert min(rig.levels) >= 0


def test_coupled_tanks_follow_an_independent_solver():
    def pump(volts, t):
        return 2.5 * (volts - 1) * (1 - math.exp(-max(t - 0.3, 0) / 0.8))

    def slopes(t, h):
        across = 0.06 * ROOT_2G * np.sign(h[0] - h[1]) * abs(h[0] - h[1]) ** 0.5
        out = 0.06 * ROOT_2G * np.sqrt(h)
        return (np.array([pump(9, t) - across, pump(2, t) + across]) - out) / 40

    times = np.arange(1, 120, 7.0)
    expected = solve_ivp(slopes, (0, 120), [2, 9], t_eval=times, rtol=1e-9, max_step=0.1).y.T
    rig = TwinRig(started_at(quiet("two-tank"), [2, 9]))
    rig.write([9, 2])
    assert np.array([rig.read(t) for t in times]) == pytest.approx(expected, abs=2e-3)


def test_a_pump_does_nothing_inside_its_dead_zone_or_its_delay():
    rig = TwinRig(quiet("two-tank"))
    rig.write([0.99, 0.99])
    assert rig.read(10) == [0, 0]
    rig.write([12, 12])
    assert rig.read(10.29) == [0, 0]
    assert rig.read(10.4)[0] > 0


def test_overflow_conserves_water():
    profile = quiet("cascade")
    upper, lower = profile.twin.tanks
    twin = profile.twin.changed(outlets=[], tanks=[upper.changed(overflow_to="lower"), lower])
    rig = TwinRig(profile.changed(twin=twin))
    rig.write([10])
    pumped = 33 * (20 - 0.2)
    assert rig.read(20) == pytest.approx([30, pumped / 15.52 - 30])
    assert rig.spilled == pytest.approx(pumped - 30 * 15.52)


def test_noise_is_seeded_and_quantised():
    def readings(seed):
        rig = TwinRig(load("two-tank", Profile), seed)
        return np.array([rig.read(0) for _ in range(2000)])

    first = readings(4)
    assert (first == readings(4)).all()
    assert (first != readings(5)).any()
    assert first.std() == pytest.approx(0.03, rel=0.05)
    assert first / 0.003 == pytest.approx(np.round(first / 0.003))


@pytest.mark.parametrize(("phase", "at"), [("min", (12.4, 12.7)), ("non-min", (12.6, 13.0))])
def test_the_quadruple_tank_linearises_to_johanssons_model(phase, at):
    ours = linearise(load(f"quadruple-rig-{phase}-phase", Profile), at)
    published = load(f"quadruple-tank-{phase}-phase", Plant)
    assert 0.5 * ours.dc_gain == pytest.approx(published.dc_gain, rel=0.05)
    for mine, theirs in zip(sum(ours.g, ()), sum(published.g, ()), strict=True):
        assert np.sort(1 / mine.poles) == pytest.approx(np.sort(1 / theirs.poles), rel=0.05)


@pytest.mark.parametrize(("name", "at"), [("two-tank", (14, 11)), ("cascade", (12,))])
def test_the_linear_model_predicts_a_small_step_from_the_trim(name, at):
    profile = quiet(name)
    steady = trim(profile, at)
    twin = TwinRig(started_at(profile, steady.levels, steady.inputs))
    linear = LinearRig(linearise(profile, at), 0.25)
    for rig in twin, linear:
        rig.write([steady.inputs[0] + 0.01, *steady.inputs[1:]])
    for time in 5, 30, 300:
        moved = np.array(twin.read(time))[-len(at) :] - at
        assert moved == pytest.approx(np.array(linear.read(time)) - at, rel=0.01)


def test_levels_outside_the_wedge_are_refused_with_the_range():
    # With pump 2 off, equal openings give √(h1 - h2) = √h2, so h1 = 2 h2; and the reverse.
    with pytest.raises(InputError, match=r"With level2 = 5, level1 can be held from 2\.5 to 10 cm"):
        trim(load("two-tank", Profile), (20, 5))


def test_equal_levels_give_a_finite_model_and_a_warning():
    with pytest.warns(TankloopWarning, match="almost no head"):
        plant = linearise(load("two-tank", Profile), (12, 12))
    assert np.linalg.cond(plant.dc_gain) < 50


@pytest.mark.parametrize("delay", [0, 0.5, 0.07, 1.234])
def test_a_linear_plant_is_exact_at_the_samples_for_any_delay(delay):
    rig = LinearRig(Plant(g=[[f"2 (s + 1) exp(-{delay}s) / (4s + 1)"]]), 0.25)
    rig.write([1.0])
    for time in np.arange(0.25, 5, 0.25):
        exact = 2 - 1.5 * math.exp(-(time - delay) / 4) if time > delay else 0
        assert rig.read(time)[0] == pytest.approx(exact, abs=1e-12)
