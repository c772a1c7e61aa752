"""A fitted mass balance as a local model. Unlike the rough model, it remembers the whole fill."""

from dataclasses import replace

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.trial import TrialRecord
from tankloop.tuner.autotune.local.model import LONGEST_IN_FILLS, LocalModel
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification.structured import TankFit

_LATEST_BINS = 5
_USUAL_RECORD = 12.0  # time scales; the bins of a longer one would blur a step
_INTEGRATING_IN_FILLS = 1.5
# A tank with no sensor can overflow. The record shows its volume but not its area, so its level is
# known as a share of the level that it needs. In cm it is a guess, which may be a quarter of it.
_UNSEEN_OF_HOLDING, _UNSEEN_OF_SPAN = 1.15, 0.2


class LocalTanks(LocalModel):
    """It is linear about half way to the operating point, and so right at both ends."""

    moves_to_learn = 2
    largest_move = 8.0
    stage = 0.12
    tests_together = True
    leg_length = 0.6

    def __init__(self, task: Task, fit: TankFit) -> None:
        self.fit, tanks, layout = fit, fit.best.tanks, fit.best.tanks.layout
        upper = layout.unseen
        highest = np.maximum(_UNSEEN_OF_HOLDING * fit.best.levels[upper], _UNSEEN_OF_SPAN)
        self.task = task.with_unseen(tanks.scales.span * highest)
        self._rows = [*layout.read, *upper]
        self.dead_zones, self.last_inputs = tanks.dead_zones, fit.data.inputs[-1]
        simulation = fit.estimates[0].model
        now, self._late = simulation.levels[-1], fit.data.time[-1] - simulation.bins.time[-1]
        self._linear = tanks.linear((now + fit.best.levels) / 2, (self.inputs + self.held) / 2)
        self._dead_times = self._linear.lags + self._linear.delays
        self._poles, self._modes = np.linalg.eig(self._linear.a)

        span = tanks.scales.span
        missed = (simulation.bins.levels - simulation.readings)[-_LATEST_BINS:].mean(axis=0)
        self._start = np.append(tanks.readings(now) + span * missed, span * now[upper])
        # What a pump was told since the last bin, or within its dead time, is still on its way.
        ages = (self._dead_times + self._late) * np.linspace(0.02, 0.98, 25)[:, None]
        rows = np.searchsorted(fit.data.time, fit.data.time[-1] - ages, side="right") - 1
        told = np.take_along_axis(fit.data.inputs, np.maximum(rows, 0), axis=0)
        on_its_way = tanks.pumping(told).mean(axis=0)
        switched = np.where(np.eye(task.size), tanks.pumping(self.last_inputs), on_its_way)
        self._rises = span * tanks.rises(now, on_its_way)
        self._bends = [span * tanks.rises(now, each) - self._rises for each in switched]

    @property
    def time_scale(self) -> float:
        slowest = abs(np.linalg.eigvals(self.fit.best.linear.a).real).min()
        fills = _INTEGRATING_IN_FILLS if self._linear.layout.integrates else LONGEST_IN_FILLS
        rate = max(slowest, 1 / (fills * self.fit.best.tanks.filling_time))
        return float(max(1 / rate, 2 * self._dead_times.max(), 2 * self.task.period))

    @property
    def holding(self) -> Floats:
        return self.fit.best.holding

    def holding_at(self, levels: Floats) -> Floats:
        """Flows are curved, above all between joined tanks at equal levels."""
        return self.fit.best.tanks.balance(levels, self.fit.best.levels)[1]

    def step(self, times: Floats) -> Floats:
        columns = zip(self._linear.b.T, self._dead_times, strict=True)
        return np.stack([self._moved(times - dead, rises) for rises, dead in columns], axis=-1)

    def response(self, s: Complexes) -> Complexes:
        return self._linear.response(s)

    def coast(self, times: Floats) -> Floats:
        levels = self._start + self._moved(times + self._late, self._rises)
        for bend, dead in zip(self._bends, self._dead_times, strict=True):
            levels += self._moved(times - dead, bend)
        return np.asarray(levels)

    def replay(self, later: TrialRecord) -> Floats:
        past = self.fit.data
        whole = replace(
            past,
            time=np.concatenate([past.time, later.time]),
            inputs=np.concatenate([past.inputs, later.inputs]),
            outputs=np.concatenate([past.outputs, later.levels]),
        )
        finer = 2 * max(round(whole.duration / (_USUAL_RECORD * self.time_scale)), 1)
        levels = self.fit.predict(whole, finer)[len(past.time) :]
        return np.asarray(levels - levels[0] + self.levels[: levels.shape[1]])

    def _moved(self, times: Floats, rises: Floats) -> Floats:
        """How far the readings go, from when the tanks' levels start to rise at these rates."""
        poles = self._poles - 1e-12
        growth = np.expm1(np.maximum(times, 0)[:, None] * poles) / poles
        read = self._modes[self._rows]
        return np.asarray((growth * np.linalg.solve(self._modes, rises) @ read.T).real)
