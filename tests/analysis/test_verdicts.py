"""The rating, the verdict in words, and the check that every offered design passes."""

import warnings

import numpy as np
import pytest

from tankloop.config.design import Design, Loop
from tankloop.config.errors import TankloopWarning, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.jobs.analyze import analyze
from tankloop.tuner.analysis import max_sensitivity, vet
from tests.support.loops import printed, single


def distillation():
    """Skogestad's column under an exact inverse: Ms = 1, and useless on real valves."""
    gain = np.array([[87.8, -86.4], [108.2, -109.6]])
    plant = Plant(g=[[f"{k} / (75s + 1)" for k in row] for row in gain])
    return plant, Design(decoupler=np.linalg.inv(gain).tolist(), loops=[Loop(kp=52.5, ki=0.7)] * 2)


def locking():
    plant = Plant(g=[["1 / (s + 1)", "2 / (s + 1)"], ["2 / (s + 1)", "1 / (s + 1)"]])
    loops = [Loop(kp=0.5, ki=0.5)] * 2
    return plant, Design(structure="inverted", decoupler=[[1, -2], [-2, 1]], loops=loops)


def tuned_to_a_resonance():
    """The delay turns the resonance away from -1, until the delay or the resonance moves."""
    return single("exp(-15.7s) / (s^2 + 0.01s + 1)", kp=0, ki=0.014)


FRAGILE = {
    "Ms = 3.": single("exp(-s) / s", kp=1.0),
    "actuators' gains raise Ms": distillation(),
    "lock at their limits": locking(),
    "a change of 10%": tuned_to_a_resonance(),
    "like scale": printed("ogunnaike-ray"),
}


@pytest.mark.parametrize("reason", FRAGILE)
def test_tuning_and_analysis_give_the_same_reason_for_fragility(reason):
    analysis = analyze(*FRAGILE[reason])
    assert analysis.rating == "fragile"
    assert reason in analysis.verdict.splitlines()[0]
    with pytest.warns(TankloopWarning, match=f"fragile.*{reason}"):
        vet(*FRAGILE[reason])


@pytest.mark.parametrize(("name", "rating"), [("hvac", "robust"), ("wood-berry", "adequate")])
def test_a_sound_design_passes_in_silence(name, rating):
    assert analyze(*printed(name)).rating == rating
    with warnings.catch_warnings(action="error"):
        assert vet(*printed(name)) == max_sensitivity(*printed(name))


def test_outputs_in_unlike_units_do_not_make_a_decoupler_fragile():
    gain = np.array([[1.0, 0.5], [500.0, 1000.0]])
    plant = Plant(g=[[f"{k} / (s + 1)" for k in row] for row in gain])
    design = Design(decoupler=np.linalg.inv(gain).tolist(), loops=[Loop(kp=1, ki=1)] * 2)
    assert analyze(plant, design).rating == "robust"


def test_an_unstable_design_is_refused_and_has_no_scores():
    loop = single("1 / (s + 1)^3", kp=16)
    with pytest.raises(UntrustworthyError, match="2 unstable poles"):
        vet(*loop)
    analysis = analyze(*loop)
    assert (analysis.rating, analysis.scores, analysis.robustness) == ("unstable", None, None)
    assert "multiplied by 0.5" in analysis.verdict


def test_a_changed_plant_is_scored_as_if_it_had_been_typed():
    plant, design = single("2 exp(-s) / (10s + 1)", kp=1.5, ki=0.15)
    found = {v.label: v for v in analyze(plant, design, end=100).robustness.variations}
    for label, g in [
        ("all -10%", "1.8 exp(-0.9s) / (9s + 1)"),
        ("all +20%", "2.4 exp(-1.2s) / (12s + 1)"),
        ("gains and delays +20%, lags -20%", "2.4 exp(-1.2s) / (8s + 1)"),
    ]:
        typed = analyze(Plant(g=[[g]]), design, end=100)
        expected = typed.robustness.peaks.ms, typed.scores.iae
        assert (found[label].ms, found[label].iae) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("loop", "words"),
    [
        (single("2 / (10s + 1)", kp=1), "y1 stands at 0.66"),
        (single("exp(-s) / s", kp=0.4, ki=0.04), "plant is integrating"),
        (single("exp(-0.1s) / (s - 1)", kp=3, ki=1), "plant is unstable"),
        (single("(1 - 4s) / (9s + 1)^2", kp=0.5, ki=0.03), "zero at s = 0.25"),
    ],
)
def test_a_stable_design_comes_with_what_else_matters(loop, words):
    verdict = analyze(*loop).verdict
    assert verdict.startswith("The design is stable")
    assert words in verdict
