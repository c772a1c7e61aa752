"""A run of any length in bounded memory, from which any stretch can be drawn at once.

Each tier holds the lowest and highest value of blocks of samples, eight times as long as in the
tier before. A full tier forgets its older half, so old data loses detail but never its peaks.
"""

import math

import numpy as np

from tankloop.config.arrays import Floats

_FACTOR = 8
_TIERS = 7  # the last holds more than a year at 100 Hz
_CAPACITY = 65_536
_MOST_AT_ONCE = _CAPACITY // 4


class _Tier:
    """Blocks are numbered from the start of the run. The last one may still be growing."""

    def __init__(self, columns: int) -> None:
        self._ends = np.empty((2, columns, _CAPACITY))  # pages cost nothing until written
        self.first = self.end = 0

    def blocks(self, start: int, end: int) -> Floats:
        return self._ends[:, :, start - self.first : end - self.first]

    def write(self, start: int, ends: Floats) -> None:
        end = start + ends.shape[2]
        if end - self.first > _CAPACITY:
            kept = self.blocks(start - _CAPACITY // 2, start).copy()
            self.first = start - _CAPACITY // 2
            self.blocks(self.first, start)[:] = kept
        self.blocks(start, end)[:] = ends
        self.end = end

    def around(self, earliest: float, latest: float) -> tuple[int, int]:
        """The blocks that cover these times, and one more on each side."""
        start, end = np.searchsorted(self.blocks(self.first, self.end)[0, 0], [earliest, latest])
        return self.first + max(int(start) - 1, 0), min(self.first + int(end) + 1, self.end)


class History:
    """Rows whose first column is a rising time. NaN marks a missing value."""

    def __init__(self, columns: int) -> None:
        self._tiers = [_Tier(columns) for _ in range(_TIERS)]

    def extend(self, rows: Floats) -> None:
        for offset in range(0, len(rows), _MOST_AT_ONCE):
            part = rows[offset : offset + _MOST_AT_ONCE].T
            finer, *coarser = self._tiers
            changed = finer.end
            finer.write(changed, np.stack([part, part]))
            for tier in coarser:
                changed //= _FACTOR
                tier.write(changed, _merged(finer.blocks(changed * _FACTOR, finer.end), _FACTOR))
                finer = tier

    def envelope(self, earliest: float, latest: float, most: int) -> Floats:
        """Lows and highs, by column, of about `most` blocks or fewer between two times."""
        for tier in self._tiers:
            start, end = tier.around(earliest, latest)
            reaches_back = not tier.first or start > tier.first
            if reaches_back and end - start <= _FACTOR**2 * most:
                break
        size = max(math.ceil((end - start) / most), 1)
        # Blocks keep their bounds as the view slides, or the lines would shimmer.
        return _merged(tier.blocks(max(start - start % size, tier.first), end), size)


def _merged(ends: Floats, size: int) -> Floats:
    if size == 1:
        return ends.copy()
    starts = np.arange(0, ends.shape[2], size)
    return np.stack([np.fmin.reduceat(ends[0], starts, 1), np.fmax.reduceat(ends[1], starts, 1)])
