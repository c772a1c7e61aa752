"""A record as a few hundred means, with levels and commands that run from about 0 to 1."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.readings import without_spikes

_POINTS_IN_A_BIN = 4
_MOST_SAMPLES = 200_000


@dataclass(frozen=True, eq=False)
class Scales:
    """What is known of a rig beforehand, in its own units. All of it is only a first guess."""

    empty: float  # the reading of an empty tank
    span: float  # from there to a full one
    off: Floats  # each pump's command at rest
    widths: Floats  # from there to full drive

    @classmethod
    def of(cls, data: Data) -> Self:
        """Readings and commands are taken to start from 0, unless they go well below it."""
        low, high = np.nanquantile(data.outputs, [0.002, 0.998]).tolist()
        empty = 0.0 if low > -0.1 * high else low - 2 * (high - low)
        least, most = data.inputs.min(axis=0), data.inputs.max(axis=0)
        off = np.where(least < 0, least - 2 * (most - least), 0.0)
        return cls(empty, 1.5 * (high - empty), off, 1.2 * (most - off))


@dataclass(frozen=True, eq=False)
class Bins:
    """The last bin ends with the record. Times are in seconds."""

    scales: Scales
    time: Floats  # of each bin's middle
    levels: Floats  # [bin, sensor]
    seen: Floats  # 1 for each level that rests on readings, and 0 for one that bridges a gap
    points: Floats  # evenly spaced times, the same number in each bin
    changes: Floats  # when the commands changed, between a time long before and one after
    commands: Floats  # [change, pump]

    @property
    def width(self) -> float:
        return float(self.time[1] - self.time[0])

    @classmethod
    def of(cls, data: Data, scales: Scales, most: int) -> Self:
        period = max(data.period, data.duration / _MOST_SAMPLES)
        samples = round(data.duration / period) + 1
        each = -(-samples // most)
        grid = data.time[-1] - period * np.arange(samples // each * each)[::-1]
        time, width = grid.reshape(-1, each).mean(axis=1), each * period
        levels, seen = [], []
        for readings in map(without_spikes, data.outputs.T):
            times, values = data.time[np.isfinite(readings)], readings[np.isfinite(readings)]
            levels.append(np.interp(grid, times, values).reshape(-1, each).mean(axis=1))
            seen.append(np.less(*np.searchsorted(times, [time - width, time + width])))
        parts = min(each, _POINTS_IN_A_BIN)
        points = time[:, None] + width * (np.arange(parts) - (parts - 1) / 2) / parts
        changed = np.append(True, np.diff(data.inputs, axis=0).any(axis=1))
        ends = data.time[[0, -1]] + [-data.duration, data.duration]
        commands = np.vstack([data.earlier_inputs, data.inputs[changed]])
        return cls(
            scales,
            time,
            (np.transpose(levels) - scales.empty) / scales.span,
            np.transpose(seen).astype(float),
            points.ravel(),
            np.concatenate([ends[:1], data.time[changed], ends[1:]]),
            (commands - scales.off) / scales.widths,
        )
