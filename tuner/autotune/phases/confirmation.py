"""The last test: the design steps each level, and must be stable, calm and on its set points.

The loop is held against its own prediction, since a slow rig cannot be waited for. Feedback hides
a rig that has changed from that check, so the model is also run on the inputs that were applied.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import detrend

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.trial import Plan, Trial, TrialRecord, joined
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.misfit import slow_part
from tankloop.tuner.autotune.phases.predicted_loop import PredictedLoop
from tankloop.tuner.autotune.task import Task, as_tuple

PHASE = "confirming the design"
_SHORTEST_STEP, _LONGEST_STEP = 0.5, 1.0  # time scales
_LONGEST_IN_DELAYS = 3.0
_SIZES = (1.5, 1.0, -1.0, 0.7, -0.7, 0.5, -0.5, 0.2, -0.2)  # swings, towards the operating point
_RELUCTANCE = 0.2 * (
    np.abs(_SIZES) < 0.5
)  # as much clipping is better than a step that hardly shows
_SLIGHT_CLIPPING = 0.05  # of the inputs' movement
_FURTHEST = 1.4  # swings
_FENCE_WEIGHT = 60.0  # for each span beyond it
_CLOSED_LOOP, _OPEN_LOOP = 0.35, 0.13  # the RMS errors to allow, in steps of at least a swing
MOST_JITTER = 0.03  # of an actuator's range


@dataclass(frozen=True, eq=False)
class Confirmation:
    """Errors are RMS, with the noise averaged out, as shares of each level's step."""

    steps: tuple[float, ...]
    closed_loop_errors: tuple[float, ...]
    open_loop_errors: tuple[float, ...]
    time: Floats = field(repr=False)
    closed_loop: Floats = field(repr=False)  # the predicted levels
    open_loop: Floats = field(repr=False)
    jitter: tuple[float, ...] = ()  # each actuator's standard deviation, as a share of its range
    is_fenced: bool = False  # a level came near the edge of its band, which ended the test


def confirm(
    logbook: Logbook, model: LocalModel, plant: Plant, design: Design
) -> Plan[Confirmation]:
    task, n, swing, began = model.task, model.task.size, logbook.swing(), logbook.now
    delay = max(element.longest_delay for row in plant.g for element in row)
    longest = max(_LONGEST_STEP * model.time_scale, _LONGEST_IN_DELAYS * delay)
    loop = PredictedLoop(plant, design, task.period, n * longest)
    length = float(np.clip(2 * _settling(loop, swing), _SHORTEST_STEP * longest, longest))
    steps, base = _steps(model, loop, swing, length), model.levels[:n]

    records = []
    for number, stepped in enumerate(np.tri(n + 1, n, -1)):
        trial = Trial(
            PHASE,
            as_tuple(model.held),
            length if number else task.period,
            design=design,
            closed=tuple(range(n)),
            setpoints=as_tuple(base + stepped * steps),
            fence=task.fence,
            resume=number > 0,
            progress=(max(number - 1, 0) / n, number / n),
        )
        records.append((yield from logbook.run(trial)))
        if records[-1].ending == "fence":
            break
    loop = PredictedLoop(plant, design, task.period, logbook.now - began + task.period)
    return _compared(model, loop, began, records, steps)


def _staircase(time: Floats, starts: Floats, steps: Floats) -> Floats:
    return np.array((time[:, None] >= starts) * steps)


def _drift(model: LocalModel, loop: PredictedLoop) -> Floats:
    return np.asarray((model.course(loop.time, model.held) - model.levels)[:, : model.task.size])


def _settling(loop: PredictedLoop, swing: Floats) -> float:
    times = []
    for step in np.diag(swing):
        setpoints = _staircase(loop.time, np.zeros(1), step)
        unsettled = np.any(abs(loop.run(setpoints, 0 * setpoints)[0] - step) > 0.1 * swing, axis=1)
        times.append(loop.time[unsettled].max(initial=0))
    return float(max(times))


