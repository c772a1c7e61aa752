"""What the search minimises, and within which limits."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from tankloop.config.arrays import Floats
from tankloop.config.transfer import Transfer
from tankloop.tuner.noise import NoiseSpectrum

MARGIN = 0.002
_ERROR_MARGIN = 0.015  # a sampled loop, or a test of finite length, scores a little differently


class Errors(NamedTuple):
    """Sums over a unit step at each set point, or for `load` at each input."""

    setpoint: float  # IAE
    load: float  # IAE
    travel: float  # of the inputs, after the set-point steps
    stray: float  # the part of the set-point IAE that is overshoot, or in the other outputs


UNLIMITED = Errors(math.inf, math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class NoiseLimits:
    """Limits in the units of a rig's signals."""

    noise: tuple[NoiseSpectrum, ...]  # of each sensor
    jitter: Floats  # the standard deviation that this may cause in each actuator
    steps: Floats  # for each sensor, an error that the actuators must answer within their range
    ranges: Floats  # the width of each actuator's range


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The cost is the sum of `weights` times the logarithms of the errors, so units drop out."""

    weights: Errors
    ms: float  # the peak of σ̄(S)
    plausible_ms: float = math.inf  # the same on every plausible plant
    noise_gain: float = math.inf  # the peak of σ̄(KS)
    most: Errors = UNLIMITED
    uncertainty: Transfer | None = None  # W
    robustness: float = math.inf  # the peak of σ̄(WT)
    roll_off: bool = True  # σ̄(T) is held below Ms, and below a half beyond the bandwidth
    period: float = 0.0  # of sampling
    noise_limits: NoiseLimits | None = None
    jitter_price: float = 0.0  # added to the cost if all the jitter that is allowed is used

    def with_margin(self) -> "Goal":
        """Slightly tighter, so that rounding the numbers of a design does not break a limit."""
        # S tends to I at high frequencies and T to I at low ones, whatever the controller.
        steady = abs(self.uncertainty.dc_gain) if self.uncertainty else 0.0
        return replace(
            self,
            ms=_towards(self.ms, 1.0),
            plausible_ms=_towards(self.plausible_ms, 1.0),
            noise_gain=_towards(self.noise_gain, 0.0),
            most=Errors(*(limit * (1 - _ERROR_MARGIN) for limit in self.most)),
            robustness=_towards(self.robustness, steady),
        )


def _towards(limit: float, floor: float) -> float:
    return max(limit * (1 - MARGIN), (limit + floor) / 2)
