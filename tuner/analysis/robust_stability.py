"""Robust stability under multiplicative uncertainty at the plant's outputs or inputs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.frequency import FrequencySweep, peak
from tankloop.tuner.analysis.loop import BlockDiagram
from tankloop.tuner.analysis.mu_bounds import lower_bound, upper_bound
from tankloop.tuner.analysis.stacks import largest_gain, spectral_radius


@dataclass(frozen=True)
class Mu:
    """Peaks for M = W T, in rising order: ρ(M) ≤ lower ≤ μ ≤ upper ≤ σ̄(M).

    The loop bears an error of size |W| in each channel separately if μ < 1, and errors that also
    cross between channels if σ̄ < 1. `curve` is the upper bound on the sweep's frequencies.
    """

    rho: float
    lower: float
    upper: float
    sigma: float
    frequency: float
    curve: Floats = field(repr=False)


def output_mu(sweep: FrequencySweep, weight: Transfer) -> Mu:
    return _mu(sweep, lambda blocks: blocks.complementary, weight)


def input_mu(sweep: FrequencySweep, weight: Transfer) -> Mu:
    return _mu(sweep, lambda blocks: blocks.input_complementary, weight)


def _mu(sweep: FrequencySweep, pick: Callable[[BlockDiagram], Complexes], weight: Transfer) -> Mu:
    def weighted(blocks: BlockDiagram, w: Floats) -> Complexes:
        return np.asarray(weight(1j * w)[:, None, None] * pick(blocks))

    def at(w: Floats) -> Complexes:
        return weighted(sweep.loop.at(1j * w), w)

    curve = upper_bound(weighted(sweep.blocks, sweep.frequencies))
    upper, frequency = peak(lambda w: upper_bound(at(w)), sweep.frequencies, curve)
    rho = sweep.peak(lambda blocks, w: spectral_radius(weighted(blocks, w)))[0]
    sigma = sweep.peak(lambda blocks, w: largest_gain(weighted(blocks, w)))[0]
    likeliest = np.append(sweep.frequencies[np.argsort(curve)[-20:]], frequency)
    lower = max(rho, float(lower_bound(at(likeliest)).max()))
    # The peaks come from separate searches, whose last digits must not put them out of order.
    sigma = max(sigma, lower)
    return Mu(rho, lower, min(max(upper, lower), sigma), sigma, frequency, curve)
