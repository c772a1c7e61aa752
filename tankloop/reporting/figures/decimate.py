"""Fewer points for the same picture."""

import numpy as np

from tankloop.config.arrays import Floats


def decimate(x: Floats, y: Floats, columns: int) -> tuple[Floats, Floats]:
    """The lowest and highest point in each of `columns` equal stretches of a rising `x`.

    So a spike of one sample survives. A stretch that holds only NaN leaves a gap in the line.
    """
    if len(x) <= 2 * columns:
        return x, y
    starts = column_starts(x, columns)
    lengths = np.diff(starts, append=len(x))
    known = np.isfinite(y)
    kept = [np.flatnonzero(known)[[0, -1]]] if known.any() else []
    for values in np.where(known, y, np.inf), np.where(known, -y, np.inf):
        lowest = np.flatnonzero(values == np.repeat(np.minimum.reduceat(values, starts), lengths))
        kept.append(lowest[np.searchsorted(lowest, starts)])
    indices = np.unique(np.concatenate(kept))
    return x[indices], y[indices]


def column_starts(x: Floats, columns: int) -> np.typing.NDArray[np.intp]:
    """The first index in each stretch that holds any point."""
    edges = np.linspace(x[0], x[-1], columns, endpoint=False)
    return np.unique(np.searchsorted(np.maximum.accumulate(x), edges))
