"""How much of a model's error is the model's, and how much the sensors' noise."""

import numpy as np
from scipy.ndimage import median_filter

from tankloop.config.arrays import Floats

_STRETCHES = 12


def slow_part(errors: Floats) -> Floats:
    """For each level, the RMS of what is left of its errors in a few long means."""
    means = [part.mean(axis=0) for part in np.array_split(errors, min(_STRETCHES, len(errors)))]
    return np.asarray(np.sqrt(np.mean(np.square(means), axis=0)))


def without_outliers(errors: Floats) -> Floats:
    """A wild reading that passed for a true one should not count as noise."""
    middle = median_filter(errors, (9, 1), mode="nearest")
    most = 3 * np.quantile(abs(errors - middle), 0.95, axis=0)
    return np.where(abs(errors - middle) > most, middle, errors)
