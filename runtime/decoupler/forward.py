"""The forward decoupler, u = D v."""

import math
from collections.abc import Sequence
from functools import cache
from operator import add, mul

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.transfer import Matrix, Transfer, response
from tankloop.runtime.decoupler.base import Decoupler, Range, Rows

_ALMOST_STEADY = 1e-9  # rad/s, where an integrating element is still finite


class Forward(Decoupler):
    """For a D with a stable inverse.

    A limited actuator's loop output is replaced by the one that would have asked for exactly
    what was applied (the conditioning of Hanus, Kinnaert and Henrotte 1987).
    """

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
    ) -> None:
        super().__init__(design, period, ranges, tracking)
        instant = np.zeros((design.size, design.size))  # by actuator, and by its loop's
        for actuator, loop, block in self._paths:
            instant[actuator, self._drives[loop]] = block.feedthrough if block else 1.0
        self._relief = cache(lambda limited: _relief(instant, limited))
        self._fed_by_loop_of = {
            actuator: (loop, [block for _, j, block in self._paths if block and j == loop])
            for loop, actuator in enumerate(self._drives)
        }
        self._pinned: dict[int, float] = {}
        self._asked = self._given_up = self._commands

    def start(self, held: Sequence[float]) -> None:
        super().start(held)
        self._given_up = [0.0] * len(held)

    def step(self, outputs: Sequence[float]) -> list[float]:
        commands = asked = self._through_paths(list(map(add, outputs, self._given_up)))
        pinned = self.manual or self._worst_excess(commands, self.manual)
        while pinned:
            commands = asked.copy()
            for actuator, value in pinned.items():
                commands[actuator] = value
            if len(pinned) == len(commands):
                break
            for free, limited, weight in self._relief(tuple(pinned))[1]:
                commands[free] += weight * (commands[limited] - asked[limited])
            if not (worst := self._worst_excess(commands, pinned)):
                break
            pinned = pinned | worst
        self._asked, self._pinned, self._commands = asked, pinned, commands
        return commands

    def track(self, applied: Sequence[float]) -> None:
        if applied == self._asked:
            return
        limited = tuple(self._pinned)
        if applied != self._commands:  # a rate limit
            differ = (i for i, command in enumerate(self._commands) if applied[i] != command)
            limited = tuple({*limited, *differ})
        excess = [applied[actuator] - self._asked[actuator] for actuator in limited]
        for actuator, weights in self._relief(limited)[0].items():
            loop, blocks = self._fed_by_loop_of[actuator]
            change = sum(map(mul, weights, excess))
            self._given_up[loop] += self._share(actuator) * change
            for block in blocks:
                block.amend(change)


class GuardedForward(Decoupler):
    """For a D whose inverse may be unstable.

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
        self._commands = self._through_paths(outputs)
        return self._with_manual(self._commands) if self.manual else self._commands

    def track(self, applied: Sequence[float]) -> None:
        if applied == self._commands:
            return
        corrections = {
            actuator: self._share(actuator) * (applied[actuator] - command)
            for actuator, command in enumerate(self._commands)
            if applied[actuator] != command and self._share(actuator)
        }
        for actuator, correction in corrections.items():
            self._offsets[actuator] += correction
        for free, limited, weight in self._spread(tuple(corrections)) if corrections else ():
            self._offsets[free] += weight * corrections[limited]


def has_stable_inverse(matrix: Matrix, period: float) -> bool:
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


def _relief(
    gains: Floats, limited: tuple[int, ...]
) -> tuple[dict[int, list[float]], list[tuple[int, int, float]]]:
    """Per unit move of each limited actuator: how their own loops change, by actuator, and how
    the free actuators follow, as (free, limited, weight)."""
    inverse = np.linalg.pinv(gains[np.ix_(limited, limited)])
    spread: Rows = (gains[:, limited] @ inverse).tolist()
    return dict(zip(limited, inverse.tolist(), strict=True)), [
        (free, actuator, weight)
        for free, weights in enumerate(spread)
        for actuator, weight in zip(limited, weights, strict=True)
        if free not in limited
    ]
