"""A rough local model that takes milliseconds to fit, good enough to steer and to size tests.

Each sensor is an offset plus two lags, driven by every actuator through its own delay and dead
zone. Given the lags, delays and dead zones the rest is linear least squares (variable projection:
Golub and Pereyra 1973), so those are searched on grids, one kind at a time.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri
from scipy.signal import lfilter

from config.transfer import Complexes, Floats
from config.trial import Record
from tuner.autotune.task import Task

Indices = NDArray[np.intp]

_BINS = 200
_MEMORY = 8.0  # time scales
_DOUBTED_ROOM = 0.3
_LAG_RATIO = 1.4
_SHORT_LAG_BIAS = 0.15  # a lag twice as long must fit a tenth better, or any drift would buy one
_DELAYS_IN_BINS = np.array([0, 0.5, 1, 1.5, 2, 3, 4.5, 7, 10, 14, 20, 28])
_DEAD_ZONE_MOVES = np.array([0, *np.outer([-1, 1], 0.004 * 1.7 ** np.arange(9)).ravel()])
# Errors of a linear model, in spans. Its drift in each bin grows with the square of the distance.
_LEAST_ERROR, _LEAST_DRIFT, _DRIFT_GROWTH = 3e-4, 2e-4, 0.07
_LIKELY_GAIN, _LIKELY_STATE = 10.0, 3.0  # in spans; only what the data leave open feels them


@dataclass(frozen=True)
class _Window:
    """Recent samples, averaged over equal bins that end at the last one."""

    task: Task
    record: Record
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


@dataclass(frozen=True)
class Sketch:
    window: _Window
    lags: Floats  # [sensor, 2]
    delays: Floats  # [sensor, actuator]
    dead_zones: Floats  # counted from each actuator's rest
    coefficients: Floats  # [sensor]: for each lag, the gains and its initial state; the offset

    @property
    def _parts(self) -> Floats:
        """Gains as [sensor, actuator, lag]."""
        return self.coefficients[:, :-1].reshape(len(self.lags), 2, -1)[..., :-1].mT

    @property
    def gains(self) -> Floats:
        return np.array(self._parts.sum(axis=-1))

    @property
    def ranges(self) -> Floats:
        return self.window.task.live_ranges(self.dead_zones)

    @property
    def sure_ranges(self) -> Floats:
        """The ranges, short of each dead zone, since that is only estimated."""
        task = self.window.task
        room = abs(self.holding(np.array(task.levels)) - task.rest) - self.dead_zones
        return task.live_ranges(self.dead_zones + _DOUBTED_ROOM * np.maximum(room, 0))

    def step(self, times: Floats) -> Floats:
        """Unit step responses as [time, sensor, actuator]."""
        since = np.maximum(times[:, None, None] - self.delays, 0)[..., None]
        return np.array(np.sum(self._parts * -np.expm1(-since / self.lags[:, None]), axis=-1))

    def response(self, s: Complexes) -> Complexes:
        points = s[:, None, None]
        rational = np.sum(self._parts / (self.lags[:, None] * points[..., None] + 1), axis=-1)
        return np.array(rational * np.exp(-self.delays * points))

    @cached_property
    def time_scale(self) -> float:
        """A third of the time that steps take to settle within 5%, which is a lag's time constant.

        Where delay dominates, it is the time that they take to get half way.
        """
        task = self.window.task
        times = np.geomspace(task.period, 8 * self.lags.max() + self.delays.max(), 200)
        steps = (self.step(times) * task.widths)[:, : task.size]
        sizes = abs(steps).max(axis=(0, 2)) + np.finfo(float).tiny
        left = (abs(steps - steps[-1]).max(axis=2) / sizes).max(axis=1)
        settled, half_way = (times[left > share].max(initial=0) for share in (0.05, 0.5))
        return float(max(settled / 3, half_way, 2 * task.period))

    @property
    def memory(self) -> float:
        """How long an input may take to show in any level, to be on the safe side."""
        return float(2 * self.delays.max() + 0.1 * self.time_scale + 2 * self.window.task.period)

    def coast(self, times: Floats) -> Floats:
        """The levels at these times from now, should the inputs stay as they are."""
        window = self.window
        count = len(window.edges) + int(times.max() / window.width) + 2
        edges = window.edges[0] + window.width * np.arange(count)
        ahead = edges[:-1] + window.width / 2 - window.edges[-1]
        columns = []
        for lags, delays, found in zip(self.lags, self.delays, self.coefficients, strict=True):
            regressors = window.regressors(window.drives(self.dead_zones, delays, edges), lags)
            model = found[:-1] @ regressors + found[-1]
            columns.append(np.interp(times, ahead, model))
        return np.array(np.transpose(columns) + window.origin)

    @property
    def inputs(self) -> Floats:
        """What the actuators deliver now."""
        return np.array(np.clip(self.window.record.inputs[-1], *self.ranges.T))

    def holding(self, levels: Floats) -> Floats:
        """The inputs that would hold the controlled sensors at these levels, in range or not."""
        size = len(levels)
        settled = self.coast(np.array([6 * self.lags.max()]))[0, :size]
        return np.array(self.inputs + np.linalg.lstsq(self.gains[:size], levels - settled)[0])

    def evidence(self, actuator: int) -> Floats:
        """For each level, how many times worse the best fit is without this actuator."""
        ratios = []
        for sensor, delays in enumerate(self.delays[: self.window.task.size]):
            drives = self.window.drives(self.dead_zones, delays)
            cost = _best_lags(self.window, sensor, drives)[0]
            drives[actuator] = 0
            ratios.append((_best_lags(self.window, sensor, drives)[0] + 1) / (cost + 1))
        return np.array(ratios)


def fit_sketch(task: Task, record: Record, noise: Floats, earlier: Sketch | None) -> Sketch:
    """Samples count for less the further they lie from the present levels."""
    memory = _MEMORY * earlier.time_scale if earlier else np.inf
    window = _binned(task, record, noise, max(memory, _BINS * task.period))
    sensors = range(len(task.sensors))
    dead_zones = earlier.dead_zones if earlier else np.array(task.dead_zones)
    delays = earlier.delays if earlier else np.zeros((len(sensors), task.size))

    def best_lags() -> Floats:
        return np.array(
            [_best_lags(window, i, window.drives(dead_zones, delays[i]))[1] for i in sensors]
        )

    lags = best_lags()
    delays = np.array([_best_delays(window, i, lags[i], delays[i], dead_zones) for i in sensors])
    dead_zones = _best_dead_zones(window, lags, delays, dead_zones)
    lags = best_lags()
    found = [
        window.solve_each(i, window.drives(dead_zones, delays[i])[None], lags[i])[1]
        for i in sensors
    ]
    return Sketch(window, lags, delays, dead_zones, np.concatenate(found))


def _binned(task: Task, record: Record, noise: Floats, memory: float) -> _Window:
    end = record.time[-1] + task.period / 2
    samples = round(min(end - record.time[0], memory) / task.period)
    each = -(-samples // _BINS)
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
    return _Window(task, record, edges, levels, weights, origin)


def _whitening(noise: Floats, drift: Floats, span: float) -> Floats:
    """For errors that are white noise, plus a random walk that starts at the last bin."""
    covariance = np.diag(noise + (_LEAST_ERROR * span) ** 2)
    covariance += span**2 * np.minimum.outer(drift, drift)
    return np.asarray(dtrtri(np.linalg.cholesky(covariance).T)[0])


def _best_lags(window: _Window, sensor: int, drives: Floats) -> tuple[float, Floats]:
    count = np.log(4 * len(window.levels)) / np.log(_LAG_RATIO)
    grid = window.width / 2 * _LAG_RATIO ** np.arange(count)
    responses = window.regressors(drives, grid)
    pairs = np.array(list(combinations(range(len(grid)), 2)))
    by_lag = np.arange(len(responses)).reshape(len(grid), -1)
    costs = window.solve(sensor, responses, by_lag[pairs].reshape(len(pairs), -1))[0]
    best = np.argmin(costs * grid[pairs[:, 1]] ** _SHORT_LAG_BIAS)
    return float(costs[best]), grid[pairs[best]]


def _best_delays(
    window: _Window, sensor: int, lags: Floats, delays: Floats, dead_zones: Floats
) -> Floats:
    delays = delays.copy()
    choices = window.width * _DELAYS_IN_BINS[len(window.levels) / 4 >= _DELAYS_IN_BINS]
    for j, dead_zone in enumerate(dead_zones):
        drives = np.repeat(window.drives(dead_zones, delays)[None], len(choices), axis=0)
        drives[:, j] = [window.drive(j, dead_zone, delay, window.edges) for delay in choices]
        delays[j] = choices[window.solve_each(sensor, drives, lags)[0].argmin()]
    return delays


def _best_dead_zones(window: _Window, lags: Floats, delays: Floats, dead_zones: Floats) -> Floats:
    """A dead zone moves only as far as the data insist, since most windows never enter it."""
    task, dead_zones = window.task, dead_zones.copy()
    for j in np.flatnonzero(task.directions).tolist():
        furthest = abs(window.record.inputs[:, j] - task.rest[j]).max()
        choices = np.clip(dead_zones[j] + _DEAD_ZONE_MOVES * task.widths[j], 0, 0.8 * furthest)
        scores = abs(choices - dead_zones[j]) / task.widths[j]
        for sensor, delay in enumerate(delays):
            drives = np.repeat(window.drives(dead_zones, delay)[None], len(choices), axis=0)
            drives[:, j] = [window.drive(j, zone, delay[j], window.edges) for zone in choices]
            scores += np.log(window.solve_each(sensor, drives, lags[sensor])[0])
        dead_zones[j] = choices[scores.argmin()]
    return dead_zones
