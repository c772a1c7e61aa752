"""The time scales of a plant, and the frequencies at which a loop round it is examined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.config.term import Term
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import corners, flat, terms
from tankloop.tuner.analysis.frequency import log_grid
from tankloop.tuner.analysis.integrators import integrations, integrator_count, integrator_rates

_PER_DECADE = 16
_RADIANS_PER_STEP = 0.5  # that the longest delay may turn between neighbouring frequencies
_MOST_EVEN_POINTS = 60
_ABOVE_BANDWIDTH = 30.0
_BELOW_SLOWEST = 0.01
_INTEGRATOR_REACH = 1e9
_RESET = 20.0  # over the bandwidth: about the integral time of a loop round an integrator


@dataclass(frozen=True)
class Scales:
    slowest: float  # the longest time constant plus delay; for an integrator, that of its loop
    longest_delay: float
    bandwidths: Floats  # for each output, about the highest frequency at which it can be held
    resonances: Floats  # frequencies round lightly damped poles and zeros
    integrators: int

    @property
    def rest(self) -> float:
        """The s at which the plant's gains stand for its steady ones, which may be infinite."""
        return 1 / self.slowest if self.integrators else 0.0

    def frequencies(self, density: int = 1) -> Floats:
        """Evenly spaced in the logarithm, and closer where delays or resonances need it."""
        lowest = _BELOW_SLOWEST * min(1 / self.slowest, self.bandwidths.min())
        fastest = self.bandwidths.max()
        per_decade = _PER_DECADE * density
        parts = [
            log_grid(1e-4 * lowest, lowest, per_decade / 6)[:-1],
            log_grid(lowest, _ABOVE_BANDWIDTH * fastest, per_decade),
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
    times = []
    for term in _terms(plants):
        poles = term.poles[term.poles != 0]
        times += [*(1 / abs(poles)), *(-1 / poles.real), *([term.delay] if term.delay else [])]
        # Many lags in series are much slower than any one of them.
        times += [sum(1 / abs(poles)) / 2] if term.order > 2 and len(poles) else []
    return np.array(times or [1 / rate for rate in integrator_rates(plants[0])] or [1.0])


def _terms(plants: Sequence[Plant]) -> list[Term]:
    return [term for plant in plants for term in terms(flat(plant.g))]


def measure_scales(
    plants: Sequence[Plant], pairings: Sequence[Sequence[int]], gain_limits: Floats
) -> Scales:
    """`gain_limits[j, i]` is the most gain that may lead from output i to input j."""
    times, parts = _time_scales(plants), _terms(plants)
    integrators = integrator_count(plants[0])
    roots = np.concatenate([roots for term in parts for roots in (term.poles, term.zeros)])
    ringing = roots[roots.imag > 2 * abs(roots.real)]
    resonances = (ringing.imag + np.outer(np.linspace(-2, 2, 9), ringing.real)).ravel()
    # An integrator's gain may meet its limit at any frequency.
    reach = _INTEGRATOR_REACH if integrators else 1.0
    w = log_grid(0.1 / times.max() / reach, 3000 / times.min() * reach, 40)
    bandwidths = [
        max(_bandwidth(row[p[i]], gain_limits[p[i], i], w) or 30 / times.min() for p in pairings)
        for i, row in enumerate(plants[0].g)
    ]
    delay = max(term.delay for term in parts)
    slowest = times.max() + delay
    if integrators:
        slowest = max(slowest if corners(flat(plants[0].g)) else 0, _RESET / min(bandwidths))
    return Scales(slowest, delay, np.array(bandwidths), resonances[resonances > 0], integrators)


def _bandwidth(element: Transfer, gain_limit: float, w: Floats) -> float:
    """Where the element lags by half a turn, or is too weak for the gain allowed; 0 if nowhere."""
    value = element(1j * w)
    phase = np.unwrap(np.angle(value))
    lag = phase[0] - phase + integrations(element) * math.pi / 2
    weak = abs(value) < min(1 / gain_limit, 0.3 * abs(value).max())
    beyond = (lag > math.pi) | (weak & (w > w[abs(value).argmax()]))
    return float(w[beyond.argmax()] if beyond.any() else 0.0)
