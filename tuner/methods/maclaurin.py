"""PI and PID gains from the Maclaurin series of an ideal controller (Lee et al. 1998)."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Loop
from tankloop.config.transfer import Transfer, divide_series

TERMS = 3
_ROUND_OFF = 1e-9


def ideal_gains(process: Floats, target: Transfer) -> tuple[float, float, float]:
    """(kp, ki, kd) from s · target / (process · (1 - target)) = ki + kp s + kd s² + …

    `process` holds the first three Maclaurin coefficients of what the loop sees.
    """
    wanted = target.series(TERMS + 1)
    bottom = np.convolve(process, -wanted[1:])[:TERMS]
    ki, kp, kd = map(float, divide_series(wanted[:TERMS], bottom))
    # A process of low order leaves terms that are zero but for round-off.
    pace = abs(float(wanted[1]))
    kp = kp if abs(kp) > _ROUND_OFF * abs(ki) * pace else 0.0
    kd = kd if abs(kd) > _ROUND_OFF * (abs(ki) * pace + abs(kp)) * pace else 0.0
    return kp, ki, kd


def usable(loop: int, kp: float, ki: float, kd: float) -> tuple[Loop, list[str]]:
    """A loop without the terms that would oppose its integral action, and a note on each.

    Its derivative acts on the error, through a lag of a tenth of the derivative time.
    """
    if kp * ki <= 0:
        note = f"Loop {loop + 1} is integral only, as its Kc came out with the wrong sign."
        return Loop(kp=0.0, ki=ki), [note] if kp else []
    if kd == 0:
        return Loop(kp=kp, ki=ki), []
    if kd * kp < 0:
        note = f"Loop {loop + 1} is PI, as its derivative time came out negative."
        return Loop(kp=kp, ki=ki), [note]
    return Loop(kp=kp, ki=ki, kd=kd, tf=kd / kp / 10, c=1.0), []
