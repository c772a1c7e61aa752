"""From the loops' outputs to the actuators, forward or inverted. Lists go by actuator.

`offsets` are where each actuator rests while the loops' outputs are zero. Anti-windup moves
them and not the loops' integrals: that keeps the decoupler's lags and delays out of the
anti-windup's own feedback path, which is therefore stable for any design.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from operator import mul

import numpy as np

from config.design import Design
from config.transfer import ONE, response
from runtime.blocks import Block

Range = tuple[float, float]
_ALMOST_STEADY = 1e-9  # rad/s, where an integrating element is still finite


class _Decoupler:
    def __init__(self, design: Design, period: float) -> None:
        drives = design.driven_inputs
        # Keyed by (the actuator driven, the loop or row that feeds it).
        self.blocks = {
            (drives[row], column): Block(element, period)
            for row, elements in enumerate(design.matrix)
            for column, element in enumerate(elements)
            if element
        }
        self._paths = [
            (actuator, column, None if design.matrix[drives.index(actuator)][column] == ONE else b)
            for (actuator, column), b in self.blocks.items()
        ]
        self.offsets = [0.0] * design.size

    def start(self, held: Sequence[float]) -> None:
        self.offsets = list(held)
        for block in self.blocks.values():
            block.reset()

    def _drive(self, outputs: Sequence[float]) -> list[float]:
        commands = self.offsets.copy()
        for actuator, loop, block in self._paths:
            commands[actuator] += block.step(outputs[loop]) if block else outputs[loop]
        return commands


class Forward(_Decoupler):
    """u = D v."""

    def __init__(self, design: Design, period: float) -> None:
        super().__init__(design, period)
        order = np.argsort(design.driven_inputs)
        self._steady = response(design.matrix, _ALMOST_STEADY).real[np.ix_(order, order)]
        self._spread = cache(self._spread_for)

    def step(self, outputs: Sequence[float], manual: Mapping[int, float]) -> list[float]:
        return self._drive(outputs)

    def track(self, applied: Sequence[float]) -> None:
        """A forward decoupler does not read the actuators."""

    def shift(self, corrections: Mapping[int, float]) -> None:
        """Move these actuators as their own loops would, through the decoupler's steady gains.

        The other actuators follow, which leaves the other loops free to hold their set points.
        """
        amounts = corrections.values()
        for actuator, shares in enumerate(self._spread(tuple(corrections))):
            self.offsets[actuator] += sum(map(mul, shares, amounts))

    def _spread_for(self, limited: tuple[int, ...]) -> list[list[float]]:
        spread = self._steady[:, limited] @ np.linalg.pinv(self._steady[np.ix_(limited, limited)])
        spread[limited, :] = np.eye(len(limited))
        return [list(map(float, row)) for row in spread]


class Inverted(_Decoupler):
    """u_i = D_ii v_i + the sum over j ≠ i of D_ij u_j, where u_j is what was really applied."""

    def __init__(self, design: Design, period: float, ranges: Sequence[Range]) -> None:
        super().__init__(design, period)
        drives = design.driven_inputs
        self._ranges = ranges
        self._paths = [path for path in self._paths if path[0] == drives[path[1]]]
        self._cross = [
            (actuator, drives[row], block)
            for (actuator, row), block in self.blocks.items()
            if actuator != drives[row]
        ]
        self._instant = np.zeros((design.size, design.size))
        for actuator, source, block in self._cross:
            self._instant[actuator, source] = block.feedthrough
        self._solver = cache(self._solver_for)
        self._held = [0.0] * design.size

    def start(self, held: Sequence[float]) -> None:
        super().start(held)
        self._held = list(held)

    def step(self, outputs: Sequence[float], manual: Mapping[int, float]) -> list[float]:
        known = self._drive(outputs)
        for actuator, source, block in self._cross:
            known[actuator] += block.peek() - block.feedthrough * self._held[source]
        # Cross terms without a delay feed each other within this sample. An actuator that is
        # in manual or at a limit feeds the others that value, not the one asked of it.
        pinned = {**manual}
        while True:
            given = [*known, *pinned.values()] if pinned else known
            commands = []
            count = len(pinned)
            for actuator, (row, low, high) in enumerate(self._solver(tuple(pinned))):
                command = sum(map(mul, row, given))
                if not low <= command <= high:
                    pinned.setdefault(actuator, low if command < low else high)
                commands.append(command)
            if len(pinned) == count:
                return commands

    def _solver_for(self, pinned: tuple[int, ...]) -> list[tuple[list[float], float, float]]:
        """For each actuator, its command's weights on (known parts, pinned values), and range."""
        free = self._instant.copy()
        free[:, pinned] = 0
        identity = np.eye(len(free))
        rows = np.linalg.pinv(identity - free) @ np.hstack([identity, self._instant[:, pinned]])
        return [(row.tolist(), *limits) for row, limits in zip(rows, self._ranges, strict=True)]

    def track(self, applied: Sequence[float]) -> None:
        for _, source, block in self._cross:
            block.step(applied[source] - self._held[source])

    def shift(self, corrections: Mapping[int, float]) -> None:
        for actuator, correction in corrections.items():
            self.offsets[actuator] += correction
