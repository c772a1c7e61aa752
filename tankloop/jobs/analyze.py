"""What a plant allows, and what a design does on it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.tuner import design_analysis
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.design_analysis import analysis_of, models_and_design
from tankloop.tuner.linear_models import Levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(design_analysis.Analysis):
    """What `analyze` found."""

    def plot(self) -> "Figure":
        """The design's set-point steps or, without a stable design, the plant's own steps."""
        from tankloop.reporting.notebook import analysis_figure

        return analysis_figure(self)


def analyze(
    target: Profile | Plant | Design | PathLike,
    design: Design | PathLike | None = None,
    *,
    at: Levels | None = None,
    weight: Transfer | str | float | None = None,
    steps: Sequence[float] | None = None,
    end: float | None = None,
) -> Analysis:
    """Pairing and zeros of a plant; with a design, also stability, robustness and scores.

    A design alone is analysed on the model that it was made for. A rig is linearised at the levels
    `at`, or else at the design's operating point. `weight` is the size of the uncertainty. `steps`
    and `end` time the test, in the plant's unit.
    """
    models, loaded = models_and_design(target, design, at)
    for option, given in ("--weight", weight), ("--steps", steps), ("--end", end):
        if loaded is None and given is not None:
            raise InputError(f"{option} applies to a design. Name one after the plant.")
    return Analysis(**vars(analysis_of(models, loaded, as_weight(weight), steps, end)))
