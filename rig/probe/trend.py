"""A straight line through a few seconds of readings, undisturbed by spikes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

FEWEST_READINGS = 4
_OUTLIER = 5.0  # times the residual that four readings in five stay within


@dataclass(frozen=True)
class Trend:
    centre: float  # the mean time
    mean: float
    slope: float
    noise: float  # the standard deviation round the line
    count: int
    time_spread: float  # the sum of squares of the times round their mean
    outliers: tuple[float, ...]  # the distances of the readings that were left out

    def at(self, time: float) -> float:
        return self.mean + self.slope * (time - self.centre)

    def error_at(self, time: float) -> float:
        """The standard error of `at`."""
        return self.noise * math.sqrt(1 / self.count + (time - self.centre) ** 2 / self.time_spread)

    @property
    def is_moving(self) -> bool:
        return abs(self.slope) * math.sqrt(self.time_spread) > 4 * self.noise + 1e-9 * abs(
            self.mean
        )


def trend(times: ArrayLike, readings: ArrayLike) -> Trend | None:
    """None where too few readings are numbers.

    Outliers are judged from Theil's incomplete method (1950), and the rest get least squares.
    """
    t, y = np.asarray(times, float), np.asarray(readings, float)
    usable = np.abs(y) < 1e100
    t, y = t[usable], y[usable]
    half = len(t) // 2
    if len(t) < FEWEST_READINGS or not np.all(t[-half:] > t[:half]):
        return None
    level = y - np.median((y[-half:] - y[:half]) / (t[-half:] - t[:half])) * t
    distance = np.abs(level - np.median(level))
    kept = distance <= _OUTLIER * np.quantile(distance, 0.8)
    centre, mean = float(t[kept].mean()), float(y[kept].mean())
    dt, dy = t[kept] - centre, y[kept] - mean
    slope = float(dt @ dy / (dt @ dt))
    noise = math.sqrt(np.sum((dy - slope * dt) ** 2) / (len(dt) - 2))
    outliers = tuple(distance[~kept].tolist())
    return Trend(centre, mean, slope, noise, len(dt), float(dt @ dt), outliers)
