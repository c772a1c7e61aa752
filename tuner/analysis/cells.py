"""Exact z-transforms between a signal's means over equal cells, at points of a circle in z."""

import cmath
import math
from itertools import zip_longest

import numpy as np
from scipy.fft import irfft, next_fast_len

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.term import Term
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import roots

# What comes after the horizon wraps round, weakened by this; rounding errors grow by its inverse.
_WRAP = 1e-8


class Cells:
    """z-transforms between cell means. A last point stands for s = ∞: the instant of the step."""

    def __init__(self, width: float, reach: float) -> None:
        self.width = width
        self.used = math.ceil(reach / width - 1e-6)
        self.count = int(next_fast_len(self.used + 2, real=True))
        self._circle = np.exp(-2j * np.pi * np.arange(self.count) / self.count)
        self._points = np.arange(self.count // 2 + 2)
        self.lag = self._lag_by(1)

    def times(self) -> Floats:
        return np.append(0.0, (np.arange(self.used + 1) + 0.5) * self.width)

    def step_response(self, stack: Complexes) -> Floats:
        """From a stack of transforms to [i, j, time], at `times`."""
        kept = self.used + 1
        pulses = irfft(stack[:-1].transpose(1, 2, 0), self.count)[..., :kept]
        steps = np.cumsum(pulses * _WRAP ** (-np.arange(kept) / self.count), axis=-1)
        return np.concatenate([stack[-1].real[..., None], steps], axis=-1)

    def __call__(self, element: Transfer) -> Complexes:
        total = np.zeros_like(self.lag)
        for term in element.terms:
            total += self._rational(term) * self._delay(term.delay)
        return total

    def _lag_by(self, cells: int) -> Complexes:
        """z to the power of -cells."""
        turned = self._circle[self._points * cells % self.count]
        return np.asarray(turned * _WRAP ** (cells / self.count))

    def _rational(self, term: Term) -> Complexes | float:
        if not term.denominator:
            return term.gain
        gain = term.gain * math.prod(f[0] for f in term.numerator)
        gain /= math.prod(f[0] for f in term.denominator)
        zeros, poles = (sorted(roots(f), key=abs) for f in (term.numerator, term.denominator))
        value = self._sections(zeros, poles)
        if any(root.imag for root in zeros + poles):
            # Sections split conjugate pairs, so only the mean of both splits is a real system.
            mirrored = ([root.conjugate() for root in each] for each in (zeros, poles))
            value = (value + self._sections(*mirrored)) / 2
        return gain * value

    def _sections(self, zeros: list[complex], poles: list[complex]) -> Complexes:
        value = np.ones_like(self.lag)
        for zero, pole in zip_longest(zeros, poles):
            value *= self._pole(pole) if zero is None else 1 + (pole - zero) * self._pole(pole)
        return value

    def _pole(self, pole: complex) -> Complexes:
        """1 / (s - pole)."""
        x = pole * self.width
        if abs(x) < 1e-3:
            own = 1 / 2 + x / 6 + x**2 / 24 + x**3 / 120
        else:
            own = (cmath.exp(x) - 1 - x) / x**2
        later = (1 + x * own) ** 2 * self.width
        value = own * self.width + later * self.lag / (1 - cmath.exp(x) * self.lag)
        value[-1] = 0
        return np.asarray(value)

    def _delay(self, delay: float) -> Complexes | float:
        if not delay:
            return 1.0
        whole, part = divmod(delay / self.width, 1.0)
        if whole > self.count:
            return 0.0
        value = self._lag_by(int(whole)) * (1 - part + part * self.lag)
        value[-1] = 0
        return np.asarray(value)


class SmoothCells(Cells):
    """For a slow tail, with cells too wide to follow the loop: the second-order backward
    difference stands for s in the exact closed loop, which is stable at any width.
    """

    def __call__(self, element: Transfer) -> Complexes:
        return element((1 - self.lag) * (3 - self.lag) / (2 * self.width))
