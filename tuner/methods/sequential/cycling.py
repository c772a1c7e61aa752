"""Running a relay: first until its cycle has a good size, then until that cycle is steady."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan, Relay, Trial, TrialRecord, joined
from tankloop.tuner.methods.sequential.estimator import Cycle, whole_periods
from tankloop.tuner.test_conditions import Conditions

# From the cycle before and the latest, how far apart they are: 1 or less is agreement.
Gap = Callable[[Cycle, Cycle], float]

PERIODS_PER_STRETCH = 5
_MOST_STRETCHES = 16
_STRETCHES_USED = 4  # the latest ones, and never the first half of a test
_FEWEST_SAMPLES = 4  # in a cycle
_SIZING_ROUNDS = 5
_OVERSHOOT = 0.3  # of the swing: how far a cycle should go beyond the hysteresis
_QUICK_ENOUGH = 30  # samples in a cycle, below which a stronger relay would only blur it
_PATIENCE = 8  # time scales to wait for one whole period


def biased(conditions: Conditions, loop: int, height: float) -> Relay:
    """A relay with a bias of half its height (section 3.1)."""
    return Relay(
        loop, conditions.levels[loop], 1.5 * height, -0.5 * height, conditions.hysteresis[loop]
    )


def relay_trial(conditions: Conditions, phase: str, relay: Relay) -> Trial:
    return Trial(
        phase, conditions.inputs, conditions.time_scale / 2, relay=relay, fence=conditions.fence
    )


def sized(
    conditions: Conditions, trial_at: Callable[[float], Trial], height: float, most: float
) -> Plan[tuple[float, float]]:
    """From a soft start, the height at which cycles stand clear of the noise, and their period."""
    wanted, silent = min(height, most), False
    for _ in range(_SIZING_ROUNDS):
        height, trial = wanted, trial_at(wanted)
        assert trial.relay
        once = replace(trial.relay, periods=1)
        duration = _PATIENCE * conditions.time_scale
        record = yield from _run(conditions, replace(trial, relay=once, duration=duration))
        if record.ending != "settled":
            if silent or height == most:
                raise _no_cycle(trial)
            wanted, silent = min(3 * height, most), True
            continue
        start, _, end = record.switches[-3:]
        found = height, end - start
        wanted = min(height * _growth(conditions, record.between(start)), most)
        if 0.7 < wanted / height < 1.3:
            break
    return found


def _growth(conditions: Conditions, cycle: TrialRecord) -> float:
    levels = detrend(cycle.levels[:, : len(conditions.levels)], axis=0)
    # Taking out the trend of a single period takes some of the cycle with it, hence 2 and not √2.
    sizes = 2 * np.sqrt(np.maximum(levels.var(axis=0) - np.square(conditions.noise), 0))
    overshoot = float(np.max((sizes - conditions.hysteresis) / conditions.swing))
    most = 2.0 if len(levels) > _QUICK_ENOUGH else 1.0
    return max(_OVERSHOOT / max(overshoot, _OVERSHOOT / most), 0.4)


def until_steady(
    conditions: Conditions, trial: Trial, gap: Gap, last_gap: Gap, least: float = 0.0
) -> Plan[tuple[Cycle, TrialRecord]]:
    """The last cycle and the whole record, once at least `least` seconds have passed.

    `gap` ends the test, and `last_gap` says whether it is good enough once time is up.
    """
    records: list[TrialRecord] = []
    cycles: list[Cycle] = []
    for stretch in range(_MOST_STRETCHES):
        share = 1 - 0.7**stretch, 1 - 0.7 ** (stretch + 1)
        record = yield from _run(conditions, replace(trial, resume=stretch > 0, progress=share))
        records.append(record)
        cycle = whole_periods(joined(records[-min(1 + stretch // 2, _STRETCHES_USED) :]))
        if cycle is None:
            if trial.duration > _PATIENCE / 2 * conditions.time_scale and len(record.switches) < 2:
                raise _no_cycle(trial)
            longest = max(2 * _PATIENCE * conditions.time_scale, trial.duration)
            trial = replace(trial, duration=min(2 * trial.duration, longest))
            continue
        if cycle.frequency * conditions.period * _FEWEST_SAMPLES > math.tau:
            raise UntrustworthyError(
                f"{trial.phase}: the relay switched at almost every sample, which shows nothing "
                "of the process. It needs a lag or a delay of several sampling periods."
            )
        cycles.append(cycle)
        is_due = record.time[-1] - records[0].start >= least
        if is_due and len(cycles) > 1 and gap(*cycles[-2:]) <= 1:
            return cycle, joined(records)
    if len(cycles) < 2:
        raise _no_cycle(trial)
    if not last_gap(*cycles[-2:]) <= 1:
        raise UntrustworthyError(
            f"{trial.phase}: the oscillation did not become steady, so its periods cannot be "
            "averaged. Look for a disturbance, or try another --method."
        )
    return cycles[-1], joined(records)


def _run(conditions: Conditions, trial: Trial) -> Plan[TrialRecord]:
    """The record, with the inputs as far as they were outside any dead zone."""
    record = yield trial
    if record.ending == "fence":
        cause = (
            "the loops closed so far may be unstable. Try another --method."
            if trial.closed
            else "the test was stopped. Look for a disturbance, or widen --band."
        )
        raise UntrustworthyError(f"{trial.phase}: a level left its band, so {cause}")
    return replace(record, inputs=np.clip(record.inputs, *np.transpose(conditions.ranges)))


def _no_cycle(trial: Trial) -> UntrustworthyError:
    return UntrustworthyError(
        f"{trial.phase}: the level did not oscillate under the relay. Check that the actuators "
        "work, and that they have room to move both ways at these levels."
    )
