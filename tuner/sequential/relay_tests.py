"""The relay tests. Each goes on until two estimates in a row agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from config.design import Design
from config.errors import UntrustworthyError
from config.transfer import Complexes, Floats, response
from config.trial import Plan, Record, Relay, Trial, joined
from tuner.autotune.footing import Footing
from tuner.methods.fopdt import Fopdt
from tuner.sequential.estimator import Cycle, model_at, whole_periods, with_whole_turns

_BIAS = 0.5  # of the relay's amplitude
_MOST_STRETCHES = 16
_STRETCHES_USED = 4  # the latest ones, and never the first half of a test
_PERIODS_PER_STRETCH = 8
_AGREEMENT = 0.002
_AGREEMENT_WITH_NOISE = 0.04
_LAST_AGREEMENT = 0.1  # enough for the loop's own element once time is up


@dataclass(frozen=True)
class Column:
    """What one actuator does to every level."""

    models: list[Fopdt | None]  # None where it does nothing
    frequency: float  # of the relay


def column_test(footing: Footing, loop: int) -> Plan[Column]:
    """A biased relay on one loop, with all the others open."""
    actuator, size = footing.pairing[loop], len(footing.levels)
    height = _fitting_height(footing, loop, np.eye(size)[loop])
    rest = np.array(footing.levels), footing.inputs[actuator]

    def gains(cycle: Cycle) -> Floats:
        moved: Floats = (cycle.mean_levels[:size] - rest[0]) / (
            cycle.mean_inputs[actuator] - rest[1]
        )
        return moved

    def estimate(cycle: Cycle) -> Complexes:
        own = [cycle.levels[loop] / cycle.inputs[actuator], gains(cycle)[loop]]
        return np.array([own, *([gain, 0] for gain in gains(cycle))])

    def test(side: float, shift: float) -> Plan[tuple[Cycle, Record]]:
        relay = _biased(footing, loop, height, side, shift)
        trial = _trial(footing, f"relay test of loop {loop + 1}", replace(relay, actuator=actuator))
        return _until_steady(footing, trial, estimate)

    if _is_measured(footing):
        # Eq. 6 divides by the mean input's distance from a holding value that a rig knows only
        # roughly. Between two centres, that value drops out.
        shift = footing.swing[loop] / 2
        lower, _ = yield from test(-1, -shift)
        rest = lower.mean_levels[:size], float(lower.mean_inputs[actuator])
        cycle, record = yield from test(1, shift)
    else:
        cycle, record = yield from test(1, 0.0)
    if gains(cycle)[loop] * height <= 0:
        raise UntrustworthyError(
            f"the relay test of loop {loop + 1} gave a gain of the wrong sign, so something else "
            "moved the level. Check for a disturbance, and repeat it."
        )
    values = cycle.levels[:size] / cycle.inputs[actuator]
    models = [
        model_at(float(gain), cycle.frequency, complex(value)) if gain and value else None
        for gain, value in zip(gains(cycle), values, strict=True)
    ]
    if not _is_measured(footing):
        start = record.between(record.start, record.start + 2 * footing.time_scale)
        cause = start.inputs[:, actuator] - footing.inputs[actuator]
        for i, model in enumerate(models):
            if model and i != loop:
                effect = start.levels[:, i]
                models[i] = with_whole_turns(model, cycle.frequency, start.time, cause, effect)
    return Column(models, cycle.frequency)


def loop_test(
    footing: Footing, design: Design, closed: tuple[int, ...], loop: int, gain: float, pace: float
) -> Plan[Fopdt]:
    """What a loop sees through the decoupler and the closed loops, given its steady `gain`.

    An open loop gets a biased relay, and a closed one a cascade relay on its set point.
    `pace` is about the frequency to expect.
    """
    if loop in closed:
        relay, name = _cascade(footing, loop, design.loops[loop].kp), "cascade relay"
    else:
        reach = abs(response(design.matrix, [0, 1j * pace, 10j * pace])[:, :, loop]).max(axis=0)
        height = math.copysign(_fitting_height(footing, loop, reach), gain)
        relay, name = _biased(footing, loop, height), "relay"
    trial = replace(
        _trial(footing, f"tuning loop {loop + 1} by {name}", relay),
        duration=_PERIODS_PER_STRETCH * math.tau / pace,
        design=design,
        closed=closed,
        setpoints=footing.levels,
    )

    def value(cycle: Cycle) -> complex:
        decoupler = response(design.matrix, 1j * cycle.frequency)
        outputs = np.linalg.solve(decoupler, cycle.inputs[list(footing.pairing)])
        return complex(cycle.levels[loop] / outputs[loop])

    cycle, _ = yield from _until_steady(footing, trial, lambda cycle: np.array([[value(cycle)]]))
    return model_at(gain, cycle.frequency, value(cycle))


def _until_steady(
    footing: Footing, trial: Trial, estimate: Callable[[Cycle], Complexes]
) -> Plan[tuple[Cycle, Record]]:
    """The last cycle and the whole record. The estimate's first row is about the tested loop."""
    tolerance = _AGREEMENT_WITH_NOISE if _is_measured(footing) else _AGREEMENT
    records: list[Record] = []
    found: list[tuple[Cycle, Complexes]] = []
    for stretch in range(_MOST_STRETCHES):
        share = 1 - 0.7**stretch, 1 - 0.7 ** (stretch + 1)
        record = yield replace(trial, resume=stretch > 0, progress=share)
        if record.ending == "fence":
            raise UntrustworthyError(
                f"{trial.phase}: a level left its band, so the loops closed so far may be "
                "unstable. Try another --method."
            )
        records.append(record)
        cycle = whole_periods(joined(records[-min(1 + stretch // 2, _STRETCHES_USED) :]))
        if cycle is None:
            if trial.duration > 4 * footing.time_scale and len(record.switches) < 2:
                break
            trial = replace(trial, duration=min(2 * trial.duration, 16 * footing.time_scale))
            continue
        found.append((cycle, estimate(cycle)))
        if len(found) > 1 and np.allclose(found[-2][1], found[-1][1], rtol=tolerance, atol=0):
            return cycle, joined(records)
    if len(found) < 2:
        raise UntrustworthyError(f"{trial.phase}: the level did not oscillate under the relay.")
    if not np.allclose(found[-2][1][0], found[-1][1][0], rtol=_LAST_AGREEMENT, atol=0):
        raise UntrustworthyError(f"{trial.phase}: the oscillation did not become steady.")
    return found[-1][0], joined(records)


def _is_measured(footing: Footing) -> bool:
    """A rig has noise, and a holding input that was found by trial. A plant file has neither."""
    return any(footing.noise) or any(footing.hysteresis)


def _trial(footing: Footing, phase: str, relay: Relay) -> Trial:
    return Trial(phase, footing.inputs, footing.time_scale / 2, relay=relay, fence=footing.fence)


def _biased(footing: Footing, loop: int, height: float, side: float = 1, shift: float = 0) -> Relay:
    return Relay(
        sensor=loop,
        centre=footing.levels[loop] + shift,
        below=(side * _BIAS + 1) * height,
        above=(side * _BIAS - 1) * height,
        hysteresis=footing.hysteresis[loop],
    )


def _cascade(footing: Footing, loop: int, kp: float) -> Relay:
    """The set point jumps between the operating level and twice the height above it."""
    hysteresis = footing.hysteresis[loop]
    height = max(min(abs(footing.amplitudes[loop] / kp), footing.swing[loop]) / 2, 2 * hysteresis)
    return Relay(loop, footing.levels[loop] + height, 2 * height, 0.0, hysteresis)


def _fitting_height(footing: Footing, loop: int, reach: Floats) -> float:
    """The relay's amplitude, cut so that no actuator saturates. `reach` is the gain to each row."""
    height = abs(footing.amplitudes[loop])
    for actuator, gain in zip(footing.pairing, reach, strict=True):
        (low, high), held = footing.ranges[actuator], footing.inputs[actuator]
        if gain:
            height = min(height, min(held - low, high - held) / ((1 + _BIAS) * gain))
    return math.copysign(height, footing.amplitudes[loop])
