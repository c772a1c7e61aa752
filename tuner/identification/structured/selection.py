"""A race between the layouts: each gets a few steps, and those far behind drop out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.estimation import Estimate, estimate
from tankloop.tuner.identification.structured.layouts import Layout, layouts

_ROUNDS = ((4, 400.0), (8, 60.0), (25, 20.0))  # steps, and the deviance to stay within afterwards
_FEWEST = 3  # that go on to the last round of an open race


def race(bins: Bins, earlier: Sequence[Estimate], *, is_open: bool) -> list[Estimate]:
    """The best come first. Earlier estimates go on, and in an open race every layout starts."""
    entrants: dict[Layout, Estimate | None] = {}
    if is_open:
        entrants = dict.fromkeys(layouts(bins.commands.shape[1], bins.levels.shape[1]))
    entrants |= {each.layout: each for each in earlier}
    with np.errstate(all="ignore"):
        found = _ranked([estimate(a, bins, _ROUNDS[0][0], b) for a, b in entrants.items()])
        for (_, margin), (steps, _) in pairwise(_ROUNDS):
            found = _ranked(
                [
                    each if each.has_settled else estimate(each.layout, bins, steps, each)
                    for each in _leaders(found, margin, _FEWEST if is_open else 1)
                ]
            )
        if (
            found
            and is_open
            and (flat := replace(found[0].layout, integrates=True)) not in entrants
        ):
            found = _ranked([*found, estimate(flat, bins, 12, found[0])])
    return _leaders(found, _ROUNDS[-1][1], 1)


def _ranked(found: Sequence[Estimate | None]) -> list[Estimate]:
    return sorted(filter(None, found), key=lambda each: each.deviance)


def _leaders(ranked: list[Estimate], margin: float, fewest: int) -> list[Estimate]:
    close = sum(each.deviance < ranked[0].deviance + margin for each in ranked)
    return ranked[: max(close, fewest)]
