"""Step responses from samples of a transfer function, as one matrix product with exact delays.

The Bromwich integral is summed by the trapezoidal rule (Dubner and Abate, 1968) under a Gaussian
window, which smooths a response without adding ripple. One sum resolves a single time scale, so
several are joined, each reaching five times as far as the one before.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from tankloop.config.arrays import Complexes, Floats

_REACH = 5.0
_USED_PART = 0.7  # of a sum's period; the rest holds the smoothed start of the next period
_DAMPING = 6.0  # later periods leak in by exp(-this)
_WINDOW = 4.6  # the highest frequency times the width of the smoothing
_MOST_LEVELS = 8


@dataclass(frozen=True)
class Inversion:
    """Gives the changes in a step response from each sampling time to the next, up to t = ∞."""

    s: Complexes
    weights: Complexes

    def increments(self, samples: Complexes) -> Floats:
        """`samples` has the values at `s` along its first axis, and the result the times last."""
        flat = np.ascontiguousarray(samples.reshape(len(self.s), -1).T)
        summed: Floats = flat.view(float) @ self.weights.view(float).T
        return summed.reshape(*samples.shape[1:], -1)

    def adjoint(self, slopes: Floats) -> Complexes:
        """The z for which Σ slopes · increments equals Re Σ z · samples."""
        flat = slopes.reshape(-1, len(self.weights)) @ self.weights.view(float)
        return np.asarray(flat.view(complex).conj().T.reshape(-1, *slopes.shape[:-1]))


def inversion(finest: float, horizon: float, harmonics: int, fine_until: float = 0.0) -> Inversion:
    """Resolve detail of length `finest` until `fine_until`, and in proportion to time after it."""
    per_width = 2 * math.pi * _USED_PART / _WINDOW
    first = min(max(harmonics, math.ceil(fine_until / finest / per_width)), 4 * harmonics)
    end = max(finest * first * per_width, fine_until)
    reach = max(_REACH, (horizon / end) ** (1 / _MOST_LEVELS))
    levels = [_level(None, end, first)]
    while end < horizon:
        levels.append(_level(end, end * reach, harmonics))
        end *= reach
    points, blocks = zip(*levels, strict=True)
    # The final value is the transfer function near s = 0.
    values = block_diag(*blocks, [[1.0]])
    s = np.concatenate([*points, [1e-2 / end]])
    return Inversion(s, np.diff(values, axis=0, prepend=0).conj())


def _level(start: float | None, end: float, harmonics: int) -> tuple[Complexes, Complexes]:
    period = end / _USED_PART
    s = (_DAMPING + 2j * math.pi * np.arange(harmonics + 1, dtype=complex)) / period
    width = _WINDOW / s[-1].imag
    t = np.arange(-width if start is None else start + width / 2, end, width)
    weights = 2 * np.exp(np.outer(t, s) + (width * s) ** 2 / 2) / (s * period)
    weights[:, 0] /= 2
    return s, weights * (1 - math.exp(-_DAMPING))
