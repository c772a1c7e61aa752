"""Doubt makes the design gentler and simpler."""

import pytest

from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import max_sensitivity, score
from tankloop.tuner.autotune import designing
from tankloop.tuner.autotune.designing import DesignBasis, cautious_design
from tankloop.tuner.methods.options import Options
from tankloop.tuner.rig_facts import RigFacts

PAIR = Plant.from_data({"g": [["4/(80s+1)", "2/(90s+1)"], ["2/(90s+1)", "4/(80s+1)"]]})


def basis_for(plant, plausible=(), doubt=0.03):
    n = plant.shape[0]
    return DesignBasis(
        plant, plausible, doubt, RigFacts(0.5, (0.02,) * n, ((0, 12),) * n, (30,) * n)
    )


@pytest.mark.slow
def test_an_unsure_delay_slows_the_loop_until_every_plausible_model_is_safe():
    best, late = (Plant.from_data({"g": [[f"4 exp(-{delay}s)/(80s+1)"]]}) for delay in (2, 8))
    sure, unsure = (cautious_design(Options(), basis_for(best, others)) for others in ((), (late,)))
    assert max_sensitivity(late, unsure) < 2 < max_sensitivity(late, sure)
    assert score(best, unsure).iae > score(best, sure).iae


@pytest.mark.parametrize(
    ("options", "doubt", "expected"),
    [
        (Options(), 0.03, [(None, None), ("static", "pi"), ("none", "pi")]),
        (Options(), 0.25, [("static", "pi"), ("none", "pi")]),
        (Options(decoupler="inverted"), 0.03, [("inverted", None), ("inverted", "pi")]),
    ],
)
def test_simpler_designs_are_tried_in_turn(monkeypatch, options, doubt, expected):
    tried = []

    def refuse(plant, method, rung):
        tried.append((rung.decoupler, rung.controller))
        raise UntrustworthyError("no design.")

    monkeypatch.setattr(designing, "design_for", refuse)
    with pytest.raises(UntrustworthyError):
        cautious_design(options, basis_for(PAIR, doubt=doubt))
    assert tried == expected
