"""The later tests: what one loop sees through the decoupler and the loops that are closed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.design import Design
from tankloop.config.transfer import response
from tankloop.config.trial import Plan, Relay, Trial
from tankloop.tuner.autotune.footing import Footing
from tankloop.tuner.sequential.columns import Column
from tankloop.tuner.sequential.cycling import (
    PERIODS_PER_STRETCH,
    biased,
    relay_trial,
    sized,
    until_steady,
)
from tankloop.tuner.sequential.estimator import Cycle

_AGREEMENT, _AGREEMENT_ON_A_RIG, _LAST_AGREEMENT = 0.002, 0.04, 0.15


@dataclass(frozen=True)
class Point:
    """One point of a Nyquist curve."""

    frequency: float
    value: complex


def loop_test(
    footing: Footing,
    design: Design,
    closed: tuple[int, ...],
    loop: int,
    column: Column,
    sign: float,
    at_rest: bool,
) -> Plan[Point]:
    """An open loop gets a biased relay, and a closed one a cascade relay on its set point.

    `column` is the loop's first test, and `sign` that of the steady gain which it sees now.
    """

    def trial_with(relay: Relay, name: str) -> Trial:
        trial = relay_trial(footing, f"tuning loop {loop + 1} by {name}", relay)
        return replace(trial, design=design, closed=closed, setpoints=footing.levels)

    def trial_at(height: float) -> Trial:
        return trial_with(biased(footing, loop, math.copysign(height, sign)), "relay")

    def value(cycle: Cycle) -> complex:
        decoupler = response(design.matrix, 1j * cycle.frequency)
        outputs = np.linalg.solve(decoupler, cycle.inputs[list(footing.pairing)])
        return complex(cycle.levels[loop] / outputs[loop])

    def change(before: Cycle, cycle: Cycle) -> float:
        """Of the value times the frequency, which a lag keeps while noise moves the period."""
        return abs(value(cycle) * cycle.frequency / (value(before) * before.frequency) - 1)

    height, period = column.height, math.tau / column.cycle.frequency
    if loop in closed:
        trial = trial_with(_cascade(footing, loop, height / design.loops[loop].kp), "cascade relay")
    else:
        if not at_rest:
            most = _tallest(footing, design, loop, column.cycle.frequency)
            height, period = yield from sized(footing, trial_at, height / 2, most)
        trial = trial_at(height)
    agreement = _AGREEMENT if at_rest else _AGREEMENT_ON_A_RIG
    cycle, _ = yield from until_steady(
        footing,
        replace(trial, duration=1.5 * PERIODS_PER_STRETCH * period),
        lambda *cycles: change(*cycles) / agreement,
        lambda *cycles: change(*cycles) / _LAST_AGREEMENT,
    )
    return Point(cycle.frequency, value(cycle))


def _cascade(footing: Footing, loop: int, step: float) -> Relay:
    """The set point jumps between the operating level and twice the height above it."""
    hysteresis = footing.hysteresis[loop]
    height = max(min(abs(step), footing.swing[loop]) / 2, 2 * hysteresis)
    return Relay(loop, footing.levels[loop] + height, 2 * height, 0.0, hysteresis)


def _tallest(footing: Footing, design: Design, loop: int, frequency: float) -> float:
    """The biased relay that, through the decoupler, just takes an actuator to its limit."""
    reach = abs(response(design.matrix, [0, 1j * frequency])[:, :, loop]).max(axis=0)
    held = np.array(footing.inputs)[:, None]
    room = abs(np.array(footing.ranges) - held).min(axis=1)[list(footing.pairing)]
    return float(1 / np.max(1.5 * reach / room))
