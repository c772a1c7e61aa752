"""From the loops' outputs to the actuators, with anti-windup. Commands go by actuator.

When an actuator is at a limit or in manual, its own loop gives way. The other loops go on
holding their set points, and the decoupler passes on what really happened, not what was asked.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from operator import mul

import numpy as np

from config.design import Design
from config.transfer import ONE, Floats, Matrix, Transfer, response
from runtime.blocks import Block

Range = tuple[float, float]
Rows = list[list[float]]
_ALMOST_STEADY = 1e-9  # rad/s, where an integrating element is still finite


class Decoupler:
    """`tracking` is, by actuator, the share of an excess that its loop gives up in one sample."""

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
    ) -> None:
        self._ranges, self._tracking = ranges, tracking
        self._drives = design.driven_inputs
        # (the actuator that it drives, its column, the element or None for a plain 1)
        self._paths = [
            (self._drives[row], column, None if element == ONE else Block(element, period))
            for row, elements in enumerate(design.matrix)
            for column, element in enumerate(elements)
            if element and (row == column or design.structure == "forward")
        ]
        self.manual: dict[int, float] = {}
        self._offsets = self._commands = [0.0] * design.size

    def start(self, held: Sequence[float]) -> None:
        self._offsets = list(held)
        self._commands = list(held)
        for _, _, block in self._paths:
            if block:
                block.reset()

    def step(self, outputs: Sequence[float]) -> list[float]:
        commands = self._offsets.copy()
        for actuator, loop, block in self._paths:
            commands[actuator] += block.step(outputs[loop]) if block else outputs[loop]
        return commands

    def track(self, applied: Sequence[float]) -> None:
        raise NotImplementedError

    def _share(self, actuator: int) -> float:
        return 1.0 if actuator in self.manual else self._tracking[actuator]

    def _worst_excess(
        self, commands: Sequence[float], pinned: Mapping[int, float]
    ) -> dict[int, float]:
        """The free actuator that is furthest out of range, with the limit that it meets."""
        worst, furthest = {}, 0.0
        for actuator, (low, high) in enumerate(self._ranges):
            command = commands[actuator]
            if not low <= command <= high and actuator not in pinned:
                limit = low if command < low else high
                if abs(command - limit) / (high - low) >= furthest:
                    worst, furthest = {actuator: limit}, abs(command - limit) / (high - low)
        return worst


class Forward(Decoupler):
    """u = D v, for a D with a stable inverse.

    A limited actuator's loop output is replaced by the one that would have asked for exactly
    what was applied (the conditioning of Hanus, Kinnaert and Henrotte 1987).
    """

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
    ) -> None:
        super().__init__(design, period, ranges, tracking)
        self._instant = np.zeros((design.size, design.size))  # by actuator, and by its loop's
        for actuator, loop, block in self._paths:
            self._instant[actuator, self._drives[loop]] = block.feedthrough if block else 1.0
        self._relief = cache(self._relief_for)
        self._pinned: dict[int, float] = {}
        self._asked = self._given_up = self._commands

    def start(self, held: Sequence[float]) -> None:
        super().start(held)
        self._given_up = [0.0] * len(held)

    def step(self, outputs: Sequence[float]) -> list[float]:
        commands = self._asked = self._offsets.copy()
        for actuator, loop, block in self._paths:
            output = outputs[loop] + self._given_up[loop]
            commands[actuator] += block.step(output) if block else output
        pinned = self.manual or self._worst_excess(commands, self.manual)
        while pinned:
            excess = [value - self._asked[actuator] for actuator, value in pinned.items()]
            spread = self._relief(tuple(pinned))[1]
            commands = [
                pinned.get(actuator, asked + sum(map(mul, spread[actuator], excess)))
                for actuator, asked in enumerate(self._asked)
            ]
            if not (worst := self._worst_excess(commands, pinned)):
                break
            pinned = pinned | worst
        self._pinned, self._commands = pinned, commands
        return commands

    def track(self, applied: Sequence[float]) -> None:
        if applied == self._asked:
            return
        limited = tuple(
            actuator
            for actuator, command in enumerate(self._commands)
            if actuator in self._pinned or applied[actuator] != command
        )
        excess = [applied[actuator] - self._asked[actuator] for actuator in limited]
        for actuator, weights in zip(limited, self._relief(limited)[0], strict=True):
            loop, change = self._drives.index(actuator), sum(map(mul, weights, excess))
            self._given_up[loop] += self._share(actuator) * change
            for _, column, block in self._paths:
                if block and column == loop:
                    block.amend(change)

    def _relief_for(self, limited: tuple[int, ...]) -> tuple[Rows, Rows]:
        return _relief(self._instant, limited)


class GuardedForward(Decoupler):
    """u = D v, for a D whose inverse may be unstable.

    An excess is taken back behind the decoupler, through its steady gains. That recovers more
    slowly, but has none of D's lags and delays in its own feedback path, so it is always stable.
    """

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
    ) -> None:
        super().__init__(design, period, ranges, tracking)
        order = np.argsort(self._drives)
        steady = response(design.matrix, _ALMOST_STEADY).real[np.ix_(order, order)]
        self._spread = cache(lambda limited: _relief(steady, limited)[1])

    def step(self, outputs: Sequence[float]) -> list[float]:
        self._commands = super().step(outputs)
        return [self.manual.get(actuator, value) for actuator, value in enumerate(self._commands)]

    def track(self, applied: Sequence[float]) -> None:
        corrections = {
            actuator: self._share(actuator) * (applied[actuator] - command)
            for actuator, command in enumerate(self._commands)
            if applied[actuator] != command and self._share(actuator)
        }
        if corrections:
            for actuator, shares in enumerate(self._spread(tuple(corrections))):
                self._offsets[actuator] += sum(map(mul, shares, corrections.values()))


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
        known = Decoupler.step(self, outputs)
        for actuator, source, block in self._cross:
            known[actuator] += block.peek() - block.feedthrough * self._held[source]
        # Cross terms without a delay feed each other within this sample, so they are solved
        # together. An actuator in manual or at a limit feeds the others that value.
        pinned = self.manual
        while True:
            given = [*known, *pinned.values()] if pinned else known
            commands = [sum(map(mul, row, given)) for row in self._solver(tuple(pinned))]
            if not (worst := self._worst_excess(commands, pinned)):
                break
            pinned = pinned | worst
        self._commands = commands
        if self.manual:
            return [self.manual.get(actuator, value) for actuator, value in enumerate(commands)]
        return commands

    def _solver_for(self, pinned: tuple[int, ...]) -> Rows:
        """Each command's weights on the known parts and then on the pinned values."""
        free = self._instant.copy()
        free[:, pinned] = 0
        identity = np.eye(len(free))
        return _rows(
            np.linalg.pinv(identity - free) @ np.hstack([identity, self._instant[:, pinned]])
        )

    def track(self, applied: Sequence[float]) -> None:
        for _, source, block in self._cross:
            block.step(applied[source] - self._held[source])
        if applied != self._commands:
            for actuator, command in enumerate(self._commands):
                self._offsets[actuator] += self._share(actuator) * (applied[actuator] - command)


