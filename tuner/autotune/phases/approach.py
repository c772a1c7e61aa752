"""Reach the operating point with no model to begin with, and learn one on the way.

Short moves alternate with fresh fits. A little random dither rides on each move, so that the
record keeps telling the actuators apart. After each move the levels are in one of three states:

    on the way   the next move goes on
    near         once the model knows the place and the levels would stay, they have arrived
    at a limit   they are as near as the actuators allow; if that lasts, they are out of reach
"""

from enum import Enum, auto

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Bounds, Plan, Trial
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.local.tracker import Tracker
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.phases.steering import Move, steer
from tankloop.tuner.autotune.task import as_limits, as_tuple, levels_text

PHASE = "reaching the operating point"
_MOVES = 90  # the time limit
_MOVE_LENGTH = 0.18  # time scales
_LONGEST_MOVE = 0.2  # of the time so far
_SHORTEST_PERIODS = 4
_LONGEST_WAY, _LEAST_ROOM = 0.12, 0.003  # of a span, for a level to go in one move
_DITHER, _NEAR, _ATTAINED, _STAYS = 0.4, 1.5, 0.4, 1.0  # swings
_MOVES_AT_A_LIMIT = 5  # beyond those that the model needs


class State(Enum):
    ON_THE_WAY = auto()
    NEAR = auto()
    AT_A_LIMIT = auto()


def approach(logbook: Logbook, tracker: Tracker, length: float) -> Plan[LocalModel]:
    """Ends at the operating point, with a model for it. `length` is the first move's."""
    dice, furthest, is_fenced = np.random.default_rng(0), 1.0, False
    states: list[State] = []
    for _ in range(_MOVES):
        swing, model, task = logbook.swing(), tracker.update(), logbook.task
        length = _next_length(model, logbook.now, length)
        move = steer(model, length)
        states.append(_state(model, move, swing, is_fenced=is_fenced))
        if _lasts(State.NEAR, states, model.moves_to_learn) and _would_stay(model, swing, states):
            return model
        if _lasts(State.AT_A_LIMIT, states, model.moves_to_learn + _MOVES_AT_A_LIMIT):
            _require_in_reach(model, move.final_levels)

        distance = _distance(model.levels, task.levels, swing)
        furthest = max(furthest, distance)
        dither = dice.choice([-1, 1], task.size) * _dither(model, swing, length)
        inputs = _past_dead_zones(model, move) if states[-1] is State.AT_A_LIMIT else move.inputs
        record = yield from logbook.run(
            Trial(
                PHASE,
                as_tuple(np.clip(inputs + dither, *np.transpose(task.ranges))),
                length,
                fence=_fence(logbook, model),
                retreat=task.rest,
                progress=(1 - distance / furthest,) * 2,
            )
        )
        is_fenced = record.ending == "fence"
    raise UntrustworthyError(
        f"the levels did not settle at {levels_text(task.levels)} within the time limit, and ended "
        f"at {levels_text(logbook.levels[: task.size])}. Check that the rig can hold these levels, "
        "and that nothing else feeds or drains the tanks."
    )


def _state(model: LocalModel, move: Move, swing: Floats, *, is_fenced: bool) -> State:
    if _distance(move.final_levels, move.goal, swing) < _ATTAINED:
        is_near = _distance(model.levels, model.task.levels, swing) < _NEAR
        return State.NEAR if is_near else State.ON_THE_WAY
    has_stalled = is_fenced or _distance(model.levels, move.final_levels, swing) < _NEAR
    return State.AT_A_LIMIT if has_stalled else State.ON_THE_WAY


def _lasts(state: State, states: list[State], moves: int) -> bool:
    """Whether this is the state now, and has been for that many moves with few exceptions."""
    return states[-1] is state and states[-moves - moves // 3 :].count(state) >= moves


def _would_stay(model: LocalModel, swing: Floats, states: list[State]) -> bool:
    """Unseen tanks may still be far from their place. A rig that dawdles is soon taken as it is."""
    patience = min(states.count(State.NEAR) / (model.moves_to_learn + 4), 1.0)
    course = model.course(model.time_scale * np.linspace(0, 3, 13), model.held)
    return _distance(course, model.task.levels, swing) < _STAYS + patience * (_NEAR - _STAYS)


def _distance(levels: Floats, others: Floats | tuple[float, ...], swing: Floats) -> float:
    return float(np.max(abs(levels[..., : len(swing)] - others) / swing))


def _next_length(model: LocalModel, now: float, last: float) -> float:
    wanted = min(_MOVE_LENGTH * model.time_scale, _LONGEST_MOVE * now)
    shortest = _SHORTEST_PERIODS * model.task.period
    return max(float(np.clip(wanted, last / 1.5, 1.5 * last)), shortest)


def _dither(model: LocalModel, swing: Floats, length: float) -> Floats:
    """For each actuator, a pulse of this length that moves the levels only a little."""
    times = np.append(np.linspace(0, length + model.time_scale, 30), length)
    pulse = (model.step(times) - model.step(times - length))[:, : len(swing)]
    peaks = (abs(pulse) / swing[:, None]).max(axis=(0, 1)) + 1e-12
    return np.array(np.minimum(_DITHER / peaks, 0.08 * model.task.widths))


def _past_dead_zones(model: LocalModel, move: Move) -> Floats:
    """A dead zone is only estimated, so a pump that is held at its edge is tried at rest."""
    task = model.task
    room = abs(move.inputs - task.rest) - model.dead_zones
    return np.where(abs(task.directions) * (room < 0.01 * task.widths), task.rest, move.inputs)


def _fence(logbook: Logbook, model: LocalModel) -> Bounds:
    """It gives way to levels that are still outside, but hardly in the way that pumps push them."""
    task, levels, noise = logbook.task, logbook.levels, logbook.noise()
    spans = np.array(task.spans)
    low, high = np.transpose(task.fence_within(levels, _LONGEST_WAY * spans + 5 * noise))
    tight_low, tight_high = task.fence_around(levels, _LEAST_ROOM * spans + 4 * noise).T
    push = model.step(np.array([4 * model.time_scale]))[0, : len(levels)] @ task.directions
    has_risen = levels > np.transpose(task.band)[0]
    low = np.where((push < 0) & has_risen, np.maximum(low, tight_low), low)
    high = np.where(push > 0, np.minimum(high, tight_high), high)
    return as_limits(np.column_stack([low, high]))


def _require_in_reach(model: LocalModel, nearest: Floats) -> None:
    """Levels that only stall on their way are not out of reach: the model must show a cause."""
    task, n = model.task, model.task.size
    others = model.course(np.array([6 * model.time_scale]), model.held)[0, n:]
    needs = [
        *zip(task.actuators, model.holding, model.ranges, strict=True),
        *zip(task.sensors[n:], others, task.band[n:], strict=False),
    ]
    reasons = [
        f"{name} would have to go {f'below {low:.3g}' if value < low else f'above {high:.3g}'}"
        for name, value, (low, high) in needs
        if not low <= value <= high
    ]
    if reasons:
        raise UntrustworthyError(
            f"the rig cannot hold {levels_text(task.levels)}: {' and '.join(reasons)}. The nearest "
            f"that it can hold is about {levels_text(nearest)}. Choose --at well short of that, or "
            "check that every pump works."
        )
