"""A sensor's noise by frequency. A filter takes out white noise, but hardly a slow wander."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import welch

from tankloop.config.arrays import Floats
from tankloop.config.twin import Gauge

# Edges of the bands, as shares of the Nyquist frequency.
_EDGES = np.append(0.0, np.geomspace(1e-6, 1.0, 241))
_BELIEVABLE = 0.05  # of a sensor's span: about the largest wild reading that passes as a level
_HUNTING_TIME = 3.0  # s, for which a loop rests on one count of a coarse sensor
_SEGMENTS = 2  # of a measured record; more would hide its slowest noise


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """Noise that is sampled every `period`. `below[k]` is the variance below `_EDGES[k]`."""

    period: float
    below: Floats

    @classmethod
    def white(cls, deviation: float, period: float) -> Self:
        return cls(period, deviation**2 * _EDGES)

    @classmethod
    def coloured(cls, deviation: float, time: float, period: float) -> Self:
        """First-order noise, which forgets its past with this time constant."""
        share = np.arctan2(np.tan(_EDGES * math.pi / 2), math.tanh(period / time / 2))
        return cls(period, deviation**2 * share * 2 / math.pi)

    @classmethod
    def ripple(cls, amplitude: float, cycle: float, period: float) -> Self:
        """A sine. One that is quicker than the sampling shows as a slower one."""
        turns = period / cycle
        alias = 2 * abs(turns - round(turns))
        return cls(period, np.where(max(alias, _EDGES[1]) <= _EDGES, amplitude**2 / 2, 0.0))

    @classmethod
    def measured(cls, residuals: ArrayLike, period: float) -> Self:
        """From evenly sampled readings less the true level, by Welch's method. NaN is a gap."""
        samples = np.asarray(residuals, dtype=float)
        known = np.isfinite(samples)
        variance = float(np.var(samples[known])) if known.any() else 0.0
        if not variance or known.sum() < 4 * _SEGMENTS:
            return cls.white(math.sqrt(variance), period)
        filled = np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])
        centred = filled - filled.mean()
        shares, power = welch(centred, 2, nperseg=len(samples) // _SEGMENTS, detrend=False)
        edges = np.r_[0, (shares[1:] + shares[:-1]) / 2, 1]
        below = np.append(0.0, np.cumsum(power)) * variance / power.sum()
        return cls(period, np.interp(_EDGES, edges, below))

    @property
    def deviation(self) -> float:
        return math.sqrt(self.below[-1])

    def __add__(self, other: "NoiseSpectrum") -> "NoiseSpectrum":
        return NoiseSpectrum(self.period, self.below + other.below)

    def at_least(self, deviation: float) -> "NoiseSpectrum":
        """With white noise added, if that much is lacking."""
        lacking = max(deviation**2 - self.below[-1], 0.0)
        return self + self.white(math.sqrt(lacking), self.period)

    def variances(self, w: Floats) -> Floats:
        """All of the variance, shared out to the nearest of these rising frequencies."""
        edges = (w[1:] + w[:-1]) / 2 * self.period / math.pi
        return np.diff(np.interp(np.r_[0, edges, 1], _EDGES, self.below))


def gauge_noise(gauge: Gauge, span: float, period: float) -> NoiseSpectrum:
    """What a loop gets of a twin's noise, once the safety layer has dropped what is plainly false.

    Rounding errors are white only as far as noise dithers them (Widrow and Kollár, 2008).
    """
    rounding = gauge.resolution**2 / 12
    dither = math.tau * gauge.noise / gauge.resolution if gauge.resolution else math.inf
    lasting = rounding * math.exp(-dither * dither)
    wild = gauge.wild * 2 * _BELIEVABLE * (_BELIEVABLE * span) ** 2 / 3
    return (
        NoiseSpectrum.white(math.sqrt(gauge.noise**2 + rounding - lasting + wild), period)
        + NoiseSpectrum.coloured(math.sqrt(lasting), _HUNTING_TIME, period)
        + NoiseSpectrum.coloured(gauge.coloured_noise, gauge.coloured_time, period)
        + NoiseSpectrum.ripple(gauge.ripple, gauge.ripple_period, period)
    )
