"""Frequency grids that suit a loop's time scales, and the peaks of its sensitivities."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.config.value import as_transfer
from tankloop.tuner.analysis.elements import corners, flat, poles_of
from tankloop.tuner.analysis.loop import BlockDiagram, ClosedLoop
from tankloop.tuner.analysis.stacks import largest_gain, spectral_radius

# 20% uncertainty at steady state, rising to 50% at high frequency (Vu and Lee 2013).
DEFAULT_WEIGHT = Transfer.rational([1, 0.2], [2, 1])
_RIPPLE_POINTS = 500


@dataclass(frozen=True)
class Peaks:
    """Peaks over frequency. ρ(WT) and σ̄(WT) bound μ for output uncertainty below and above."""

    ms: float
    ms_frequency: float
    mt: float
    noise_gain: float
    rho_wt: float
    sigma_wt: float


def as_weight(given: object) -> Transfer:
    """An uncertainty weight from text, a number or a `Transfer`; the default for None."""
    if given is None:
        return DEFAULT_WEIGHT
    try:
        weight = as_transfer(given)
    except InputError as error:
        raise InputError(f"--weight: {error}") from None
    if not weight or any(weight.poles.real >= 0):
        raise InputError('--weight must be stable and not zero, as "(s + 0.2) / (2s + 1)" is.')
    return weight


def log_grid(low: float, high: float, per_decade: float) -> Floats:
    steps = math.ceil(per_decade * (math.log10(high) - math.log10(low)))
    return np.geomspace(low, high, max(steps, 1) + 1)


def plant_frequencies(plant: Plant, per_decade: int = 40) -> Floats:
    """From well below the plant's slowest dynamics to well above its fastest."""
    found = corners(flat(plant.g)) or [1.0]
    return log_grid(min(found) / 100, max(found) * 100, per_decade)


def resonances(elements: Iterable[Transfer], shift: float = 0.0) -> Floats:
    """Frequencies across each lightly damped pole, which a logarithmic grid would step over."""
    offsets = np.sinh(np.linspace(-12, 12, 48))
    sharp = [p for p in poles_of(elements) if p.imag > 5 * abs(p.real)]
    found = np.array([p.imag + max(abs(p.real + shift), 1e-12 * p.imag) * offsets for p in sharp])
    centres = np.array([p.imag for p in sharp])[:, None]
    return np.asarray(found[abs(found - centres) < centres / 2] if sharp else [], dtype=float)


def crossovers(loop: ClosedLoop) -> tuple[float, float] | None:
    """About where the weakest loop and the strongest lose their gain; None if none has any."""
    w = log_grid(min(loop.corners) * 1e-12, max(loop.corners) * 1e6, 8)
    gain = abs(loop.at(1j * w).loop_gain)
    # Products round a cycle do not depend on the units of the outputs.
    size = np.sqrt((gain * gain.transpose(0, 2, 1)).sum(axis=-1))
    strong = size > 0.7 + size[-8:].max(axis=0)
    ends = [w[column][-1] * (w[1] / w[0]) for column in strong.T if column.any()]
    return (min(ends), max(ends)) if ends else None


def loop_frequencies(loop: ClosedLoop, per_decade: int = 40) -> Floats:
    """A logarithmic grid, with even steps added where delays ripple the response."""
    marks = [*loop.corners, *(crossovers(loop) or ())]
    w = log_grid(min(marks) / 300, max(marks) * 300, per_decade)
    ripple = np.arange(1, _RIPPLE_POINTS) * 0.4 / loop.delay if loop.delay else np.zeros(0)
    sharp = resonances([*flat(loop.plant.g), *flat(loop.decoupler), *loop.filters])
    return np.unique(np.concatenate([w, ripple, sharp]))


def peak(curve: Callable[[Floats], Floats], w: Floats, values: Floats) -> tuple[float, float]:
    """A curve's highest value and its frequency, found by closing in on its highest samples."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:4]]
    best = float(values[tops[0]]), float(w[tops[0]])
    low, high = w[np.maximum(tops - 1, 0)], w[np.minimum(tops + 1, len(w) - 1)]
    for _ in range(3):
        near = np.linspace(low, high, 13, axis=1)
        found = curve(near.ravel()).reshape(near.shape)
        best = max(best, (float(found.max()), float(near.flat[found.argmax()])))
        centre, step = near[np.arange(len(near)), found.argmax(axis=1)], (high - low) / 12
        low, high = np.maximum(centre - step, low), np.minimum(centre + step, high)
    return best


class FrequencySweep:
    """A loop's frequency response on its own grid."""

    def __init__(self, loop: ClosedLoop) -> None:
        self.loop = loop
        self.frequencies = loop_frequencies(loop)
        self.blocks = loop.at(1j * self.frequencies)

    def peak(self, measure: Callable[[BlockDiagram, Floats], Floats]) -> tuple[float, float]:
        """The highest value of a measure of the blocks and the frequency, and where it lies."""
        values = measure(self.blocks, self.frequencies)
        return peak(lambda w: measure(self.loop.at(1j * w), w), self.frequencies, values)

    def ms(self) -> tuple[float, float]:
        return self.peak(lambda blocks, _: largest_gain(blocks.sensitivity))

    def peaks(self, weight: Transfer) -> Peaks:
        def weighted(size: Callable[[Complexes], Floats]) -> float:
            return self.peak(lambda b, w: abs(weight(1j * w)) * size(b.complementary))[0]

        return Peaks(
            *self.ms(),
            mt=self.peak(lambda b, _: largest_gain(b.complementary))[0],
            noise_gain=self.peak(lambda b, _: largest_gain(b.noise))[0],
            rho_wt=weighted(spectral_radius),
            sigma_wt=weighted(largest_gain),
        )


@np.errstate(all="ignore")
def peaks(plant: Plant, design: Design, weight: Transfer = DEFAULT_WEIGHT) -> Peaks:
    """Ms, noise gain and weighted T. They mean something only if the loop is stable."""
    return FrequencySweep(ClosedLoop(plant, design)).peaks(weight)


@np.errstate(all="ignore")
def max_sensitivity(plant: Plant, design: Design) -> float:
    """Ms, the peak of σ̄(S). It means something only if the loop is stable."""
    return FrequencySweep(ClosedLoop(plant, design)).ms()[0]
