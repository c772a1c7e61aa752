"""A solved row as transfer functions, and as parameters with their standard errors."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.transfer import S, Transfer
from tankloop.tuner.identification.covariance import error_factor
from tankloop.tuner.identification.elements.forms import Path
from tankloop.tuner.identification.elements.projection import LONGEST_LAG, Solution
from tankloop.tuner.identification.estimates import LOOSE, small_move


class PathNumber(NamedTuple):
    """A `Parameter` without the names of its signals."""

    name: str
    value: float
    error: float
    fixed: bool


class RowEstimates:
    """What one solution says about each of its paths.

    `doubts` widen the gains' errors by how far models of other forms disagree. It is `rivalled`
    if one that never settles fits better.
    """

    def __init__(
        self,
        solution: Solution,
        input_spans: Floats,
        doubts: Sequence[float] = (),
        *,
        rivalled: bool = False,
    ) -> None:
        self._solution = solution
        self._row = solution.row
        self._factor = error_factor([(solution.jacobian, solution.spectrum)])
        self._errors = np.linalg.norm(self._factor, axis=1).tolist()
        self._firsts = np.cumsum([0, *(1 + path.lead for path in self._row.paths)]).tolist()
        self.gains = solution.gains
        baseline = solution.problem.baseline
        self.offset = float(solution.weights[self._firsts[-1]] if baseline is None else baseline)
        self.integrates = self._row.integrates
        drifts = self.integrates and not solution.problem.at_rest
        self.drift = float(solution.weights[self._firsts[-1] + 1]) if drifts else 0.0
        self._rivalled = rivalled
        for first, doubt in zip(self._firsts, doubts, strict=False):
            self._errors[first] = math.hypot(self._errors[first], doubt)
        self.gain_errors = np.take(self._errors, self._firsts[:-1])
        self._small = small_move(self.gains, self.gain_errors, input_spans) / input_spans

    @property
    def fix_a_gain(self) -> bool:
        return any(next(self.of_path(index)).fixed for index in range(len(self.gains)))

    @property
    def never_settle(self) -> bool:
        """Whether a lag outlasts the record, and leaves a gain's sign open."""
        outlasts = max(self._row.lags, default=0) > self._solution.problem.duration
        return outlasts and not self.signs_are_sure()

    def signs_are_sure(self, errors: float = 2.0) -> bool:
        """Whether every gain lies so many standard errors from zero."""
        return bool((np.abs(self.gains) > errors * self.gain_errors).all())

    @property
    def show_an_effect(self) -> bool:
        """Whether some input surely moves the output, even if it is unknown how far in the end."""
        solution = self._solution
        linear = error_factor([(solution.jacobian[:, : len(solution.weights)], solution.spectrum)])
        errors = np.linalg.norm(linear, axis=1)[self._firsts[:-1]]
        return bool((np.abs(self.gains) > 2 * errors).any())

    def element(self, index: int) -> Transfer:
        row, path = self._row, self._row.paths[index]
        first = self._firsts[index]
        numerator = self._solution.weights[first : self._firsts[index + 1]][::-1]
        delay = row.delays[path.delay]
        element = Transfer.rational(numerator, [1], delay if self._matters(delay) else 0.0)
        for place in path.lags:
            lag = row.lags[place]
            pair = row.damping and place == 0
            element /= Transfer.rational(
                [lag**2, 2 * row.damping[0] * lag, 1] if pair else [lag, 1], [1]
            )
        return (element / S if row.integrates else element).rounded()

    def of_path(self, index: int) -> Iterator[PathNumber]:
        row, path = self._row, self._row.paths[index]
        gain, error = float(self.gains[index]), self._errors[self._firsts[index]]
        ramp = 0.1 * self._solution.problem.duration * row.integrates
        slowest = max([ramp, *(row.lags[place] for place in path.lags)])
        longest = 0.9 * LONGEST_LAG * self._solution.problem.duration
        settles = slowest < longest and not self._rivalled
        size = max(abs(gain), float(self._small[index]))
        yield PathNumber("gain", gain, error, settles and error <= LOOSE * size)
        felt = abs(gain) > 2 * float(np.linalg.norm(self._factor[self._firsts[index]]))
        for name, value, error in self._times(index, path):
            # A short time need only be known well beside the slowest lag.
            fixed = felt and error <= LOOSE * max(abs(value), 0.1 * slowest)
            yield PathNumber(name, value, error, fixed and (settles or value != slowest))
        if row.damping and 0 in path.lags:
            error = self._errors[-1]
            yield PathNumber("damping", row.damping[0], error, error <= LOOSE * row.damping[0])

    def _times(self, index: int, path: Path) -> Iterator[tuple[str, float, float]]:
        row, weights = self._row, self._solution.weights
        packed = self._errors[len(weights) :]
        for number, place in enumerate(sorted(path.lags, key=lambda k: -row.lags[k]), 1):
            yield f"lag {number}", row.lags[place], row.lags[place] * packed[place]
        first = self._firsts[index]
        if path.lead and weights[first]:
            lead = float(weights[first + 1] / weights[first])
            sensitivity = (self._factor[first + 1] - lead * self._factor[first]) / weights[first]
            yield "lead", lead, float(np.linalg.norm(sensitivity))
        delay = row.delays[path.delay]
        error = packed[len(row.lags) + path.delay] * self._solution.problem.delay_unit
        yield "delay", delay if self._matters(delay) else 0.0, error

    def _matters(self, delay: float) -> bool:
        """The search only nears its bound of zero."""
        return delay > 0.01 * self._solution.problem.period
