"""The limits on a loop's frequency response, as logarithms of a quantity over its limit."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Complexes, Floats
from tankloop.tuner.analysis.stacks import determinant, inverse, largest_gain
from tankloop.tuner.optimal.adjoint_loop import AdjointLoop, Rows
from tankloop.tuner.optimal.controller import BOOST, GAIN, ControllerFamily
from tankloop.tuner.optimal.goal import Goal
from tankloop.tuner.optimal.time_scales import Scales

_BAND = 4  # neighbouring frequencies that share a constraint
_ROLLED_OFF = 0.45  # σ̄(T) below a half keeps the loop gain below one
_ROLL_OFF_FROM = 3.0  # bandwidths
_MOST_CIRCLING = 0.9
_INNER_MARGIN = 0.4


class _Peak(NamedTuple):
    """σ̄(weight · signal) must stay below 1, where the weight acts entry by entry."""

    signal: Literal["S", "T", "KS"]
    weight: Floats


class FrequencyLimits:
    """For loops whose first points are the frequencies `w`. `gain` is the plant's at rest."""

    def __init__(self, goal: Goal, w: Floats, scales: Scales, gain: Floats) -> None:
        self._integrators, self._gain = scales.integrators, gain
        self._goal, self._w, self._axis = goal, w, slice(len(w))
        spectra = goal.noise_limits.noise if goal.noise_limits else ()
        self._noise_power = np.transpose([spectrum.variances(w) for spectrum in spectra])
        w = w[:, None, None]
        self._flat = flat = np.ones_like(w)
        self._fixed = [_Peak("S", flat / goal.ms)]
        if goal.roll_off:
            envelope = np.clip(_ROLL_OFF_FROM * scales.bandwidths.max() / w, _ROLLED_OFF, goal.ms)
            self._fixed.append(_Peak("T", 1 / envelope))
        if goal.uncertainty:
            self._fixed.append(_Peak("T", flat * abs(goal.uncertainty(1j * w)) / goal.robustness))
        if goal.noise_gain < math.inf:
            self._fixed.append(_Peak("KS", flat / goal.noise_gain))

    def is_stable(self, loop: AdjointLoop) -> bool:
        """Nyquist's criterion: each integrator leaves a quarter turn of det(I + GK) to undo."""
        controller = loop.controller
        integrators = controller.size + self._integrators
        if not abs(quarter_turns(loop.return_difference[self._axis])[0] - integrators) < 1:
            return False
        if controller.inverted:
            return controller.circling < 1 and abs(quarter_turns(loop.inner[self._axis])[0]) < 1
        return True

    def ratios(self, loop: AdjointLoop) -> list[Floats]:
        """For each limited gain, its ratio to the limit at each frequency."""
        ratios = [largest_gain(self._weighted(loop, peak)) for peak in self._peaks(loop)]
        return [*ratios, self._inner_ratio(loop)] if loop.controller.inverted else ratios

    def rows(self, loop: AdjointLoop) -> Rows:
        """The two largest singular values in each band, as they tend to meet at the optimum."""
        peaks = list(self._peaks(loop))
        stack = np.concatenate([self._weighted(loop, peak) for peak in peaks])
        which, count = np.arange(len(peaks))[:, None], len(self._w)
        at = highest_in_bands(largest_gain(stack).reshape(-1, count))
        left, gains, right = np.linalg.svd(stack[(which * count + at).ravel()])
        ranks, size = min(2, gains.shape[1]), loop.controller.size
        gains = np.maximum(gains[:, :ranks].T, 1e-12)
        directions = np.einsum("kir,krj->rkij", left[..., :ranks], right[:, :ranks]).conj()
        weights = (directions / gains[..., None, None]).reshape(ranks, *at.shape, size, size)
        for k, peak in enumerate(peaks):
            weights[:, k] *= peak.weight[at[k]]
            if peak.signal != "KS":
                weights[:, k] = loop.through_plant(weights[:, k], at[k])
        flat, points = weights.reshape(-1, size, size), np.tile(at.ravel(), ranks)
        return np.log(gains.ravel()), loop.gradient(flat, points, setpoint=False, summed=False)

    def jitter_rows(self, loop: AdjointLoop) -> Iterator[Rows]:
        """Each actuator's standard deviation under the sensors' noise, by Parseval's theorem."""
        if not (limits := self._goal.noise_limits):
            return
        power, noise = self._noise_power, loop.noise[self._axis]
        for i, allowed in enumerate(limits.jitter[list(loop.controller.pairing)]):
            variance = np.sum(power * abs(noise[:, i]) ** 2)
            weights = np.zeros_like(noise)
            weights[:, i] = -power * noise[:, i].conj() / variance
            excess = np.log([math.sqrt(variance) / allowed])
            yield excess, loop.gradient(weights, self._axis, setpoint=False)

    def decoupler_rows(self, loop: AdjointLoop) -> Iterator[Rows]:
        """Margins for the loop that an inverted decoupler closes within itself."""
        if loop.controller.inverted:
            yield self._inner_margin_rows(loop)
            yield _circling_rows(loop.controller)

    def _peaks(self, loop: AdjointLoop) -> Iterator[_Peak]:
        yield from self._fixed
        if limits := self._goal.noise_limits:
            ranges = limits.ranges[list(loop.controller.pairing)]
            yield _Peak("KS", self._flat * np.outer(1 / ranges, limits.steps))

    def _weighted(self, loop: AdjointLoop, peak: _Peak) -> Complexes:
        """S, -T or -KS: with these signs each rises with the inputs' answer to a disturbance."""
        if peak.signal == "KS":
            return -peak.weight * loop.noise[self._axis]
        return peak.weight * (loop.sensitivity[self._axis] - (peak.signal == "T") * loop.identity)

    def _inner_ratio(self, loop: AdjointLoop) -> Floats:
        """The determinant of the decoupler's own loop must keep its distance from zero."""
        # Strong interaction makes it small at low frequencies, whatever the controller.
        paired = self._gain[:, list(loop.controller.pairing)]
        natural = abs(np.linalg.det(paired / np.diag(paired)))
        distance = abs(determinant(loop.inner[self._axis]))
        return np.asarray(_INNER_MARGIN * np.fmin(1.0, natural) / distance)

    def _inner_margin_rows(self, loop: AdjointLoop) -> Rows:
        ratio = self._inner_ratio(loop)
        at = highest_in_bands(ratio)
        nothing, by_cross = np.zeros_like(loop.inner[at, 0]), inverse(loop.inner[at]).mT
        return np.log(ratio[at]), loop.elements.chain(at, nothing, None, by_cross, summed=False)


