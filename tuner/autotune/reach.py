"""Reach the operating point with no model, and learn on the way what a relay test needs.

Short moves alternate with fresh sketches. A little random dither rides on each move, so that the
record keeps telling the actuators apart.
"""

from collections.abc import Iterable

import numpy as np

from config.errors import UntrustworthyError
from config.transfer import Floats
from config.trial import Limits, Plan, Trial
from tuner.autotune.journal import Journal
from tuner.autotune.sketch import Sketch, fit_sketch
from tuner.autotune.steering import steer
from tuner.autotune.task import Task, as_limits, as_tuple

PHASE = "reaching the operating point"
_MOVES = 110  # the time limit: at most 16 time scales
_MOVE_LENGTH = 0.15  # time scales
_LONGEST_MOVE = 0.12  # of the time so far
_SHORTEST_PERIODS = 4
_LONGEST_WAY, _LEAST_ROOM = 0.1, 0.003  # of a span, for a level to go in one move
_DITHER = 0.4  # swings
_NEAR, _THERE = 2.0, 0.6  # swings
_STAY = 12  # moves made near the operating point, after which the sketch is a local one
_SETBACK = 3
_STUCK = 14  # moves made at the nearest levels that the pumps allow
_LONG_STUCK = 1.6  # times the time before; early moves are too short to tell


def reach(task: Task, journal: Journal, sketch: Sketch, length: float) -> Plan[Sketch]:
    """Ends at the operating point, with a sketch of the rig there. `length` is the first move's."""
    dice = np.random.default_rng(0)
    undipped = [j for j in np.flatnonzero(task.directions).tolist() if j not in journal.dips]
    near, stuck = _STAY // 2 if journal.keeps_band else 0, 0  # a return need not stay as long
    furthest, fenced = 1.0, False
    stuck_at, stuck_since = np.array(task.levels), journal.now
    for _ in range(_MOVES):
        noise, n = journal.noise(), task.size
        swing = task.swing(noise)
        wanted = min(_MOVE_LENGTH * sketch.time_scale, _LONGEST_MOVE * journal.now)
        length = float(np.clip(wanted, length / 1.5, 1.5 * length))
        length = max(length, _SHORTEST_PERIODS * task.period)
        course = steer(task, sketch, length)
        levels = sketch.coast(np.zeros(1))[0, :n]
        distance = _distance(levels, task.levels, swing)
        attainable = _distance(course.final_levels, course.goal, swing) < _THERE / 2
        near = near + 1 if distance < _NEAR else max(near - _SETBACK, 0)
        there = fenced or _distance(levels, course.final_levels, swing) < _NEAR
        stuck = stuck + 1 if there and not attainable else max(stuck - _SETBACK, 0)
        if not stuck or _distance(levels, stuck_at, swing) > _NEAR:
            stuck, stuck_at, stuck_since = 0, levels, journal.now
        # A rig that is slow to bring to the exact levels is soon taken as it is.
        tolerance = _THERE * min(near / _STAY, 2.0)
        if (
            near >= _STAY
            and attainable
            and not undipped
            and _drift(task, sketch, swing) < tolerance
        ):
            return sketch
        if stuck >= _STUCK and journal.now > _LONG_STUCK * stuck_since:
            raise _out_of_reach(task, sketch, course.final_levels)

        if near >= 4 and near % 2 == 0 and undipped:
            pump = undipped.pop(0)
            inputs, duration = _dip(task, sketch, course.inputs, pump, swing, length)
            journal.dips[pump] = journal.now, duration
        else:
            dither = dice.choice([-1, 1], n) * _dither(task, sketch, swing, length) * (near < _STAY)
            inputs, duration = np.clip(course.inputs + dither, *np.transpose(task.ranges)), length
        furthest = max(furthest, distance)
        done = min(1 - distance / furthest, 0.8) + 0.2 * min(near / _STAY, 1)
        fence = _fence(task, sketch, journal.levels, noise)
        record = yield from journal.run(
            Trial(
                PHASE,
                as_tuple(inputs),
                duration,
                fence=fence,
                retreat=task.rest,
                progress=(done, done),
            )
        )
        fenced = record.ending == "fence"
        sketch = fit_sketch(task, journal.record, noise, sketch)
    if stuck:
        raise _out_of_reach(task, sketch, course.final_levels)
    raise UntrustworthyError(
        f"the levels did not settle at {listed(task.levels)} within the time limit, and ended at "
        f"{listed(journal.levels[: task.size])}. Check that the rig can hold these levels, and "
        "that nothing else feeds or drains the tanks."
    )


