"""The recent record in a few bins, and weighted least squares on it, for the rough model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.config.trial import TrialRecord
from tankloop.tuner.autotune.task import Task

Indices = NDArray[np.intp]

BINS = 200
# Errors of a linear model, in spans. Its drift in each bin grows with the square of the distance.
_LEAST_ERROR, _LEAST_DRIFT, _DRIFT_GROWTH = 3e-4, 2e-4, 0.07
_LIKELY_GAIN, _LIKELY_STATE = 10.0, 3.0  # in spans; only what the data leave open feels them


@dataclass(frozen=True)
class RecentBins:
    """Recent samples, averaged over equal bins that end at the last one."""

    task: Task
    record: TrialRecord
    edges: Floats
    levels: Floats  # a column for each sensor, less the latest readings
    weights: Floats  # for each sensor, the matrix that whitens its errors
    origin: Floats  # those latest readings

    @property
    def width(self) -> float:
        return float(self.edges[1] - self.edges[0])

    def drive(self, actuator: int, dead_zone: float, delay: float, edges: Floats) -> Floats:
        """Bin means of what gets past the dead zone, less its last value."""
        time, commands = self._changes
        direction = self.task.directions[actuator]
        values = commands[:, actuator]
        if direction:
            values = direction * np.maximum(
                direction * values, direction * self.task.rest[actuator] + dead_zone
            )
        values = values - values[-1]
        integral = np.concatenate([[0], np.cumsum(values[:-1] * np.diff(time))])
        early = values[0] * np.minimum(edges - delay - time[0], 0)
        return np.array(np.diff(np.interp(edges - delay, time, integral) + early) / self.width)

    @cached_property
    def _changes(self) -> tuple[Floats, Floats]:
        inputs = self.record.inputs
        changed = np.concatenate([[True], np.any(inputs[1:] != inputs[:-1], axis=1)])
        return self.record.time[changed], inputs[changed]

    def drives(self, dead_zones: Floats, delays: Floats, edges: Floats | None = None) -> Floats:
        edges = self.edges if edges is None else edges
        settings = enumerate(zip(dead_zones, delays, strict=True))
        return np.array([self.drive(j, zone, delay, edges) for j, (zone, delay) in settings])

    def responses(self, drives: Floats, lag: float) -> Floats:
        """Bin means of a lag's answer to each drive, then of its initial state's decay."""
        decay = np.exp(-self.width / lag)
        states = lfilter([0, 1 - decay], [1, -decay], drives)
        forced = drives + (states - drives) * (1 - decay) * lag / self.width
        free = np.exp(-np.arange(drives.shape[-1]) * self.width / lag)
        return np.concatenate([forced, np.broadcast_to(free, forced[..., :1, :].shape)], axis=-2)

    def regressors(self, drives: Floats, lags: Floats) -> Floats:
        return np.concatenate([self.responses(drives, lag) for lag in lags], axis=-2)

    def solve(self, sensor: int, signals: Floats, choices: Indices) -> tuple[Floats, Floats]:
        """Costs and coefficients, the offset last, for each row of `choices` among the signals."""
        span, weights = self.task.spans[sensor], self.weights[sensor]
        likely = span * np.append(_LIKELY_GAIN / self.task.widths, _LIKELY_STATE)
        rows = np.vstack([signals, np.ones(len(weights)), self.levels[:, sensor]]) @ weights
        products = rows @ rows.T
        used = np.column_stack([choices, np.full(len(choices), len(signals))])
        normal = products[used[:, :, None], used[:, None, :]]
        ridge = np.diag(np.append(np.tile(likely, 2) ** -2.0, 0))
        moments = products[used, -1]
        found = np.linalg.solve(normal + ridge, moments[..., None])[..., 0]
        return np.maximum(products[-1, -1] - np.sum(found * moments, axis=1), 1e-9), found

    def solve_each(self, sensor: int, drives: Floats, lags: Floats) -> tuple[Floats, Floats]:
        """As `solve`, for a stack of candidate drives."""
        regressors = self.regressors(drives, lags)
        choices = np.arange(regressors[..., 0].size).reshape(len(drives), -1)
        return self.solve(sensor, regressors.reshape(choices.size, -1), choices)


def binned(task: Task, record: TrialRecord, noise: Floats, memory: float) -> RecentBins:
    """Samples count for less the further they lie from the present levels."""
    end = record.time[-1] + task.period / 2
    samples = round(min(end - record.time[0], memory) / task.period)
    each = -(-samples // BINS)
    edges = end - task.period * each * np.arange(samples // each, -1, -1)
    recent = record.between(edges[0])
    bins = np.searchsorted(edges, recent.time, side="right") - 1
    counts = np.bincount(bins, minlength=len(edges) - 1)[:, None]
    origin = np.median(record.levels[-3:], axis=0)
    sums = [np.bincount(bins, column, len(counts)) for column in (recent.levels - origin).T]
    levels = np.transpose(sums) / np.maximum(counts, 1)
    distance = abs(levels / task.spans)[:, : task.size].max(axis=1)
    drift = np.cumsum((_LEAST_DRIFT**2 + (_DRIFT_GROWTH * distance**2) ** 2)[::-1])[::-1]
    weights = np.array(
        [
            _whitening(deviation**2 / np.maximum(counts[:, 0], 1e-6), drift, span)
            for span, deviation in zip(task.spans, noise, strict=True)
        ]
    )
    return RecentBins(task, record, edges, levels, weights, origin)


def _whitening(noise: Floats, drift: Floats, span: float) -> Floats:
    """For errors that are white noise, plus a random walk that starts at the last bin."""
    covariance = np.diag(noise + (_LEAST_ERROR * span) ** 2)
    covariance += span**2 * np.minimum.outer(drift, drift)
    return np.asarray(dtrtri(np.linalg.cholesky(covariance).T)[0])
