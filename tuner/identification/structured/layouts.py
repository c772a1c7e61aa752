"""The ways in which tanks, pipes, pumps and sensors are commonly put together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats


@dataclass(frozen=True)
class Layout:
    """Tanks are counted from 0. Each has an outlet, which may turn out to be closed."""

    name: str
    drains_into: tuple[int | None, ...]  # by tank; None is the reservoir
    pipes: tuple[tuple[int, int], ...]
    feeds: tuple[tuple[int, ...], ...]  # by pump: its tank, or the two that share its flow
    read: tuple[int, ...]  # by sensor
    is_symmetric: bool = False  # swapping the sensors is the same as swapping the pumps
    emptied: int | None = None  # a tank whose pump draws from it
    is_rare: bool = False  # it competes only once the others have missed a good fill
    integrates: bool = False  # the outlets to the reservoir are closed or pumped

    @property
    def tanks(self) -> int:
        return len(self.drains_into)

    @cached_property
    def to_reservoir(self) -> NDArray[np.bool_]:
        return np.array([below is None for below in self.drains_into])

    @cached_property
    def unseen(self) -> list[int]:
        """The tanks that a pump fills and no sensor reads. They can stand higher than any other."""
        return sorted({tank for tanks in self.feeds for tank in tanks} - {*self.read, self.emptied})

    @cached_property
    def draws(self) -> NDArray[np.bool_]:
        """By pump."""
        return np.array([tanks == (self.emptied,) for tanks in self.feeds])

    @cached_property
    def heads(self) -> Floats:
        """From the levels to the head across each opening: the outlets, then the pipes."""
        each = np.eye(self.tanks)
        return np.vstack([each, *(each[first] - each[second] for first, second in self.pipes)])

    @cached_property
    def losses(self) -> Floats:
        """From the flow through each opening to what each tank loses."""
        losses = self.heads.T.copy()
        for tank, below in enumerate(self.drains_into):
            if below is not None:
                losses[below, tank] = -1
        return losses

    @cached_property
    def fed(self) -> tuple[Floats, Floats]:
        """For each pump a row that marks its first tank, and one that marks its last."""
        each = np.eye(self.tanks)
        return each[[tanks[0] for tanks in self.feeds]], each[[tanks[-1] for tanks in self.feeds]]


_TWO, _THREE = (None,) * 2, (None,) * 3
_ROW = ((0, 1), (1, 2))
_COMMON = (
    Layout("one tank", (None,), (), ((0,),), (0,)),
    Layout("a cascade", (1, None), (), ((0,),), (1,)),
    Layout("two joined tanks", _TWO, ((0, 1),), ((0,),), (0,)),
    Layout("two joined tanks", _TWO, ((0, 1),), ((0,),), (1,)),
    Layout("three joined tanks", _THREE, _ROW, ((0,),), (2,)),
    Layout("two joined tanks", _TWO, ((0, 1),), ((0,), (1,)), (0, 1), is_symmetric=True),
    Layout("three joined tanks", _THREE, _ROW, ((0,), (2,)), (0, 2), is_symmetric=True),
    Layout("two joined tanks", _TWO, ((0, 1),), ((0,), (1,)), (0, 1), emptied=1),
    Layout("three joined tanks", _THREE, _ROW, ((0,), (2,)), (0, 2), emptied=2),
    Layout("three joined tanks", _THREE, _ROW, ((0,), (2,)), (0, 1), is_rare=True),
    Layout("three joined tanks", _THREE, _ROW, ((0,), (1,)), (0, 2), is_rare=True),
    Layout("three joined tanks", _THREE, _ROW, ((0,), (1,)), (0, 1), is_rare=True),
    Layout("three joined tanks", _THREE, _ROW, ((0,),), (0,), is_rare=True),
    Layout("three joined tanks", _THREE, _ROW, ((0,),), (1,), is_rare=True),
    Layout("a cascade", (1, None), (), ((0,), (1,)), (0, 1)),
    Layout("four tanks", (*_TWO, 0, 1), (), ((0, 3), (1, 2)), (0, 1), is_symmetric=True),
    Layout("three joined tanks", _THREE, (*_ROW, (0, 2)), ((0,), (1,), (2,)), (0, 1, 2), True),
)


def layouts(pumps: int, sensors: int) -> Iterator[Layout]:
    """In every wiring. The first sensors, one for each pump, read the tanks to be controlled."""
    for layout in _COMMON:
        if len(layout.feeds) == pumps <= sensors <= layout.tanks:
            others = [tank for tank in range(layout.tanks) if tank not in layout.read]
            for feeds, first, rest in product(
                permutations(layout.feeds),
                [layout.read] if layout.is_symmetric else permutations(layout.read),
                permutations(others, sensors - pumps),
            ):
                yield replace(layout, feeds=feeds, read=first + rest)