def _fence(task: Task, sketch: Sketch, levels: Floats, noise: Floats) -> Limits:
    """It gives way to levels that are still outside, but hardly in the way that pumps push them."""
    spans = np.array(task.spans)
    low, high = np.transpose(task.fence_within(levels, _LONGEST_WAY * spans + 5 * noise))
    tight_low, tight_high = task.fence_around(levels, _LEAST_ROOM * spans + 4 * noise).T
    push = sketch.gains @ task.directions
    low = np.where(
        (push < 0) & (levels > np.transpose(task.band)[0]), np.maximum(low, tight_low), low
    )
    high = np.where(push > 0, np.minimum(high, tight_high), high)
    return as_limits(np.column_stack([low, high]))


def _distance(levels: Floats, others: Floats | tuple[float, ...], swing: Floats) -> float:
    return float(np.max(abs(levels - others) / swing))


def _drift(task: Task, sketch: Sketch, swing: Floats) -> float:
    """The furthest that the levels would be from their place, under the holding inputs."""
    times = sketch.time_scale * np.linspace(0, 3, 13)
    change = sketch.holding(np.array(task.levels)) - sketch.inputs
    course = sketch.coast(times) + sketch.step(times) @ change
    return _distance(course[:, : task.size], task.levels, swing)


def _peaks(task: Task, sketch: Sketch, swing: Floats, length: float) -> Floats:
    """For each actuator, the most that a unit pulse of this length moves a level, in swings."""
    times = np.append(np.linspace(0, length + sketch.time_scale, 30), length)
    pulse = (sketch.step(times) - sketch.step(times - length))[:, : task.size]
    return np.array((abs(pulse) / swing[:, None]).max(axis=(0, 1)) + 1e-12)


def _dither(task: Task, sketch: Sketch, swing: Floats, length: float) -> Floats:
    return np.array(np.minimum(_DITHER / _peaks(task, sketch, swing, length), 0.08 * task.widths))


def _dip(
    task: Task, sketch: Sketch, inputs: Floats, actuator: int, swing: Floats, longest: float
) -> tuple[Floats, float]:
    """Stop one pump for a moment. The level falls as for a step down to its dead zone only."""
    inputs = inputs.copy()
    drop = abs(inputs[actuator] - task.rest[actuator]) - sketch.dead_zones[actuator]
    inputs[actuator] = task.rest[actuator]
    fall = drop * _peaks(task, sketch, swing, longest)[actuator]
    return inputs, max(longest / max(fall, 1.0), task.period)


def _out_of_reach(task: Task, sketch: Sketch, nearest: Floats) -> UntrustworthyError:
    wanted = sketch.holding(np.array(task.levels))
    reasons = [
        f"{name} would have to go {'below' if value < low else 'above'} "
        f"{low if value < low else high:.3g}"
        for name, value, (low, high) in zip(task.actuators, wanted, sketch.ranges, strict=True)
        if not low <= value <= high
    ]
    return UntrustworthyError(
        f"the rig cannot hold {listed(task.levels)}: "
        f"{' and '.join(reasons) or 'another level would leave its band'}. "
        f"The nearest that it can hold is about {listed(nearest)}. Choose --at well short of that, "
        "or check that every pump works."
    )


def listed(values: Iterable[float]) -> str:
    return ",".join(f"{value:.3g}" for value in values)
