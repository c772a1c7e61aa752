"""A fitted linear plant as a local model, once it is better than the rough one."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.plant import Plant
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.identification import Data, predict

_HORIZON, _POINTS = 10.0, 1000  # time scales ahead, and how finely


class LocalLinear(LocalModel):
    """`past` sets its state. Sensors that no loop reads are left to the `earlier` model."""

    def __init__(self, plant: Plant, past: Data, earlier: LocalModel) -> None:
        self.task, self.dead_zones, self.last_inputs = (
            earlier.task,
            earlier.dead_zones,
            past.inputs[-1],
        )
        self._plant, self._past, self._earlier = plant, past, earlier
        self._time_scale = earlier.time_scale
        self._times = _HORIZON * self._time_scale * np.linspace(0, 1, _POINTS) ** 2

    @property
    def time_scale(self) -> float:
        return self._time_scale

    @property
    def holding(self) -> Floats:
        assert self._plant.operating_point
        return np.array(self._plant.operating_point.inputs)

    def step(self, times: Floats) -> Floats:
        own = np.stack([self._at(times, column) for column in self._steps], axis=-1)
        return np.hstack([own, self._earlier.step(times)[:, self.task.size :]])

    def response(self, s: Complexes) -> Complexes:
        return self._plant.response(s)

    def coast(self, times: Floats) -> Floats:
        others = self._earlier.course(self._times[-1:], self.inputs)[0, self.task.size :]
        return np.hstack([self._at(times, self._coast), np.tile(others, (len(times), 1))])

    def _at(self, times: Floats, levels: Floats) -> Floats:
        return np.transpose([np.interp(times, self._times, level) for level in levels.T])

    @cached_property
    def _coast(self) -> Floats:
        return self._forecast(self.last_inputs)

    @cached_property
    def _steps(self) -> list[Floats]:
        return [
            self._forecast(self.last_inputs + unit) - self._coast for unit in np.eye(self.task.size)
        ]

    def _forecast(self, inputs: Floats) -> Floats:
        """Were these inputs applied from the last sample on."""
        past, unknown = self._past, np.full((_POINTS - 1, self.task.size), np.nan)
        whole = replace(
            past,
            time=np.append(past.time[:-1], past.time[-1] + self._times),
            inputs=np.vstack([past.inputs[:-1], np.tile(inputs, (_POINTS, 1))]),
            outputs=np.vstack([past.outputs, unknown]),
        )
        return predict(self._plant, whole)[-_POINTS:]
