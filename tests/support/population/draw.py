"""The rig that belongs to a seed. The seed's remainder picks its kind, so any run has them all."""

import math
import random
from dataclasses import replace

from tests.support.population.tank_rig import FULL_DRIVE, Gauge, Pipe, Pump, Tank, TankRig

KINDS = (
    "two joined",
    "equal levels",
    "three joined",
    "cascade",
    "four, minimum phase",
    "four, non-minimum phase",
    "sloping walls",
    "one outlet",
)
_SLOWEST = (40.0, 250.0)  # s
_HOLDING = (0.25, 0.7)  # of a pump's most, for the pump that works hardest
_LEAST_ROOM = 0.06  # of the range, between a holding value and either stop


def draw(seed):
    """Rigs are drawn until one can hold its levels, with room for its pumps and below its trips."""
    dice = random.Random(f"rig {seed}")
    while True:
        rig = _sized(dice, _flawed(dice, _plumbed(dice, KINDS[seed % len(KINDS)], seed)))
        if rig and _has_room(rig):
            return rig


def _plumbed(dice, kind, seed):
    def near(value, factor=1.5):
        return value * factor ** dice.uniform(-1, 1)

    def pipe(*ends):
        return Pipe(ends, near(1.5, 2), near(0.1, 3))

    def pump(*shares):
        return Pump(shares, most=100.0)

    height = dice.choice([25.0, 30.0, 30.0, 40.0, 60.0])
    first = dice.uniform(0.35, 0.6) * height
    at = (first, first * dice.uniform(0.65, 0.9))
    tanks, pipes = [Tank(near(30), outlet=near(1)) for _ in range(2)], [pipe(0, 1)]
    pumps, seen = [pump((0, 1.0)), pump((1, 1.0))], [0, 1]
    if kind == "equal levels":
        at = (first, first)
    elif kind == "one outlet":
        tanks[0] = replace(tanks[0], outlet=0.0)
    elif kind == "three joined":
        tanks.append(Tank(near(30), outlet=dice.choice([0.0, near(0.5)])))
        tanks[0] = replace(tanks[0], outlet=dice.choice([0.0, near(1)]))
        pipes, seen = [pipe(0, 2), pipe(2, 1)], dice.choice([[0, 1], [0, 1, 2]])
    elif kind == "cascade":
        tanks[1] = replace(tanks[1], into=0)
        at, pipes, pumps, seen = (first,), [], [pump((1, 1.0))], dice.choice([[0], [0, 1]])
    elif kind.startswith("four"):
        tanks += [Tank(near(30), outlet=near(1, 1.3), into=lower) for lower in (0, 1)]
        splits = (0.25, 0.43) if "non" in kind else (0.58, 0.8)
        one, two = dice.uniform(*splits), dice.uniform(*splits)
        pumps = [pump((0, one), (3, 1 - one)), pump((1, two), (2, 1 - two))]
        at, pipes, seen = (first, near(first, 1.15)), [], dice.choice([[0, 1]] * 2 + [[0, 1, 2, 3]])
    if kind == "sloping walls" or dice.random() < 0.1:
        tanks = [replace(tank, flare=dice.uniform(0.2, 1.0)) for tank in tanks]
    if dice.random() < 0.2:
        pumps.reverse()
    gauges = tuple(Gauge(tank, control=tank < len(at)) for tank in seen)
    period = dice.choice([0.1, 0.2, 0.25, 0.5, 0.5, 1.0])
    at = tuple(round(level, 1) for level in at)
    return TankRig(kind, seed, period, height, (*tanks,), (*pipes,), (*pumps,), gauges, at)


def _flawed(dice, rig):
    """A rig has about half of the flaws. Its gauges are of one make, and so are its pumps."""

    def maybe(low, high, chance=0.5):
        return dice.uniform(low, high) if dice.random() < chance else 0.0

    make = {
        "white": 0.02 * 10 ** dice.random(),
        "coloured": maybe(0.02, 0.12, 0.6),
        "memory": 10 ** dice.random(),
        "ripple": maybe(0.03, 0.2, 0.35),
        "step": dice.choice([0.0, 0.0, 0.0, 0.1, 0.3, 0.5, 1.0]),
        "wild": dice.choice([0.0, 0.0, 0.002, 0.01]),
    }
    lag, offset = maybe(0.2, 3, 0.7), maybe(0, 0.3, 0.3)
    gauges = [
        replace(
            gauge,
            **make,
            ripple_period=dice.uniform(0.7, 4),
            lag=lag * dice.uniform(0.7, 1),
            offset=offset * dice.uniform(-1, 1),
        )
        for gauge in rig.gauges
    ]
    zone, bend = maybe(0.05, 0.35, 0.85), maybe(math.log(0.6), math.log(1.7), 0.7)
    head_loss, warming, lag = maybe(0.03, 0.15), maybe(0.02, 0.06), dice.uniform(0.2, 3)
    stiction, bits = maybe(0.003, 0.01, 0.35), dice.choice([None, 8])
    pumps = [
        replace(
            pump,
            dead_zone=FULL_DRIVE * zone * dice.uniform(0.75, 1),
            power=math.exp(bend * dice.uniform(0.8, 1)),
            head_loss=head_loss,
            warming=warming * dice.uniform(0.6, 1),
            warms_in=dice.uniform(200, 1200),
            stiction=FULL_DRIVE * stiction,
            bits=bits,
            lag=lag * dice.uniform(0.7, 1),
        )
        for pump in rig.pumps
    ]
    return replace(rig, gauges=tuple(gauges), pumps=tuple(pumps))


def _sized(dice, rig):
    """With pumps that suit the outlets, and areas that give a slowest time constant as drawn."""
    if not (balance := rig.balance()):
        return None
    most = max(rig.pump_flows(*balance, math.inf)) / dice.uniform(*_HOLDING)
    rig = replace(
        rig, pumps=(*(replace(p, most=most * dice.uniform(0.9, 1.2)) for p in rig.pumps),)
    )
    if not rig.balance():
        return None
    scale = math.exp(dice.uniform(*map(math.log, _SLOWEST))) / float(rig.time_constants()[0])
    return replace(rig, tanks=tuple(replace(tank, area=scale * tank.area) for tank in rig.tanks))


def _has_room(rig):
    if not (balance := rig.balance()):
        return False
    room = _LEAST_ROOM * FULL_DRIVE
    pumps = zip(rig.pumps, balance[1], strict=True)
    return max(balance[0]) < 0.75 * rig.height and all(
        pump.dead_zone + room < volts < FULL_DRIVE - room for pump, volts in pumps
    )
