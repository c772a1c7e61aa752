"""Noticing a logged demand that runs far past what the actuator can give."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.readings import bridged

_ROWS = 1000
_FEWEST_VALUES = 30  # with few, limits can mimic any curve of the pump or the outflow
_BETTER = 5.0  # times less squared error
_FAR = 0.25  # of the actuator's range
_GRID = np.linspace(0, 1, 11).tolist()
_LAGS = [(-4.0, -5.5), (-3.0, -4.0), (-1.8, -2.8)]


def is_clipped(data: Data, j: int, rmse: Sequence[float]) -> bool:
    """Whether input j explains the outputs far better within limits.

    `rmse` is that of the best model so far, which may have accounted for a dead zone already.
    """
    if data.ranges is not None or len(np.unique(data.inputs[:, j])) < _FEWEST_VALUES:
        return False
    misfit = _Misfit(data, j)
    whole = _lowest(lambda lags: misfit(np.array([0, 1, *lags])), _LAGS)
    if whole.fun < _BETTER * misfit.noise:
        return False
    best = _lowest(misfit, [(*ends, *lags) for ends in combinations(_GRID, 2) for lags in _LAGS])
    far = (1 + _FAR) * np.ptp(np.clip(best.x[:2], 0, 1)) < 1
    known = np.prod(rmse) ** (2 / len(rmse))
    return bool(far and best.fun < min(whole.fun / _BETTER, known / 2))


def _lowest(cost: Callable[[Floats], float], starts: Sequence[Sequence[float]]) -> Any:
    start = min(map(np.array, starts), key=cost)
    steps = np.diag([0.05, 0.05, 0.5, 0.5][-len(start) :])
    options = {"initial_simplex": np.vstack([start, start + steps]), "maxfev": 60 * len(start)}
    return minimize(cost, start, method="Nelder-Mead", options=options)


class _Misfit:
    """The geometric mean of the outputs' squared errors, with one input held within limits.

    Each input acts through the same two lags, and a lead of its own.
    """

    def __init__(self, data: Data, j: int) -> None:
        self._data, self._j = data, j
        self._times = np.linspace(data.time[0], data.time[-1], min(len(data.time), _ROWS))
        self._means = np.array([self._averaged(values) for values in data.inputs.T])
        self._outputs = np.column_stack(
            [bridged(data.time, y, self._times) for y in data.outputs.T]
        )
        self.noise = self._cost(np.diff(self._outputs, 2, axis=0) / np.sqrt(6))

    def _averaged(self, values: Floats) -> Floats:
        area = np.append(0, np.cumsum(np.diff(self._data.time) * (values[:-1] - values[0])))
        return np.asarray(np.diff(np.interp(self._times, self._data.time, area), prepend=0))

    def __call__(self, point: Floats) -> float:
        """At two limits, as shares of the logged range, and two lags, as logarithms of records."""
        values, count = self._data.inputs[:, self._j], len(self._times)
        signals = np.vstack([self._means, np.eye(1, count)])  # the last stands for the first state
        signals[self._j] = self._averaged(
            np.clip(values, *values.min() + np.ptp(values) * point[:2])
        )
        parts = [np.ones((1, count))]
        for pole in np.exp(-np.exp(-np.clip(point[2:], -10, 3)) / count):
            signals = lfilter([1 - pole], [1, -pole], signals)
            parts.append(signals)
        lines = np.vstack(parts)
        lines /= np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), 1e-100)
        gram = lines @ lines.T + 1e-10 * np.eye(len(lines))
        return self._cost(self._outputs - lines.T @ np.linalg.solve(gram, lines @ self._outputs))

    @staticmethod
    def _cost(errors: Floats) -> float:
        return float(np.exp(np.mean(np.log(np.mean(errors**2, axis=0) + 1e-300))))
