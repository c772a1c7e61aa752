"""A pump's flow at each of a few commands, from a level that stayed within a narrow band.

    level = G(s) · flow(command) + drift,  G = (lead s + 1) / ((τ₁ s + 1)(τ₂ s + 1)(τ₃ s + 1)²)

Within the band any tanks are near enough to G. The flows and the drift are linear and are projected
out (Golub and Pereyra 1973), and the times are searched for.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.readings import without_spikes

_BINS_IN_A_CYCLE = 24
_MOST_BINS = 1500
_DRIFT_DEGREE = 2
# τ₁, τ₂, τ₃ and the lead, in cycles: for a tank with a neighbour, and for one below another.
_STARTS = (3.0, 0.3, 0.03, 0.6), (2.0, 1.0, 0.03, 0.02)
_SHORTEST, _LONGEST = 0.003, 100.0
_LEAST_SIGNAL = 6.0  # standard errors, for the largest flow


@dataclass(frozen=True)
class Flows:
    """As shares of the flow at the highest command. That at the lowest, `off`, is 0."""

    off: float
    commands: Floats
    shares: Floats
    covariance: Floats


def measured_flows(
    times: ArrayLike, commands: ArrayLike, levels: ArrayLike, tried: ArrayLike, cycle: float
) -> Flows | None:
    """The flows at the commands `tried`, between which a rate limit may have put `commands`.

    `cycle` is about how long the level takes to fall and rise. None if it does not follow.
    """
    knots = np.unique(tried)
    u, y, width = _binned(times, commands, levels, cycle)
    held = np.column_stack([np.interp(u, knots, own).mean(axis=1) for own in np.eye(len(knots))])
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(y)), _DRIFT_DEGREE)
    if len(y) < 4 * (len(knots) + _DRIFT_DEGREE + 7):
        return None

    def regressors(logs: Floats) -> Floats:
        times = np.exp(logs) * cycle / width
        starts = np.exp(-np.arange(len(y))[:, None] / np.maximum(times[:3], 1.0))
        return np.hstack([_filtered(held[:, 1:], times), trend, starts])

    def residuals(logs: Floats) -> Floats:
        columns = regressors(logs)
        return np.asarray(y - columns @ np.linalg.lstsq(columns, y)[0])

    bounds = np.log(_SHORTEST), np.log(_LONGEST)
    fits = [
        least_squares(residuals, np.log(x), bounds=bounds, ftol=1e-4, max_nfev=30) for x in _STARTS
    ]
    logs = min(fits, key=lambda fit: float(fit.cost)).x
    columns, count = regressors(logs), len(knots) - 1
    weights = np.linalg.lstsq(columns, y)[0]
    deviation = _deviation(y - columns @ weights)
    full, pumped = weights[count - 1], columns[:, :count] @ weights[:count]
    signal = np.linalg.norm(pumped - trend @ np.linalg.lstsq(trend, pumped)[0])
    if full <= 0 or signal <= _LEAST_SIGNAL * deviation:
        return None
    # Only shares count, so the size of all flows together stands in for the largest.
    by_times = [(regressors(logs + step) - columns) @ weights for step in 1e-4 * np.eye(4)]
    slopes = np.column_stack([np.delete(columns, count - 1, axis=1), pumped, *by_times])
    undo = np.linalg.pinv(slopes, rcond=1e-12)[: count - 1] * deviation / full
    return Flows(knots[0], knots[1:], weights[:count] / full, np.pad(undo @ undo.T, (0, 1)))


def _binned(
    times: ArrayLike, commands: ArrayLike, levels: ArrayLike, cycle: float
) -> tuple[Floats, Floats, float]:
    """The commands as [bin, sample], the mean level in each bin, and the width of a bin."""
    t, y = np.asarray(times, float), without_spikes(np.asarray(levels, float))
    period, known = float(np.median(np.diff(t))), np.isfinite(y)
    size = max(round(max(cycle / _BINS_IN_A_CYCLE, np.ptp(t) / _MOST_BINS) / period), 1)
    even = t[0] + period * np.arange(int(np.ptp(t) / period) // size * size).reshape(-1, size)
    u = np.asarray(commands, float)[np.searchsorted(t, even + period / 2) - 1]
    return u, np.interp(even + period / 2, t[known], y[known]).mean(axis=1), size * period


def _filtered(signals: Floats, times: Floats) -> Floats:
    """Through G by Tustin's rule, with the times in bins."""
    slow, second, quick, lead = 2 * times
    for top, bottom in (lead, slow), (0.0, second), (0.0, quick), (0.0, quick):
        signals = lfilter([1 + top, 1 - top], [1 + bottom, 1 - bottom], signals, axis=0)
    return signals


def _deviation(residual: Floats) -> float:
    """Larger where neighbouring residuals are alike, since they then count as fewer."""
    power = float(residual @ residual)
    likeness = min(max(float(residual[1:] @ residual[:-1]) / (power or 1.0), 0.0), 0.95)
    return float(np.sqrt(power / len(residual) * (1 + likeness) / (1 - likeness)))
