"""The most probable physics for one layout."""

from dataclasses import replace

import numpy as np

from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.physics import prior_for
from tankloop.tuner.identification.structured.search import Estimate, most_probable
from tankloop.tuner.identification.structured.simulation import Simulation

LayoutFit = Estimate[Simulation]

_FOR_A_RARE_LAYOUT = 20.0  # of the deviance; else its spare tank would stand in for a sensor's lag


def fit_layout(
    layout: Layout, bins: Bins, steps: int, earlier: LayoutFit | None, *, is_white: bool = False
) -> LayoutFit | None:
    """From an earlier fit, which may be of a shorter record."""
    physics, prior = prior_for(layout, bins)
    guess = np.tile(bins.levels.mean(axis=1)[:, None], layout.tanks)
    if earlier:
        kept = np.where(prior.deviation > 0, earlier.model.packed, prior.mean)
        physics = physics.with_values(prior.bounded(kept))
        guess = earlier.model.levels_at(bins.time)
    start = Simulation(layout, physics, bins, guess)
    found = most_probable(start, prior, steps, is_white=is_white) if start.has_converged else None
    return found and replace(found, deviance=found.deviance + _FOR_A_RARE_LAYOUT * layout.is_rare)
