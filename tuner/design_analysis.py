"""What a plant allows, and what a design does on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.config.value import TimeUnit
from tankloop.tuner.analysis.assessment import PlantFacts, Robustness, assess, describe
from tankloop.tuner.analysis.frequency import DEFAULT_WEIGHT
from tankloop.tuner.analysis.nyquist import Stability
from tankloop.tuner.analysis.scores import Scores
from tankloop.tuner.analysis.verdict import Rating, rating, verdict
from tankloop.tuner.linear_models import LinearModels


@dataclass(frozen=True)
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
        verdict(facts, found, plant.time_unit),
        rating=rating(found) if found else None,
        stability=found.stability if found else None,
        robustness=found.robustness if found else None,
        scores=found.scores if found else None,
        period=models.period,
        model=plant,
        design=design,
    )
