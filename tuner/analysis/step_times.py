"""When the steps of a test are taken, and how long it lasts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.digits import significant
from tankloop.config.errors import InputError
from tankloop.tuner.analysis.frequency import crossovers
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.round_numbers import round_down
from tankloop.tuner.analysis.step_responses import closed_maps, step_responses

_AT_REST = 0.004  # what may be left of one step when automatic timing takes the next
_TIME_RANGE = 1e9  # of a test, either way, against the loop's own time scales


@dataclass(frozen=True)
class StepTimes:
    """When each step is taken and when the test ends, in the plant's time unit."""

    steps: tuple[float, ...]
    end: float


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
    times = filled_in(size, steps, end, lambda: max(map(_time_to_rest, loops)))
    if (
        not 1 / max(loops[0].corners) / _TIME_RANGE
        < times.end
        < _TIME_RANGE / min(loops[0].corners)
    ):
        raise InputError(f"a test that ends at {times.end:g} is out of all scale with this plant.")
    return times


def filled_in(
    size: int, steps: Sequence[float] | None, end: float | None, time_to_rest: Callable[[], float]
) -> StepTimes:
    """Steps that are not given share the time until `end`, or else each has time to die away."""
    if end is None:
        gap = time_to_rest()
        steps = [k * gap for k in range(size)] if steps is None else steps
        end = max(steps) + gap
    elif steps is None:
        steps = [k * end / size for k in range(size)]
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
            rest = max(rest, min(settling_time(responses.time, left, _AT_REST), horizon))
        if rest < 0.7 * horizon:
            break
        horizon *= 4
    rest = rest or 1 / slowest
    unit = round_down(rest / 5)
    return significant(math.ceil(rest / unit) * unit, 3)


def settling_time(time: Floats, error: Floats, band: float) -> float:
    outside = np.flatnonzero(error > band)
    if not len(outside):
        return 0.0
    k = outside[-1]
    if k == len(time) - 1:
        return math.inf
    return float(np.interp(band, error[[k + 1, k]], time[[k + 1, k]]))
