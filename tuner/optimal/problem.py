"""A goal on a set of plants: the cost and the limits of any controller, with their gradients."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.tuner.optimal.adjoint_loop import AdjointLoop
from tankloop.tuner.optimal.controller import ControllerFamily, ControllerResponses
from tankloop.tuner.optimal.error_scores import error_rows
from tankloop.tuner.optimal.frequency_limits import FrequencyLimits
from tankloop.tuner.optimal.goal import Errors, Goal
from tankloop.tuner.optimal.laplace_inversion import Inversion
from tankloop.tuner.optimal.plausible import PlausiblePlants
from tankloop.tuner.optimal.time_scales import Scales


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
    """The errors are means over the plants, and the limits on gains hold for each of them.

    The `plausible` plants only have to stay within an Ms of their own.
    """

    def __init__(
        self,
        plants: Sequence[Plant],
        goal: Goal,
        scales: Scales,
        times: Inversion,
        plausible: Sequence[Plant] = (),
    ) -> None:
        self.plants, self.goal, self.scales, self.times = plants, goal, scales, times
        self.gain = plants[0].response(scales.rest).real if scales.rest else plants[0].dc_gain
        self._plausible_plants = plausible
        self._sample(scales.frequencies())

    def with_goal(self, goal: Goal) -> "Problem":
        problem = copy(self)
        problem.goal, problem._limits = goal, FrequencyLimits(goal, self.w, self.scales, self.gain)
        return problem

    def with_frequencies(self, w: Floats) -> "Problem":
        problem = copy(self)
        if not np.array_equal(w := np.unique(w), self.w):
            problem._sample(w)
        return problem

    def _sample(self, w: Floats) -> None:
        self.w, plausible = w, self._plausible_plants
        self._limits = FrequencyLimits(self.goal, w, self.scales, self.gain)
        self._s = np.concatenate([1j * w, self.times.s], dtype=np.complex128)
        self._responses = [plant.response(self._s) for plant in self.plants]
        self._plausible = PlausiblePlants(plausible, w) if plausible else None

    def evaluate(self, controller: ControllerFamily) -> Evaluation | None:
        """None if a loop is unstable, where the other figures mean nothing."""
        loops, most = self._close(controller), np.array(self.goal.most)
        if not all(map(self._limits.is_stable, loops)):
            return None
        rows = []
        if self._plausible:
            sensitivities = self._plausible.sensitivities(loops[0], self.scales.integrators)
            if not np.isfinite(sensitivities).all():
                return None
            rows.append(self._plausible.rows(loops[0], sensitivities, self.goal.plausible_ms))
        at, sharp = slice(len(self.w), None), self.goal.most.travel < math.inf
        scored = [error_rows(loop, self.times, at, sharp=sharp) for loop in loops]
        sums, slopes = (np.add.reduce(part) / len(part) for part in zip(*scored, strict=True))
        logs, log_slopes = np.log(sums), slopes / sums[:, None]
        jitter = [row for loop in loops for row in self._limits.jitter_rows(loop)]
        rows += [
            *jitter,
            ((logs - np.log(most))[most < math.inf], log_slopes[most < math.inf]),
            *map(self._limits.rows, loops),
            *self._limits.decoupler_rows(loops[0]),
        ]
        excess, gradient = map(np.concatenate, zip(*rows, strict=True))
        if not (np.isfinite(log_slopes).all() and np.isfinite(gradient).all()):
            return None
        weights = np.array(self.goal.weights)
        cost, by_cost = weights @ logs, weights @ log_slopes
        for (log,), (slope,) in jitter:
            price = self.goal.jitter_price * math.exp(log) / len(jitter)
            cost, by_cost = cost + price, by_cost + price * slope
        return Evaluation(Errors(*sums), cost, by_cost, excess, gradient)

    def ratios(self, controller: ControllerFamily) -> Floats:
        """For each limited gain of each plant, its ratio to the limit at each frequency."""
        loops = self._close(controller)
        ratios = [ratio for loop in loops for ratio in self._limits.ratios(loop)]
        if self._plausible:
            sensitivities = self._plausible.sensitivities(loops[0], self.scales.integrators)
            ratios.append(sensitivities.max(axis=0) / self.goal.plausible_ms)
        return np.array(ratios)

    def peaks(self, controller: ControllerFamily) -> tuple[float, float]:
        """Ms and the noise gain."""
        both = np.array([(loop.sensitivity, loop.noise) for loop in self._close(controller)])
        ms, noise_gain = np.linalg.norm(both[:, :, : len(self.w)], 2, axis=(3, 4)).max(axis=(0, 2))
        return ms, noise_gain

    def _close(self, controller: ControllerFamily) -> list[AdjointLoop]:
        elements = ControllerResponses(controller, self._s)
        return [AdjointLoop(g[..., list(controller.pairing)], elements) for g in self._responses]
