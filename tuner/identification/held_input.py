"""The exact response of lags and a delay to a held input, at any times.

Each element is split into partial fractions. A first-order lag has a closed form between the
input's changes, so neither even sampling nor a whole number of periods of delay is needed.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtbtrs, ztbtrs

from tankloop.config.arrays import Floats

Lags = tuple[complex, ...]  # time constants; those of an oscillation are a conjugate pair
Numbers = NDArray[Any]  # real wherever the lags are, which is several times quicker

_MAX_CHANGES = 20_000
_APART = 1e-3
_SETTLED = 40.0  # time constants, after which exp() would only be slow


def decay(elapsed: Floats, lag: complex) -> Numbers:
    longest = _SETTLED / (1 / lag).real
    return np.exp(np.minimum(elapsed, longest) * (-1 / lag))


@lru_cache(64)
def apart(lags: Lags) -> Lags:
    """Equal lags, spread evenly about their mean so that partial fractions exist.

    The response changes by the square of the spread: a part in a million.
    """
    spread = list(lags)
    for index, lag in enumerate(lags):
        alike = [k for k, other in enumerate(lags) if abs(other - lag) < _APART * abs(lag)]
        if len(alike) > 1:
            mean = sum(lags[k] for k in alike) / len(alike)
            spread[index] = mean * (1 + _APART * (alike.index(index) - (len(alike) - 1) / 2))
    return tuple(lag if lag.imag else lag.real for lag in spread)


def free_motion(elapsed: Floats, lag: complex) -> Floats:
    """What an unknown initial state can add to the output through one lag."""
    motion = decay(elapsed, lag)
    return motion.imag if lag.imag < 0 else motion.real


class HeldInput:
    """One input as its deviation from `earlier`, and its responses at fixed times."""

    def __init__(self, time: Floats, values: Floats, earlier: float, read_at: Floats) -> None:
        changed = np.diff(values, prepend=earlier) != 0
        times, levels = time[changed], values[changed] - earlier
        if len(times) > _MAX_CHANGES:
            times, levels = _averaged(times, levels)
        self._times = np.concatenate([time[:1], times])
        self._levels = np.concatenate([[0.0], levels])
        self._holds, self._jumps = np.diff(self._times), np.diff(self._levels, prepend=0.0)
        self._read_at = read_at
        # A search changes one parameter at a time, so most of the work can be kept.
        self._shortfalls = lru_cache(16)(self._find_shortfalls)
        self._places = lru_cache(8)(self._find_places)
        self._lagged = lru_cache(32)(self._find_lagged)
        self.through = lru_cache(16)(self._find_through)

    def _find_through(self, lags: Lags, delay: float, power: int) -> Floats:
        """The response of s^power · exp(-delay s) / ∏(lag s + 1), from rest.

        Lags are distinct, and a power of -1 is an integrator.
        """
        total = self._integral(delay) if power < 0 else np.zeros(len(self._read_at))
        for index, lag in enumerate(lags):
            residue = (-1 / lag) ** power
            for other in lags[:index] + lags[index + 1 :]:
                residue /= 1 - other / lag
            total += (residue * self._lagged(lag, delay)).real
        return total

    def _integral(self, delay: float) -> Floats:
        change, elapsed = self._places(delay)
        areas = np.append(0.0, np.cumsum(self._levels[:-1] * self._holds))
        return np.asarray(areas[change] + self._levels[change] * elapsed)

    def _find_lagged(self, lag: complex, delay: float) -> Numbers:
        change, elapsed = self._places(delay)
        return np.asarray(
            self._levels[change] - self._shortfalls(lag)[change] * decay(elapsed, lag)
        )

    def _find_places(self, delay: float) -> tuple[NDArray[np.intp], Floats]:
        """The last change that each reading has felt, and for how long."""
        times = np.maximum(self._read_at - delay, self._times[0])
        change = np.searchsorted(self._times, times, side="right") - 1
        return change, times - self._times[change]

    def _find_shortfalls(self, lag: complex) -> Numbers:
        """Input minus state after each change: e[k] = decay[k] · e[k-1] + jump[k].

        That recursion is a bidiagonal system, which LAPACK solves without a Python loop.
        """
        decays = decay(self._holds, lag)
        band = np.ones((2, len(self._times)), dtype=decays.dtype, order="F")
        band[1, :-1] = -decays
        solve = ztbtrs if lag.imag else dtbtrs
        return np.asarray(solve(band, self._jumps[:, None], uplo="L", diag="U")[0][:, 0])


def _averaged(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Fewer changes with the same integral."""
    integral = np.concatenate([[0.0], np.cumsum(levels[:-1] * np.diff(times))])
    kept = np.linspace(0, len(times) - 1, _MAX_CHANGES).astype(int)
    return times[kept], np.append(np.diff(integral[kept]) / np.diff(times[kept]), levels[-1])
