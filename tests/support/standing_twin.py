"""A twin that already stands at its operating point, for trying a plan's relay tests alone."""

import numpy as np

from tankloop.config.hydraulics.trim import linearise, trim
from tankloop.rig.simulated.twin import TwinRig
from tankloop.tuner.analysis.interaction import ranked_pairings
from tankloop.tuner.test_conditions import Conditions


def standing(profile, at, *, holding_error=0.1, swing=0.75, amplitude=1.0):
    """The twin, conditions with holding inputs a little wrong, and the true linear model."""
    steady, truth, twin = trim(profile, at), linearise(profile, at), profile.twin
    twin = twin.changed(
        tanks=[tank.changed(level=x) for tank, x in zip(twin.tanks, steady.levels, strict=True)],
        pumps=[pump.changed(start=x) for pump, x in zip(twin.pumps, steady.inputs, strict=True)],
    )
    gauges = {gauge.sensor: gauge for gauge in twin.gauges}
    noise = [gauges[sensor.name].noise for sensor in profile.controlled]
    errors = holding_error * (-1.0) ** np.arange(len(at))
    conditions = Conditions(
        period=profile.period,
        levels=tuple(at),
        inputs=tuple((steady.inputs + errors).tolist()),
        ranges=tuple(
            (pump.dead_zone, actuator.range[1])
            for pump, actuator in zip(twin.pumps, profile.actuators, strict=True)
        ),
        fence=tuple((level - 5, level + 5) for level in at),
        noise=tuple(noise),
        hysteresis=tuple(max(3 * each, 0.05 * swing) for each in noise),
        swing=(swing,) * len(at),
        pairing=tuple(number - 1 for number in ranked_pairings(truth)[0].inputs),
        amplitudes=(amplitude,) * len(at),
        time_scale=max(-1 / pole.real for row in truth.g for g in row for pole in g.poles),
    )
    return TwinRig(profile.changed(twin=twin)), conditions, truth
