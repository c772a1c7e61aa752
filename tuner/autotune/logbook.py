"""The plan's memory: every record so far, and a line to whoever is watching."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.ndimage import median_filter

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan, Relay, Result, Trial, TrialRecord, joined
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data
from tankloop.tuner.identification.echoes import resolution

Notify = Callable[[str, dict[str, Any]], None]

_CUBIC_SAMPLES = 12  # fewer leave too little freedom to tell noise from the curve
_RECENT_TRIALS = 8


class Logbook:
    def __init__(self, task: Task, notify: Notify) -> None:
        self.keeps_band = False  # from when the levels have come inside it
        self.task, self._given, self._notify = task, task, notify
        self._noise = np.zeros(len(task.sensors))
        self._records: list[TrialRecord] = []

    def run(self, trial: Trial) -> Plan[TrialRecord]:
        record = yield trial if trial.design else self._deliverable(trial)
        self._records.append(record)
        self.__dict__.pop("record", None)
        if not self.keeps_band:
            self._noise = self._measured_noise()
            self.task = self._given.widened(self._noise)
        if self.keeps_band:
            self._require_band(record)
        return record

    def follow(self, plan: Plan[Result]) -> Plan[Result]:
        """Run another plan's trials as one's own."""
        try:
            trial = next(plan)
            while True:
                trial = plan.send((yield from self.run(trial)))
        except StopIteration as stop:
            return cast(Result, stop.value)

    def _deliverable(self, trial: Trial) -> Trial:
        """One step of an 8-bit output is a quarter of a test's bias, and must not go unseen."""
        nearest = self.task.deliverable
        inputs = tuple(nearest(j, value) for j, value in enumerate(trial.inputs))

        def rounded(relay: Relay) -> Relay:
            if (j := relay.actuator) is None:
                return relay
            below, above = (nearest(j, trial.inputs[j] + x) for x in (relay.below, relay.above))
            return replace(relay, below=float(below - inputs[j]), above=float(above - inputs[j]))

        relay, others = trial.relay and rounded(trial.relay), tuple(map(rounded, trial.others))
        return replace(trial, inputs=inputs, relay=relay, others=others)

    def _require_band(self, record: TrialRecord) -> None:
        smooth = median_filter(record.levels, (5, 1), mode="nearest")
        for name, (low, high), levels in zip(
            self.task.sensors, self.task.band, smooth.T, strict=True
        ):
            if not low <= levels.min() <= levels.max() <= high:
                raise UntrustworthyError(
                    f"{name} left its band of {low:.4g} to {high:.4g}, so the tests were stopped. "
                    "Look for a leak or a pump that has stopped or stuck, or widen --band."
                )

    def note(self, kind: str, **data: Any) -> None:
        self._notify(kind, data)

    @cached_property
    def record(self) -> TrialRecord:
        return joined(self._records)

    def data(self, start: float, *, lead: float = 0.0, every_sensor: bool = False) -> Data:
        """The record from `start` on, ready for fitting.

        For the `lead` seconds before it there are inputs only, since delays carry those into it.
        """
        task, record = self.task, self.record.between(start - lead)
        names = task.sensors if every_sensor else task.sensors[: task.size]
        levels = np.where(record.time[:, None] < start, np.nan, record.levels[:, : len(names)])
        return Data(record.time, record.inputs, levels, task.actuators, names)

    @property
    def time_in_trials(self) -> float:
        """The time so far, less what a slow computer spent on thinking."""
        return float(sum(record.time[-1] - record.start for record in self._records))

    @property
    def now(self) -> float:
        return float(self._records[-1].time[-1])

    @property
    def levels(self) -> Floats:
        """The latest readings."""
        return np.array(np.median(self._records[-1].levels[-3:], axis=0))

    @property
    def mean_levels(self) -> Floats:
        """Over the latest trial."""
        return np.array(np.median(self._records[-1].levels, axis=0))

    def noise(self) -> Floats:
        """Each sensor's standard deviation. It is renewed until the tests begin."""
        return self._noise

    def swing(self) -> Floats:
        return self.task.swing(self._noise)

    def _measured_noise(self) -> Floats:
        """During the latest trials, which held their inputs.

        Second differences see white noise on any smooth trend. Ripples and filtered sensors hide
        from them, and show in the scatter about a cubic. A coarse sensor may show neither.
        """
        recent = self._records[-_RECENT_TRIALS:]
        bends = abs(np.diff(joined(recent).levels, 2, axis=0))
        typical = np.minimum(bends, 2 * np.quantile(bends, 0.9, axis=0))
        white = np.sqrt(np.mean(typical**2, axis=0) / 6)
        scatters = [_scatter(record) for record in recent if len(record.time) >= _CUBIC_SAMPLES]
        steps = np.array([resolution(readings) for readings in self.record.levels.T])
        scatter = np.median(scatters, axis=0) if scatters else white
        return np.array(np.max([white, scatter, steps / np.sqrt(12)], axis=0))


def _scatter(record: TrialRecord) -> Floats:
    basis = np.vander(np.interp(record.time, record.time[[0, -1]], [-1, 1]), 4)
    left = record.levels - basis @ np.linalg.lstsq(basis, record.levels)[0]
    return np.array(np.sqrt(np.sum(left**2, axis=0) / (len(left) - 4)))
