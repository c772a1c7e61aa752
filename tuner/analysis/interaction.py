"""How a plant's loops interact, and which input each output should be paired with.

The relative gain array is Bristol's (1966), and the index Niederlinski's (1971). The pairing rules
are those of Skogestad and Postlethwaite, Multivariable Feedback Control (2005), section 10.6.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.digits import significant
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.elements import equilibrated, is_singular, lasting_poles
from tankloop.tuner.analysis.frequency import plant_frequencies
from tankloop.tuner.analysis.integrators import slopes, slow_gain, steady_system

_ENUMERATED = 6  # above this size there are too many pairings to try them all
_UNUSABLE = 1e9


@dataclass(frozen=True)
class Pairing:
    """Output i is controlled by input `inputs[i]`, counted from 1.

    The RGA number is the distance of the array from this pairing's ideal, at the frequency of the
    dynamic RGA. `sound` means positive relative gains and a positive index.
    """

    inputs: tuple[int, ...]
    relative_gains: tuple[float, ...]
    niederlinski: float | None
    rga_number: float
    sound: bool


@dataclass(frozen=True)
class Interaction:
    """`rga` is None where G(0) has none; `dynamic_rga` holds the magnitudes at `frequency`."""

    rga: Floats | None
    frequency: float
    dynamic_rga: Floats | None
    recommended: Pairing | None
    given: Pairing | None
    frequencies: Floats = field(repr=False)
    rga_curves: Floats = field(repr=False)


def rga(gain: Complexes) -> Complexes:
    """G ∘ (G⁻¹)ᵀ for each matrix of a stack, with the pseudo-inverse if G is not square."""
    gain = np.nan_to_num(gain, posinf=0, neginf=0)
    if gain.shape[-1] == gain.shape[-2]:
        gain = equilibrated(gain)
    return np.asarray(gain * np.linalg.pinv(gain).swapaxes(-1, -2))


def niederlinski(gain: Floats, pairing: Sequence[int]) -> float | None:
    """Below 0, integral action in every loop of a multiloop design is certain to be unstable."""
    paired = gain[:, [number - 1 for number in pairing]]
    diagonal = np.diag(paired)
    return float(np.linalg.det(paired / diagonal)) if diagonal.all() else None


@np.errstate(all="ignore")
def interaction(
    plant: Plant, given: Sequence[int] = (), frequency: float | None = None
) -> Interaction:
    """The dynamic RGA is taken at `frequency`, or else at the plant's own bandwidth."""
    w = plant_frequencies(plant)
    frequency = frequency or _bandwidth(plant)
    steady, dynamic = _steady_rga(plant), plant.response([1j * frequency])
    ranked = ranked_pairings(plant, frequency)
    rated = _Rating(plant, frequency)(given or range(1, plant.shape[0] + 1)) if ranked else None
    return Interaction(
        rga=steady,
        frequency=frequency,
        dynamic_rga=None if is_singular(dynamic[0]) else np.abs(rga(dynamic)[0]),
        recommended=ranked[0] if ranked else None,
        given=rated,
        frequencies=w,
        rga_curves=np.abs(rga(plant.response(1j * w))),
    )


@np.errstate(all="ignore")
def ranked_pairings(plant: Plant, frequency: float | None = None) -> list[Pairing]:
    """Sound pairings first, then by how near the RGA is to ideal, at rest and at `frequency`.

    There are none for a plant that is not square, or is singular.
    """
    size = plant.shape[0]
    if plant.shape[1] != size or _slow_rga(plant) is None:
        return []
    rate = _Rating(plant, frequency or _bandwidth(plant))
    if size <= _ENUMERATED:
        candidates = list(permutations(range(1, size + 1)))
    else:
        best = linear_sum_assignment(rate.cost + _UNUSABLE * (rate.steady <= 0))[1] + 1
        swaps = ({a: b, b: a} for a, b in [(1, 1), *combinations(range(1, size + 1), 2)])
        candidates = [tuple(int(swap.get(j, j)) for j in best) for swap in swaps]
    return sorted(map(rate, candidates), key=rate.rank)


class _Rating:
    def __init__(self, plant: Plant, frequency: float) -> None:
        steady = _slow_rga(plant)
        assert steady is not None
        self.steady = steady
        self.dynamic = rga(plant.response([1j * frequency]))[0]
        # What choosing an element adds to the two RGA numbers.
        self.cost = sum(abs(array - 1) - abs(array) for array in (steady, self.dynamic))
        # The index says nothing simple about a plant that does not settle.
        self.gain = None if lasting_poles(plant.g) else plant.dc_gain

    def __call__(self, inputs: Sequence[int]) -> Pairing:
        ideal = np.eye(len(inputs))[[number - 1 for number in inputs]]
        gains = self.steady[ideal == 1]
        index = None if self.gain is None else niederlinski(self.gain, inputs)
        return Pairing(
            tuple(inputs),
            tuple(gains.tolist()),
            index,
            float(abs(self.dynamic - ideal).sum()),
            sound=bool((gains > 0).all()) and (index is None or index > 0),
        )

    def rank(self, pairing: Pairing) -> tuple[bool, float, float]:
        chosen = range(len(pairing.inputs)), [number - 1 for number in pairing.inputs]
        # Beyond a relative gain of 1 the RGA number is flat, so the gains themselves break ties.
        spread = sum(abs(math.log(abs(gain) or 1e-300)) for gain in pairing.relative_gains)
        return not pairing.sound, round(float(np.asarray(self.cost)[chosen].sum()), 9), spread


def _slow_rga(plant: Plant) -> Floats | None:
    """A shared integrator makes the relative gains grow without bound as the frequency falls.

    Their signs and their order last, so they are then taken at a low frequency.
    """
    steady = _steady_rga(plant)
    if steady is not None or slopes(plant) is None:
        return steady
    if is_singular(steady_system(plant)):
        return None
    return np.asarray(rga(slow_gain(plant)[None].astype(complex))[0].real.round(4) + 0.0)


def _steady_rga(plant: Plant) -> Floats | None:
    if np.isfinite(gain := plant.dc_gain).all():
        return (
            None if is_singular(gain) else rga(gain[None].astype(complex))[0].real.round(12) + 0.0
        )
    # With integrators the array is a limit, which may not exist.
    gains = plant.response(plant_frequencies(plant)[0] * np.array([1e-3, 1e-4]))
    near, nearer = (rga(gain[None])[0].real for gain in gains)
    if is_singular(gains[1]) or not np.allclose(near, nearer, rtol=1e-2, atol=1e-3):
        return None
    return np.asarray(nearer.round(4) + 0.0)


def _bandwidth(plant: Plant) -> float:
    """The geometric mean, over the elements, of where each one's phase has first moved by 45°."""
    w = plant_frequencies(plant)
    values = plant.response(1j * w).reshape(len(w), -1)
    moved = abs(np.angle(values / values[0])) > math.pi / 4
    found = [w[column.argmax()] for column in moved.T if column.any()] or [w[0], w[-1]]
    return significant(np.exp(np.log(found).mean()), 2)
