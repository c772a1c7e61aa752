"""The procedure with Shiu and Hwang's tests and rules in place of the default ones.

Their first-order models hold at two frequencies only. So the model that is offered, and on which
their design is judged, is still a fit of the whole record.
"""

from dataclasses import replace

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan
from tankloop.tuner.analysis import vet
from tankloop.tuner.autotune.designing import DesignBasis
from tankloop.tuner.autotune.logbook import Notify
from tankloop.tuner.autotune.phases.approach import PHASE as APPROACH
from tankloop.tuner.autotune.phases.hold import hold
from tankloop.tuner.autotune.phases.relay_tests import strongest_pairs
from tankloop.tuner.autotune.plan import Procedure, Tuned
from tankloop.tuner.autotune.task import Task, as_limits, as_tuple
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.rounding import rounded
from tankloop.tuner.methods.sequential import sequential_plan
from tankloop.tuner.test_conditions import Conditions

_SETTLING = 4.0  # time scales
_SWING = 0.78  # of the default tests', whose relays hold every level and not just one


def sequential_autotune_plan(task: Task, options: Options, notify: Notify) -> Plan[Tuned]:
    return _Sequential(task, options, notify).run()


class _Sequential(Procedure):
    most_jitter = np.inf  # its rules have no knob for that; the evidence shows what noise does

    def __init__(self, task: Task, options: Options, notify: Notify) -> None:
        super().__init__(task, self._checked, notify)
        self._options = options

    def first_tests(self) -> Plan[None]:
        if self.tracker.since:
            raise UntrustworthyError(self.evidence.repeats[-1])  # they take too long to repeat
        yield from self._settle()  # one relay at a time needs the inputs that hold the others
        self.local, options = self.tracker.update(), self._options
        plan = sequential_plan(
            self._conditions(),
            decoupler=options.decoupler or "forward",
            controller=options.controller or "pi",
            cancel=options.cancel,
        )
        self._found = yield from self.logbook.follow(plan)
        self.time_before_tests = self.logbook.time_in_trials  # the model may need more of them
        yield from self._settle()
        self.tracker.update(is_fine=True)  # a rough model can make nothing of one frequency

    def _settle(self) -> Plan[None]:
        settling = hold(self.local, APPROACH)
        yield from self.logbook.run(replace(settling, duration=_SETTLING * self.local.time_scale))

    def _conditions(self) -> Conditions:
        task, model, swing = self.task, self.local, _SWING * self.logbook.swing()
        gains = model.gains
        pairing = [number - 1 for number in self._options.pairing] or strongest_pairs(gains)
        return Conditions(
            period=task.period,
            levels=task.levels,
            inputs=as_tuple(model.held),
            ranges=as_limits(model.sure_ranges),
            fence=task.fence,
            noise=as_tuple(self.logbook.noise()[: task.size]),
            hysteresis=as_tuple(np.maximum(3 * self.logbook.noise()[: task.size], 0.05 * swing)),
            swing=as_tuple(swing),
            pairing=tuple(pairing),
            amplitudes=as_tuple(swing / gains[np.arange(task.size), pairing]),
            time_scale=model.time_scale,
        )

    def _checked(self, basis: DesignBasis) -> Design:
        plant, design = basis.plant, rounded(self._found.design)
        vet(basis.rig.sampled(plant), design)
        origin = {"method": "sequential"} | design.origin
        return design.changed(operating_point=plant.operating_point, origin=origin)
