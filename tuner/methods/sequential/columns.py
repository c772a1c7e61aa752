"""The first tests: a relay on one loop, with all the others open, gives a column of models."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan, Relay, Trial
from tankloop.tuner.methods.fopdt import Fopdt
from tankloop.tuner.methods.sequential.cycling import (
    PERIODS_PER_STRETCH,
    biased,
    relay_trial,
    sized,
    until_steady,
)
from tankloop.tuner.methods.sequential.estimator import Cycle, model_at, with_whole_turns
from tankloop.tuner.test_conditions import Conditions

_AGREEMENT, _LAST_AGREEMENT = 0.002, 0.1
# These are shares of what a relay does to its own level, with each level counted in swings.
_NO_COUPLING, _NO_MEASURED_COUPLING = 1e-3, 0.03
_DRIFT, _LAST_DRIFT = 0.01, 0.05
_REPEATABLE = 0.1

_MOST_LEGS = 6
_SHORTEST_LEG = 2.25  # time scales
_MOST_OF_RANGE = 0.15
_MOST_LOPSIDED = 5.0  # one side of a relay against the other


@dataclass(frozen=True)
class ModelColumn:
    """What one actuator does to every level."""

    models: list[Fopdt | None]  # None where it does nothing
    errors: Floats  # of their gains
    cycle: Cycle
    height: float  # of the relay


def column_from_rest(conditions: Conditions, loop: int) -> Plan[ModelColumn]:
    """The paper's test, which needs the exact input that holds the levels."""
    actuator, height = conditions.pairing[loop], conditions.amplitudes[loop]

    def gains(cycle: Cycle) -> Floats:
        moved = cycle.mean_inputs[actuator] - conditions.inputs[actuator]
        return np.array((cycle.mean_levels - conditions.levels) / moved)

    def own_change(before: Cycle, cycle: Cycle) -> float:
        ratios = cycle.value(loop, actuator) / before.value(loop, actuator)
        return float(max(abs(ratios - 1), abs(gains(cycle)[loop] / gains(before)[loop] - 1)))

    def gap(before: Cycle, cycle: Cycle) -> float:
        scale = abs(gains(cycle)) + _least_gains(conditions, loop, gains(cycle), _NO_COUPLING)
        changes = abs(gains(cycle) - gains(before)) / scale
        return max(own_change(before, cycle), float(changes.max())) / _AGREEMENT

    relay = biased(conditions, loop, height)
    # Hysteresis evens out the cycle, which would leave eq. 6 almost no mean to work with.
    trial = _trial(conditions, loop, replace(relay, centre=relay.centre + 2 * relay.hysteresis))
    cycle, record = yield from until_steady(
        conditions, trial, gap, lambda *cycles: own_change(*cycles) / _LAST_AGREEMENT
    )
    models = _models(conditions, loop, cycle, gains(cycle), _NO_COUPLING)
    start = record.between(record.start, record.start + 2 * conditions.time_scale)
    cause = start.inputs[:, actuator] - conditions.inputs[actuator]
    for i, model in enumerate(models):
        if model and i != loop:
            effect = start.levels[:, i]
            models[i] = with_whole_turns(model, cycle.frequency, start.time, cause, effect)
    return ModelColumn(models, np.zeros(len(models)), cycle, abs(height))


