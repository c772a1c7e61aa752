"""First order plus dead time: the model that the tuning rules are written for."""

import cmath
import math
from typing import NamedTuple

from scipy.optimize import brentq

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.transfer import Transfer

_LEAST_LAG = 0.1  # times the frequency; with none, a ratio of two models could be improper


class Fopdt(NamedTuple):
    """gain · exp(-delay s) / (lag s + 1)."""

    gain: float
    lag: float
    delay: float

    @classmethod
    def of(cls, element: Transfer) -> "Fopdt":
        match element.terms:
            case [term] if not term.numerator and len(term.den) == 2 and min(term.den) > 0:
                return cls(term.gain, float(term.den[0]), term.delay)
        raise InputError(
            f'"{element}" is not a stable first-order model, such as "6.4 exp(-1.6s) / (14s + 1)".'
        )

    @classmethod
    def from_moments(cls, series: Floats) -> "Fopdt | None":
        """The model with the same three Maclaurin coefficients, where there is one."""
        gain, first, second = map(float, series[:3])
        mean = -first / gain
        variance = 2 * second / gain - mean**2
        if variance <= 0 or mean < math.sqrt(variance):
            return None
        return cls(gain, math.sqrt(variance), mean - math.sqrt(variance))

    @classmethod
    def through(cls, gain: float, frequency: float, value: complex, earliest: float) -> "Fopdt":
        """The model with this gain at s = 0 and this response at one frequency.

        A phase is known only to within a turn, so the delay is the first from `earliest` on.
        """
        lag = math.sqrt(max(abs(gain / value) ** 2 - 1, _LEAST_LAG**2)) / frequency
        delay = -cmath.phase(value / gain * (1 + 1j * frequency * lag)) / frequency
        return cls(gain, lag, earliest + (delay - earliest) % (math.tau / frequency))

    @property
    def transfer(self) -> Transfer:
        return Transfer.lags(self.gain, [self.lag], delay=self.delay)

    @property
    def ultimate_frequency(self) -> float:
        """Where the phase reaches -180°."""
        if self.delay == 0:
            return math.inf
        ratio = self.lag / self.delay
        turn: float = brentq(lambda x: x + math.atan(ratio * x) - math.pi, 0, math.pi)
        return turn / self.delay
