"""Each sensor's noise, from trials in which the levels were moving."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.trial import TrialRecord, joined
from tankloop.tuner.identification.echoes import resolution

_CUBIC_SAMPLES = 12  # fewer leave too little freedom to tell noise from the curve
_RECENT_TRIALS = 8


def sensor_noise(records: list[TrialRecord]) -> Floats:
    """Standard deviations during the latest trials, which held their inputs.

    Second differences see white noise on any smooth trend. Ripples and filtered sensors hide
    from them, and show in the scatter about a cubic. A coarse sensor may show neither.
    """
    recent = records[-_RECENT_TRIALS:]
    bends = abs(np.diff(joined(recent).levels, 2, axis=0))
    typical = np.minimum(bends, 2 * np.quantile(bends, 0.9, axis=0))
    white = np.sqrt(np.mean(typical**2, axis=0) / 6)
    scatters = [_scatter(record) for record in recent if len(record.time) >= _CUBIC_SAMPLES]
    steps = np.array([resolution(readings) for readings in joined(records).levels.T])
    scatter = np.median(scatters, axis=0) if scatters else white
    return np.array(np.max([white, scatter, steps / np.sqrt(12)], axis=0))


def _scatter(record: TrialRecord) -> Floats:
    basis = np.vander(np.interp(record.time, record.time[[0, -1]], [-1, 1]), 4)
    left = record.levels - basis @ np.linalg.lstsq(basis, record.levels)[0]
    return np.array(np.sqrt(np.sum(left**2, axis=0) / (len(left) - 4)))
