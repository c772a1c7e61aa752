"""The inverted decoupler, whose cross terms are fed by the actuators."""

from collections.abc import Sequence
from functools import cache
from operator import mul

import numpy as np

from config.design import Design
from runtime.blocks import Block
from runtime.decoupler.base import Decoupler, Range, Rows


class Inverted(Decoupler):
    """u_i = D_ii v_i + the sum over j ≠ i of D_ij u_j, where u_j is what was really applied."""

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
    ) -> None:
        super().__init__(design, period, ranges, tracking)
        self._cross = [
            (self._drives[row], self._drives[column], Block(element, period))
            for row, elements in enumerate(design.matrix)
            for column, element in enumerate(elements)
            if element and row != column
        ]
        self._instant = np.zeros((design.size, design.size))
        for actuator, source, block in self._cross:
            self._instant[actuator, source] = block.feedthrough
        self._solver = cache(self._solver_for)
        self._held = self._commands

    def start(self, held: Sequence[float]) -> None:
        super().start(held)
        self._held = list(held)
        for _, _, block in self._cross:
            block.reset()

    def step(self, outputs: Sequence[float]) -> list[float]:
        known = self._through_paths(outputs)
        for actuator, source, block in self._cross:
            known[actuator] += block.peek() - block.feedthrough * self._held[source]
        # Cross terms without a delay feed each other within this sample, so they are solved
        # together. An actuator in manual or at a limit feeds the others that value.
        pinned = self.manual
        while True:
            given = [*known, *pinned.values()] if pinned else known
            commands = [sum(map(mul, row, given)) for row in self._solver(tuple(pinned))]
            if len(pinned) == len(known) or not (worst := self._worst_excess(commands, pinned)):
                break
            pinned = pinned | worst
        self._commands = commands
        return self._with_manual(commands) if self.manual else commands

    def _solver_for(self, pinned: tuple[int, ...]) -> Rows:
        """Each command's weights on the known parts and then on the pinned values."""
        free = self._instant.copy()
        free[:, pinned] = 0
        identity = np.eye(len(free))
        weights: Rows = (
            np.linalg.pinv(identity - free) @ np.hstack([identity, self._instant[:, pinned]])
        ).tolist()
        return weights

    def track(self, applied: Sequence[float]) -> None:
        for _, source, block in self._cross:
            block.step(applied[source] - self._held[source])
        if applied != self._commands:
            for actuator, command in enumerate(self._commands):
                self._offsets[actuator] += self._share(actuator) * (applied[actuator] - command)
