"""Least squares for one output and one form of model, by variable projection.

Gains, leads, offset and initial state enter the output linearly and are solved for directly, so
only lags and delays are searched (Golub and Pereyra 1973, with the Jacobian of Kaufman 1975).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from tankloop.config.arrays import Floats
from tankloop.tuner.identification import covariance
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.forms import Row
from tankloop.tuner.identification.elements.regressors import Regressors
from tankloop.tuner.identification.elements.whitening import Whitening
from tankloop.tuner.identification.readings import Blocks

LONGEST_LAG = 10.0  # records
_SHORTEST_LAG = 0.1  # periods
_LONGEST_DELAY = 0.5  # records
_DAMPING = (0.02, 0.999)
_STEP = 1e-5
_COLLINEAR = 1e-13


@dataclass(frozen=True, eq=False)
class Solution:
    problem: "Projection"
    row: Row
    weights: Floats  # of the regressors
    residual: Floats
    basis: Floats  # orthonormal lines that span the regressors

    @cached_property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def gains(self) -> Floats:
        return self.weights.take(np.cumsum([0, *(1 + path.lead for path in self.row.paths[:-1])]))

    @property
    def size(self) -> int:
        """The number of parameters that were fitted."""
        return len(self.weights) + len(self.problem.pack(self.row))

    @cached_property
    def jacobian(self) -> Floats:
        """A column for each weight, then one for each packed value."""
        return np.vstack([self.problem.regressors(self.row), self.problem.slopes(self)]).T

    @cached_property
    def spectrum(self) -> Floats:
        return covariance.spectrum(self.residual, self.jacobian)


class Projection:
    """One output's readings, and the best values for any form of row.

    `baseline` is the output at rest, where that is given and not fitted. With `whitening`, the
    errors of prediction are minimised in place of the output error.
    """

    def __init__(
        self,
        data: Data,
        blocks: Blocks,
        *,
        at_rest: bool,
        baseline: float | None = None,
        whitening: Whitening | None = None,
    ) -> None:
        self.at_rest, self.baseline = at_rest, baseline
        self._data, self._blocks, self._whitening = data, blocks, whitening
        self.inputs = len(data.input_names)
        self.count = len(blocks.time)
        self.duration = data.duration
        self.period = data.period
        self._target = self._weighted(blocks.values - (baseline or 0.0))
        self._regressors = Regressors(data, blocks.time, at_rest=at_rest, offset=baseline is None)
        centred = self._weighted(blocks.values - blocks.values.mean())
        self.variation = float(centred @ centred)
        # Delays are searched in this unit, to be about as large as the logarithm of a lag.
        self.delay_unit = max(self.period, self.duration / 200)

    def regressors(self, row: Row) -> Floats:
        return self._weighted(self._regressors(row))

    def _weighted(self, signals: Floats) -> Floats:
        signals = signals * self._blocks.weights
        return self._whitening(signals) if self._whitening else signals

    def whitened_by(self, solution: Solution) -> "Projection":
        """This problem, with a noise model of what the solution leaves."""
        data, blocks, signals = self._data, self._blocks, self._regressors(solution.row)
        model = solution.weights @ signals + (self.baseline or 0.0)
        whitening = Whitening.of((blocks.values - model) * blocks.weights)
        return Projection(
            data, blocks, at_rest=self.at_rest, baseline=self.baseline, whitening=whitening
        )

    def levelled(self, solution: Solution) -> Solution:
        """With the offset and the initial state that suit a free run. A noise model hides them."""
        signals, weights = self._regressors(solution.row), solution.weights.copy()
        left = self._blocks.values - (self.baseline or 0.0) - weights @ signals
        first = sum(1 + path.lead for path in solution.row.paths)
        weights[first:] += np.linalg.lstsq(signals[first:].T, left, rcond=1e-6)[0]
        return replace(solution, weights=weights)

    def leak(self, solution: Solution) -> Floats:
        """How the output would change if it sank back to its start at a rate of one a record."""
        rise = self.predict(solution)
        area = np.cumsum((rise - rise[0]) * np.gradient(self._data.time)) / self.duration
        return self._weighted(-self._blocks.means(area))

    def predict(self, solution: Solution) -> Floats:
        """The output at every row of the record."""
        data, offset = self._data, self.baseline is None
        signals = Regressors(data, data.time, at_rest=self.at_rest, offset=offset)(solution.row)
        return solution.weights @ signals + (self.baseline or 0.0)

    def solve(self, row: Row) -> Solution:
        """The best linear weights for these lags and delays."""
        signals = self.regressors(row)
        norms = np.maximum(np.sqrt(np.einsum("ij,ij->i", signals, signals)), 1e-100)
        signals /= norms[:, None]
        # The Gram matrix is several times quicker than a QR factorisation. One more pass
        # over the residual wins back the accuracy that it loses.
        strengths, directions = np.linalg.eigh(signals @ signals.T)
        seen = strengths > _COLLINEAR * strengths[-1]
        whitening = directions[:, seen] / np.sqrt(strengths[seen])
        basis = whitening.T @ signals
        along = basis @ self._target
        along += basis @ (self._target - along @ basis)
        return Solution(self, row, whitening @ along / norms, self._target - along @ basis, basis)

    def refine(self, row: Row, *, tolerance: float = 1e-4, steps: int = 25) -> Solution:
        """The nearest minimum over the lags and delays."""
        low, high = self.bounds(row)
        start = np.clip(self.pack(row), low + 1e-2, high - 1e-2)
        latest = self.solve(self.unpack(row, start))
        size = np.sqrt(latest.cost) + 1e-9 * np.sqrt(self.variation)

        def at(move: Floats) -> Solution:
            nonlocal latest
            moved = self.unpack(row, start + move)
            if moved != latest.row:
                latest = self.solve(moved)
            return latest

        def jacobian(move: Floats) -> Floats:
            solution = at(move)
            slopes = self.slopes(solution)
            return np.asarray((slopes @ solution.basis.T @ solution.basis - slopes).T / size)

        result = least_squares(
            lambda move: at(move).residual / size,
            np.zeros(len(start)),
            jacobian,
            bounds=(low - start, high - start),
            ftol=tolerance,
            xtol=1e-6,
            gtol=1e-10,
            max_nfev=steps,
        )
        return at(result.x)

    def slopes(self, solution: Solution) -> Floats:
        """How the output moves with each packed value while the weights stay."""
        values = self.pack(solution.row)
        here = solution.weights @ self._regressors(solution.row)
        lines = []
        for step in _STEP * np.eye(len(values)):
            signals = self._regressors(self.unpack(solution.row, values + step))
            # Lags that meet or part change the number of free motions.
            same = len(signals) == len(solution.weights)
            lines.append((solution.weights @ signals - here) / _STEP if same else 0 * here)
        return self._weighted(np.array(lines))

    def pack(self, row: Row) -> Floats:
        return np.array([*np.log(row.lags), *np.divide(row.delays, self.delay_unit), *row.damping])

    def unpack(self, row: Row, values: Floats) -> Row:
        lags, delays = len(row.lags), len(row.lags) + len(row.delays)
        return replace(
            row,
            lags=tuple(np.exp(values[:lags]).tolist()),
            delays=tuple((values[lags:delays] * self.delay_unit).tolist()),
            damping=tuple(values[delays:].tolist()),
        )

    def bounds(self, row: Row) -> tuple[Floats, Floats]:
        lags = (_SHORTEST_LAG * self.period, LONGEST_LAG * self.duration)
        low, high = (
            self.pack(
                Row((), (lag,) * len(row.lags), (delay,) * len(row.delays), (z,) * len(row.damping))
            )
            for lag, delay, z in zip(
                lags, (0, _LONGEST_DELAY * self.duration), _DAMPING, strict=True
            )
        )
        return low, high