def column_between_centres(conditions: Conditions, loop: int) -> Plan[ModelColumn]:
    """The test for a rig: the relay's centre goes up and down until the gains repeat.

    Eq. 6 divides by the mean input's distance from the holding input. In a tank that distance
    is smaller than the error in the holding input, which drops out between two centres.
    """
    actuator, size = conditions.pairing[loop], len(conditions.levels)
    (low, high), held = conditions.ranges[actuator], conditions.inputs[actuator]
    down, up = held - low, high - held
    most = min(max(down, up), _MOST_LOPSIDED * min(down, up), _MOST_OF_RANGE * (high - low))
    if most <= 0:
        raise UntrustworthyError(
            f"the actuator of loop {loop + 1} is at the end of its range, so a relay cannot move "
            "it both ways. Choose other levels."
        )

    def trial_at(height: float, leg: int = 0) -> Trial:
        lower, upper = -min(height, down), min(height, up)
        sign = math.copysign(1, conditions.amplitudes[loop])
        # Both centres lean to the side on which the actuator has room.
        shift = (
            ((upper + lower) / (upper - lower) + (-1) ** leg) * sign * conditions.swing[loop] / 2
        )
        sides = (upper, lower) if sign > 0 else (lower, upper)
        relay = Relay(loop, conditions.levels[loop] + shift, *sides, conditions.hysteresis[loop])
        return _trial(conditions, loop, relay)

    def drift(before: Cycle, cycle: Cycle, share: float) -> float:
        chance = 3 * np.array(conditions.noise) / math.sqrt(cycle.samples)
        moved = abs(cycle.mean_levels - before.mean_levels)[:size]
        # Its own level is held by the relay, so the mean of that only wanders with the noise.
        return float(np.delete(moved / (share * np.array(conditions.swing) + chance), loop).sum())

    height, period = yield from sized(conditions, trial_at, abs(conditions.amplitudes[loop]), most)
    duration = max(conditions.time_scale / 2, PERIODS_PER_STRETCH * period)
    legs: list[Cycle] = []
    for leg in range(_MOST_LEGS):
        cycle, _ = yield from until_steady(
            conditions,
            replace(trial_at(height, leg), duration=duration),
            partial(drift, share=_DRIFT),
            partial(drift, share=_LAST_DRIFT),
            least=_SHORTEST_LEG * conditions.time_scale,
        )
        legs.append(cycle)
        if len(legs) > 2:
            first, second = (_slopes(*two, actuator)[:size] for two in pairwise(legs[-3:]))
            gains, errors = (first + second) / 2, abs(first - second) / 2
            scale = np.maximum(abs(gains), _least_gains(conditions, loop, gains, 1.0))
            if np.all(2 * errors <= _REPEATABLE * scale):
                quickest = max(legs[-2:], key=lambda cycle: cycle.frequency)
                models = _models(conditions, loop, quickest, gains, _NO_MEASURED_COUPLING)
                return ModelColumn(models, np.maximum(errors, _DRIFT * scale), quickest, height)
    raise UntrustworthyError(
        f"relay test of loop {loop + 1}: the gains did not repeat within {_REPEATABLE:.0%} in "
        f"{_MOST_LEGS - 1} moves of the level. Look for a disturbance, or use --method optimal, "
        "which fits the whole record."
    )


def _trial(conditions: Conditions, loop: int, relay: Relay) -> Trial:
    relay = replace(relay, actuator=conditions.pairing[loop])
    return relay_trial(conditions, f"relay test of loop {loop + 1}", relay)


def _slopes(one: Cycle, other: Cycle, actuator: int) -> Floats:
    moved = other.mean_inputs[actuator] - one.mean_inputs[actuator]
    return np.array((other.mean_levels - one.mean_levels) / moved)


def _least_gains(conditions: Conditions, loop: int, gains: Floats, share: float) -> Floats:
    """The gain at which each level would move by this share of what the loop's own level does."""
    return np.array(share * abs(gains[loop]) * np.array(conditions.swing) / conditions.swing[loop])


def _models(
    conditions: Conditions, loop: int, cycle: Cycle, gains: Floats, no_coupling: float
) -> list[Fopdt | None]:
    if not gains[loop] * conditions.amplitudes[loop] > 0:
        raise UntrustworthyError(
            f"relay test of loop {loop + 1}: the gain came out with the wrong sign, so something "
            "else moved the level. Look for a disturbance, and repeat the test."
        )
    coupled = abs(gains) > _least_gains(conditions, loop, gains, no_coupling)
    values = [cycle.value(i, conditions.pairing[loop]) for i in range(len(gains))]
    return [
        model_at(float(gain), cycle.frequency, value) if is_coupled and value else None
        for gain, value, is_coupled in zip(gains, values, coupled, strict=True)
    ]
