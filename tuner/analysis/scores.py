"""Scores of a stable loop, for unit steps on each set point in turn and on each input in turn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.digits import significant
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.frequency import crossovers
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.simulation import Responses, closed_maps, round_down, step_responses

_SETTLED = 0.02
_AT_REST = 0.004  # what may be left of one step when automatic timing takes the next
_TIME_RANGE = 1e9  # of a test, either way, against the loop's own time scales


@dataclass(frozen=True)
class StepTimes:
    """When each step is taken and when the test ends, in the plant's time unit."""

    steps: tuple[float, ...]
    end: float


@dataclass(frozen=True)
class SetpointStep:
    """A unit step on one set point alone. `coupling` is the largest move of any other output.
    `settling` is the time to stay within 2% of the step: infinite if the test ends first.
    `final` is where the output stands at the end.
    """

    output: str
    overshoot: float
    settling: float
    coupling: float
    final: float


@dataclass(frozen=True)
class LoadStep:
    """A unit load on one input alone: the largest error, and the time to stay within 2% of it."""

    input: str
    peak: float
    settling: float


@dataclass(frozen=True)
class StepTrace:
    """The steps in turn, as [time, signal]. A step's time comes twice: before it and after."""

    time: Floats
    steps: Floats
    outputs: Floats
    inputs: Floats


@dataclass(frozen=True)
class Scores:
    """Errors are summed over the outputs. Travel is the sum of |Δu|, first move included."""

    timing: StepTimes
    iae: float
    ise: float
    travel: float
    load_iae: float
    load_ise: float
    load_travel: float
    setpoints: tuple[SetpointStep, ...]
    loads: tuple[LoadStep, ...]
    responses: Responses = field(repr=False, compare=False)
    setpoint_trace: StepTrace = field(repr=False, compare=False)
    load_trace: StepTrace = field(repr=False, compare=False)

    @property
    def overshoot(self) -> float:
        return max(step.overshoot for step in self.setpoints)

    @property
    def settling(self) -> float:
        return max(step.settling for step in self.setpoints)

    @property
    def coupling(self) -> float:
        return max(step.coupling for step in self.setpoints)


@np.errstate(all="ignore")
def score(
    plant: Plant, design: Design, steps: Sequence[float] | None = None, end: float | None = None
) -> Scores:
    """Score a loop that is known to be stable. Times left out let each step die away."""
    loop = ClosedLoop(plant, design)
    when = timing([loop], steps, end)
    responses = step_responses(loop, when.end)
    return scores_of(plant, when, responses, *_in_turn(responses, when))


def scores_of(
    plant: Plant, when: StepTimes, responses: Responses, setpoint: StepTrace, load: StepTrace
) -> Scores:
    return Scores(
        when,
        *_integrals(setpoint, setpoint.steps - setpoint.outputs),
        *_integrals(load, load.outputs),
        setpoints=tuple(_setpoint_step(responses, j, n) for j, n in enumerate(plant.output_names)),
        loads=tuple(_load_step(responses, j, name) for j, name in enumerate(plant.input_names)),
        responses=responses,
        setpoint_trace=setpoint,
        load_trace=load,
    )


def require_timing(size: int, steps: Sequence[float] | None, end: float | None) -> None:
    if steps is not None:
        if len(steps) != size:
            raise InputError(f"--steps needs {size} times, one for each loop, not {len(steps)}.")
        if not all(0 <= at < math.inf for at in steps):
            raise InputError("--steps takes times of 0 or more.")
    last = max(steps) if steps is not None else 0
    if end is not None and not last < end < math.inf:
        raise InputError(f"--end {end:g} must be a time after the last step, at {last:g}.")


@np.errstate(all="ignore")
def timing(
    loops: Sequence[ClosedLoop], steps: Sequence[float] | None = None, end: float | None = None
) -> StepTimes:
    """One test for all of these stable loops, with whatever is not given filled in."""
    size = loops[0].size
    require_timing(size, steps, end)
    if end is None:
        gap = max(map(_time_to_rest, loops))
        steps = [k * gap for k in range(size)] if steps is None else steps
        end = max(steps) + gap
    elif steps is None:
        steps = [k * end / size for k in range(size)]
    if not 1 / max(loops[0].corners) / _TIME_RANGE < end < _TIME_RANGE / min(loops[0].corners):
        raise InputError(f"a test that ends at {end:g} is out of all scale with this plant.")
    return StepTimes(tuple(map(float, steps)), float(end))