def decoupler_for(
    design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
) -> Decoupler:
    if design.structure == "inverted":
        return Inverted(design, period, ranges, tracking)
    kind = Forward if _has_stable_inverse(design.matrix, period) else GuardedForward
    return kind(design, period, ranges, tracking)


def _has_stable_inverse(matrix: Matrix, period: float) -> bool:
    """A sufficient test, which then holds for any subset of the loops too: an invertible diagonal
    that dominates at every frequency."""

    def invertible(element: Transfer) -> bool:
        if len(element.terms) != 1 or element.delay:
            return False
        return element.terms[0].relative_degree == 0 and all(element.terms[0].zeros.real < 0)

    diagonal = range(len(matrix))
    if not all(invertible(matrix[i][i]) for i in diagonal):
        return False
    if not all(all(element.poles.real < 0) for row in matrix for element in row):
        return False
    gains = abs(response(matrix, 1j * np.geomspace(_ALMOST_STEADY, 100 * math.pi / period, 200)))
    coupling = gains / gains[:, diagonal, diagonal, None] - np.eye(len(matrix))
    return bool(np.max(abs(np.linalg.eigvals(coupling))) < 0.98)


def _relief(gains: Floats, limited: tuple[int, ...]) -> tuple[Rows, Rows]:
    """Per unit move of each limited actuator: how their own loops change, and every actuator."""
    inverse = np.linalg.pinv(gains[np.ix_(limited, limited)])
    spread = gains[:, limited] @ inverse
    spread[limited, :] = np.eye(len(limited))
    return _rows(inverse), _rows(spread)


def _rows(matrix: Floats) -> Rows:
    return [list(map(float, row)) for row in matrix]
