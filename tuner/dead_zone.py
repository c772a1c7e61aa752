"""A pump's dead zone from the ripple that pulses of several sizes make in a level.

    level(t) = k · ∫ flow(u, d) dt, lagged and delayed,  +  Σ c_j · ∫ level_j dt  +  smooth(t)

The sum stands for outlets and pipes, and a spline with a knot for each cycle of pulses takes up
what is not linear about them, so no model of the tanks is needed. Those terms and k are linear and
are projected out (Golub and Pereyra 1973). The dead zone d, the lag and the delay are on a grid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline
from scipy.signal import lfilter

Floats = NDArray[np.float64]

_FLOWS: tuple[Callable[[Floats, Floats], Floats], ...] = (
    lambda u, d: np.maximum(u - d, 0),  # a gear or peristaltic pump
    lambda u, d: np.sqrt(np.maximum(u - d, 0)),  # a centrifugal pump that must lift the water
    lambda u, d: (u - u.min()) * (u > d),  # a motor that sticks, and then jumps to its speed
)
_CANDIDATES = 120
_LAGS = (0.01, 0.07, 0.14, 0.25)  # in cycles
_DELAYS = np.linspace(0.0, 0.3, 7)
_FEWEST_SAMPLES_IN_A_CYCLE = 8

# In variances of the residual.
_LEAST_SIGNAL = 60.0
_EVIDENCE_FOR_A_CURVE = 10.0
_CONFIDENCE = 4.0  # about 95%


@dataclass(frozen=True)
class DeadZone:
    value: float
    uncertainty: float


def fit_dead_zone(
    times: ArrayLike, commands: ArrayLike, levels: ArrayLike, sensor: int, cycle: float
) -> DeadZone | None:
    """`levels` has a column for each sensor. None when this one does not follow the pulses."""
    given = np.asarray(times, float)
    cycles = round(np.ptp(given) / cycle) if len(given) else 0
    if cycles < 3 or len(given) < _FEWEST_SAMPLES_IN_A_CYCLE * cycles:
        return None
    t = np.linspace(given[0], given[-1], len(given))
    u = np.asarray(commands, float)[np.searchsorted(given, t + 1e-9, side="right") - 1]
    y = np.column_stack([np.interp(t, given, column) for column in np.asarray(levels, float).T])
    others = _other_effects(t, y, sensor, cycles)
    ripple = y[:, sensor] - others @ (others.T @ y[:, sensor])
    zones = np.linspace(u.min(), u.max(), _CANDIDATES, endpoint=False)
    fits = [_fit(flow(u[:, None], zones), ripple, others, len(t) / cycles) for flow in _FLOWS]
    merits = np.array([explained.max() for explained, _ in fits])
    variance = max(_variance(fits[merits.argmax()][1]), 1e-18 * float(np.sum(y**2)))
    if merits.max() <= _LEAST_SIGNAL * variance:
        return None
    explained, _ = fits[np.argmax(merits >= merits.max() - _EVIDENCE_FOR_A_CURVE * variance)]
    likely = zones[explained >= explained.max() - _CONFIDENCE * variance]
    return DeadZone(float(np.median(likely)), float(np.ptp(likely) / 2 + zones[1] - zones[0]))


def _other_effects(t: Floats, y: Floats, sensor: int, cycles: int) -> Floats:
    """An orthonormal basis of all that moves the level besides the pump."""
    knots = np.r_[[t[0]] * 3, np.linspace(t[0], t[-1], cycles + 1), [t[-1]] * 3]
    outflow = np.sqrt(y[:, sensor] - y[:, sensor].min())
    integrals = np.cumsum(np.column_stack([y, outflow]), axis=0)
    return np.linalg.qr(np.hstack([BSpline.design_matrix(t, knots, 3).toarray(), integrals]))[0]


def _fit(flows: Floats, ripple: Floats, others: Floats, cycle: float) -> tuple[Floats, Floats]:
    """The sum of squares that each column can explain, and the best one's residual."""
    explained, residual = np.zeros(flows.shape[1]), ripple
    for lag in _LAGS:
        pole = np.exp(-1 / (lag * cycle))
        volumes = lfilter([1 - pole], [1, -pole], np.cumsum(flows, axis=0), axis=0)
        for delay in {1 + round(delay * cycle) for delay in _DELAYS}:
            shapes = np.pad(volumes[:-delay], ((delay, 0), (0, 0)))
            shapes -= others @ (others.T @ shapes)
            matches = np.maximum(ripple @ shapes, 0)
            gains = matches / np.maximum(np.sum(shapes**2, axis=0), 1e-300)
            best = np.argmax(gains * matches)
            if gains[best] * matches[best] > explained.max():
                residual = ripple - gains[best] * shapes[:, best]
            explained = np.maximum(explained, gains * matches)
    return explained, residual


def _variance(residual: Floats) -> float:
    """Larger where neighbouring residuals are alike, since they then count as fewer."""
    power = float(residual @ residual)
    likeness = min(max(float(residual[1:] @ residual[:-1]) / (power or 1.0), 0.0), 0.95)
    return power / len(residual) * (1 + likeness) / (1 - likeness)
