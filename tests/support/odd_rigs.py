"""Rigs that are built like none of the product's layouts of tanks."""

from dataclasses import replace

from tests.support.population.tank_rig import Gauge, Pipe, Pump, Tank, TankRig

_GAUGES = tuple(Gauge(k, white=0.04, coloured=0.03, memory=3.0, lag=1.0) for k in (0, 1))


class _HeatedBlocks(TankRig):
    """Heaters warm two blocks, and a plate under both carries the heat to two thermometers.

    A "level" is a temperature above the room's, and an "area" a heat capacity.
    """

    def rises(self, levels, flows):
        left, right, first, second = levels
        net = (
            0.9 * (first - left) + 0.3 * (second - left) + 0.2 * (right - left) - 0.5 * left,
            0.2 * (first - right) + 0.8 * (second - right) + 0.2 * (left - right) - 0.6 * right,
            flows[0] + 0.9 * (left - first) + 0.2 * (right - first),
            flows[1] + 0.3 * (left - second) + 0.8 * (right - second),
        )
        return [heat / block.area for heat, block in zip(net, self.tanks, strict=True)]


def heated_blocks(seed=1):
    """A heater's power is its voltage squared."""
    heaters = tuple(Pump(((k, 1.0),), 30.0, power=2.0) for k in (2, 3))
    blocks = tuple(map(Tank, (25.0, 30.0, 10.0, 12.0)))
    return _HeatedBlocks("heated blocks", seed, 0.5, 40.0, blocks, (), heaters, _GAUGES, (16, 15))


def header_tank(seed=1):
    """One pump fills a header tank above two joined ones, and the other feeds both of those."""
    tanks = (Tank(25.0, outlet=1.0), Tank(30.0, outlet=1.2), Tank(12.0, outlet=1.6, into=0))
    pump = Pump(((2, 1.0),), 9.0, dead_zone=2.5, power=1.6, lag=1.5)
    pumps = pump, replace(pump, shares=((1, 0.85), (0, 0.15)), power=0.7)
    pipes = (Pipe((0, 1), 0.7, 0.1),)
    return TankRig("header tank", seed, 0.5, 30.0, tanks, pipes, pumps, _GAUGES, (14.0, 11.0))
