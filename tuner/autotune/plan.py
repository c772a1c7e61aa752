"""The whole procedure: reach, test, fit, design, confirm, and repeat what is in doubt."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from config.design import Design
from config.errors import InputError, UntrustworthyError
from config.plant import Plant
from config.trial import Plan
from tuner.autotune import relay_tests
from tuner.autotune.confirmation import Candidate, confirm, require_confirmed
from tuner.autotune.doubt import Doubt
from tuner.autotune.findings import Evidence, Findings, curves
from tuner.autotune.hold import hold
from tuner.autotune.journal import Journal, Notify
from tuner.autotune.nudge import nudge
from tuner.autotune.operating_point import (
    examine_actuators,
    live_ranges,
    require_live,
)
from tuner.autotune.reach import reach
from tuner.autotune.sketch import Sketch
from tuner.autotune.task import Task, as_tuple
from tuner.autotune.trust import require_trust
from tuner.identification import fit

Designer = Callable[[Plant, tuple[float, ...]], Design]  # from a model and each level's noise

_ROUNDS = 3
_SMALLER_SWING = 0.65


def autotune_plan(task: Task, designer: Designer, notify: Notify) -> Plan[Findings]:
    procedure = _Procedure(task, designer, Journal(task, notify))
    try:
        plant, design = yield from procedure.run()
    except UntrustworthyError as error:
        return Findings(procedure.evidence, refusal=str(error))
    return Findings(procedure.evidence, plant, design)


class _Procedure:
    sketch: Sketch

    def __init__(self, task: Task, designer: Designer, journal: Journal) -> None:
        self.task, self.designer, self.journal = task, designer, journal
        self.evidence = Evidence(task.levels, task.band[: task.size])

    def run(self) -> Plan[tuple[Plant, Design]]:
        first, pulse = yield from nudge(self.task, self.journal)
        yield from self._arrive(first, pulse)
        since, shrink = self.journal.now, 1.0
        for number in range(1, _ROUNDS + 1):
            try:
                return (yield from self._round(since, shrink))
            except Doubt as doubt:
                if number == _ROUNDS or not self._has_time_for_a_round():
                    raise
                self.evidence.repeats.append(str(doubt))
                self.journal.note("repeat", reason=str(doubt))
                if not doubt.keep_data:
                    yield from self._arrive(self.sketch, 0.1 * self.sketch.time_scale)
                    since, shrink = self.journal.now, shrink * _SMALLER_SWING

    def _has_time_for_a_round(self) -> bool:
        """The limit is 20 time scales for two loops."""
        n = self.task.size
        spent = self.journal.time_in_trials / self.sketch.time_scale
        return spent + n * (relay_tests.LENGTH + 1) + 1 < 8 + 6 * n

    def _arrive(self, sketch: Sketch, first_move: float) -> Plan[None]:
        task, journal = self.task, self.journal
        journal.dips.clear()
        self.sketch = yield from reach(task, journal, sketch, first_move)
        journal.keeps_band = True
        self.noise = journal.noise()
        lead_in = self.sketch.time_scale / 4
        self.dips = journal.data(journal.dips[0] - lead_in) if journal.dips else None

    def _round(self, since: float, shrink: float) -> Plan[tuple[Plant, Design]]:
        task, journal, findings = self.task, self.journal, self.evidence
        tuning = relay_tests.tuning_for(task, self.noise, shrink)
        findings.noise = as_tuple(self.noise[: task.size])
        findings.hysteresis = as_tuple(tuning.hysteresis)
        journal.note("noise", noise=findings.noise, hysteresis=findings.hysteresis)
        self.sketch = yield from relay_tests.relay_tests(task, journal, self.sketch, tuning)
        findings.time_scale = self.sketch.time_scale

        yield from journal.run(hold(task, self.sketch, "fitting the model"))
        plant = self._model(since)
        yield from journal.run(replace(hold(task, self.sketch, "designing"), resume=True))
        design = self._design(plant)
        yield from journal.run(replace(hold(task, self.sketch, "designing"), resume=True))

        candidate = Candidate(
            plant,
            design,
            since,
            live_ranges(task, findings.actuators),
            tuning.swing,
            np.array(findings.noise),
            self.sketch.time_scale,
        )
        found = findings.confirmation = yield from confirm(task, journal, candidate)
        journal.note("confirmation", **curves(task, found.time, predicted=found.closed_loop))
        require_confirmed(task, findings.confirmation)
        return plant, design

    def _model(self, since: float) -> Plant:
        task, findings = self.task, self.evidence
        data = self.journal.data(since)
        model = fit(data, start="free", at=task.levels)
        findings.span = float(data.time[0]), float(data.time[-1])
        findings.parameters, findings.fit = model.parameters, model.figures
        findings.notes = model.notes
        self.journal.note("model", **curves(task, data.time, predicted=model.predicted))
        findings.confirmation, findings.actuators = None, ()
        require_trust(task, data, model, np.array(findings.noise))
        findings.actuators = examine_actuators(task, model, data, self.dips, self.sketch.dead_zones)
        zones = np.array([each.dead_zone or 0.0 for each in findings.actuators])
        self.sketch = replace(self.sketch, dead_zones=zones)
        require_live(task, data, findings.actuators)
        return model.plant

    def _design(self, plant: Plant) -> Design:
        try:
            return self.designer(plant, self.evidence.noise)
        except InputError as error:
            raise UntrustworthyError(f"the model that was found cannot be tuned: {error}") from None
