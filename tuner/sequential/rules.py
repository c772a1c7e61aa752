"""The rules for one loop's gains, and for the order in which loops are tuned."""

import math
from collections.abc import Sequence

from config.design import Loop
from config.transfer import Transfer
from tuner.methods.fopdt import Fopdt

_BRANCH = 0.25  # of delay over lag: IMC below it, least weighted square error above
_LONGEST_DELAY = 10.0  # over lag, for which the rules were fitted
_DERIVATIVE_LAG = 0.05
_GROUP_RATIO = 2.0
_SAME_SPEED = 1.01


def pi_loop(model: Fopdt) -> Loop:
    """Eq. 11."""
    lag, ratio = _lag_and_ratio(model)
    if ratio < _BRANCH:
        gain, integral = 1 / (0.005 + 1.53 * ratio), 1.0
    else:
        gain, integral = 0.292 + 0.482 / ratio + 0.023 / ratio**2, 0.955 + 0.386 * ratio
    kp = gain / model.gain
    return Loop(kp=kp, ki=kp / (integral * lag))


def pid_loop(model: Fopdt) -> Loop:
    """Eq. 12, turned into the series form of eq. 2, whose derivative acts on the measurement."""
    lag, ratio = _lag_and_ratio(model)
    if ratio < _BRANCH:
        gain, integral = (1 + ratio / 2) / (0.005 + 1.2 * ratio), 1 + ratio / 2
    else:
        gain, integral = 0.374 + 0.724 / ratio + 0.025 / ratio**2, 0.966 + 0.482 * ratio
    # Both branches keep the IMC ratio of derivative to integral time.
    derivative_share = ratio / 2 / (1 + ratio / 2) ** 2
    split = (1 + math.sqrt(max(1 - 4 * derivative_share, 0.0))) / 2
    kp, integral_time = gain * split / model.gain, integral * lag * split
    lead = integral * lag - integral_time
    derivative = Transfer.lags(1.0, [_DERIVATIVE_LAG * lead], [lead])
    return Loop(kp=kp, ki=kp / integral_time, measurement_filter=derivative)


def _lag_and_ratio(model: Fopdt) -> tuple[float, float]:
    lag = max(model.lag, model.delay / _LONGEST_DELAY)
    return lag, model.delay / lag


def ranked(frequencies: Sequence[float]) -> list[int]:
    """The loops from quick to slow. Those that the tests cannot tell apart keep their order."""
    left, order = list(range(len(frequencies))), []
    while left:
        highest = max(frequencies[loop] for loop in left)
        order.append(next(loop for loop in left if frequencies[loop] * _SAME_SPEED >= highest))
        left.remove(order[-1])
    return order


def multiloop_order(frequencies: Sequence[float]) -> list[int]:
    """Groups of like speed, from quick to slow. A group of several is gone through twice."""
    groups: list[list[int]] = []
    for loop in ranked(frequencies):
        if groups and frequencies[groups[-1][-1]] <= _GROUP_RATIO * frequencies[loop]:
            groups[-1].append(loop)
        else:
            groups.append([loop])
    return [loop for group in groups for loop in group * min(len(group), 2)]
