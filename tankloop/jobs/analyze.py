"""What a plant allows, and what a design does on it."""

from collections.abc import Sequence

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.design_analysis import Analysis, analysis_of
from tankloop.tuner.linear_models import Levels, models_for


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
    models = models_for(target, at, [loaded] if loaded else [])
    return analysis_of(models, loaded, as_weight(weight), steps, end)
