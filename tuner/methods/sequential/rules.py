"""The rules for one loop's gains, and for the order in which loops are tuned."""

import math
from collections.abc import Sequence

from tankloop.config.design import Loop
from tankloop.config.transfer import Transfer
from tankloop.tuner.methods.fopdt import Fopdt

_BRANCH = 0.25  # of delay over lag: IMC below it, least weighted square error above
_SHORTEST_DELAY, _LONGEST_DELAY = 0.01, 10.0  # over lag, for which the rules were fitted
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


def pid_loop(model: Fopdt, alpha: float) -> Loop:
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
    derivative = Transfer.lags(1.0, [alpha * lead], [lead])
    return Loop(kp=kp, ki=kp / integral_time, measurement_filter=derivative)


def within_evidence(loop: Loop, model: Fopdt, frequency: float, value: complex) -> Loop:
    """The loop, with no more gain than the one measured point of the Nyquist curve supports.

    A resonant process is stronger there than any first-order model can be. And a relay with
    hysteresis cycles below the ultimate frequency, so it shows nothing of a loop that would cross
    over above the cycle. Neither limit binds where the model fits and the relay is ideal.
    """
    s = 1j * frequency
    share = min(1.0, float(min(abs(model.transfer(s)), 1 / abs(loop.feedback(s)))) / abs(value))
    return scaled(loop, share)


def scaled(loop: Loop, factor: float) -> Loop:
    """These rules put the derivative in a filter, so two numbers hold all the gain."""
    return loop.changed(kp=factor * loop.kp, ki=factor * loop.ki)


def _lag_and_ratio(model: Fopdt) -> tuple[float, float]:
    lag = max(model.lag, model.delay / _LONGEST_DELAY)
    return lag, max(model.delay / lag, _SHORTEST_DELAY)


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
