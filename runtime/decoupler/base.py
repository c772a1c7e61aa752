"""What every structure shares: the paths from the loops, the limits and manual mode."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from tankloop.config.design import Design
from tankloop.config.transfer import ONE
from tankloop.runtime.blocks import Block

Range = tuple[float, float]
Rows = list[list[float]]


class Decoupler(ABC):
    """`tracking` is, by actuator, the share of an excess that its loop gives up in one sample."""

    def __init__(
        self, design: Design, period: float, ranges: Sequence[Range], tracking: Sequence[float]
    ) -> None:
        self._ranges = [(actuator, *limits) for actuator, limits in enumerate(ranges)]
        self._tracking = tracking
        self._drives = design.driven_inputs
        # (the actuator that it drives, its column, the element or None for a plain 1)
        self._paths = [
            (self._drives[row], column, None if element == ONE else Block(element, period))
            for row, elements in enumerate(design.matrix)
            for column, element in enumerate(elements)
            if element and (row == column or design.structure == "forward")
        ]
        self.manual: dict[int, float] = {}  # values, by actuator
        self._offsets = self._commands = [0.0] * design.size

    def start(self, held: Sequence[float]) -> None:
        self._offsets = list(held)
        self._commands = list(held)
        for _, _, block in self._paths:
            if block:
                block.reset()

    @abstractmethod
    def step(self, outputs: Sequence[float]) -> list[float]:
        """The commands for these loop outputs. They may lie out of range."""

    @abstractmethod
    def track(self, applied: Sequence[float]) -> None:
        """Learn what the actuators were really given."""

    def _through_paths(self, outputs: Sequence[float]) -> list[float]:
        commands = self._offsets.copy()
        for actuator, loop, block in self._paths:
            commands[actuator] += block.step(outputs[loop]) if block else outputs[loop]
        return commands

    def _with_manual(self, commands: list[float]) -> list[float]:
        return [self.manual.get(actuator, value) for actuator, value in enumerate(commands)]

    def _share(self, actuator: int) -> float:
        return 1.0 if actuator in self.manual else self._tracking[actuator]

    def _worst_excess(
        self, commands: Sequence[float], pinned: Mapping[int, float]
    ) -> dict[int, float]:
        """The free actuator that is furthest out of range, with the limit that it meets."""
        worst, furthest = {}, 0.0
        for actuator, low, high in self._ranges:
            command = commands[actuator]
            if not low <= command <= high and actuator not in pinned:
                limit = low if command < low else high
                if (distance := abs(command - limit) / (high - low)) >= furthest:
                    worst, furthest = {actuator: limit}, distance
        return worst
