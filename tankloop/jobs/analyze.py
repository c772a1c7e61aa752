"""What a plant allows, and what a design does on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load, load_target
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.config.value import TimeUnit
from tankloop.jobs.subject import Levels, Subject, resolve
from tankloop.tuner.analysis.assessment import PlantFacts, Robustness, assess, describe
from tankloop.tuner.analysis.checks import require_tunable
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.analysis.nyquist import Stability
from tankloop.tuner.analysis.scores import Scores
from tankloop.tuner.analysis.verdict import Rating, rating, verdict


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


def analyze(
    target: Profile | Plant | PathLike,
    design: Design | PathLike | None = None,
    *,
    at: Levels | None = None,
    weight: Transfer | str | float | None = None,
    steps: Sequence[float] | None = None,
    end: float | None = None,
) -> Analysis:
    """Pairing and zeros of a plant; with a design, also stability, robustness and scores.

    A rig is linearised at the levels `at`, or else at the design's operating point. `weight` is the
    size of the uncertainty. `steps` and `end` time the test, in the plant's unit.
    """
    for option, given in ("--weight", weight), ("--steps", steps), ("--end", end):
        if design is None and given is not None:
            raise InputError(f"{option} applies to a design. Name one after the plant.")
    loaded = None if design is None else load(design, Design)
    subject = subject_for(target, at, [loaded] if loaded else [])
    plant = as_run(subject)
    found = assess(plant, loaded, as_weight(weight), steps, end) if loaded else None
    outputs = found.robustness.margins.outputs if found and found.robustness else ()
    crossover = min((each.crossover for each in outputs if each.crossover), default=None)
    facts = describe(plant, loaded.pairing if loaded else (), crossover)
    return Analysis(
        plant.name,
        plant.time_unit,
        facts,
        verdict(facts, found, plant.time_unit),
        rating=rating(found) if found else None,
        stability=found.stability if found else None,
        robustness=found.robustness if found else None,
        scores=found.scores if found else None,
        period=subject.period,
        model=plant,
        design=loaded,
    )


def subject_for(
    target: Profile | Plant | PathLike, at: Levels | None, designs: Sequence[Design]
) -> Subject:
    """A plant, or a rig at one set of levels, which a design's operating point may supply."""
    loaded = load_target(target)
    if isinstance(loaded, Profile):
        for design in designs:
            design.require_fits(len(loaded.controlled), len(loaded.actuators), "the rig")
        points = (design.operating_point for design in designs)
        at = next((point.outputs for point in points if point), None) if at is None else at
    elif designs and loaded.shape[0] != loaded.shape[1]:
        require_tunable(loaded)
    subject = resolve(loaded, at)
    if subject.others:
        raise InputError("--at takes one set of levels here. Run the command once for each.")
    return subject


def as_run(subject: Subject) -> Plant:
    return subject.rig.sampled(subject.plant) if subject.rig else subject.plant
