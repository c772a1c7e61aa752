"""The angle that a function turns through along a path: the tool of the argument principle."""

from collections.abc import Callable

import numpy as np

from tankloop.config.arrays import Complexes

MAX_POINTS = 400_000
_LARGEST_STEP = 0.5  # of log f between neighbours
_MAX_ROUNDS = 40
_BATCH = 4096


def turning(function: Callable[[Complexes], Complexes], path: Complexes) -> float | None:
    """The change of arg f in radians, with steps halved until each is small.

    None if that cannot be done: the path runs through a zero or a pole, or f overflows.
    """

    def values(points: Complexes) -> Complexes:
        batches = range(0, len(points), _BATCH)
        return np.concatenate([function(points[k : k + _BATCH]) for k in batches])

    at_path = values(path)
    start, end, at_start, at_end = path[:-1], path[1:], at_path[:-1], at_path[1:]
    total = 0.0
    for _ in range(_MAX_ROUNDS):
        steps = np.log(at_end / at_start)
        if not np.isfinite(steps).all() or len(steps) > 2 * MAX_POINTS:
            return None
        coarse = abs(steps) > _LARGEST_STEP
        total += float(steps.imag[~coarse].sum())
        if not coarse.any():
            return total
        middle = (start[coarse] + end[coarse]) / 2
        at_middle = values(middle)
        start, end = np.append(start[coarse], middle), np.append(middle, end[coarse])
        at_start, at_end = (
            np.append(at_start[coarse], at_middle),
            np.append(at_middle, at_end[coarse]),
        )
    return None
