"""The later tests: what one loop sees through the decoupler and the loops that are closed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.design import Design
from tankloop.config.transfer import response
from tankloop.config.trial import Plan, Relay, Trial
from tankloop.tuner.methods.sequential.columns import ModelColumn
from tankloop.tuner.methods.sequential.cycling import (
    PERIODS_PER_STRETCH,
    biased,
    relay_trial,
    sized,
    until_steady,
)
from tankloop.tuner.methods.sequential.estimator import Cycle
from tankloop.tuner.test_conditions import Conditions

_AGREEMENT, _AGREEMENT_ON_A_RIG, _LAST_AGREEMENT = 0.002, 0.04, 0.15


@dataclass(frozen=True)
class NyquistPoint:
    """One point of a Nyquist curve."""

    frequency: float
    value: complex


def loop_test(
    conditions: Conditions,
    design: Design,
    closed: tuple[int, ...],
    loop: int,
    column: ModelColumn,
    sign: float,
    at_rest: bool,
) -> Plan[NyquistPoint]:
    """An open loop gets a biased relay, and a closed one a cascade relay on its set point.

    `column` is the loop's first test, and `sign` that of the steady gain which it sees now.
    """

    def trial_with(relay: Relay, name: str) -> Trial:
        trial = relay_trial(conditions, f"tuning loop {loop + 1} by {name}", relay)
        return replace(trial, design=design, closed=closed, setpoints=conditions.levels)

    def trial_at(height: float) -> Trial:
        return trial_with(biased(conditions, loop, math.copysign(height, sign)), "relay")

    def value(cycle: Cycle) -> complex:
        decoupler = response(design.matrix, 1j * cycle.frequency)
        outputs = np.linalg.solve(decoupler, cycle.inputs[list(conditions.pairing)])
        return complex(cycle.levels[loop] / outputs[loop])

    def change(before: Cycle, cycle: Cycle) -> float:
        """Of the value times the frequency, which a lag keeps while noise moves the period."""
        return abs(value(cycle) * cycle.frequency / (value(before) * before.frequency) - 1)

    height, period = column.height, math.tau / column.cycle.frequency
    if loop in closed:
        trial = trial_with(
            _cascade(conditions, loop, height / design.loops[loop].kp), "cascade relay"
        )
    else:
        if not at_rest:
            most = _tallest(conditions, design, loop, column.cycle.frequency)
            height, period = yield from sized(conditions, trial_at, height / 2, most)
        trial = trial_at(height)
    agreement = _AGREEMENT if at_rest else _AGREEMENT_ON_A_RIG
    cycle, _ = yield from until_steady(
        conditions,
        replace(trial, duration=1.5 * PERIODS_PER_STRETCH * period),
        lambda *cycles: change(*cycles) / agreement,
        lambda *cycles: change(*cycles) / _LAST_AGREEMENT,
    )
    return NyquistPoint(cycle.frequency, value(cycle))


def _cascade(conditions: Conditions, loop: int, step: float) -> Relay:
    """The set point jumps between the operating level and twice the height above it."""
    hysteresis = conditions.hysteresis[loop]
    height = max(min(abs(step), conditions.swing[loop]) / 2, 2 * hysteresis)
    return Relay(loop, conditions.levels[loop] + height, 2 * height, 0.0, hysteresis)


def _tallest(conditions: Conditions, design: Design, loop: int, frequency: float) -> float:
    """The biased relay that, through the decoupler, just takes an actuator to its limit."""
    reach = abs(response(design.matrix, [0, 1j * frequency])[:, :, loop]).max(axis=0)
    held = np.array(conditions.inputs)[:, None]
    room = abs(np.array(conditions.ranges) - held).min(axis=1)[list(conditions.pairing)]
    return float(1 / np.max(1.5 * reach / room))
