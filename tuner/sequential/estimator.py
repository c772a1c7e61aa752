"""Steady gains and one Nyquist point from integrals over whole relay periods (eqs. 5 and 6)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from config.transfer import Complexes, Floats
from config.trial import Record
from tuner.methods.fopdt import Fopdt

_LEAST_PERIODS = 3
_UNEVEN = 0.2  # of the mean time between switches


@dataclass(frozen=True)
class Cycle:
    """A limit cycle: the mean and the first harmonic of every level and every input."""

    frequency: float
    mean_levels: Floats
    mean_inputs: Floats
    levels: Complexes
    inputs: Complexes
    samples: int

    def value(self, sensor: int, actuator: int) -> complex:
        """The frequency response between the two (eq. 5), if no other actuator moves."""
        return complex(self.levels[sensor] / self.inputs[actuator])


def whole_periods(record: Record) -> Cycle | None:
    """The cycle over the record's last whole periods; None if there are too few.

    The integrals carry a Hann taper. That changes nothing for a periodic signal, and keeps drift
    and the rounding of switches to samples from swamping the small mean of a slow process.
    """
    switches = _switches_per_period(np.diff(record.switches))
    periods = (len(record.switches) - 1) // switches
    if periods < _LEAST_PERIODS:
        return None
    start, end = record.switches[-1 - switches * periods], record.switches[-1]
    span = record.between(start, end)
    steps = np.diff(span.time, append=end)
    frequency = math.tau * periods / (end - start)

    def integrals(signals: Floats, time: Floats) -> tuple[Floats, Complexes]:
        weights = steps * np.sin(math.pi * time / (end - start)) ** 2
        weights /= weights.sum()
        mean = weights @ signals
        return mean, weights * np.exp(-1j * frequency * time) @ (signals - mean)

    mean_levels, levels = integrals(span.levels, span.time - start)
    # An input is held through its step, where a level is only sampled at the start.
    mean_inputs, inputs = integrals(span.inputs, span.time - start + steps / 2)
    inputs = inputs * np.sinc(frequency * np.median(steps) / math.tau)
    return Cycle(frequency, mean_levels, mean_inputs, levels, inputs, len(steps))


def _switches_per_period(intervals: Floats) -> int:
    """Two as a rule, but with other loops closed a level can peak several times in a period."""

    def unevenness(switches: int) -> float:
        if len(intervals) < 2 * switches:
            return math.inf
        return float(np.mean(abs(intervals[switches:] - intervals[:-switches])) / intervals.mean())

    plain = unevenness(2)
    repeating = (count for count in (4, 6) if plain > _UNEVEN and unevenness(count) < plain / 4)
    return next(repeating, 2)


def model_at(gain: float, frequency: float, value: complex) -> Fopdt:
    """The model with the shortest delay. A slight phase lead counts as no delay."""
    model = Fopdt.through(gain, frequency, value, earliest=-0.5 / frequency)
    return model._replace(delay=max(model.delay, 0.0))


def with_whole_turns(
    model: Fopdt, frequency: float, time: Floats, cause: Floats, effect: Floats
) -> Fopdt:
    """A delay can exceed the relay's period, and only the start of the test shows by how many.

    The signals are evenly sampled from that start, and `cause` was zero before it.
    """
    decay = math.exp(-(time[1] - time[0]) / model.lag)
    undelayed = lfilter([0, model.gain * (1 - decay)], [1, -decay], cause)

    def misfit(delay: float) -> float:
        # Differences are blind to the slow remains of earlier tests.
        return float(np.var(np.diff(effect - np.interp(time - delay, time, undelayed))))

    later = np.arange(model.delay, (time[-1] - time[0]) / 2, math.tau / frequency)
    best = float(min(later, key=misfit, default=model.delay))
    # An element of higher order starts slowly too, but a longer delay hardly fits it better.
    return model._replace(delay=best) if misfit(best) < misfit(model.delay) / 2 else model
