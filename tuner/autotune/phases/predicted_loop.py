"""What a model says that the levels will do, in open loop and under a design."""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, rfft

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import ClosedLoop

_CELLS = 2048
_WRAP = 1e-7


class PredictedLoop:
    """A closed loop's answer to any set points and drift, with exact delays, by one FFT.

    This is convolution quadrature with the second-order backward difference (Lubich 1988).
    Signals are changes from the start, with a row for each of `time`.
    """

    def __init__(self, plant: Plant, design: Design, period: float, duration: float) -> None:
        self.time = np.linspace(0, duration, _CELLS)
        self._fade = (_WRAP ** (np.arange(_CELLS) / _CELLS))[:, None]
        lag = _WRAP ** (1 / _CELLS) * np.exp(-2j * np.pi * np.arange(_CELLS // 2 + 1) / _CELLS)
        s = (1 - lag) * (3 - lag) / (2 * self.time[1])
        blocks = ClosedLoop(plant, design).at(s)
        sampling = np.exp(-s * period / 2)[:, None, None]
        self._blocks = replace(blocks, plant=blocks.plant * sampling)

    def run(self, setpoints: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """Levels and inputs. `drift` is what the levels would do if the inputs stayed."""
        blocks = self._blocks
        drive = (blocks.decoupler * blocks.feedforward) @ self._transform(setpoints)
        levels = blocks.sensitivity @ (blocks.plant @ drive + self._transform(drift))
        return self._restore(levels), self._restore(drive - blocks.controller @ levels)

    def _transform(self, signals: Floats) -> Complexes:
        return np.asarray(rfft(signals * self._fade, axis=0)[..., None])

    def _restore(self, spectra: Complexes) -> Floats:
        return np.asarray(irfft(spectra[..., 0], _CELLS, axis=0) / self._fade)
