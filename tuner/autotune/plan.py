"""The whole procedure: reach the levels, test until the model will do, design, and confirm."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.config.trial import Plan
from tankloop.tuner.autotune import verdict
from tankloop.tuner.autotune.designing import DesignBasis
from tankloop.tuner.autotune.evidence import Evidence, curves
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.local.tanks import LocalTanks
from tankloop.tuner.autotune.local.tracker import Tracker
from tankloop.tuner.autotune.logbook import Logbook, Notify
from tankloop.tuner.autotune.misfit import slow_part
from tankloop.tuner.autotune.models.choice import best_model
from tankloop.tuner.autotune.models.model import Model
from tankloop.tuner.autotune.phases import relay_tests
from tankloop.tuner.autotune.phases.approach import approach
from tankloop.tuner.autotune.phases.confirmation import (
    MOST_JITTER,
    Confirmation,
    change,
    confirm,
    failure,
)
from tankloop.tuner.autotune.phases.hold import hold
from tankloop.tuner.autotune.phases.probe_pulses import probe_pulses
from tankloop.tuner.autotune.task import Task, as_tuple
from tankloop.tuner.autotune.verdict import RigChanged
from tankloop.tuner.identification import judge
from tankloop.tuner.noise import NoiseSpectrum
from tankloop.tuner.rig_facts import RigFacts

Designer = Callable[[DesignBasis], Design]
Tuned = tuple[Plant, Design]

_SHORTEST_TEST, _LONGEST_START = 2.0, 4.0  # time scales
_JITTERS = (0.012, 0.005)  # of an actuator's range: to design for, and if that proves too much
_SUSPECTS = "Look for a disturbance, a drifting pump or a sticking valve."
_GENTLER = 0.7  # swings, after a level came near the edge of its band


def autotune_plan(task: Task, designer: Designer, notify: Notify) -> Plan[Tuned]:
    return Procedure(task, designer, notify).run()


class Procedure:
    """Its notes of the kind "evidence" carry all that is known so far, so a trip loses nothing."""

    most_jitter = MOST_JITTER
    local: LocalModel
    hysteresis: Floats
    time_before_tests: float

    def __init__(self, task: Task, designer: Designer, notify: Notify) -> None:
        self.designer, self.logbook = designer, Logbook(task, notify)
        self.tracker = Tracker(self.logbook)
        self.evidence = Evidence(task.levels, task.band[: task.size])
        self._leg_numbers, self._swing_share = count(), 1.0

    @property
    def task(self) -> Task:
        return self.logbook.task

    def run(self) -> Plan[Tuned]:
        self._add_evidence()
        try:
            pulse = yield from probe_pulses(self.logbook, self.tracker)
            self.local = yield from approach(self.logbook, self.tracker, pulse)
            self.time_before_tests = self.logbook.time_in_trials
            try:
                return (yield from self._attempt())
            except RigChanged as trouble:
                self._repeat(str(trouble))
                yield from self._approach_again()
                self.tracker.forget(self.logbook.now, self.local.time_scale)
                return (yield from self._attempt())
        except (InputError, np.linalg.LinAlgError) as error:
            raise UntrustworthyError(f"the tests gave no model to tune for: {error}") from None

    @property
    def _has_restarted(self) -> bool:
        return self.tracker.since > 0

    @property
    def _spent(self) -> float:
        """In time scales. A slow start does not cut the tests short."""
        start, scale = self.time_before_tests, self.local.time_scale
        return (self.logbook.time_in_trials - start) / scale + min(start / scale, _LONGEST_START)

    def first_tests(self) -> Plan[None]:
        began = self.logbook.time_in_trials
        yield from self._legs(2 * self.task.size)
        if self.logbook.time_in_trials - began < _SHORTEST_TEST * self.local.time_scale:
            yield from self._legs(2)

    def _add_evidence(self, **facts: Any) -> None:
        self.evidence = replace(self.evidence, **facts)
        self.logbook.note("evidence", evidence=self.evidence)

    def _repeat(self, reason: str) -> None:
        self._add_evidence(repeats=(*self.evidence.repeats, reason))
        self.logbook.note("repeat", reason=reason)

    def _approach_again(self) -> Plan[None]:
        self.local = yield from approach(self.logbook, self.tracker, 0.1 * self.local.time_scale)

    def _attempt(self) -> Plan[Tuned]:
        """Raises `RigChanged` if the record shows a rig that changed."""
        logbook, task, began = self.logbook, self.task, self.logbook.now
        logbook.keeps_band, noise = True, logbook.noise()
        self.hysteresis = relay_tests.hysteresis_for(task, logbook.swing(), noise)
        has_balanced = isinstance(self.local, LocalTanks)
        span = self.tracker.since if has_balanced else began, None
        facts = {"noise": as_tuple(noise[: task.size]), "hysteresis": as_tuple(self.hysteresis)}
        self._add_evidence(band=task.band[: task.size], span=span, confirmation=None, **facts)
        logbook.note("noise", **facts)
        yield from self.first_tests()
        while True:
            model = best_model(logbook, self.local, self.tracker.tanks, began)
            if has_balanced and not self._has_restarted:
                verdict.require_undisturbed(task, model, noise)
            if model.doubts.max() <= verdict.ROUGH and model.local:
                self.tracker.linear = model.local
                self.local = self.tracker.update()
            if verdict.is_enough(model, noise, self._spent):
                try:
                    return (yield from self._designed(model))
                except verdict.TooUnsure:
                    if self._spent > verdict.LONGEST:
                        raise
            yield from self._legs(2 if self.local.tests_together else 2 * task.size)

    def _legs(self, legs: int) -> Plan[None]:
        for number in range(legs):
            swing = self._swing_share * self.logbook.swing()
            trial = relay_tests.leg(self.local, next(self._leg_numbers), swing, self.hysteresis)
            progress = number / legs, (number + 1) / legs
            record = yield from self.logbook.run(replace(trial, progress=progress))
            if record.ending == "fence":
                self._swing_share *= _GENTLER
                yield from self._approach_again()
            self.local = self.tracker.update(is_fine=number == legs - 1)

    def _designed(self, model: Model) -> Plan[Tuned]:
        task, logbook = self.task, self.logbook
        holding = hold(self.local, "designing")
        yield from logbook.run(holding)
        basis = self._basis(model)
        noise, swing = logbook.noise(), logbook.swing()
        verdict.require_usable(task, model, noise, swing, is_repeat=self._has_restarted)
        for jitter in _JITTERS:
            try:
                design = self.designer(replace(basis, rig=replace(basis.rig, jitter=jitter)))
            except UntrustworthyError as error:
                raise verdict.no_design(task, model, error) from None
            yield from logbook.run(replace(holding, resume=True))
            self.local = self.tracker.update(is_fine=True)
            found = yield from confirm(logbook, self.local, basis.plant, design)
            self._add_evidence(confirmation=found)
            logbook.note("confirmation", **curves(task, found.time, found.closed_loop))
            self._require_confirmed(found, model)
            if max(found.jitter) <= self.most_jitter:
                return basis.plant, design
            shaken = task.actuators[int(np.argmax(found.jitter))]
            trouble = f"noise shook {shaken} by {max(found.jitter):.1%} of its range."
            self._repeat(trouble)
        raise UntrustworthyError(f"the confirmation failed: {trouble} Quieten the sensors.")

    def _require_confirmed(self, found: Confirmation, model: Model) -> None:
        """A loop that works is offered in the end, even if the rig never keeps still."""
        swing = self.logbook.swing()
        usual = np.hypot(slow_part(model.errors), self.logbook.noise()[: self.task.size] / 2)
        changed = change(self.task, found, swing, usual)
        may_restart = not self._has_restarted and self._spent < verdict.LATEST_RESTART
        if sign := failure(self.task, found, swing) or (changed if may_restart else None):
            raise RigChanged(f"the confirmation failed: {sign}. {_SUSPECTS}")
        if changed:
            self._add_evidence(notes=(*self.evidence.notes, f"At the end, {changed}. {_SUSPECTS}"))

    def _basis(self, model: Model) -> DesignBasis:
        """The model goes into the evidence on the way."""
        task, details, errors = self.task, model.details(), model.errors
        certainty, doubt = verdict.certainty(task, model), float(model.doubts.max())
        self._add_evidence(
            time_scale=self.local.time_scale,
            span=(float(model.data.time[0]), float(model.data.time[-1])),
            structure=model.structure,
            parameters=details.parameters,
            fit=judge(model.data, model.predicted),
            notes=(*certainty, *details.notes),
            actuators=details.actuators,
        )
        shown = curves(task, model.data.time, model.predicted)
        self.logbook.note("model", certainty=f"{model.structure}, gains ± {doubt:.0%}", **shown)
        spectra = tuple(NoiseSpectrum.measured(column, task.period) for column in errors.T)
        noise, spans = as_tuple(errors.std(axis=0)), task.spans[: task.size]
        facts = RigFacts(task.period, noise, task.ranges, spans, spectra=spectra)
        plant = details.plant.changed(doubts=certainty if doubt > verdict.ROUGH else ())
        return DesignBasis(plant, details.plausible, doubt, facts)
