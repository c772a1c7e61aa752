"""A noise model, without which a fit to data taken under feedback is biased.

The controller answers the noise, so the inputs carry the noise's past. Only what that past cannot
predict is independent of them, and only that is minimised: the direct prediction-error method
(Forssell and Ljung 1999, "Closed-loop identification revisited"). The predictor weighs the last few
values and running means over ever longer pasts, which covers ripple, coloured noise and drift.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import lsq_linear
from scipy.signal import lfilter

from tankloop.config.arrays import Floats

_LAST = 3  # values
_MEANS = 4


@dataclass(frozen=True, eq=False)
class Whitening:
    numerator: Floats
    denominator: Floats

    @classmethod
    def of(cls, noise: Floats) -> Self:
        """No mean may weigh against itself: a fit takes slow noise away, but none is missing."""
        poles = 1 - 1 / np.geomspace(3, max(len(noise) / 8, 24), _MEANS)
        denominator = np.asarray(np.poly(poles), dtype=float)
        tops = [np.pad(denominator, (lag, _LAST - lag)) for lag in range(1, _LAST + 1)]
        for index, pole in enumerate(poles):
            tops.append(np.pad((1 - pole) * np.poly(np.delete(poles, index)), (1, _LAST)))
        noise = noise / max(float(noise.std()), 1e-100)
        pasts = np.transpose([lfilter(top, denominator, noise) for top in tops])
        least = [-np.inf] * _LAST + [0] * _MEANS
        weights = lsq_linear(pasts, noise, (least, np.inf), method="bvls").x
        return cls(np.pad(denominator, (0, _LAST)) - weights @ tops, denominator)

    def __call__(self, signals: Floats) -> Floats:
        """What the past does not predict, along each line."""
        return np.asarray(lfilter(self.numerator, self.denominator, signals))
