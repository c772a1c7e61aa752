"""Least squares between a twin and a record, with a weak pull towards the profile's values.

The search runs on a coarse sketch of the simulation. What the sketch gets wrong is measured with
the exact one and taken off the readings (defect correction), so the result holds for the exact one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from tankloop.config.arrays import Floats
from tankloop.config.twin import Twin
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.readings import Blocks, without_spikes
from tankloop.tuner.identification.twin.parameters import FreeParameter, with_values
from tankloop.tuner.identification.twin.playback import Playback, Simulator

Mask = NDArray[np.bool_]

_BLOCKS = 400
_WORTH = 2000  # readings that the record counts for against the pull
_NUDGE = 1e-5


class Match:
    def __init__(
        self, twin: Twin, parameters: Sequence[FreeParameter], data: Data, simulator: Simulator
    ) -> None:
        self.parameters = parameters
        self.states: Mask = np.array([parameter.key == "level" for parameter in parameters])
        self._twin, self._data, self._simulator = twin, data, simulator
        readings = np.column_stack([without_spikes(column) for column in data.outputs.T])
        self._known = np.isfinite(readings)
        self._blocks = Blocks.of(data.time, np.where(self._known.any(axis=1), 0.0, np.nan), _BLOCKS)
        self._shares = np.column_stack([self._blocks.means(1.0 * k) for k in self._known.T])
        self._measured = self._means(readings)
        self._weights = self._blocks.weights[:, None] * np.sqrt(self._shares)
        self._weights /= np.maximum(np.linalg.norm(self._weights, axis=0), 1e-100)
        centre = np.sum(self._measured * self._weights**2, axis=0)
        self._movement = np.linalg.norm((self._measured - centre) * self._weights, axis=0) + 1e-12
        self.low, self.high = np.transpose([parameter.bounds for parameter in parameters])
        self._target = self._measured
        self._choose_playback(twin)

    def _means(self, columns: Floats) -> Floats:
        sums = [self._blocks.means(column) for column in np.where(self._known, columns, 0.0).T]
        return np.asarray(np.transpose(sums) / np.maximum(self._shares, 1e-100))

    def _choose_playback(self, twin: Twin) -> None:
        read_at = self._blocks.time
        self._playback = Playback.sketch(self._data, read_at, self._simulator.own_step(twin))
        self._stops = np.searchsorted(self._playback.time, read_at - self._data.time[0])

    def twin(self, positions: Floats) -> Twin:
        values = [
            parameter.value(x)
            for parameter, x in zip(self.parameters, positions.tolist(), strict=True)
        ]
        return with_values(self._twin, self.parameters, values)

    def _sketched(self, positions: Floats) -> Floats:
        readings = self._simulator.readings(self.twin(positions), self._playback)
        return np.asarray(readings[self._stops])

    def _correct(self, positions: Floats) -> None:
        """Make the sketch agree with the exact simulation here."""
        twin = self.twin(positions)
        self._choose_playback(twin)
        exact = self._means(self._simulator.readings(twin, Playback.exact(self._data)))
        self._target = self._measured - (exact - self._sketched(positions))

    def residual(self, positions: Floats) -> Floats:
        """A column for each output, whose norm is the RMS error as a share of its movement."""
        errors = self._sketched(positions) - self._target
        return np.asarray(errors * self._weights / self._movement)

    def misfit(self, positions: Floats) -> float:
        return float(np.sqrt(np.sum(self.residual(positions) ** 2) / len(self._movement)))

    def slopes(self, positions: Floats, free: Mask) -> Floats:
        """Of the residual, indexed by block, output and free parameter."""
        here = self.residual(positions)
        nudges = np.diag(np.where(positions + _NUDGE > self.high, -_NUDGE, _NUDGE))[free]
        return np.stack([(self.residual(positions + n) - here) / n.sum() for n in nudges], axis=-1)

    def descend(self, start: Floats, free: Mask, *, steps: int, tolerance: float) -> Floats:
        """The nearest minimum. Outputs count by how well each is followed at the start."""
        # The solver needs a start strictly inside the bounds.
        start = np.where(free, np.clip(start, self.low + 1e-4, self.high - 1e-4), start)
        errors = np.linalg.norm(self.residual(start), axis=0)
        scale = np.sqrt(_WORTH) / (errors + 0.3 * errors.max() + 1e-4)

        def moved(move: Floats) -> Floats:
            positions = start.copy()
            positions[free] += move
            return positions

        def residual(move: Floats) -> Floats:
            return np.append(self.residual(moved(move)) * scale, moved(move)[free])

        def jacobian(move: Floats) -> Floats:
            slopes = self.slopes(moved(move), free) * scale[:, None]
            return np.vstack([slopes.reshape(-1, len(move)), np.eye(len(move))])

        result = least_squares(
            residual,
            np.zeros(free.sum()),
            jacobian,
            bounds=((self.low - start)[free], (self.high - start)[free]),
            ftol=tolerance,
            max_nfev=steps,
        )
        return moved(result.x)

    def polish(self, positions: Floats, free: Mask) -> Floats:
        """The nearest minimum under the exact simulation."""
        for _ in range(2):
            self._correct(positions)
            positions = self.descend(positions, free, steps=25, tolerance=2e-4)
        return positions
