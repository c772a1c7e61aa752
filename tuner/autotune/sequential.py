"""The procedure with Shiu and Hwang's tests and rules in place of the default ones.

Their first-order models hold at two frequencies only. So the model that is offered, and on which
their design is judged, is still a fit of the whole record.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.config.trial import Plan
from tankloop.tuner.analysis import vet
from tankloop.tuner.autotune.logbook import Notify
from tankloop.tuner.autotune.plan import Procedure, Tuned
from tankloop.tuner.autotune.relay_tests import Round, Tuning
from tankloop.tuner.autotune.retry import Retry
from tankloop.tuner.autotune.task import Task, as_limits, as_tuple
from tankloop.tuner.methods.options import Options, RigFacts
from tankloop.tuner.methods.rounding import rounded
from tankloop.tuner.methods.sequential import sequential_plan
from tankloop.tuner.test_conditions import Conditions


def sequential_autotune_plan(task: Task, options: Options, notify: Notify) -> Plan[Tuned]:
    return _Sequential(task, options, notify).run()


class _Sequential(Procedure):
    def __init__(self, task: Task, options: Options, notify: Notify) -> None:
        super().__init__(task, self._checked, notify)
        self._options = options

    def test(self, tuning: Tuning) -> Plan[None]:
        if self.evidence.repeats:  # a repeat is for the model's gains; the design stands
            return (yield from super().test(tuning))
        options = self._options
        plan = sequential_plan(
            self._conditions(tuning),
            decoupler=options.decoupler or "forward",
            controller=options.controller or "pi",
            cancel=options.cancel,
        )
        self._found = yield from self.logbook.follow(plan)

    def time_left(self) -> float:
        return np.inf

    def _round(self, since: float, this: Round) -> Plan[Tuned]:
        try:
            return (yield from super()._round(since, this))
        except Retry as doubt:
            if not doubt.top_up:  # the paper's tests take too long to repeat unasked
                raise UntrustworthyError(str(doubt)) from None
            # Its relays hardly move the mean levels, so the default tests start a new record.
            raise (doubt if self.evidence.repeats else Retry(str(doubt))) from None

    def _conditions(self, tuning: Tuning) -> Conditions:
        task, rough_model = self.task, self.rough_model
        gains = rough_model.gains[: task.size]
        strongest = linear_sum_assignment(np.log(abs(gains) + 1e-300), maximize=True)[1]
        pairing = np.array(self._options.pairing) - 1 if self._options.pairing else strongest
        inputs = np.clip(rough_model.holding(np.array(task.levels)), *rough_model.ranges.T)
        return Conditions(
            period=task.period,
            levels=task.levels,
            inputs=as_tuple(inputs),
            ranges=as_limits(rough_model.sure_ranges),
            fence=task.fence,
            noise=as_tuple(tuning.noise[: task.size]),
            hysteresis=as_tuple(tuning.hysteresis),
            swing=as_tuple(tuning.swing),
            pairing=tuple(pairing.tolist()),
            amplitudes=as_tuple(tuning.swing / gains[np.arange(task.size), pairing]),
            time_scale=rough_model.time_scale,
        )

    def _checked(self, plant: Plant, noise: tuple[float, ...]) -> Design:
        task, design = self.task, rounded(self._found.design)
        vet(RigFacts(task.period, noise, task.ranges, task.spans).sampled(plant), design)
        origin = {"method": "sequential"} | design.origin
        return design.changed(operating_point=plant.operating_point, origin=origin)
