"""The work of `analyze`: the models that its arguments name, and all that is found on them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tankloop.config.design import Design
from tankloop.config.errors import InputError, warn
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.config.value import TimeUnit
from tankloop.tuner.analysis.assessment import PlantFacts, Robustness, assess, describe
from tankloop.tuner.analysis.frequency import DEFAULT_WEIGHT
from tankloop.tuner.analysis.nyquist import Stability
from tankloop.tuner.analysis.scores import Scores
from tankloop.tuner.analysis.verdict import Rating, rating, verdict
from tankloop.tuner.linear_models import Levels, LinearModels, models_for, own_model, target_of


@dataclass(frozen=True, repr=False)
class Analysis:
    """Times and frequencies are in `time_unit`. Without a design only `plant` and `verdict` say
    anything; an unstable design has no `robustness` or `scores`. `period` is a rig's, and is
    added to `model` as a delay.
    """

    name: str
    time_unit: TimeUnit
    plant: PlantFacts
    verdict: str
    rating: Rating | None = None
    stability: Stability | None = None
    robustness: Robustness | None = None
    scores: Scores | None = None
    period: float | None = None
    model: Plant = field(repr=False, kw_only=True)
    design: Design | None = field(repr=False, kw_only=True)

    def __repr__(self) -> str:
        return f"<Analysis of {self.name or 'a plant'}: {self.verdict.splitlines()[0]}>"


def models_and_design(
    target: Any, design: Design | PathLike | None, at: Levels | None
) -> tuple[LinearModels, Design | None]:
    """The model and the design that the arguments of `analyze` name."""
    if design is None:
        if isinstance(target, Design | str | os.PathLike):
            target = load(target, Profile, Plant, Design)
        if not isinstance(target, Design):
            return models_for(target, at, []), None
        if at is not None:
            raise InputError("--at is for a rig profile. A design's own model has its levels.")
        return own_model(target), target
    rig, chosen = target_of(target), load(design, Design)
    if isinstance(rig, Plant) or not chosen.model or at is not None:
        return models_for(rig, at, [chosen]), chosen
    if not rig.twin:
        chosen.require_fits(len(rig.controlled), len(rig.driven), "the rig")
        return own_model(chosen), chosen
    models = models_for(rig, at, [chosen])
    if models.plant.g != chosen.model.g:
        warn(
            "these figures are on the profile's twin, which is not the model that the design was "
            "made for. `tankloop analyze DESIGN` gives them on that."
        )
    return models, chosen


def analysis_of(
    models: LinearModels,
    design: Design | None,
    weight: Transfer = DEFAULT_WEIGHT,
    steps: Sequence[float] | None = None,
    end: float | None = None,
) -> Analysis:
    plant = models.as_run
    found = assess(plant, design, weight, steps, end) if design else None
    outputs = found.robustness.margins.outputs if found and found.robustness else ()
    crossover = min((each.crossover for each in outputs if each.crossover), default=None)
    facts = describe(plant, design.pairing if design else (), crossover)
    return Analysis(
        plant.name,
        plant.time_unit,
        facts,
        "\n".join([verdict(facts, found, plant.time_unit), *plant.doubts]),
        rating=rating(found) if found else None,
        stability=found.stability if found else None,
        robustness=found.robustness if found else None,
        scores=found.scores if found else None,
        period=models.period,
        model=plant,
        design=design,
    )
