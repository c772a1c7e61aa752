"""How much a rig's sensor noise shakes its actuators."""

import math

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import warn
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import ClosedLoop
from tankloop.tuner.rig_facts import RigFacts

# Standard deviations, as shares of an actuator's range.
CALM = 0.01
ROUGH = 0.05


def jitter(plant: Plant, design: Design, rig: RigFacts) -> Floats:
    """Each actuator's standard deviation under the sensors' noise, as a share of its range."""
    nyquist = math.pi / rig.period
    w = np.geomspace(nyquist * 1e-4, nyquist, 120)
    gains = abs(ClosedLoop(plant, design).at(1j * w).noise) ** 2
    noise = [spectrum.variances(w) for spectrum in rig.noise_spectra]
    deviations = np.sqrt(np.einsum("kji,ik->j", gains, noise))
    return np.array(deviations / np.ptp(rig.ranges, axis=1))


def warn_if_rough(plant: Plant, design: Design, rig: RigFacts) -> None:
    shares = jitter(plant, design, rig)
    if shares.max() > ROUGH:
        warn(
            f"sensor noise will shake {plant.input_names[shares.argmax()]} by about "
            f"{shares.max():.0%} of its range. Ask for slower loops, or use --method optimal."
        )