def _circling_rows(controller: ControllerFamily) -> Rows:
    """Jumps that circle within an inverted decoupler must die out, whatever its delays are."""
    passed = abs(controller.instant) + 1e-9
    values, vectors = np.linalg.eig([passed, passed.T])
    top = values.real.argmax(axis=1)
    right, left = vectors[[0, 1], :, top].real
    slopes = np.outer(left, right) / (left @ right)
    gradient = controller.with_values(np.zeros_like(controller.values))
    gradient.cross[[GAIN, BOOST]] = slopes * np.sign(controller.instant)
    return np.array([values[0, top[0]].real - _MOST_CIRCLING]), gradient.values[None]


def highest_in_bands(values: Floats) -> NDArray[np.intp]:
    """The index of the highest value in each band of the last axis."""
    count = values.shape[-1]
    starts = np.arange(0, count, _BAND)
    bands = np.minimum(starts[:, None] + np.arange(_BAND), count - 1)
    return np.asarray(starts + values[..., bands].argmax(axis=-1))


def quarter_turns(stack: Complexes, curves: int = 1) -> Floats:
    """How far a determinant turns about the origin on its way to the positive real axis.

    The stack may hold several curves, one after the other.
    """
    curve = determinant(stack).reshape(curves, -1)
    turned = np.angle(curve[:, 1:] / curve[:, :-1]).sum(axis=1) - np.angle(curve[:, -1])
    return np.asarray(turned / (math.pi / 2))
