"""A rough local model of any plant, tanks or not, good enough to steer and to size tests.

Each sensor is an offset plus two lags, driven by every actuator through its own delay and dead
zone. Given the lags, delays and dead zones the rest is linear least squares (variable projection:
Golub and Pereyra 1973), so those are searched on grids, one kind at a time.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.trial import TrialRecord
from tankloop.tuner.autotune.local.model import LONGEST_IN_FILLS, LocalModel
from tankloop.tuner.autotune.local.recent_bins import BINS, RecentBins, binned
from tankloop.tuner.autotune.task import Task

_MEMORY = 8.0  # time scales
_LAG_RATIO = 1.4
_SHORT_LAG_BIAS = 0.15  # a lag twice as long must fit a tenth better, or any drift would buy one
_DELAYS_IN_BINS = np.array([0, 0.5, 1, 1.5, 2, 3, 4.5, 7, 10, 14, 20, 28])
_DEAD_ZONE_MOVES = np.array([0, *np.outer([-1, 1], 0.004 * 1.7 ** np.arange(9)).ravel()])


@dataclass(frozen=True)
class RoughModel(LocalModel):
    task: Task
    last_inputs: Floats
    recent: RecentBins
    lags: Floats  # [sensor, 2]
    delays: Floats  # [sensor, actuator]
    dead_zones: Floats  # counted from each actuator's rest
    coefficients: Floats  # [sensor]: for each lag, the gains and its initial state; the offset

    @property
    def _parts(self) -> Floats:
        """Gains as [sensor, actuator, lag]."""
        return self.coefficients[:, :-1].reshape(len(self.lags), 2, -1)[..., :-1].mT

    def step(self, times: Floats) -> Floats:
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
        task = self.task
        times = np.geomspace(task.period, 8 * self.lags.max() + self.delays.max(), 200)
        steps = (self.step(times) * task.widths)[:, : task.size]
        sizes = abs(steps).max(axis=(0, 2)) + np.finfo(float).tiny
        left = (abs(steps - steps[-1]).max(axis=2) / sizes).max(axis=1)
        settled, half_way = (times[left > share].max(initial=0) for share in (0.05, 0.5))
        is_full = abs(steps).max(axis=2) > np.array(task.spans[: task.size])
        filling = times[is_full.all(axis=1)].min(initial=np.inf)
        slowest = min(settled / 3, LONGEST_IN_FILLS * filling)
        return float(max(slowest, min(half_way, filling), 2 * task.period))

    def coast(self, times: Floats) -> Floats:
        recent = self.recent
        count = len(recent.edges) + int(times.max() / recent.width) + 2
        edges = recent.edges[0] + recent.width * np.arange(count)
        ahead = edges[:-1] + recent.width / 2 - recent.edges[-1]
        columns = []
        for lags, delays, found in zip(self.lags, self.delays, self.coefficients, strict=True):
            regressors = recent.regressors(recent.drives(self.dead_zones, delays, edges), lags)
            model = found[:-1] @ regressors + found[-1]
            columns.append(np.interp(times, ahead, model))
        return np.array(np.transpose(columns) + recent.origin)

    @cached_property
    def holding(self) -> Floats:
        size = self.task.size
        short = self.task.levels - self.coast(np.array([6 * self.lags.max()]))[0, :size]
        return np.array(self.inputs + np.linalg.lstsq(self._parts.sum(axis=-1)[:size], short)[0])

    def worsening_without(self, actuator: int) -> Floats:
        """For each level, how many times worse the best fit is without this actuator."""
        ratios = []
        for sensor, delays in enumerate(self.delays[: self.task.size]):
            drives = self.recent.drives(self.dead_zones, delays)
            cost = _best_lags(self.recent, sensor, drives)[0]
            drives[actuator] = 0
            ratios.append((_best_lags(self.recent, sensor, drives)[0] + 1) / (cost + 1))
        return np.array(ratios)


def fit_rough_model(
    task: Task, record: TrialRecord, noise: Floats, earlier: RoughModel | None
) -> RoughModel:
    """The search for delays and dead zones starts from the earlier rough model's."""
    memory = _MEMORY * earlier.time_scale if earlier else np.inf
    recent = binned(task, record, noise, max(memory, BINS * task.period))
    sensors = range(len(task.sensors))
    dead_zones = earlier.dead_zones if earlier else np.array(task.dead_zones)
    delays = earlier.delays if earlier else np.zeros((len(sensors), task.size))

    def best_lags() -> Floats:
        return np.array(
            [_best_lags(recent, i, recent.drives(dead_zones, delays[i]))[1] for i in sensors]
        )

    lags = best_lags()
    delays = np.array([_best_delays(recent, i, lags[i], delays[i], dead_zones) for i in sensors])
    dead_zones = _best_dead_zones(recent, lags, delays, dead_zones)
    lags = best_lags()
    found = [
        recent.solve_each(i, recent.drives(dead_zones, delays[i])[None], lags[i])[1]
        for i in sensors
    ]
    return RoughModel(
        task, record.inputs[-1], recent, lags, delays, dead_zones, np.concatenate(found)
    )


def _best_lags(recent: RecentBins, sensor: int, drives: Floats) -> tuple[float, Floats]:
    count = np.log(4 * len(recent.levels)) / np.log(_LAG_RATIO)
    grid = recent.width / 2 * _LAG_RATIO ** np.arange(count)
    responses = recent.regressors(drives, grid)
    pairs = np.array(list(combinations(range(len(grid)), 2)))
    by_lag = np.arange(len(responses)).reshape(len(grid), -1)
    costs = recent.solve(sensor, responses, by_lag[pairs].reshape(len(pairs), -1))[0]
    best = np.argmin(costs * grid[pairs[:, 1]] ** _SHORT_LAG_BIAS)
    return float(costs[best]), grid[pairs[best]]


def _best_delays(
    recent: RecentBins, sensor: int, lags: Floats, delays: Floats, dead_zones: Floats
) -> Floats:
    delays = delays.copy()
    choices = recent.width * _DELAYS_IN_BINS[len(recent.levels) / 4 >= _DELAYS_IN_BINS]
    for j, dead_zone in enumerate(dead_zones):
        drives = np.repeat(recent.drives(dead_zones, delays)[None], len(choices), axis=0)
        drives[:, j] = [recent.drive(j, dead_zone, delay, recent.edges) for delay in choices]
        delays[j] = choices[recent.solve_each(sensor, drives, lags)[0].argmin()]
    return delays


def _best_dead_zones(
    recent: RecentBins, lags: Floats, delays: Floats, dead_zones: Floats
) -> Floats:
    """A dead zone moves only as far as the data insist, since most moves never enter it."""
    task, dead_zones = recent.task, dead_zones.copy()
    for j in np.flatnonzero(task.directions).tolist():
        furthest = abs(recent.record.inputs[:, j] - task.rest[j]).max()
        choices = np.clip(dead_zones[j] + _DEAD_ZONE_MOVES * task.widths[j], 0, 0.8 * furthest)
        scores = abs(choices - dead_zones[j]) / task.widths[j]
        for sensor, delay in enumerate(delays):
            drives = np.repeat(recent.drives(dead_zones, delay)[None], len(choices), axis=0)
            drives[:, j] = [recent.drive(j, zone, delay[j], recent.edges) for zone in choices]
            scores += np.log(recent.solve_each(sensor, drives, lags[sensor])[0])
        dead_zones[j] = choices[scores.argmin()]
    return dead_zones
