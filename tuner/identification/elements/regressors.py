"""The signals that enter one output's model linearly."""

from functools import lru_cache, partial
from itertools import chain

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.forms import Row
from tankloop.tuner.identification.held_input import HeldInput, free_motion


class Regressors:
    """The signals whose weighted sum is the output, at given times."""

    def __init__(self, data: Data, times: Floats, *, at_rest: bool, offset: bool) -> None:
        self._ones = np.ones(len(times))
        self._elapsed = np.maximum(times - data.first_reading, 0)
        self._free = lru_cache(16)(partial(free_motion, self._elapsed))
        self._at_rest, self._offset = at_rest, offset
        self._inputs = [
            HeldInput(data.time, values, earlier, times)
            for values, earlier in zip(data.inputs.T, data.earlier_inputs, strict=True)
        ]

    def __call__(self, row: Row) -> Floats:
        """One signal a line: each path's gain and gain · lead, the offset, the initial state."""
        poles = [row.poles(path) for path in row.paths]
        signals = [
            held.through(lags, row.delays[path.delay], power - row.integrates)
            for held, path, lags in zip(self._inputs, row.paths, poles, strict=True)
            for power in range(1 + path.lead)
        ]
        if self._offset:
            signals.append(self._ones)
        if not self._at_rest:
            signals += [self._elapsed] * row.integrates
            signals += map(self._free, dict.fromkeys(chain(*poles)))
        return np.array(signals)
