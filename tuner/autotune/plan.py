"""The whole procedure: reach, test, fit, design, confirm, and repeat what is in doubt."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.config.trial import Plan
from tankloop.tuner.autotune import relay_tests
from tankloop.tuner.autotune.approach import approach
from tankloop.tuner.autotune.confirmation import LONGEST_STEP, Proposal, confirm, require_confirmed
from tankloop.tuner.autotune.curvature import Curvature, curvature_in
from tankloop.tuner.autotune.evidence import Evidence, curves
from tankloop.tuner.autotune.hold import hold
from tankloop.tuner.autotune.logbook import Logbook, Notify
from tankloop.tuner.autotune.operating_point import examine_actuators, live_ranges, require_live
from tankloop.tuner.autotune.probe_pulses import probe_pulses
from tankloop.tuner.autotune.relay_tests import Round
from tankloop.tuner.autotune.retry import Retry
from tankloop.tuner.autotune.rough_model import RoughModel
from tankloop.tuner.autotune.task import Task, as_tuple
from tankloop.tuner.autotune.trust import require_trust
from tankloop.tuner.identification import Fit, fit

Designer = Callable[[Plant, tuple[float, ...]], Design]  # from a model and each level's noise
Tuned = tuple[Plant, Design]

_DIGITS = 4
_MOST_REPEATS = 2
_LINEAR = 1.3  # swings
# The budget that repeats must fit into, in time scales.
_TIME_FOR_ALL, _TIME_PER_LOOP = 6.5, 6.0
_TIME_TO_RETURN, _TIME_FOR_A_SECOND_TRY = 1.2, 2.0
_SHORTEST = 0.55  # of a full test


def autotune_plan(task: Task, designer: Designer, notify: Notify) -> Plan[Tuned]:
    return Procedure(task, designer, notify).run()


class Procedure:
    """Its notes of the kind "evidence" carry all that is known so far, so a trip loses nothing."""

    rough_model: RoughModel

    def __init__(self, task: Task, designer: Designer, notify: Notify) -> None:
        self.task, self.designer, self.logbook = task, designer, Logbook(task, notify)
        self.evidence = Evidence(task.levels, task.band[: task.size])

    def run(self) -> Plan[Tuned]:
        self._learn()
        try:
            first, pulse = yield from probe_pulses(self.task, self.logbook)
            yield from self._arrive(first, pulse)
            return (yield from self._rounds())
        except (InputError, np.linalg.LinAlgError) as error:
            raise UntrustworthyError(f"the tests gave no model to tune for: {error}") from None

    def test(self, tuning: relay_tests.Tuning) -> Plan[None]:
        self.rough_model, scale = yield from relay_tests.relay_tests(
            self.task, self.logbook, self.rough_model, tuning
        )
        self._learn(time_scale=tuning.round.scale or scale)

    def time_left(self) -> float:
        """In time scales, with the confirmation's share set aside."""
        allowed = _TIME_FOR_ALL + (_TIME_PER_LOOP - LONGEST_STEP) * self.task.size
        return allowed - self.logbook.time_in_trials / self._time_scale

    @property
    def _time_scale(self) -> float:
        return self.evidence.time_scale or self.rough_model.time_scale

    def _learn(self, **facts: Any) -> None:
        self.evidence = replace(self.evidence, **facts)
        self.logbook.note("evidence", evidence=self.evidence)

    def _rounds(self) -> Plan[Tuned]:
        everyone = tuple(range(self.task.size))
        since, this = self._calm_since(0.0), Round(everyone)
        while True:
            try:
                return (yield from self._round(since, this))
            except Retry as doubt:
                if not self._may_repeat(doubt.top_up):
                    raise
                self._learn(repeats=(*self.evidence.repeats, str(doubt)))
                self.logbook.note("repeat", reason=str(doubt))
                if not doubt.top_up:
                    doubted = self.logbook.now
                    yield from self._arrive(self.rough_model, 0.1 * self.rough_model.time_scale)
                    since, this = self._calm_since(doubted), replace(this, is_gentle=True)
                actuators = doubt.top_up or everyone
                share = self.time_left() / (len(actuators) * relay_tests.LENGTH)
                length = float(np.clip(share, _SHORTEST, 1.0))
                this = Round(actuators, length, self.evidence.time_scale, this.is_gentle)

    def _may_repeat(self, top_up: tuple[int, ...]) -> bool:
        """Whether there is time for more tests of these actuators or, with none, a new start."""
        needed = _SHORTEST * relay_tests.LENGTH * (len(top_up) or self.task.size)
        needed += 0 if top_up else _TIME_TO_RETURN
        if not self.evidence.repeats:
            # What spoilt the first round may have spoilt the time scale too.
            needed = min(needed, _TIME_FOR_A_SECOND_TRY)
        return self.time_left() >= needed and len(self.evidence.repeats) < _MOST_REPEATS

    def _calm_since(self, earliest: float) -> float:
        """The last of the approach is as linear as a test, so it is fitted too."""
        room = _LINEAR * self.task.swing(self.noise)
        return self.logbook.calm_since(earliest, room, self.rough_model.sure_ranges)

    def _arrive(self, rough_model: RoughModel, first_move: float) -> Plan[None]:
        self.rough_model = yield from approach(self.task, self.logbook, rough_model, first_move)
        self.logbook.keeps_band = True
        self.noise = self.logbook.noise()

    def _round(self, since: float, this: Round) -> Plan[Tuned]:
        task, logbook = self.task, self.logbook
        noise = as_tuple(self.noise[: task.size])
        self._learn(noise=noise, span=(since, None), confirmation=None)
        tuning = relay_tests.tuning_for(task, self.noise, this)
        self._learn(hysteresis=as_tuple(tuning.hysteresis))
        logbook.note("noise", noise=noise, hysteresis=self.evidence.hysteresis)
        yield from self.test(tuning)

        yield from logbook.run(hold(task, self.rough_model, "fitting the model"))
        holding = hold(task, self.rough_model, "designing")
        plant, curvature = self._model(since)
        yield from logbook.run(replace(holding, resume=True))
        design = self.designer(plant, noise)
        yield from logbook.run(replace(holding, resume=True))

        ranges, scale = live_ranges(task, self.evidence.actuators), self._time_scale
        candidate = Proposal(
            plant, design, since, curvature, ranges, tuning.swing, np.array(noise), scale
        )
        found = yield from confirm(task, logbook, candidate)
        self._learn(confirmation=found)
        logbook.note("confirmation", **curves(task, found.time, found.closed_loop))
        require_confirmed(task, found)
        return plant, design

    def _model(self, since: float) -> tuple[Plant, Curvature]:
        task, data = self.task, self.logbook.data(since)
        self._learn(span=(since, float(data.time[-1])))
        curvature = curvature_in(data, np.median(data.inputs, axis=0), self._time_scale)
        with_lead = curvature.applied(self.logbook.data(since, lead=self.rough_model.memory))
        model = fit(with_lead, start="free", at=task.levels)
        model = replace(model, predicted=model.predicted[-len(data.time) :])
        notes = (*model.notes, *curvature.notes(task.actuators))
        self._learn(parameters=model.parameters, fit=model.figures, notes=notes, actuators=())
        self._learn(time_scale=max(self._time_scale, _surest_lag(model)))
        self.logbook.note("model", **curves(task, data.time, model.predicted))
        is_last = not self._may_repeat(tuple(range(task.size)))
        require_trust(task, data, model, self.noise[: task.size], is_last=is_last)
        actuators = examine_actuators(task, self.logbook, model, data, self.rough_model)
        self._learn(actuators=actuators)
        zones = np.array([each.dead_zone or 0.0 for each in actuators])
        self.rough_model = replace(self.rough_model, dead_zones=zones)
        require_live(task, data, actuators)
        g = [[element.rounded(_DIGITS) for element in row] for row in model.plant.g]
        return model.plant.changed(g=g), curvature


def _surest_lag(model: Fit) -> float:
    """The rig is at least this slow. A short test, and so the rough model, can miss a long lag."""
    lags = [each for each in model.parameters if each.name == "lag 1"]
    return max([0.0, *(lag.value - 2 * lag.error for lag in lags if lag.error < lag.value / 3)])
