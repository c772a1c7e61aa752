"""Finding the twin that fits best, when the profile's own numbers may be far off."""

from collections.abc import Callable

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.twin.matching import Mask, Match

_CLOSE = 0.03  # of the movement: a misfit that leaves no reason to look further
_SAMPLES = 150
_OTHER_STARTS = 8
_RISES = (1.5, 2.5)  # of a tank's levels, to bring it to its rim


def search(match: Match, free: Mask, progress: Callable[[str], None]) -> Floats:
    """A tank that stays full, or never fills, hides parameters, so a poor fit gets other starts."""
    progress("fitting the twin")
    best = match.descend(np.zeros(len(free)), free, steps=15, tolerance=1e-2)
    best = _with_overflows(match, best, free)
    if match.misfit(best) < _CLOSE:
        return best
    draws = np.random.default_rng(0).standard_normal((_SAMPLES, len(free)))
    draws[:, match.states | ~free] = 0.0
    starts = sorted(np.clip(draws, match.low, match.high), key=match.misfit)[:_OTHER_STARTS]
    for number, start in enumerate(starts, 1):
        progress(f"fitting the twin from other starts: {number} of {_OTHER_STARTS}")
        best = min(best, match.descend(start, free, steps=10, tolerance=2e-2), key=match.misfit)
        if match.misfit(best) < _CLOSE:
            break
    return _with_overflows(match, best, free)


def _with_overflows(match: Match, best: Floats, free: Mask) -> Floats:
    """A narrower tank with smaller outlets acts the same until it overflows, so try some."""
    twin, found = match.twin(best), [best]
    for tank in (tank.name for tank in twin.tanks if tank.overflow_to):
        powers = {f"tank.{tank}.area": -1.0, f"outlet.{tank}.area": -0.5}
        move = np.array(
            [powers.get(parameter.name, 0.0) / parameter.spread for parameter in match.parameters]
        )
        for rise in _RISES:
            start = np.clip(best + np.log(rise) * move * free, match.low, match.high)
            found.append(match.descend(start, free, steps=8, tolerance=2e-2))
    return min(found, key=match.misfit)
