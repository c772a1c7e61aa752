"""Whether anything from outside, such as a set point, moved an input that is under feedback.

Under feedback alone, input and output are tied by the controller as much as by the plant, and no
method can tell the two apart. A load on the plant does not help: the controller's law still holds.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.readings import deviation

OUTSIDE = 0.03  # of an input's range: the least move that counts as coming from outside
_KICK = 0.1  # of an input's range
_SWINGS = 4


def is_excited(j: int, time: Floats, inputs: Floats, outputs: Floats) -> bool:
    """Of input j, apart from the others."""
    return (
        _swings(inputs[:, j])
        or _is_kicked(j, inputs, outputs)
        or _leaves_every_law(j, time, inputs, outputs)
    )


def _swings(values: Floats) -> bool:
    """Whether an input goes from limit to limit like a relay, which no linear plant can mimic."""
    limits = values[~_unsaturated(values)]
    return bool(len(limits) > len(values) / 2 and np.count_nonzero(np.diff(limits)) >= _SWINGS)


def _is_kicked(j: int, inputs: Floats, outputs: Floats) -> bool:
    """Whether the input makes a lasting jump of its own, as at a step of its set point."""
    kicks = _jumps(inputs[:, j], _KICK + 2 * _count(inputs[:, j]) / np.ptp(inputs[:, j]), 6)
    others = [_jumps(each, _KICK / 3, 3) for each in np.c_[outputs, np.delete(inputs, j, axis=1)].T]
    return bool((kicks & ~maximum_filter1d(np.any(others, axis=0), 5)).any())


def _jumps(values: Floats, share: float, times: float) -> NDArray[np.bool_]:
    """Steps that last, beyond a share of the range and so many times the usual step."""
    steps = np.abs(np.diff(values))
    usual = np.median(steps[steps > 0]) if np.count_nonzero(steps) > len(steps) / 5 else 0.0
    lasting = np.abs(np.diff(median_filter(values, 7, mode="nearest")))
    return np.asarray(lasting > max(share * np.ptp(values), times * usual))


def _leaves_every_law(j: int, time: Floats, inputs: Floats, outputs: Floats) -> bool:
    """Whether the input leaves every linear law of the outputs and of the other inputs.

    Anti-windup resets a law, so each stretch between saturations has a constant of its own.
    """
    values = inputs[:, j]
    signals = np.column_stack([outputs, np.delete(inputs, j, axis=1)])
    signals = signals - signals[0]
    memories = np.geomspace(1.5, max(len(time) / 10, 6), 5)
    terms = [signals, np.vstack([signals[:1], signals[:-1]]), integral(time, signals), time]
    terms += [lfilter([1 / memory], [1, 1 / memory - 1], signals, axis=0) for memory in memories]
    terms += [np.exp(-np.arange(len(time)) / memory) for memory in memories[:3]]
    free = _unsaturated(values)
    if not free.any():
        return False
    resets = ~maximum_filter1d(free, 3)  # a touch of the limit resets little
    stretch = np.unique(np.cumsum(resets)[free], return_inverse=True)[1]
    table = np.column_stack([values, *terms])[free]
    means = np.array([np.bincount(stretch, column) / np.bincount(stretch) for column in table.T])
    table -= means.T[stretch]
    left = unexplained(table[:, 0], table[:, 1:])
    width = max(len(left) // 200, 2) * 2 + 1
    smooth = median_filter(left, width, mode="mirror")
    chance = 6 * deviation(left - smooth) / np.sqrt(width)
    return bool(np.abs(smooth).max() > max(chance, OUTSIDE * np.ptp(values), _count(values)))


def _count(values: Floats) -> float:
    """The least step, by which a coarse input jumps for no reason of its own."""
    return float(np.diff(np.unique(values)).min())


def _unsaturated(values: Floats) -> NDArray[np.bool_]:
    return np.asarray((values > values.min()) & (values < values.max()))


def integral(time: Floats, signals: Floats) -> Floats:
    return np.asarray(np.cumsum((signals.T * np.diff(time, prepend=time[0])).T, axis=0))


def unexplained(targets: Floats, known: Floats) -> Floats:
    known = known / np.maximum(np.linalg.norm(known, axis=0), 1e-100)
    return np.asarray(targets - known @ np.linalg.lstsq(known, targets, rcond=1e-10)[0])
