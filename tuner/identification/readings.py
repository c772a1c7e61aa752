"""An output's readings made ready for fitting: spikes out, long records averaged in blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.tuner.identification.echoes import COUNTS, lost_echoes, resolution

_WINDOW = 11  # readings; a spike is at most 5 long
_SPIKE = 6.0  # standard deviations
_MAD_TO_DEVIATION = 1.4826


def deviation(values: Floats) -> float:
    return _MAD_TO_DEVIATION * float(np.median(np.abs(values - np.median(values))))


def _running_median(values: Floats) -> Floats:
    """The ends are continued along their trend, so that the foot of a steep rise is no spike."""
    half, places = _WINDOW // 2, np.arange(_WINDOW)

    def beyond(end: Floats) -> Floats:
        slope = np.median(np.diff(end))
        return np.asarray(np.median(end - slope * places) - slope * places[1 : half + 1])

    padded = np.concatenate(
        [beyond(values[:_WINDOW])[::-1], values, beyond(values[::-1][:_WINDOW])]
    )
    return np.asarray(median_filter(padded, _WINDOW)[half:-half])


def without_spikes(readings: Floats, expected: Floats | float = 0.0) -> Floats:
    """The readings with NaN for each lost echo, and for each that leaves the running median by far.

    Hampel's rule (Pearson 2002, "Outliers in process modeling and identification"). With
    `expected` it must hold for a model's residual too, so a fast true move is not suspect.
    """
    cleaned = np.where(np.isfinite(readings) & ~lost_echoes(readings), readings, np.nan)
    known = np.flatnonzero(np.isfinite(cleaned))
    if len(known) < _WINDOW:
        return cleaned
    residual = (readings - expected)[known]
    smooth = _running_median(readings[known])
    distance = np.minimum(
        np.abs(readings[known] - smooth),
        np.abs(residual - _running_median(residual)),
    )
    # The floors spare the corners of a noise-free record and the steps of a coarse sensor.
    usual = max(_SPIKE * deviation(np.diff(residual)), 3 * np.quantile(distance, 0.85))
    least = max(0.03 * np.ptp(smooth), COUNTS * resolution(readings[known]))
    cleaned[known[distance > max(usual, least)]] = np.nan
    return cleaned


def require_readings(name: str, readings: Floats, fewest: int, purpose: str) -> None:
    if (count := np.isfinite(readings).sum()) < fewest:
        raise InputError(f"{name} has {count} readings, but {purpose} needs at least {fewest}.")
    if np.nanmin(readings) == np.nanmax(readings):
        raise UntrustworthyError(f"{name} never changes, so there is nothing to fit.")


def bridged(time: Floats, readings: Floats, at: Floats) -> Floats:
    """The readings at other times, with straight lines across gaps and spikes."""
    kept = np.isfinite(without_spikes(readings))
    return np.interp(at, time[kept], readings[kept]) if kept.any() else np.zeros(len(at))


def noise_level(residual: Floats) -> float:
    """The standard deviation of the part that changes from one reading to the next."""
    return float(np.sqrt(np.mean(np.diff(residual) ** 2) / 2)) if len(residual) > 1 else 0.0


@dataclass(frozen=True, eq=False)
class Blocks:
    """Means over runs of neighbouring readings. No block reaches across a gap."""

    time: Floats
    values: Floats
    weights: Floats  # the root of each block's count, so that sums of squares are kept
    rows: NDArray[np.intp]  # the record's rows that were read
    starts: NDArray[np.intp]  # where among those each block begins

    @classmethod
    def of(cls, time: Floats, readings: Floats, count: int) -> "Blocks":
        rows = np.flatnonzero(np.isfinite(readings))
        size = -(-len(rows) // count)
        steps = np.diff(time[rows])
        gaps = np.flatnonzero(steps > max(size, 2) * np.median(steps)) + 1
        starts = np.union1d(np.arange(0, len(rows), size), gaps[:count])
        counts = np.diff(starts, append=len(rows))
        means = (np.add.reduceat(column[rows], starts) / counts for column in (time, readings))
        return cls(next(means), next(means), np.sqrt(counts), rows, starts)

    def means(self, column: Floats) -> Floats:
        """Another column of the record, averaged in the same way."""
        return np.asarray(np.add.reduceat(column[self.rows], self.starts) / self.weights**2)
