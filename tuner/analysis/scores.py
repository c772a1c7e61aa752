"""Scores of a stable loop, for unit steps on each set point in turn and on each input in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.step_responses import Responses, step_responses
from tankloop.tuner.analysis.step_times import StepTimes, settling_time, timing

_SETTLED = 0.02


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
        settling=settling_time(responses.time, abs(outputs[:, j] - 1), _SETTLED),
        coupling=round(float(largest.max()), 9),
        final=float(outputs[-1, j]),
    )


def _load_step(responses: Responses, j: int, name: str) -> LoadStep:
    error = abs(responses.load_outputs[:, :, j]).max(axis=1)
    peak = float(error.max())
    return LoadStep(name, peak, settling_time(responses.time, error, _SETTLED * peak))
