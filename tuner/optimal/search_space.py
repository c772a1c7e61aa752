"""Which parameters of a controller the search may move, how far, and on what scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats
from tankloop.tuner.optimal.controller import (
    BOOST,
    DELAY,
    GAIN,
    KI,
    KP,
    LAG,
    PUSH,
    ROWS,
    TD,
    TF,
    TM,
    TR,
    B,
    C,
    ControllerFamily,
)
from tankloop.tuner.optimal.problem import Problem

SHORTEST_LAG = 0.15  # over the loop's bandwidth; anything shorter only asks for a short period
# Over the bandwidth too. A slow filter that a large gain undoes is as good on paper, but it hides a
# filling tank's level from the integrator, and nobody could adjust such a loop by hand.
_LONGEST_FILTER = 2.0
_GAIN_RANGE = 1e3  # how far kp and ki may move from their start, either way


@dataclass(frozen=True)
class Shape:
    """The parts that a controller may have."""

    decoupler: bool = True
    dynamic: bool = True  # a lead, a lag and a delay in each element of the decoupler
    derivative: bool = True
    b: tuple[float, float] = (0.0, 1.5)
    c: tuple[float, float] = (0.0, 1.0)
    filtered: bool = False  # a lag on each measurement
    push: float = 0.0  # the most that a lead on a set point may add to a step
    boost: float = np.inf  # the most that a lead may add to an element, where 1 is a full coupling

    def plain(self) -> Self:
        """PI loops on the error, and no dynamics in the decoupler."""
        return replace(self, dynamic=False, derivative=False, b=(1.0, 1.0))


def shortest_lags(problem: Problem) -> Floats:
    return np.maximum(SHORTEST_LAG / problem.scales.bandwidths, problem.goal.period)


class Space:
    """Coordinates that are zero at `start` and in which a step of one is large in any direction."""

    def __init__(
        self,
        problem: Problem,
        start: ControllerFamily,
        shape: Shape,
        held: NDArray[np.bool_] | None,
    ) -> None:
        n = start.size
        # For each parameter: its lowest and highest value, and its scale; 0 for a logarithmic one.
        loops, cross = np.zeros((3, ROWS, n)), np.zeros((3, 4, n, n))
        loops[:2], cross[:2] = start.loops, start.cross

        def allow(part: Floats, row: int, *entries: Floats | float) -> None:
            part[:, row] = [np.broadcast_to(entry, part.shape[2:]) for entry in entries]

        shortest, longest = shortest_lags(problem), 10 * problem.scales.slowest
        quick = 1 / problem.scales.bandwidths
        for row in KP, KI:
            ends = np.outer([1 / _GAIN_RANGE, _GAIN_RANGE], start.loops[row])
            allow(loops, row, ends.min(axis=0), ends.max(axis=0), 0)
        allow(loops, B, *shape.b, 1)
        if shape.derivative:
            allow(loops, TD, 0, longest, np.maximum(quick, start.loops[TD]))
            allow(loops, TF, shortest, longest, 0)
            allow(loops, C, *shape.c, 2)
        if shape.push:
            allow(loops, PUSH, -1, shape.push, 1)
            allow(loops, TR, shortest, longest, 0)
        if shape.filtered:
            allow(loops, TM, shortest, np.maximum(_LONGEST_FILTER * quick, 4 * shortest), 0)
        size = gain_scales(problem, start)
        if shape.decoupler:
            allow(cross, GAIN, -np.inf, np.inf, size)
        if shape.decoupler and shape.dynamic:
            pair = np.sqrt(np.outer(quick, quick))
            allow(cross, BOOST, -shape.boost * size, shape.boost * size, size)
            allow(cross, LAG, np.minimum.outer(shortest, shortest), longest, 0)
            if problem.scales.longest_delay:
                allow(cross, DELAY, 0, 2 * problem.scales.longest_delay, 2 * pair)
        cross[:2, :, range(n), range(n)] = start.cross[:, range(n), range(n)]

        low, high, scale = np.hstack([loops.reshape(3, -1), cross.reshape(3, -1)])
        if held is not None:
            low[held] = high[held] = start.values[held]
        self.start = start.with_values(np.clip(start.values, low, high))
        self.free = low < high
        self._origin, self._scale = self.start.values[self.free], scale[self.free]
        self._logarithmic = self._scale == 0
        self.lowest, self.highest = np.sort(
            [self._coordinates(end[self.free]) for end in (low, high)], axis=0
        )

    def controller(self, z: Floats) -> ControllerFamily:
        z = np.clip(z, self.lowest, self.highest)
        values = self.start.values
        values[self.free] = self._origin * np.exp(z * self._logarithmic) + self._scale * z
        return self.start.with_values(values)

    def stretch(self, controller: ControllerFamily) -> Floats:
        """The derivative of each free parameter by its coordinate."""
        return np.asarray(np.where(self._logarithmic, controller.values[self.free], self._scale))

    def _coordinates(self, values: Floats) -> Floats:
        z = np.empty_like(values)
        log = self._logarithmic
        z[log] = np.log(values[log] / self._origin[log])
        z[~log] = (values - self._origin)[~log] / self._scale[~log]
        return z


def gain_scales(problem: Problem, start: ControllerFamily) -> Floats:
    """How much of input i moves the outputs as far as a unit of input j."""
    strength = np.linalg.norm(problem.gain[:, list(start.pairing)], axis=0)
    return np.outer(1 / strength, strength)
