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
from tankloop.tuner.autotune.sensor_noise import sensor_noise
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data

Notify = Callable[[str, dict[str, Any]], None]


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
            self._noise = sensor_noise(self._records)
            self.task = self._given.widened(self._noise)
        else:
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
                    "Look for a leak or a pump that has stopped or stuck. If there is none, the "
                    "model was still too rough for so narrow a band: widen --band."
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
