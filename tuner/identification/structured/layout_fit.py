"""The most probable physics for one layout."""

import numpy as np

from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.physics import prior_for
from tankloop.tuner.identification.structured.search import Estimate, most_probable
from tankloop.tuner.identification.structured.simulation import Simulation

LayoutFit = Estimate[Simulation]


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
    return most_probable(start, prior, steps, is_white=is_white) if start.has_converged else None
