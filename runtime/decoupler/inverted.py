"""The inverted decoupler, whose cross terms are fed by the actuators."""

from collections.abc import Sequence
from functools import cache
from operator import mul

import numpy as np

from tankloop.config.design import Design
from tankloop.runtime.blocks import Block
from tankloop.runtime.decoupler.base import Decoupler, Range, Rows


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
        self._has_one_solution = bool(max(abs(np.linalg.eigvals(abs(self._instant)))) < 1)
        self._held = self._commands
        self._pinned: dict[int, float] = {}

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
        commands = self._still_pinned(known) if self._pinned and not self.manual else None
        self._commands = commands or self._pinned_afresh(known)
        return self._with_manual(self._commands) if self.manual else self._commands

    def _solve(self, known: list[float], pinned: dict[int, float]) -> list[float]:
        given = [*known, *pinned.values()] if pinned else known
        return [sum(map(mul, row, given)) for row in self._solver(tuple(pinned))]

    def _pinned_afresh(self, known: list[float]) -> list[float]:
        pinned = self.manual
        while worst := self._worst_excess(commands := self._solve(known, pinned), pinned):
            pinned = pinned | worst
        self._pinned = pinned if pinned and self._has_one_solution and not self.manual else {}
        return commands

    def _still_pinned(self, known: list[float]) -> list[float] | None:
        """The commands, if the same actuators are at the same limits as on the last sample."""
        commands = self._solve(known, self._pinned)
        for actuator, low, high in self._ranges:
            command = commands[actuator]
            limit = low if command < low else high if command > high else None
            if limit != self._pinned.get(actuator):
                return None
        return commands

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
