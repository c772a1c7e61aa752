"""`optimal` with models that the data leave plausible, and with noise that is not white."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from tankloop import analyze, tune
from tankloop.config.errors import TankloopWarning, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.rig.simulated.linear import LinearRig
from tankloop.runtime.controller import Controller
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tankloop.tuner.analysis.variations import varied
from tankloop.tuner.design import design_for
from tankloop.tuner.linear_models import linear_models
from tankloop.tuner.methods.jitter import jitter
from tankloop.tuner.methods.options import Options
from tankloop.tuner.noise import NoiseSpectrum
from tankloop.tuner.rig_facts import RigFacts

TANK = Plant(g=[["3 exp(-2s) / ((60s + 1)(3s + 1))"]])
PERIOD = 0.5


def drawn_round(plant, spread, count=12):
    factors = np.random.default_rng(0).uniform(1 - spread, 1 + spread, (count, 3))
    return tuple(varied(plant, *each) for each in factors.tolist())


def test_more_doubt_gives_a_gentler_design_that_keeps_its_ms():
    gains = []
    for spread in 0.05, 0.5:
        plausible = drawn_round(TANK, spread)
        options = Options(plausible=plausible, plausible_ms=1.8, noise_gain=30, controller="pi")
        design = design_for(TANK, "optimal", options)
        assert all(is_stable(plant, design) for plant in plausible)
        assert max(max_sensitivity(plant, design) for plant in plausible) <= 1.8
        gains.append(design.loops[0].kp)
    assert gains[1] < 0.8 * gains[0]


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{}, {"decoupler": "static", "controller": "pi"}])
def test_a_rig_keeps_its_ms_on_every_plausible_model(shape):
    models = linear_models("two-tank", (14, 11))
    plausible = drawn_round(models.plant, 0.4)
    options = Options(rig=models.rig, plausible=plausible, plausible_ms=1.5, **shape)
    design = design_for(models.plant, "optimal", options)
    worst = max(max_sensitivity(models.rig.sampled(plant), design) for plant in plausible)
    assert 1.45 < worst <= 1.5


def test_a_gain_of_open_sign_is_refused():
    with pytest.raises(UntrustworthyError, match="changes sign between models that fit the data"):
        design_for(TANK, "optimal", Options(plausible=(varied(TANK, -0.1, 1, 1),)))


def test_a_models_doubts_are_repeated():
    doubted = TANK.changed(doubts=["The data do not fix the lag."])
    with pytest.warns(TankloopWarning, match="do not fix the lag"):
        tune(doubted, method="blt")
    with pytest.warns(TankloopWarning, match="do not fix the lag"):
        assert analyze(doubted).verdict.endswith("The data do not fix the lag.")


def wander(count):
    """With a standard deviation of 0.1, and a time constant of 5 s."""
    kept = np.exp(-PERIOD / 5)
    fresh = np.random.default_rng(1).normal(0, 0.1 * np.sqrt(1 - kept**2), count)
    return lfilter([1], [1, -kept], fresh)


@pytest.mark.parametrize(
    ("samples", "spectrum"),
    [
        (wander(40_000), NoiseSpectrum.coloured(0.1, 5, PERIOD)),
        (np.random.default_rng(2).normal(3, 0.1, 40_000), NoiseSpectrum.white(0.1, PERIOD)),
        (
            np.sin(np.arange(4000) * PERIOD / 0.45 * 2 * np.pi),
            NoiseSpectrum.ripple(1, 0.45, PERIOD),
        ),
    ],
    ids=["coloured", "white", "aliased ripple"],
)
def test_a_measured_spectrum_is_the_closed_form(samples, spectrum):
    w, gapped = np.array([0.05, 0.3, 1.4, 5]), samples.copy()
    gapped[100:103] = np.nan
    measured = NoiseSpectrum.measured(gapped, PERIOD)
    assert measured.variances(w) == pytest.approx(
        spectrum.variances(w), rel=0.12, abs=1e-3 * samples.var()
    )


@pytest.mark.slow
def test_a_slow_wander_moves_the_pump_as_far_as_is_allowed_and_no_further():
    white = RigFacts(PERIOD, (0.1,), ((-6, 6),), (30,))
    coloured = replace(white, spectra=(NoiseSpectrum.coloured(0.1, 5, PERIOD),))
    shares = []
    for facts in white, coloured:
        design = design_for(TANK, "optimal", Options(rig=facts))
        rig, controller, commands = LinearRig(TANK, PERIOD), Controller(design, PERIOD), []
        for tick, noise in enumerate(wander(30_000).tolist()):
            commands.append(controller.step([0.0], [rig.read(tick * PERIOD)[0] + noise]))
            rig.write(commands[-1])
        shares.append(np.std(commands) / 12)
        assert jitter(white.sampled(TANK), design, coloured) == pytest.approx(shares[-1], rel=0.08)
    assert shares[0] > 0.01 and shares[1] == pytest.approx(0.005, rel=0.08)
