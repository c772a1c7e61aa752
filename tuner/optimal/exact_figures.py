"""A design's figures as the analysis finds them, which is what a user will see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis import DEFAULT_WEIGHT, is_stable, peaks, score
from tankloop.tuner.optimal.goal import Goal


@dataclass(frozen=True)
class DesignFigures:
    """Peaks are the highest over the plants, and errors are means; 0 where none were asked for."""

    ms: float
    noise_gain: float
    robustness: float
    setpoint: float = 0.0
    load: float = 0.0
    travel: float = 0.0

    def keep(self, promise: Goal) -> bool:
        return (
            self.ms <= promise.ms
            and self.noise_gain <= promise.noise_gain
            and self.robustness <= promise.robustness
            and self.load <= promise.most.load
            and self.travel <= promise.most.travel
        )


def exact_figures(plants: Sequence[Plant], design: Design, goal: Goal) -> DesignFigures | None:
    """The figures that the goal limits, or None if the design is unstable on any plant."""
    if not all(is_stable(plant, design) for plant in plants):
        return None
    weight = goal.uncertainty or DEFAULT_WEIGHT
    return figures_on(plants, design, weight, errors=goal.most.travel < math.inf)


def figures_on(
    plants: Sequence[Plant], design: Design, weight: Transfer, *, errors: bool
) -> DesignFigures:
    found = [peaks(plant, design, weight) for plant in plants]
    figures = np.max([(each.ms, each.noise_gain, each.sigma_wt) for each in found], axis=0).tolist()
    if errors:
        scores = [score(plant, design) for plant in plants]
        figures += np.mean([(s.iae, s.load_iae, s.travel) for s in scores], axis=0).tolist()
    return DesignFigures(*figures)
