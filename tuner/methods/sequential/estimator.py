"""Steady gains and one Nyquist point from integrals over whole relay periods (eqs. 5 and 6)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.trial import TrialRecord
from tankloop.tuner.methods.fopdt import Fopdt

_LEAST_PERIODS = 3
_WANDER = 1.5  # rad: how far the phase may stray within one part
_UNEVEN = 0.2  # of the mean time between switches


@dataclass(frozen=True)
class Cycle:
    """A limit cycle: the mean of every level and input, and their first harmonics on one scale."""

    frequency: float
    mean_levels: Floats
    mean_inputs: Floats
    levels: Complexes
    inputs: Complexes
    samples: int

    def value(self, sensor: int, actuator: int) -> complex:
        """The frequency response between the two (eq. 5), if no other actuator moves."""
        return complex(self.levels[sensor] / self.inputs[actuator])


def whole_periods(record: TrialRecord) -> Cycle | None:
    """The cycle over the record's last whole periods; None if there are too few.

    The integrals carry a Hann taper. That changes nothing for a periodic signal, and keeps drift
    and the rounding of switches to samples from swamping the small mean of a slow process.
    """
    switches = _switches_per_period(np.diff(record.switches))
    periods = (len(record.switches) - 1) // switches
    if periods < _LEAST_PERIODS:
        return None
    starts = np.array(record.switches[-1 - switches * periods :: switches])
    frequency = math.tau * periods / float(starts[-1] - starts[0])
    # Noise makes the cycle's phase wander, so the first harmonic is summed over shorter parts.
    scatter = float(np.std(np.diff(starts))) * frequency
    length = max(int(_WANDER**2 / max(scatter**2, _WANDER**2 / periods) + 0.5), _LEAST_PERIODS)
    ends = range(periods, length - 1, -(length // 2))
    parts = [_integrals(record, starts[end - length], starts[end], frequency) for end in ends]
    whole = parts[0] if length == periods else _integrals(record, starts[0], starts[-1], frequency)
    levels, inputs = np.mean([p.levels for p in parts], 0), np.mean([p.inputs for p in parts], 0)
    return replace(whole, levels=levels, inputs=inputs)


def _integrals(record: TrialRecord, start: float, end: float, frequency: float) -> Cycle:
    """Over whole periods, with phases counted from the relay's own first harmonic."""
    span = record.between(start, end)
    steps = np.diff(span.time, append=end)

    def integrals(signals: Floats, time: Floats) -> tuple[Floats, Complexes]:
        weights = steps * np.sin(math.pi * time / (end - start)) ** 2
        weights /= weights.sum()
        mean = weights @ signals
        return mean, weights * np.exp(-1j * frequency * time) @ (signals - mean)

    time = span.time - start
    sides = np.searchsorted(span.switches, span.time, "right") % 2
    _, relay = integrals(sides.astype(float), time)
    mean_levels, levels = integrals(span.levels, time)
    # An input is held through its step, where a level is only sampled at the start.
    mean_inputs, inputs = integrals(span.inputs, time + steps / 2)
    inputs = inputs * np.sinc(frequency * np.median(steps) / math.tau)
    turn = relay.conjugate()
    return Cycle(frequency, mean_levels, mean_inputs, turn * levels, turn * inputs, len(steps))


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
