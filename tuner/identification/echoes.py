"""Lost echoes: an ultrasonic sensor that hears nothing reads 0 or its full range, in bursts."""

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Floats

COUNTS = 2.5  # of a coarse sensor, by which its readings may stray
_JUMP = 3.0  # times the steps beside it
_LEAST_JUMP = 0.1  # of the range of the other readings
_BESIDE = 3  # steps
_PASSES = 2  # the second finds a value that a further one hid


def lost_echoes(readings: Floats) -> NDArray[np.bool_]:
    """Runs of 0, or of the lowest or highest value, that are both entered and left by a jump.

    A tank that runs empty or a sensor that clips gets there gradually, and is believed.
    """
    lost = np.zeros(len(readings), dtype=bool)
    for _ in range(_PASSES):
        for pick in np.max, np.min, lambda values: 0.0:
            rows = np.flatnonzero(np.isfinite(readings) & ~lost)
            if len(rows) > 2 * _BESIDE:
                lost[rows[_dropouts(readings[rows], float(pick(readings[rows])))]] = True
        if not lost.any():
            break
    return lost


def resolution(values: Floats) -> float:
    """The step of a coarse sensor, from the values that recur. It is 0 for a fine one."""
    distinct, counts = np.unique(values, return_counts=True)
    usual = distinct[counts > 2]
    coarse = len(usual) > 1 and 2 * counts[counts > 2].sum() > len(values)
    return float(np.quantile(np.diff(usual), 0.25, method="lower")) if coarse else 0.0


def _dropouts(values: Floats, code: float) -> NDArray[np.bool_]:
    coded, found = values == code, np.zeros(len(values), dtype=bool)
    others = values[~coded]
    if coded.sum() < 2 or len(others) <= 2 * _BESIDE or not np.ptp(others):
        return found
    steps = np.abs(np.diff(others))
    spread = np.ptp(np.quantile(others, [0.1, 0.9]))
    least = max(_LEAST_JUMP * spread, COUNTS * resolution(others), 6 * np.median(steps))
    starts, ends = np.flatnonzero(np.diff(coded, prepend=False, append=False)).reshape(-1, 2).T
    places = np.cumsum(~coded)[starts]  # of each run, among the other readings
    jumps = np.ones(len(starts), dtype=bool)
    padded = np.pad(others, _BESIDE + 1, mode="reflect")
    for outwards in -1 - np.arange(_BESIDE + 1), np.arange(_BESIDE + 1):
        beside = padded[places[:, None] + _BESIDE + 1 + outwards]
        local = np.median(np.abs(np.diff(beside)), axis=1)
        jumps &= np.abs(beside[:, 0] - code) > np.maximum(least, _JUMP * local)
    # A record that only begins or ends at the value may be a baseline without noise.
    if jumps[(starts > 0) & (ends < len(values))].any():
        found[coded] = np.repeat(jumps, ends - starts)
    return found
