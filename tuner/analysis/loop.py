"""A plant under a design, as the blocks of its diagram and the maps that they close into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tankloop.config.arrays import Complexes
from tankloop.config.design import Design, Loop
from tankloop.config.plant import Plant
from tankloop.config.transfer import ONE, Transfer
from tankloop.tuner.analysis.elements import corners, flat, instant_gain, longest_delay
from tankloop.tuner.analysis.integrators import with_shared_integrators
from tankloop.tuner.analysis.stacks import Evaluator, evaluated, inverse, product

_INTEGRATOR = Transfer.rational([1], [1, 0])


@dataclass(frozen=True)
class BlockDiagram:
    """y = plant · u,  u = cross · u + direct · v,  v = feedforward · r - feedback · y.

    Each is a stack with one entry per point. Inputs are in the plant's order, whatever the
    pairing. `feedback` and `feedforward` are diagonal, and held as rows of shape (points, 1, n).
    """

    plant: Complexes
    direct: Complexes
    cross: Complexes
    feedback: Complexes
    feedforward: Complexes

    @property
    def identity(self) -> Complexes:
        return np.eye(self.plant.shape[-1], dtype=complex)

    @cached_property
    def decoupler(self) -> Complexes:
        """From v to u."""
        if not self.cross.any():
            return self.direct
        return product(inverse(self.identity - self.cross), self.direct)

    @cached_property
    def controller(self) -> Complexes:
        """K, from -y to u."""
        return self.decoupler * self.feedback

    @cached_property
    def loop_gain(self) -> Complexes:
        """L = G K."""
        return product(self.plant, self.controller)

    @cached_property
    def sensitivity(self) -> Complexes:
        """S = (I + G K)⁻¹."""
        return inverse(self.identity + self.loop_gain)

    @property
    def complementary(self) -> Complexes:
        """T = G K S."""
        return self.identity - self.sensitivity

    @cached_property
    def noise(self) -> Complexes:
        """K S, from sensor noise to -u."""
        return product(self.controller, self.sensitivity)

    @property
    def input_complementary(self) -> Complexes:
        """K S G, from a load at the plant's inputs to -u."""
        return product(self.noise, self.plant)

    @property
    def load(self) -> Complexes:
        """S G, from a load at the plant's inputs to y."""
        return product(self.sensitivity, self.plant)

    @property
    def round_trip(self) -> Complexes:
        """From u to -u by every path: the closed-loop poles are the zeros of det(I + this)."""
        return product(self.direct * self.feedback, self.plant) - self.cross


class ClosedLoop:
    """A design on a plant. All times and frequencies are in the plant's time unit."""

    def __init__(self, plant: Plant, design: Design) -> None:
        design.require_fits(*plant.shape, "the plant")
        self.plant = with_shared_integrators(plant)
        self.design = design.in_unit(plant.time_unit)
        self.size = design.size
        self.decoupler = self.design.matrix
        # A derivative may be proper only together with the filter, so the two go as one element.
        self._derivatives = [
            loop.filter * loop.derivative if loop.kd else None for loop in self.design.loops
        ]

    def at(self, s: ArrayLike) -> BlockDiagram:
        """The blocks at a list of complex frequencies."""
        points = np.atleast_1d(np.asarray(s, dtype=complex))
        return self.blocks(lambda element: element(points))

    def blocks(self, evaluate: Evaluator) -> BlockDiagram:
        direct = evaluated(self.decoupler, evaluate)
        cross = np.zeros_like(direct)
        if self.design.structure == "inverted":
            diagonal = direct * np.eye(self.size)
            direct, cross = diagonal, direct - diagonal
        if self.design.pairing:
            rows = np.argsort(self.design.driven_inputs)
            direct, cross = direct[:, rows], cross[:, rows][:, :, rows]
        integrator = evaluate(_INTEGRATOR)
        paths = np.array(
            [
                _paths(loop, derivative, integrator, evaluate)
                for loop, derivative in zip(self.design.loops, self._derivatives, strict=True)
            ]
        ).transpose(1, 2, 0)[:, :, None]
        return BlockDiagram(evaluated(self.plant.g, evaluate), direct, cross, paths[0], paths[1])

    @cached_property
    def instant(self) -> BlockDiagram:
        """The parts of the blocks that pass at once."""
        return self.blocks(lambda element: np.array([instant_gain(element)], dtype=complex))

    @cached_property
    def filters(self) -> list[Transfer]:
        """The filters that lie inside the feedback loops."""
        return [f for loop in self.design.loops for f in (loop.filter, loop.measurement_filter)]

    @cached_property
    def corners(self) -> list[float]:
        """Every frequency at which a block changes its slope."""
        found = corners([*flat(self.plant.g), *flat(self.decoupler), *self.filters])
        for loop in self.design.loops:
            found += corners([loop.setpoint_filter])
            ratios = (loop.ki, loop.kp), (loop.kp, loop.kd), (bool(loop.kd), loop.tf)
            found += [abs(top / bottom) for top, bottom in ratios if top and bottom]
        return found or [1.0]

    @cached_property
    def delay(self) -> float:
        """The longest delay once round the loop."""
        filters = max(
            loop.filter.longest_delay + loop.measurement_filter.longest_delay
            for loop in self.design.loops
        )
        return longest_delay(flat(self.plant.g)) + longest_delay(flat(self.decoupler)) + filters


def _paths(
    loop: Loop, derivative: Transfer | None, integrator: Complexes, evaluate: Evaluator
) -> tuple[Complexes, Complexes]:
    """One loop's paths from -y and from r to v."""

    def filtered(path: Complexes, element: Transfer) -> Complexes:
        return path if element == ONE else path * evaluate(element)

    feedback = filtered(loop.kp + loop.ki * integrator, loop.filter)
    feedforward = filtered(loop.b * loop.kp + loop.ki * integrator, loop.filter)
    if derivative:
        slope = evaluate(derivative)
        feedback, feedforward = feedback + slope, feedforward + loop.c * slope
    return filtered(feedback, loop.measurement_filter), filtered(feedforward, loop.setpoint_filter)
