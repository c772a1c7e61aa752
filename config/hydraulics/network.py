"""The water balance of a network of tanks: Torricelli flows through outlets and pipes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tankloop.config.twin import Twin

# A step is short enough when it rounds off √head only below this share of a tank's height.
_ROUNDED_HEAD = 1e-4


class Opening(NamedTuple):
    """flow = conductance · √head, from `source` to `target` (None: the reservoir)."""

    source: int
    target: int | None
    conductance: float
    elevation: float
    submerged: bool  # a pipe: the target's level pushes back

    def head(self, levels: Sequence[float]) -> float:
        source, target, _, elevation, submerged = self
        if submerged and target is not None:
            return max(levels[source], elevation) - max(levels[target], elevation)
        return max(levels[source] - elevation, 0.0)


class Network:
    def __init__(self, twin: Twin, leaks: Mapping[str, float] | None = None) -> None:
        index = twin.tank_names.index
        scale = math.sqrt(2 * twin.gravity)
        self.areas = [tank.area for tank in twin.tanks]
        self.heights = [tank.height for tank in twin.tanks]
        openings = [
            *(
                Opening(
                    index(o.tank),
                    index(o.to) if o.to else None,
                    o.coefficient * o.area * scale,
                    o.elevation,
                    False,
                )
                for o in twin.outlets
            ),
            *(
                Opening(
                    index(p.between[0]),
                    index(p.between[1]),
                    p.coefficient * p.area * scale,
                    p.elevation,
                    True,
                )
                for p in twin.pipes
            ),
            *(
                Opening(index(tank), None, a * scale, 0.0, False)
                for tank, a in (leaks or {}).items()
            ),
        ]
        self.openings = [opening for opening in openings if opening.conductance]
        storages = self._storage_per_opening()
        self._paths = [(*o, o, s) for o, s in zip(self.openings, storages, strict=True)]
        self.longest_step = min(
            (
                storage * math.sqrt(_ROUNDED_HEAD * self.heights[o.source]) / o.conductance
                for o, storage in zip(self.openings, storages, strict=True)
            ),
            default=math.inf,
        )

    def _storage_per_opening(self) -> list[float]:
        """The volume per unit of head that each opening may move in a step without overshoot."""
        sides = [
            (o.source, o.target) if o.submerged and o.target is not None else (o.source,)
            for o in self.openings
        ]
        sharers = Counter(tank for tanks in sides for tank in tanks)
        return [min(self.areas[tank] / sharers[tank] for tank in tanks) for tanks in sides]

    def net_flows(self, levels: Sequence[float], inflows: list[float], step: float) -> list[float]:
        """What each tank gains per second.

        √head has an infinite slope at 0, where any finite step would chatter. There the flow is
        cut to what removes the head within `step`.
        """
        net = inflows.copy()
        for source, target, conductance, elevation, submerged, opening, storage in self._paths:
            head = levels[source]
            if elevation:
                head = opening.head(levels)
            elif submerged and target is not None:
                head -= levels[target]
            flow = conductance * (math.sqrt(head) if head > 0 else -math.sqrt(-head))
            if flow * flow * step > storage * head * flow:
                flow = storage * head / step
            net[source] -= flow
            if target is not None:
                net[target] += flow
        return net
