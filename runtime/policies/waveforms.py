"""An experiment's signals as functions of time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, warn
from tankloop.config.excitation import Excitation

SAME_TIME = 1e-9  # s
_REGISTER_BITS = (3, 20)

Shape = Callable[[Any], Any]  # of the seconds since it began, one or an array of them


@dataclass(frozen=True)
class Waveform:
    on: str
    kind: str
    start: float  # s
    end: float  # s; infinite for one that lasts to the last tick
    amplitude: float
    shape: Shape
    samples: tuple[Floats, Floats] | None = None  # a file's times and values

    @property
    def extent(self) -> list[float]:
        """Its lowest and highest value."""
        values = self.amplitude * (self.samples[1] if self.samples else np.array([-1.0, 1.0]))
        return [float(values.min()), float(values.max())]

    def lasts_at(self, time: Any) -> Any:
        return (self.start <= time + SAME_TIME) & (time + SAME_TIME < self.end)

    def at(self, time: Any) -> Any:
        """Its value while it lasts."""
        return self.amplitude * self.shape(time - self.start + SAME_TIME)


def waveform(signal: Excitation, earlier: Sequence[Waveform], duration: float) -> Waveform:
    """Times are in seconds. A PRBS is uncorrelated with those among the `earlier` ones."""
    length = min(signal.until or duration, duration) - signal.at
    shape: Shape
    samples = None
    match signal:
        case Excitation(kind="prbs", period=float(hold)):
            others = sum(each.kind == "prbs" for each in earlier)
            shape = partial(_bits, _sequence(length / hold), others, hold)
        case Excitation(kind="square", period=float(period)):
            shape = partial(_square, period)
        case Excitation(period=float(period)):
            growth = math.log(period / (signal.end_period or period)) / (length or 1.0)
            shape = partial(_sine, period, growth)
        case _:
            shape = partial(_held, *(samples := _samples(signal)))
    amplitude = 1.0 if signal.amplitude is None else signal.amplitude
    end = signal.until or math.inf
    return Waveform(signal.on, signal.kind, signal.at, end, amplitude, shape, samples)


def _sine(period: float, growth: float, time: Any) -> Any:
    """A chirp's frequency grows by equal factors in equal times."""
    swept = np.expm1(growth * time) / growth if growth else time
    return np.sin(2 * math.pi * swept / period)


def _square(period: float, time: Any) -> Any:
    return 1 - 2 * (time // (period / 2) % 2)


def _sequence(holds: float) -> Floats:
    """The longest maximum-length sequence that fits, so that it is as often high as low."""
    from scipy.signal import max_len_seq

    bits = int(np.clip(math.log2(holds + 1), *_REGISTER_BITS))
    return np.asarray(2.0 * max_len_seq(bits)[0] - 1)


def _bits(sequence: Floats, row: int, hold: float, time: Any) -> Any:
    """Each further signal is the sequence times another row of a Hadamard matrix, which makes any
    two uncorrelated (Briggs and Godfrey 1966)."""
    index = np.int64(time // hold)
    return sequence[index % len(sequence)] * (1.0 - 2.0 * (np.bitwise_count(index & row) % 2))


def _held(times: Floats, values: Floats, time: Any) -> Any:
    return values[np.searchsorted(times, time, side="right") - 1]


def _samples(signal: Excitation) -> tuple[Floats, Floats]:
    """Times count from the first row. A row without a value keeps the one before it, or 0."""
    from tankloop.config.logs import read_log
    from tankloop.config.logs.timeline import time_column, timeline

    assert signal.path
    assert signal.column is not None
    log = read_log(signal.path)
    column = log.find(signal.column)
    try:
        times = time_column(log)
    except InputError:
        raise InputError(
            f'{signal.path}: it needs one column of times, called "t" or "time". {log.listing()}'
        ) from None
    line = timeline(log, times, None)
    values = log.numbers(column)[line.rows]
    known = np.isfinite(values)
    if not known.any():
        raise InputError(f"{signal.path}: {log.label(column)} holds no number.")
    if not known.all():
        warn(f"{signal.path}: {log.label(column)} lacks {(~known).sum()} of its values.")
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(values)), -1))
    return line.seconds - line.seconds[0], np.append(values, 0.0)[last_known]
