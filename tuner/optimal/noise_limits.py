"""Limits that keep a rig's pumps calm, from its sensors' noise and its actuators' ranges."""

import numpy as np

from tankloop.config.plant import Plant
from tankloop.tuner.analysis.integrators import holding_gain
from tankloop.tuner.noise import NoiseSpectrum
from tankloop.tuner.optimal.goal import NoiseLimits
from tankloop.tuner.rig_facts import RigFacts

_JITTER_OF_HEADROOM = 0.1  # so that noise alone never drives an actuator to its stop
_LEAST_HEADROOM = 0.01  # of the range
_LEAST_NOISE = 0.0005  # of the span: no real sensor is as quiet as a twin without noise
_STEP_OF_SPAN = 0.05
_GAIN_OVER_STEADY = 2.0


def noise_limits(plants: list[Plant], rig: RigFacts) -> NoiseLimits:
    lowest, highest = np.array(rig.ranges).T
    ranges, spans = highest - lowest, np.array(rig.spans)
    jitter = rig.jitter * ranges
    steps = _STEP_OF_SPAN * spans
    for plant in plants:
        if plant.operating_point:
            held = np.array(plant.operating_point.inputs)
            headroom = np.minimum(held - lowest, highest - held).clip(_LEAST_HEADROOM * ranges)
            jitter = np.minimum(jitter, _JITTER_OF_HEADROOM * headroom)
        # No controller can use less of the range than the steady state asks for.
        needed = np.linalg.norm(holding_gain(plant) * np.outer(1 / ranges, steps), 2)
        steps = steps / max(1.0, _GAIN_OVER_STEADY * float(needed))
    noise = map(NoiseSpectrum.at_least, rig.noise_spectra, _LEAST_NOISE * spans)
    return NoiseLimits(tuple(noise), jitter, steps, ranges)
