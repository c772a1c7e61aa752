"""Classical and disk margins. Disk margins follow Seiler, Packard and Gahinet (2020), unskewed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from tankloop.config.arrays import Complexes, Floats
from tankloop.tuner.analysis.frequency import FrequencySweep
from tankloop.tuner.analysis.loop import BlockDiagram
from tankloop.tuner.analysis.mu_bounds import upper_bound

_NEGLIGIBLE = 1e-9  # a loop gain that is rounding error
_AT_REST = 1e-6  # of the lowest frequency of a sweep
_REFINED = 4  # crossings on each side of a gain of 1


@dataclass(frozen=True)
class Disk:
    """Any gain factor within `gain`, any phase within ±`phase` degrees, or a blend of the two."""

    size: float
    gain: tuple[float, float]
    phase: float
    frequency: float


@dataclass(frozen=True)
class ChannelMargins:
    """One signal's loop, cut there with all others closed. Each margin is for that change alone:
    the lowest and highest gain factor, the phase in degrees at `crossover`, and extra delay.
    """

    signal: str
    gain: tuple[float, float]
    phase: float
    crossover: float | None
    delay: float
    disk: Disk


@dataclass(frozen=True)
class Margins:
    """`all_outputs` and `all_inputs` let every channel change at once, each in its own way."""

    outputs: tuple[ChannelMargins, ...]
    inputs: tuple[ChannelMargins, ...]
    all_outputs: Disk
    all_inputs: Disk


_Pick = Callable[[BlockDiagram], Complexes]


def margins(sweep: FrequencySweep) -> Margins:
    plant = sweep.loop.plant

    def at_outputs(blocks: BlockDiagram) -> Complexes:
        return blocks.complementary

    def at_inputs(blocks: BlockDiagram) -> Complexes:
        return blocks.input_complementary

    return Margins(
        tuple(_channel(sweep, at_outputs, i, name) for i, name in enumerate(plant.output_names)),
        tuple(_channel(sweep, at_inputs, i, name) for i, name in enumerate(plant.input_names)),
        _disk(sweep, at_outputs),
        _disk(sweep, at_inputs),
    )


def _disk(sweep: FrequencySweep, complementary: _Pick) -> Disk:
    def balanced(blocks: BlockDiagram, _: Floats) -> Floats:
        t = complementary(blocks)
        return upper_bound(np.eye(t.shape[-1]) / 2 - t)

    highest, frequency = sweep.peak(balanced)
    size = 1 / highest if highest else math.inf
    gain = ((2 - size) / (2 + size), (2 + size) / (2 - size)) if size < 2 else (0.0, math.inf)
    return Disk(size, gain, math.degrees(2 * math.atan(size / 2)), frequency)


def _channel(sweep: FrequencySweep, complementary: _Pick, i: int, name: str) -> ChannelMargins:
    def own(blocks: BlockDiagram) -> Complexes:
        return complementary(blocks)[:, i : i + 1, i : i + 1]

    def opened(blocks: BlockDiagram) -> Complexes:
        t = own(blocks)[:, 0, 0]
        return t / (1 - t)

    def at(w: float) -> complex:
        return complex(opened(sweep.loop.at(1j * w))[0])

    w, values = sweep.frequencies, opened(sweep.blocks)
    crossings = [
        _root(lambda x: abs(at(x)) - 1, w[k], w[k + 1]) for k in _sign_changes(np.abs(values) - 1)
    ]
    lags = [(float(np.angle(-at(x))), x) for x in crossings]
    phase, crossover = min(((abs(lag), x) for lag, x in lags), default=(math.inf, None))
    # A gain that stays above 1 at high frequency bears no delay at all.
    delays = [lag % math.tau / x for lag, x in lags] + ([0.0] if abs(values[-1]) >= 1 else [])
    return ChannelMargins(
        name,
        _gain_range(at, w, values),
        math.degrees(phase),
        crossover,
        min(delays, default=math.inf),
        _disk(sweep, own),
    )


def _gain_range(
    at: Callable[[float], complex], w: Floats, values: Complexes
) -> tuple[float, float]:
    """The nearest factors below and above 1 that put the Nyquist curve through -1."""
    starts = sorted(
        (k for k in _sign_changes(values.imag) if values[k : k + 2].real.min() < -_NEGLIGIBLE),
        key=lambda k: abs(np.log(abs(values[k : k + 2])).mean()),
    )
    near = [k for k in starts if abs(values[k]) < 1][:_REFINED]
    near += [k for k in starts if abs(values[k]) >= 1][:_REFINED]
    points = [at(_root(lambda x: at(x).imag, w[k], w[k + 1])) for k in near]
    # The curve also meets the real axis at either end, if it comes to rest there.
    ends = ((at(_AT_REST * w[0]), at(2 * _AT_REST * w[0])), (values[-1], values[-2]))
    points += [complex(end.real) for end, before in ends if abs(end - before) < 1e-3 * abs(before)]
    factors = [
        -1 / p.real for p in points if p.real < -_NEGLIGIBLE and abs(p.imag) < -1e-3 * p.real
    ]
    return (
        max((factor for factor in factors if factor < 1), default=0.0),
        min((factor for factor in factors if factor >= 1), default=math.inf),
    )


def _sign_changes(values: Floats) -> list[int]:
    return [int(k) for k in np.flatnonzero(values[:-1] * values[1:] < 0)]


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    if not function(low) * function(high) < 0:  # rounding error, where the curve only grazes
        return float(low)
    return float(brentq(function, low, high, xtol=1e-9 * low, disp=False))
