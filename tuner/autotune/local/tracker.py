"""Keeps a local model up to date: a mass balance where one follows the record, else a rough one."""

from collections.abc import Callable

import numpy as np

from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.local.rough import RoughModel, fit_rough_model
from tankloop.tuner.autotune.local.tanks import LocalTanks
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.misfit import slow_part
from tankloop.tuner.identification.structured import Layout, Scales, TankFit, fit_tanks

_REOPEN = 1.8  # times the record's length, before every layout gets another chance
_QUICK_BINS, _FINE_BINS = 160, 480
# Of a span: the slow error that a mass balance may leave. One that has failed before must do
# better, since with enough tries the wrong layout can mimic a rig.
_FAITHFUL, _FAITHFUL_AGAIN = 0.008, 0.002
_FAIR_TRY = 0.12  # of a span; until the levels have moved that far, a failure does not count
_SLOWER = 3.0  # with no fill to go by, a mass balance can follow the record and still be absurd


class Tracker:
    def __init__(self, logbook: Logbook) -> None:
        self._logbook = logbook
        self._rough: RoughModel | None = None
        self._faithful: Layout | None = None  # the last layout that followed the record
        self.forget()

    def forget(self, until: float = 0.0, time_scale: float = np.inf) -> None:
        """The rig has changed, so the mass balance starts again. `time_scale` was the rig's.

        A leak leaves the plumbing as it was, and without a fill the layouts look alike.
        """
        self._slowest, self._layout = _SLOWER * time_scale, self._faithful
        self.since, self._opened_at, self._allowed = until, 0.0, _FAITHFUL
        self.tanks: TankFit | None = None
        self.linear: Callable[[], LocalModel] | None = None  # once one has proved the best

    def update(self, *, is_fine: bool = False) -> LocalModel:
        logbook, task = self._logbook, self._logbook.task
        noise = logbook.noise()
        if np.all(task.directions > 0):  # only pumps fill tanks
            self._fit_tanks(is_fine)
        if self.linear:
            return self.linear()
        if self.tanks:
            error = slow_part(self.tanks.data.outputs - self.tanks.predicted)
            if not np.all(error < self._allowed * np.array(task.spans) + noise):
                rise = np.ptp(logbook.record.levels, axis=0) / task.spans
                if rise.max() > _FAIR_TRY and not self._layout:
                    self._allowed = _FAITHFUL_AGAIN
            elif (tanks := LocalTanks(task, self.tanks)).time_scale < self._slowest:
                self._faithful = self.tanks.best.tanks.layout
                return tanks
        self._rough = fit_rough_model(task, logbook.record, noise, self._rough)
        return self._rough

    def _fit_tanks(self, is_fine: bool) -> None:
        task, data = self._logbook.task, self._logbook.data(self.since, every_sensor=True)
        is_open = data.duration > _REOPEN * self._opened_at
        if is_open:
            self._opened_at = data.duration
        scales = Scales(0.0, max(task.spans), np.array(task.rest), task.widths)
        self.tanks = fit_tanks(
            data,
            at=task.levels,
            scales=scales,
            earlier=self.tanks,
            is_open=is_open,
            layout=self._layout,
            bins=_FINE_BINS if is_fine else _QUICK_BINS,
        )
