"""The last test: the design steps each level on the rig, and the model must have foreseen it.

Two predictions are checked, neither fitted to these data. The closed loop's shows that the design
behaves as promised. Feedback hides errors of gain from that one, so the model is also run in open
loop on the inputs that were really applied.
"""

from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.trial import Plan, Trial
from tankloop.tuner.autotune.curvature import Curvature
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.prediction import PredictedLoop, forecast
from tankloop.tuner.autotune.retry import Retry
from tankloop.tuner.autotune.task import Task, as_tuple
from tankloop.tuner.autotune.trust import misfit

PHASE = "confirming the design"
LONGEST_STEP = 1.2  # time scales
_LONGEST_IN_DELAYS = 3.0
_SIZES = (1.0, -1.0, 0.7, -0.7, 0.5, -0.5, 0.35, -0.35)  # swings, towards the operating point
_SLIGHT_CLIPPING = 0.03  # of the inputs' movement
_TOLERANCE = 0.2  # RMS, of the step


@dataclass(frozen=True)
class Proposal:
    """A model and a design, with what else their test must know."""

    plant: Plant
    design: Design
    since: float  # the start of the record that the model was fitted to
    curvature: Curvature
    ranges: Floats  # less the dead zones
    swing: Floats
    noise: Floats
    time_scale: float

    @property
    def delay(self) -> float:
        return max(element.longest_delay for row in self.plant.g for element in row)

    @property
    def longest_step(self) -> float:
        return max(LONGEST_STEP * self.time_scale, _LONGEST_IN_DELAYS * self.delay)

    @property
    def inputs(self) -> Floats:
        assert self.plant.operating_point
        return np.array(np.clip(self.plant.operating_point.inputs, *self.ranges.T))


@dataclass(frozen=True, eq=False)
class Confirmation:
    """Errors are RMS, less the noise, as shares of each level's step."""

    steps: tuple[float, ...]
    closed_loop_errors: tuple[float, ...]
    open_loop_errors: tuple[float, ...]
    time: Floats = field(repr=False)
    closed_loop: Floats = field(repr=False)  # the predicted levels
    open_loop: Floats = field(repr=False)


def confirm(task: Task, logbook: Logbook, candidate: Proposal) -> Plan[Confirmation]:
    n, plant = task.size, candidate.plant
    rehearsal = PredictedLoop(plant, candidate.design, task.period, n * candidate.longest_step)
    ahead = logbook.now + task.period + rehearsal.time
    past = candidate.curvature.applied(logbook.data(candidate.since, lead=candidate.delay))
    coast = forecast(plant, past, ahead, candidate.inputs)
    length = _step_length(rehearsal, candidate)
    steps = _steps(task, rehearsal, candidate, coast, length)

    starts = []
    for number, stepped in enumerate(np.tri(n + 1, n, -1)):
        trial = Trial(
            PHASE,
            as_tuple(candidate.inputs),
            length if number else task.period,
            design=candidate.design,
            closed=tuple(range(n)),
            setpoints=as_tuple(coast[0] + stepped * steps),
            fence=task.fence,
            resume=number > 0,
            progress=(max(number - 1, 0) / n, number / n),
        )
        record = yield from logbook.run(trial)
        starts.append(record.start)
        if record.ending == "fence":
            raise Retry(
                "the confirmation failed: the design let a level near the edge of its band."
            )
    return _compare(task, logbook, candidate, coast[0], steps, np.array(starts))


def require_confirmed(task: Task, found: Confirmation) -> None:
    for how, errors in (
        ("under the new design", found.closed_loop_errors),
        ("for the inputs that were applied", found.open_loop_errors),
    ):
        worst = int(np.argmax(errors))
        if not errors[worst] <= _TOLERANCE:
            raise Retry(
                f"the confirmation failed: {task.sensors[worst]} strayed from the model's "
                f"prediction {how} by {errors[worst]:.0%} of its step, and {_TOLERANCE:.0%} is "
                "allowed. Look for a disturbance, a drifting pump or a sticking valve."
            )


def _staircase(time: Floats, starts: Floats, steps: Floats) -> Floats:
    return np.array((time[:, None] >= starts) * steps)


def _step_length(rehearsal: PredictedLoop, candidate: Proposal) -> float:
    """Long enough for every loop to settle, within limits."""
    settling = 0.0
    for step in np.diag(candidate.swing):
        setpoints = _staircase(rehearsal.time, np.zeros(1), step)
        levels = rehearsal.run(setpoints, 0 * setpoints)[0]
        unsettled = np.any(abs(levels - step) > 0.1 * candidate.swing, axis=1)
        settling = max(settling, rehearsal.time[unsettled].max(initial=0))
    return float(np.clip(2 * settling, candidate.longest_step / 2, candidate.longest_step))


def _steps(
    task: Task, rehearsal: PredictedLoop, candidate: Proposal, coast: Floats, length: float
) -> Floats:
    """For each loop in turn, the largest step that keeps the actuators off their limits."""
    units = np.where(coast[0] > task.levels, -1, 1) * candidate.swing
    starts = np.linspace(0, length * (task.size - 1), task.size)
    steps = np.zeros(task.size)

    def clipping(loop: int, size: float) -> float:
        steps[loop] = size * units[loop]
        moves = rehearsal.run(_staircase(rehearsal.time, starts, steps), coast - coast[0])[1]
        inputs = (candidate.inputs + moves)[rehearsal.time < starts[loop] + length]
        lost = abs(inputs - np.clip(inputs, *candidate.ranges.T)).sum(axis=0)
        share = lost / (abs(inputs - candidate.inputs).sum(axis=0) + 1e-12 * task.widths)
        return max(float(share.max()), _SLIGHT_CLIPPING)

    for loop in range(task.size):
        shares = [clipping(loop, size) for size in _SIZES]
        steps[loop] = _SIZES[int(np.argmin(shares))] * units[loop]
    return steps


def _compare(
    task: Task, logbook: Logbook, candidate: Proposal, base: Floats, steps: Floats, starts: Floats
) -> Confirmation:
    plant, began = candidate.plant, starts[0]
    past = candidate.curvature.applied(logbook.data(candidate.since, began, lead=candidate.delay))
    seen = candidate.curvature.applied(logbook.data(began))
    rehearsal = PredictedLoop(plant, candidate.design, task.period, seen.duration)
    coast = forecast(plant, past, began + rehearsal.time, candidate.inputs)
    setpoints = base - coast[0] + _staircase(began + rehearsal.time, starts[1:], steps)
    course = coast[0] + rehearsal.run(setpoints, coast - coast[0])[0]
    closed_loop = np.transpose([np.interp(seen.time - began, rehearsal.time, y) for y in course.T])
    open_loop = forecast(plant, past, seen.time, np.clip(seen.inputs, *candidate.ranges.T))
    closed_errors, open_errors = (
        as_tuple(misfit(seen.outputs, predicted, candidate.noise) / abs(steps))
        for predicted in (closed_loop, open_loop)
    )
    return Confirmation(
        as_tuple(steps), closed_errors, open_errors, seen.time, closed_loop, open_loop
    )
