"""What a plant allows, and what a design does on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from config.design import Design
from config.errors import InputError
from config.files import PathLike, load, load_target
from config.plant import Plant
from config.profile import Profile
from config.transfer import Transfer
from config.value import TimeUnit
from tankloop.jobs.subject import Subject, resolve
from tuner.analysis.assessment import PlantFacts, Robustness, assess, describe
from tuner.analysis.frequency import DEFAULT_WEIGHT, as_weight
from tuner.analysis.nyquist import Stability
from tuner.analysis.scores import Scores
from tuner.analysis.verdict import Rating, rating, verdict


@dataclass(frozen=True)
class Analysis:
    """Times and frequencies are in `time_unit`. Without a design only `plant` and `verdict` say
    anything; an unstable design has no `robustness` or `scores`.
    """

    name: str
    time_unit: TimeUnit
    plant: PlantFacts
    verdict: str
    rating: Rating | None = None
    stability: Stability | None = None
    robustness: Robustness | None = None
    scores: Scores | None = None
    model: Plant = field(repr=False, kw_only=True)  # as analysed: a rig's has its sampling delay
    design: Design | None = field(repr=False, kw_only=True)


def analyze(
    target: Profile | Plant | PathLike,
    design: Design | PathLike | None = None,
    *,
    at: Sequence[float] | None = None,
    weight: Transfer | str | float | None = None,
    steps: Sequence[float] | None = None,
    end: float | None = None,
) -> Analysis:
    """Pairing and zeros of a plant; with a design, also stability, robustness and scores.

    A rig is linearised at the levels `at`, or else at the design's operating point. `weight` is the
    size of the uncertainty. `steps` and `end` time the test, in the plant's unit.
    """
    if design is None:
        for option, given in ("--weight", weight), ("--steps", steps), ("--end", end):
            if given is not None:
                raise InputError(f"{option} applies to a design. Name one after the plant.")
        plant = as_run(subject_for(target, at, []))
        facts = describe(plant)
        text = verdict(facts, None, plant.time_unit)
        return Analysis(plant.name, plant.time_unit, facts, text, model=plant, design=None)
    loaded = load(design, Design)
    plant = as_run(subject_for(target, at, [loaded]))
    found = assess(
        plant, loaded, DEFAULT_WEIGHT if weight is None else as_weight(weight), steps, end
    )
    outputs = found.robustness.margins.outputs if found.robustness else ()
    crossover = min((each.crossover for each in outputs if each.crossover), default=None)
    facts = describe(plant, loaded.pairing, crossover)
    return Analysis(
        plant.name,
        plant.time_unit,
        facts,
        verdict(facts, found, plant.time_unit),
        rating(found),
        found.stability,
        found.robustness,
        found.scores,
        model=plant,
        design=loaded,
    )


def subject_for(
    target: Profile | Plant | PathLike, at: Sequence[float] | None, designs: Sequence[Design]
) -> Subject:
    """A plant, or a rig at one set of levels, which a design's operating point may supply."""
    loaded = load_target(target)
    if isinstance(loaded, Profile):
        for design in designs:
            design.require_fits(len(loaded.controlled), len(loaded.actuators), "the rig")
        points = (design.operating_point for design in designs)
        at = next((point.outputs for point in points if point), None) if at is None else at
    subject = resolve(loaded, at)
    if subject.others:
        raise InputError("--at takes one set of levels here. Run the command once for each.")
    return subject


def as_run(subject: Subject) -> Plant:
    return subject.rig.sampled(subject.plant) if subject.rig else subject.plant