def _time_to_rest(loop: ClosedLoop) -> float:
    """A round time by which every set-point and load response has all but ended."""
    slowest = min([*loop.corners, *(crossovers(loop) or ())])
    final = [stack[0].real for stack in closed_maps(loop.at(1e-7 * slowest))]
    horizon = 12 / slowest + 4 * loop.delay
    for _ in range(5):
        responses = step_responses(loop, horizon)
        rest = 0.0
        for outputs, goal in (responses.outputs, final[0]), (responses.load_outputs, final[2]):
            size = abs(outputs).max(axis=(0, 2), keepdims=True)
            left = (abs(outputs - goal) / np.where(size > 0, size, 1.0)).max(axis=(1, 2))
            rest = max(rest, min(_settling(responses.time, left, _AT_REST), horizon))
        if rest < 0.7 * horizon:
            break
        horizon *= 4
    rest = rest or 1 / slowest
    unit = round_down(rest / 5)
    return significant(math.ceil(rest / unit) * unit, 3)


def _in_turn(responses: Responses, when: StepTimes) -> tuple[StepTrace, StepTrace]:
    """Add up the shifted responses. Each step brings its own grid, fine at first."""
    own, starts = responses.time, sorted({0.0, *when.steps})
    size = len(when.steps)
    kinds = responses.outputs, responses.inputs, responses.load_outputs, responses.load_inputs
    times, levels, sums = [], [], []
    for start, stop in zip(starts, [*starts[1:], when.end], strict=True):
        since = np.append(own[own < stop - start], stop - start)
        taken = [j for j, at in enumerate(when.steps) if at <= start]
        total = np.zeros((len(kinds), size, len(since)))
        for j in taken:
            age = since + (start - when.steps[j])
            total += [[np.interp(age, own, kind[:, i, j]) for i in range(size)] for kind in kinds]
        times.append(start + since)
        levels.append(np.repeat([[float(at <= start)] for at in when.steps], len(since), axis=1))
        sums.append(total)
    time, steps, signals = (np.concatenate(each, axis=-1) for each in (times, levels, sums))
    return (
        StepTrace(time, steps.T, signals[0].T, signals[1].T),
        StepTrace(time, steps.T, signals[2].T, signals[3].T),
    )


def _integrals(trace: StepTrace, error: Floats) -> tuple[float, float, float]:
    """IAE, ISE and travel."""
    return (
        float(np.trapezoid(abs(error).sum(axis=1), trace.time)),
        float(np.trapezoid((error**2).sum(axis=1), trace.time)),
        float(abs(trace.inputs[0]).sum() + abs(np.diff(trace.inputs, axis=0)).sum()),
    )


def _setpoint_step(responses: Responses, j: int, name: str) -> SetpointStep:
    outputs = responses.outputs[:, :, j]
    largest = abs(outputs).max(axis=0)
    largest[j] = 0
    return SetpointStep(
        name,
        overshoot=max(0.0, round(float(outputs[:, j].max()) - 1, 6)),
        settling=_settling(responses.time, abs(outputs[:, j] - 1), _SETTLED),
        coupling=round(float(largest.max()), 9),
        final=float(outputs[-1, j]),
    )


def _load_step(responses: Responses, j: int, name: str) -> LoadStep:
    error = abs(responses.load_outputs[:, :, j]).max(axis=1)
    peak = float(error.max())
    return LoadStep(name, peak, _settling(responses.time, error, _SETTLED * peak))


def _settling(time: Floats, error: Floats, band: float) -> float:
    outside = np.flatnonzero(error > band)
    if not len(outside):
        return 0.0
    k = outside[-1]
    if k == len(time) - 1:
        return math.inf
    return float(np.interp(band, error[[k + 1, k]], time[[k + 1, k]]))
