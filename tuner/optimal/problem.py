"""A goal on a set of plants: the cost and the limits of any controller, with their gradients."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from config.plant import Plant
from config.transfer import Complexes, Floats
from tuner.optimal.closed_loop import (
    ClosedLoop,
    Rows,
    determinant,
    largest_gain,
    stacked,
)
from tuner.optimal.controller import BOOST, GAIN, Controller, Responses
from tuner.optimal.errors import error_rows
from tuner.optimal.goal import Errors, Goal
from tuner.optimal.inversion import Inversion
from tuner.optimal.scales import Scales

_BAND = 4  # neighbouring frequencies that share a constraint
_ROLLED_OFF = 0.45  # σ̄(T) below a half keeps the loop gain below one
_ROLL_OFF_FROM = 3.0  # bandwidths
_INNER_GAIN = 0.9  # of the loop within an inverted decoupler, at infinite frequency
_INNER_MARGIN = 0.4


class Peak(NamedTuple):
    """A limit on σ̄(weight · X) at every frequency, where the weight acts entry by entry."""

    signal: Literal["S", "T", "KS"]
    weight: Floats


@dataclass(frozen=True)
class Evaluation:
    """`excess` holds the logarithm of each limited quantity over its limit."""

    errors: Errors
    cost: float
    cost_gradient: Floats
    excess: Floats
    excess_gradient: Floats

    @property
    def violation(self) -> float:
        return max(0.0, float(self.excess.max()))


class Problem:
    """The errors are means over the plants, and the limits on gains hold for each of them."""

    def __init__(
        self, plants: Sequence[Plant], goal: Goal, scales: Scales, times: Inversion, w: Floats
    ) -> None:
        self.plants, self.goal, self.scales, self.times, self.w = plants, goal, scales, times, w
        self._s = np.concatenate([1j * w, times.s])
        self._axis, self._steps = slice(len(w)), slice(len(w), None)
        self._responses = [plant.response(self._s).transpose(1, 2, 0) for plant in plants]
        self._bands = np.minimum(np.arange(0, len(w), _BAND)[:, None] + range(_BAND), len(w) - 1)

    def with_goal(self, goal: Goal) -> "Problem":
        return Problem(self.plants, goal, self.scales, self.times, self.w)

    def with_frequencies(self, w: Floats) -> "Problem":
        return Problem(self.plants, self.goal, self.scales, self.times, np.unique(w))

    def evaluate(self, controller: Controller) -> Evaluation | None:
        """None if a loop is unstable, where the other figures mean nothing."""
        loops = self._close(controller)
        if not all(map(self._is_stable, loops)):
            return None
        sharp = self.goal.most.travel < math.inf
        scored = [error_rows(loop, self.times, self._steps, sharp=sharp) for loop in loops]
        sums, slopes = (np.mean(part, axis=0) for part in zip(*scored, strict=True))
        logs, log_slopes = np.log(sums), slopes / sums[:, None]
        limited = np.isfinite(self.goal.most)
        rows = [((logs - np.log(self.goal.most))[limited], log_slopes[limited])]
        for loop in loops:
            rows += [self._peak_rows(loop, peak) for peak in self._peaks(controller)]
            rows += self._jitter_rows(loop, controller)
        if controller.inverted:
            rows += [self._inner_margin_rows(loops[0]), _inner_gain_rows(controller)]
        excess, gradient = map(np.concatenate, zip(*rows, strict=True))
        weights = np.array(self.goal.weights)
        return Evaluation(Errors(*sums), weights @ logs, weights @ log_slopes, excess, gradient)

    def gains(self, controller: Controller) -> Floats:
        """For each limited gain of each plant, its ratio to the limit at each frequency."""
        return np.array(
            [
                largest_gain(peak.weight * self._signal(loop, peak))
                for loop in self._close(controller)
                for peak in self._peaks(controller)
            ]
        )

    def noise_gain(self, controller: Controller) -> float:
        loops = self._close(controller)
        return max(float(largest_gain(loop.noise[..., self._axis]).max()) for loop in loops)

    def _close(self, controller: Controller) -> list[ClosedLoop]:
        responses = Responses(controller, self._s)
        return [ClosedLoop(g[:, list(controller.pairing)], responses) for g in self._responses]

    def _is_stable(self, loop: ClosedLoop) -> bool:
        """Nyquist's criterion: each integrator leaves a quarter turn of det(I + GK) to undo."""
        quarters = _quarter_turns(determinant(loop.return_difference[..., self._axis]))
        if not abs(quarters - len(loop.plant)) < 1:
            return False
        if not loop.controller.inverted:
            return True
        inner = determinant(loop.inner[..., self._axis])
        return loop.controller.values.circling < 1 and abs(_quarter_turns(inner)) < 1

    def _peaks(self, controller: Controller) -> Iterator[Peak]:
        goal, w = self.goal, self.w
        flat = np.ones((1, 1, len(w)))
        yield Peak("S", flat / goal.ms)
        if goal.roll_off:
            falling = _ROLL_OFF_FROM * self.scales.bandwidths.max() / w
            yield Peak("T", flat / np.clip(falling, _ROLLED_OFF, goal.ms))
        if goal.uncertainty:
            yield Peak("T", flat * abs(goal.uncertainty(1j * w)) / goal.robustness)
        if goal.noise_gain < math.inf:
            yield Peak("KS", flat / goal.noise_gain)
        if goal.calm:
            ranges = goal.calm.ranges[list(controller.pairing)]
            yield Peak("KS", flat * np.outer(1 / ranges, goal.calm.steps)[..., None])

    def _signal(self, loop: ClosedLoop, peak: Peak) -> Complexes:
        """S, -T or -KS: with these signs each rises with the inputs' answer to a disturbance."""
        if peak.signal == "KS":
            return -loop.noise[..., self._axis]
        return loop.sensitivity[..., self._axis] - (peak.signal == "T") * loop.identity

    def _peak_rows(self, loop: ClosedLoop, peak: Peak) -> Rows:
        """The two largest singular values in each band, as they tend to meet at the optimum."""
        weighted = peak.weight * self._signal(loop, peak)
        at = self._highest(largest_gain(weighted))
        left, gains, right = np.linalg.svd(stacked(weighted[..., at]))
        count = min(2, gains.shape[1])
        gains = np.maximum(gains[:, :count].T.ravel(), 1e-12)
        directions = np.einsum("kir,krj->ijrk", left[..., :count], right[:, :count]).conj()
        at = np.tile(at, count)
        weights = directions.reshape(*weighted.shape[:2], -1) * peak.weight[..., at] / gains
        if peak.signal != "KS":
            weights = loop.through_plant(weights, at)
        return np.log(gains), loop.gradient(weights, at, setpoint=False, summed=False)

    def _highest(self, values: Floats) -> np.ndarray:
        """The index of the highest value in each band."""
        return np.asarray(self._bands[range(len(self._bands)), values[self._bands].argmax(axis=1)])

    def _jitter_rows(self, loop: ClosedLoop, controller: Controller) -> Iterator[Rows]:
        """Each actuator's standard deviation under white sensor noise, by Parseval's theorem."""
        calm = self.goal.calm
        if calm is None:
            return
        nyquist = math.pi / self.goal.period
        edges = np.minimum([0, *(self.w[1:] + self.w[:-1]) / 2, nyquist], nyquist)
        power = calm.noise[:, None] ** 2 * np.diff(edges) / nyquist
        noise = loop.noise[..., self._axis]
        for i, allowed in enumerate(calm.jitter[list(controller.pairing)]):
            variance = np.sum(power * abs(noise[i]) ** 2)
            weights = np.zeros_like(noise)
            weights[i] = -power * noise[i].conj() / variance
            excess = np.log([math.sqrt(variance) / allowed])
            yield excess, loop.gradient(weights, self._axis, setpoint=False)

    def _inner_margin_rows(self, loop: ClosedLoop) -> Rows:
        """Keep the determinant of the inverted decoupler's own loop away from zero."""
        inner = loop.inner[..., self._axis]
        distance = abs(determinant(inner))
        at = self._highest(-distance)
        # Strong interaction makes it small at low frequencies, whatever the controller.
        plant = loop.plant[..., at]
        natural = abs(determinant(plant[..., :1])[0] / np.prod(np.diag(plant[..., 0])))
        by_cross = np.linalg.inv(stacked(inner[..., at])).transpose(2, 1, 0)
        nothing = np.zeros_like(by_cross[0])
        gradient = loop.controller.chain(at, nothing, nothing, by_cross, summed=False)
        return np.log(_INNER_MARGIN * min(1.0, natural) / distance[at]), gradient


def _inner_gain_rows(controller: Controller) -> Rows:
    """Jumps that circle within an inverted decoupler must die out, whatever its delays are."""
    instant = controller.instant
    magnitude = abs(instant) + 1e-9
    values, vectors = np.linalg.eig(magnitude)
    top = values.real.argmax()
    slopes = np.outer(np.linalg.pinv(vectors)[top], vectors[:, top]).real * np.sign(instant)
    by_cross = np.zeros_like(controller.cross)
    by_cross[[GAIN, BOOST]] = slopes
    gradient = np.concatenate([np.zeros(controller.loops.size), by_cross.ravel()])
    return np.array([values[top].real - _INNER_GAIN]), gradient[None]


def _quarter_turns(curve: Complexes) -> float:
    """How far a curve turns about the origin on its way to the positive real axis."""
    turned = np.angle(curve[1:] / curve[:-1]).sum() - np.angle(curve[-1])
    return float(turned / (math.pi / 2))
