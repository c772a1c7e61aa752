"""A race between the layouts: each gets a few steps, and those far behind drop out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.layout_fit import LayoutFit, fit_layout
from tankloop.tuner.identification.structured.layouts import Layout

_ROUNDS = ((4, 400.0), (8, 60.0), (25, 20.0))  # steps, and the deviance to stay within afterwards
_POOR = 0.05  # of the levels' movement; then a pump may be one that empties its tank
_A_GOOD_FILL, _FOR_INTEGRATING = 0.25, 8.0  # of the span; of the deviance
_LARGE = 0.005  # of the span, for an error
_FEWEST = 3  # that go on to the last round of an open race


def race(
    bins: Bins, every: list[Layout], earlier: Sequence[LayoutFit], *, is_open: bool
) -> list[LayoutFit]:
    """The best come first. Earlier estimates go on, and in an open race every layout starts."""
    going_on: dict[Layout, LayoutFit | None] = {each.model.layout: each for each in earlier}
    if not is_open:
        found = _heat(bins, going_on, 1)
        return _freed(bins, found) if found and _errors(found[0]).max() > _LARGE else found
    usual = dict.fromkeys(
        each for each in every if len(every) == 1 or (each.emptied is None and not each.is_rare)
    )
    found = _freed(bins, _heat(bins, usual | going_on, _FEWEST))
    if found:
        errors = _errors(found[0])
        is_poor = errors.mean() > _POOR * np.std(bins.levels)
        has_missed = errors.max() > _LARGE and _has_filled(bins)
        late = (each for each in every if each not in usual | going_on)
        others = dict.fromkeys(x for x in late if (has_missed if x.is_rare else is_poor))
        found = _ranked([*found, *_heat(bins, others, _FEWEST)])
    if found and (flat := replace(found[0].model.layout, integrates=True)) not in going_on:
        found = _ranked([*found, fit_layout(flat, bins, _ROUNDS[1][0], found[0])])
    return _leaders(found, _ROUNDS[-1][1], 1)


def _heat(bins: Bins, entrants: Mapping[Layout, LayoutFit | None], fewest: int) -> list[LayoutFit]:
    found = _ranked([fit_layout(a, bins, _ROUNDS[0][0], b) for a, b in entrants.items()])
    for (_, margin), (steps, _) in pairwise(_ROUNDS):
        found = _ranked(
            [
                each if each.has_settled else fit_layout(each.model.layout, bins, steps, each)
                for each in _leaders(found, margin, fewest)
            ]
        )
    return _leaders(found, _ROUNDS[-1][1], 1)


def _freed(bins: Bins, ranked: list[LayoutFit]) -> list[LayoutFit]:
    """A search can settle on calling its own slow error noise, so the best is tried without any."""
    if not ranked:
        return ranked
    best, steps = ranked[0], _ROUNDS[1][0]
    plain = fit_layout(best.model.layout, bins, steps, best, is_white=True)
    again = plain and fit_layout(best.model.layout, bins, steps, plain)
    return _ranked([_ranked([best, again])[0], *ranked[1:]])


def _errors(found: LayoutFit) -> Floats:
    return np.asarray(np.std(found.model.bins.levels - found.model.readings, axis=0))


def _ranked(found: Sequence[LayoutFit | None]) -> list[LayoutFit]:
    return sorted(filter(None, found), key=_merit)


def _merit(found: LayoutFit) -> float:
    """A record cannot tell a closed outlet from a tiny one, so after a good fill it is closed."""
    is_closed = found.model.layout.integrates and _has_filled(found.model.bins)
    return found.deviance - _FOR_INTEGRATING * is_closed


def _has_filled(bins: Bins) -> bool:
    return bool(np.ptp(bins.levels) > _A_GOOD_FILL)


def _leaders(ranked: list[LayoutFit], margin: float, fewest: int) -> list[LayoutFit]:
    close = sum(each.deviance < ranked[0].deviance + margin for each in ranked)
    return ranked[: max(close, fewest)]
