"""The water balance of a network of tanks: Torricelli flows through outlets and pipes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf, sqrt
from typing import NamedTuple

from tankloop.config.twin import Flow, Pump, Twin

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
        scale = sqrt(2 * twin.gravity)
        self._least_areas = [min(tank.area, tank.area_at(tank.height)) for tank in twin.tanks]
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
        paths = list(zip(self.openings, storages, strict=True))
        self._outlets = [(*o[:4], storage) for o, storage in paths if not o.submerged]
        self._pipes = [
            (o.source, o.target, o.conductance, o.elevation, storage)
            for o, storage in paths
            if o.submerged and o.target is not None
        ]
        self.longest_step = min(
            (
                storage * sqrt(_ROUNDED_HEAD * self.heights[o.source]) / o.conductance
                for o, storage in paths
            ),
            default=inf,
        )

    def _storage_per_opening(self) -> list[float]:
        """The volume per unit of head that each opening may move in a step without overshoot."""
        sides = [
            (o.source, o.target) if o.submerged and o.target is not None else (o.source,)
            for o in self.openings
        ]
        sharers = Counter(tank for tanks in sides for tank in tanks)
        return [min(self._least_areas[tank] / sharers[tank] for tank in tanks) for tanks in sides]

    def net_flows(self, levels: Sequence[float], inflows: list[float], step: float) -> list[float]:
        """What each tank gains per second.

        √head has an infinite slope at 0, where any finite step would chatter. There the flow is
        cut to what removes the head within `step`.
        """
        net = inflows.copy()
        for source, target, conductance, elevation, storage in self._outlets:
            head = levels[source] - elevation
            if head > 0.0:
                flow = conductance * sqrt(head)
                if flow * step > storage * head:
                    flow = storage * head / step
                net[source] -= flow
                if target is not None:
                    net[target] += flow
        for source, target, conductance, elevation, storage in self._pipes:
            if levels[source] < levels[target]:
                source, target = target, source
            lower = levels[target]
            head = levels[source] - (elevation if elevation and lower < elevation else lower)
            if head > 0.0:
                flow = conductance * sqrt(head)
                if flow * step > storage * head:
                    flow = storage * head / step
                net[source] -= flow
                net[target] += flow
        return net


def route(twin: Twin, feed: Pump | Flow) -> list[tuple[int, float]]:
    """What each tank that it touches gains, for a unit of its flow."""
    shares = feed.to | ({feed.source: -1.0} if feed.source else {})
    return [(twin.tank_names.index(tank), share) for tank, share in shares.items()]


def head_losses(twin: Twin, pump: Pump) -> list[tuple[int, float]]:
    """The share of its flow that a pump loses for each unit of level in the tanks that it fills."""
    whole = sum(pump.to.values())
    return [
        (tank, pump.head_loss * share / whole / twin.tanks[tank].height)
        for tank, share in route(twin, pump)
        if share > 0 and pump.head_loss
    ]
