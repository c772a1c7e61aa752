"""A pump's dead zone from the ripple that pulses of several sizes make in a level.

    level(t) = k · ∫ flow(u, d) dt, lagged and delayed,  +  Σ c_j · ∫ q_j dt  +  smooth(t)

The q_j stand for outlets and pipes: the levels, and the square roots of levels and their
differences. A spline with a knot for each cycle of pulses takes up the rest, so no model of the
tanks is needed. Those terms and k are linear and are projected out (Golub and Pereyra 1973). The
dead zone d is on a grid, and the lag and the delay are searched for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline
from scipy.optimize import minimize
from scipy.signal import lfilter

Floats = NDArray[np.float64]

_FLOWS: tuple[Callable[[Floats, Floats], Floats], ...] = (
    lambda u, d: np.maximum(u - d, 0),  # a gear or peristaltic pump
    lambda u, d: np.sqrt(np.maximum(u - d, 0)),  # a centrifugal pump that must lift the water
    lambda u, d: (u - u.min()) * (u > d),  # a motor that sticks, and then jumps to its speed
)
_CANDIDATES = 120
_LAGS = (0.01, 0.07, 0.14, 0.25)  # in cycles
_DELAYS = (0.0, 0.07, 0.14, 0.25)
_REFINEMENTS = 30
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
    times: ArrayLike, commands: ArrayLike, levels: ArrayLike, cycle: float
) -> DeadZone | None:
    """`levels` has a column for each sensor. None when no level follows the pulses."""
    given = np.asarray(times, float)
    cycles = round(np.ptp(given) / cycle) if len(given) else 0
    if cycles < 3 or len(given) < _FEWEST_SAMPLES_IN_A_CYCLE * cycles:
        return None
    t = np.linspace(given[0], given[-1], len(given))
    u = np.asarray(commands, float)[np.searchsorted(given, t + 1e-9, side="right") - 1]
    y = np.column_stack([np.interp(t, given, column) for column in np.asarray(levels, float).T])
    found = (_seen_by(sensor, t, u, y, cycles) for sensor in range(y.shape[1]))
    return min(filter(None, found), key=lambda zone: zone.uncertainty, default=None)


def _seen_by(sensor: int, t: Floats, u: Floats, y: Floats, cycles: int) -> DeadZone | None:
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
    heads = np.column_stack([y, y[:, [sensor]] - np.delete(y, sensor, axis=1)])
    integrals = np.cumsum(np.hstack([y, np.sign(heads) * np.sqrt(np.abs(heads))]), axis=0)
    return np.linalg.qr(np.hstack([BSpline.design_matrix(t, knots, 3).toarray(), integrals]))[0]


def _fit(flows: Floats, ripple: Floats, others: Floats, cycle: float) -> tuple[Floats, Floats]:
    """The sum of squares that each column can explain, and the best one's residual."""
    volumes = np.cumsum(flows, axis=0)
    samples = np.arange(len(ripple))
    explained, residual = np.zeros(flows.shape[1]), ripple

    def try_out(lag: float, delay: float) -> float:
        nonlocal explained, residual
        pole = np.exp(-1 / (lag * cycle))
        whole, part = divmod(1 + delay * cycle, 1)
        lagged = lfilter(np.array([1 - part, part]) * (1 - pole), [1, -pole], volumes, axis=0)
        shapes = np.pad(lagged, ((int(whole), 0), (0, 0)))[samples]
        shapes -= others @ (others.T @ shapes)
        matches = np.maximum(ripple @ shapes, 0)
        gains = matches / np.maximum(np.sum(shapes**2, axis=0), 1e-300)
        best = np.argmax(gains * matches)
        if gains[best] * matches[best] > explained.max():
            residual = ripple - gains[best] * shapes[:, best]
        explained = np.maximum(explained, gains * matches)
        return -float(gains[best] * matches[best])

    start = min(product(_LAGS, _DELAYS), key=lambda timing: try_out(*timing))
    simplex = start + np.array([[0, 0], [0.03, 0], [0, 0.03]])
    options = {"initial_simplex": simplex, "maxfev": _REFINEMENTS}
    bounds = [(1e-3, 0.5), (0.0, 0.5)]
    minimize(lambda x: try_out(*x), start, method="Nelder-Mead", bounds=bounds, options=options)
    return explained, residual


def _variance(residual: Floats) -> float:
    """Larger where neighbouring residuals are alike, since they then count as fewer."""
    power = float(residual @ residual)
    likeness = min(max(float(residual[1:] @ residual[:-1]) / (power or 1.0), 0.0), 0.95)
    return power / len(residual) * (1 + likeness) / (1 - likeness)
