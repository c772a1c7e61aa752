"""The time scales of a plant, and the frequencies at which a loop round it is examined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer

_PER_DECADE = 16
_RADIANS_PER_STEP = 0.5  # that the longest delay may turn between neighbouring frequencies
_MOST_EVEN_POINTS = 60
_ABOVE_BANDWIDTH = 30.0
_BELOW_SLOWEST = 0.01


@dataclass(frozen=True)
class Scales:
    slowest: float  # the longest time constant plus delay
    longest_delay: float
    bandwidths: Floats  # for each output, about the highest frequency at which it can be held
    resonances: Floats  # frequencies round lightly damped poles and zeros

    def frequencies(self, density: int = 1) -> Floats:
        """Evenly spaced in the logarithm, and closer where delays or resonances need it."""
        lowest = _BELOW_SLOWEST * min(1 / self.slowest, self.bandwidths.min())
        fastest = self.bandwidths.max()
        per_decade = _PER_DECADE * density
        parts = [
            _logarithmic(1e-4 * lowest, lowest, per_decade / 6)[:-1],
            _logarithmic(lowest, _ABOVE_BANDWIDTH * fastest, per_decade),
            self.resonances,
        ]
        if self.longest_delay:
            step = _RADIANS_PER_STEP / (self.longest_delay * density)
            start = step * per_decade / math.log(10)
            stop = min(4 * density * fastest, start + step * _MOST_EVEN_POINTS * density)
            parts[1] = parts[1][(parts[1] < start) | (parts[1] >= stop)]
            parts.append(np.arange(start, stop, step))
        return np.unique(np.concatenate(parts))


def _time_scales(plants: Sequence[Plant]) -> Floats:
    """Every time constant and delay; one unit of time for a plant without any."""
    terms = [term for plant in plants for row in plant.g for g in row for term in g.terms]
    roots = np.concatenate([term.poles for term in terms])
    times = [*(1 / abs(roots)), *(-1 / roots.real), *(term.delay for term in terms if term.delay)]
    # Many lags in series are much slower than any one of them.
    times += [sum(1 / abs(term.poles)) / 2 for term in terms if term.order > 2]
    return np.array(times or [1.0])


def measure(
    plants: Sequence[Plant], pairings: Sequence[Sequence[int]], gain_limits: Floats
) -> Scales:
    """`gain_limits[j, i]` is the most gain that may lead from output i to input j."""
    times = _time_scales(plants)
    terms = [term for plant in plants for row in plant.g for g in row for term in g.terms]
    roots = np.concatenate([roots for term in terms for roots in (term.poles, term.zeros)])
    ringing = roots[roots.imag > 2 * abs(roots.real)]
    resonances = (ringing.imag + np.outer(np.linspace(-2, 2, 9), ringing.real)).ravel()
    w = _logarithmic(0.1 / times.max(), 3000 / times.min(), 40)
    bandwidths = [
        max(_bandwidth(row[p[i]], gain_limits[p[i], i], w) or 30 / times.min() for p in pairings)
        for i, row in enumerate(plants[0].g)
    ]
    delay = max(term.delay for term in terms)
    return Scales(times.max() + delay, delay, np.array(bandwidths), resonances[resonances > 0])


def _bandwidth(element: Transfer, gain_limit: float, w: Floats) -> float:
    """Where the element lags by half a turn, or is too weak for the gain allowed; 0 if nowhere."""
    value = element(1j * w)
    phase = np.unwrap(np.angle(value))
    weak = abs(value) < min(1 / gain_limit, 0.3 * abs(value).max())
    beyond = (phase[0] - phase > math.pi) | (weak & (w > w[abs(value).argmax()]))
    return float(w[beyond.argmax()] if beyond.any() else 0.0)


def _logarithmic(lowest: float, highest: float, per_decade: float) -> Floats:
    return np.geomspace(lowest, highest, math.ceil(per_decade * math.log10(highest / lowest)) + 1)