def _steps(model: LocalModel, loop: PredictedLoop, swing: Floats, length: float) -> Floats:
    """For each loop in turn, the largest step that keeps actuators and levels off their limits."""
    task, drift, held = model.task, _drift(model, loop), model.held
    away = model.levels[: task.size] - task.levels
    course = model.course(loop.time[1:], held)
    starts, steps = length * np.arange(task.size, dtype=float), np.zeros(task.size)

    def excess(index: int, step: float) -> float:
        steps[index], during = step, loop.time < starts[index] + length
        levels, moves = (x[during] for x in loop.run(_staircase(loop.time, starts, steps), drift))
        lost = abs(held + moves - np.clip(held + moves, *model.ranges.T)).sum(axis=0)
        clipping = np.max(lost / (abs(moves).sum(axis=0) + 1e-12 * task.widths))
        needed = model.holding_at(model.levels[: task.size] + steps)
        lacking = np.max(abs(needed - np.clip(needed, *model.ranges.T)) / task.widths)
        straying = np.max(abs(away + levels) / swing)
        delivered = np.clip(held + moves, *model.ranges.T)[:-1] - held
        every = course[: len(delivered)] + model.forced(loop.time[during], delivered)
        fenced = _FENCE_WEIGHT * max(task.beyond_fence(every).max(), 0)
        return float(
            max(clipping, 5 * lacking, _SLIGHT_CLIPPING) + 2 * max(straying, _FURTHEST) + fenced
        )

    for index in range(task.size):
        choices = np.array(_SIZES) * swing[index] * (-1 if away[index] > 0 else 1)
        excesses = np.round([excess(index, step) for step in choices], 2)
        steps[index] = choices[np.argmin(excesses + _RELUCTANCE)]
    return steps


def _compared(
    model: LocalModel, loop: PredictedLoop, began: float, records: list[TrialRecord], steps: Floats
) -> Confirmation:
    task, seen, n = model.task, joined(records), model.task.size
    starts = np.array([*(record.start - began for record in records[1:]), *[np.inf] * n])[:n]
    drift, base = _drift(model, loop), model.levels[:n]

    def at_samples(signals: Floats) -> Floats:
        return np.transpose([np.interp(seen.time - began, loop.time, x) for x in signals.T])

    levels, moves = map(at_samples, loop.run(_staircase(loop.time, starts, steps), drift))
    closed, opened = base + levels, model.replay(seen)[:, :n]
    closed_errors, open_errors = (slow_part(seen.levels[:, :n] - y) for y in (closed, opened))
    unforeseen = seen.inputs - moves
    late = [(seen.time > (r.start + r.time[-1]) / 2) & (seen.time <= r.time[-1]) for r in records]
    rests = [detrend(unforeseen[rows], axis=0) for rows in late[1:] if rows.sum() > 2]
    jitter = np.vstack(rests).std(axis=0) / task.widths if rests else np.zeros(n)
    return Confirmation(
        as_tuple(steps),
        as_tuple(closed_errors / abs(steps)),
        as_tuple(open_errors / abs(steps)),
        seen.time,
        closed,
        opened,
        as_tuple(jitter),
        seen.ending == "fence",
    )


def failure(task: Task, found: Confirmation, swing: Floats) -> str | None:
    """Why the loop will not do."""
    if found.is_fenced:
        return "the design let a level near the edge of its band"
    sizes = np.maximum(np.abs(found.steps), swing)
    errors = abs(np.multiply(found.closed_loop_errors, found.steps)) / sizes
    name = task.sensors[errors.argmax()]
    return None if errors.max() <= _CLOSED_LOOP else f"{name} did not follow its set point"


def change(task: Task, found: Confirmation, swing: Floats, usual: Floats) -> str | None:
    """A sign that the rig is not as it was modelled. `usual` is the model's error in the tests."""
    errors = abs(np.multiply(found.open_loop_errors, found.steps))
    excess = errors / np.hypot(_OPEN_LOOP * np.maximum(np.abs(found.steps), swing), 3 * usual)
    name = task.sensors[excess.argmax()]
    return None if excess.max() <= 1 else f"{name} did not answer as it had in the tests"
