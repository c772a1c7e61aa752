"""The limits on a loop's frequency response, as logarithms of a quantity over its limit."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Complexes, Floats
from tankloop.tuner.analysis.stacks import determinant, inverse, product
from tankloop.tuner.optimal.closed_loop import AdjointLoop, Rows
from tankloop.tuner.optimal.controller import BOOST, GAIN, ControllerFamily
from tankloop.tuner.optimal.goal import Goal
from tankloop.tuner.optimal.scales import Scales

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
        self._bands = np.minimum(np.arange(0, len(w), _BAND)[:, None] + range(_BAND), len(w) - 1)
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
        if not abs(_quarter_turns(loop.return_difference[self._axis]) - integrators) < 1:
            return False
        if controller.inverted:
            return controller.circling < 1 and abs(_quarter_turns(loop.inner[self._axis])) < 1
        return True

    def ratios(self, loop: AdjointLoop) -> list[Floats]:
        """For each limited gain, its ratio to the limit at each frequency."""
        ratios = [_largest_gain(self._weighted(loop, peak)) for peak in self._peaks(loop)]
        return [*ratios, self._inner_ratio(loop)] if loop.controller.inverted else ratios

    def rows(self, loop: AdjointLoop) -> Iterator[Rows]:
        for peak in self._peaks(loop):
            yield self._peak_rows(loop, peak)

    def jitter_rows(self, loop: AdjointLoop) -> Iterator[Rows]:
        """Each actuator's standard deviation under white sensor noise, by Parseval's theorem."""
        if not (calm := self._goal.calm):
            return
        nyquist = math.pi / self._goal.period
        edges = np.minimum([0, *(self._w[1:] + self._w[:-1]) / 2, nyquist], nyquist)
        power = np.outer(np.diff(edges) / nyquist, calm.noise**2)
        noise = loop.noise[self._axis]
        for i, allowed in enumerate(calm.jitter[list(loop.controller.pairing)]):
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
        if calm := self._goal.calm:
            ranges = calm.ranges[list(loop.controller.pairing)]
            yield _Peak("KS", self._flat * np.outer(1 / ranges, calm.steps))

    def _weighted(self, loop: AdjointLoop, peak: _Peak) -> Complexes:
        """S, -T or -KS: with these signs each rises with the inputs' answer to a disturbance."""
        if peak.signal == "KS":
            return -peak.weight * loop.noise[self._axis]
        return peak.weight * (loop.sensitivity[self._axis] - (peak.signal == "T") * loop.identity)

    def _peak_rows(self, loop: AdjointLoop, peak: _Peak) -> Rows:
        """The two largest singular values in each band, as they tend to meet at the optimum."""
        weighted = self._weighted(loop, peak)
        at = self._highest(_largest_gain(weighted))
        left, gains, right = np.linalg.svd(weighted[at])
        count = min(2, gains.shape[1])
        gains, at = np.maximum(gains[:, :count].T.ravel(), 1e-12), np.tile(at, count)
        directions = np.einsum("kir,krj->rkij", left[..., :count], right[:, :count]).conj()
        weights = np.concatenate(directions) * peak.weight[at] / gains[:, None, None]
        if peak.signal != "KS":
            weights = loop.through_plant(weights, at)
        return np.log(gains), loop.gradient(weights, at, setpoint=False, summed=False)

    def _highest(self, values: Floats) -> NDArray[np.intp]:
        """The index of the highest value in each band."""
        return np.asarray(self._bands[range(len(self._bands)), values[self._bands].argmax(axis=1)])

    def _inner_ratio(self, loop: AdjointLoop) -> Floats:
        """The determinant of the decoupler's own loop must keep its distance from zero."""
        # Strong interaction makes it small at low frequencies, whatever the controller.
        paired = self._gain[:, list(loop.controller.pairing)]
        natural = abs(np.linalg.det(paired / np.diag(paired)))
        distance = abs(determinant(loop.inner[self._axis]))
        return np.asarray(_INNER_MARGIN * np.fmin(1.0, natural) / distance)

    def _inner_margin_rows(self, loop: AdjointLoop) -> Rows:
        ratio = self._inner_ratio(loop)
        at = self._highest(ratio)
        nothing, by_cross = np.zeros_like(loop.inner[at, 0]), inverse(loop.inner[at]).mT
        return np.log(ratio[at]), loop.elements.chain(at, nothing, nothing, by_cross, summed=False)


def _circling_rows(controller: ControllerFamily) -> Rows:
    """Jumps that circle within an inverted decoupler must die out, whatever its delays are."""
    values, vectors = np.linalg.eig(abs(controller.instant) + 1e-9)
    top = values.real.argmax()
    slopes = np.outer(np.linalg.pinv(vectors)[top], vectors[:, top]).real
    gradient = controller.with_values(np.zeros_like(controller.values))
    gradient.cross[[GAIN, BOOST]] = slopes * np.sign(controller.instant)
    return np.array([values[top].real - _MOST_CIRCLING]), gradient.values[None]


def _quarter_turns(stack: Complexes) -> float:
    """How far a determinant turns about the origin on its way to the positive real axis."""
    curve = determinant(stack)
    turned = np.angle(curve[1:] / curve[:-1]).sum() - np.angle(curve[-1])
    return float(turned / (math.pi / 2))


def _largest_gain(stack: Complexes) -> Floats:
    """σ̄ from the Gram matrix, which takes a fraction of the time of a decomposition."""
    gram = product(stack.mT.conj(), stack)
    if stack.shape[-1] == 2:
        a, b, d = gram[:, 0, 0].real, abs(gram[:, 0, 1]), gram[:, 1, 1].real
        return np.asarray(np.sqrt((a + d) / 2 + np.hypot((a - d) / 2, b)))
    return np.asarray(np.sqrt(np.linalg.eigvalsh(gram)[:, -1]))
