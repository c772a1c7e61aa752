"""The ultimate point: where a loop under proportional control would oscillate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from tankloop.config.arrays import Complexes
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import plant_frequencies


class Ultimate(NamedTuple):
    gain: float  # with the sign of the process gain
    frequency: float


def ultimate_point(process: Callable[[ArrayLike], Complexes], plant: Plant) -> Ultimate | None:
    """Where the phase of what a loop sees has first fallen by 180°, if it ever does."""
    w = plant_frequencies(plant, per_decade=200)
    values = process(1j * w)
    # A positive gain starts at a phase of 0, or of -90° if it integrates.
    sign = float(np.sign(values[0].real - values[0].imag))
    beyond = np.flatnonzero(np.unwrap(np.angle(sign * values)) < -np.pi)
    if not len(beyond):
        return None

    def at(frequency: float) -> complex:
        return complex(process([1j * frequency])[0])

    frequency = brentq(lambda x: at(x).imag, w[beyond[0] - 1], w[beyond[0]], xtol=1e-12 * w[0])
    return Ultimate(sign / abs(at(frequency)), frequency)
