"""Seeded variations of the two-tank rig, for the autotune tests and benchmark."""

import math

import numpy as np

from tankloop.config.files import load
from tankloop.config.profile import Profile

LEVELS = (14.0, 11.0)
_PUMP_ROOM = 0.3  # volts left to each pump at the operating point, or the twin is drawn again


def random_two_tank(seed):
    """Areas, openings and pump gains within a factor of 2; slow lags from seconds to minutes."""
    dice = np.random.default_rng(seed)
    while True:
        profile = _draw(dice, seed)
        pumps = zip(profile.twin.pumps, holding_inputs(profile), strict=True)
        if all(pump.dead_zone + _PUMP_ROOM < volts < 12 - _PUMP_ROOM for pump, volts in pumps):
            return profile


def holding_inputs(profile, levels=LEVELS):
    """From the balance of flows in two tanks side by side, the first the fuller."""
    twin = profile.twin
    across = twin.pipes[0].area * math.sqrt(2 * twin.gravity * (levels[0] - levels[1]))
    return [
        pump.dead_zone + (outlet.area * math.sqrt(2 * twin.gravity * level) + onward) / pump.gain
        for pump, outlet, level, onward in zip(
            twin.pumps, twin.outlets, levels, (across, -across), strict=True
        )
    ]


def _draw(dice, seed):
    def varied(value):
        return float(value * 2 ** dice.uniform(-1, 1))

    base = load("two-tank", Profile)
    twin = base.twin
    pace = float(10 ** dice.uniform(-1.3, 0.5))
    starts = dice.uniform(4, 18, 2) * dice.integers(2)
    noise = float(dice.uniform(0.01, 0.1))
    period = float(f"{pace * dice.choice([0.2, 0.5, 1.0]):.2g}")
    twin = twin.changed(
        seed=seed,
        tanks=[
            tank.changed(area=varied(pace * tank.area), level=float(level))
            for tank, level in zip(twin.tanks, starts, strict=True)
        ],
        outlets=[outlet.changed(area=varied(outlet.area)) for outlet in twin.outlets],
        pipes=[pipe.changed(area=varied(pipe.area)) for pipe in twin.pipes],
        pumps=[
            pump.changed(
                gain=varied(pump.gain),
                dead_zone=float(dice.uniform(0, 3)),
                lag=varied(pace * pump.lag),
                delay=varied(pace * pump.delay),
            )
            for pump in twin.pumps
        ],
        gauges=[gauge.changed(noise=noise) for gauge in twin.gauges],
    )
    safety = base.safety.changed(grace=max(base.safety.grace, 10 * period))
    return base.changed(period=period, twin=twin, safety=safety)


def two_tank(**twin):
    """The shipped rig with changes to its twin, sampled slowly enough to be quick to simulate."""
    base = load("two-tank", Profile)
    return base.changed(period=0.4, twin=base.twin.changed(**twin))
