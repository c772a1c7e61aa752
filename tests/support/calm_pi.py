"""The mark for an autotune: a static decoupler with the best PI loops at its Ms and pump noise.

The mark is tuned on the true plant, and each of its loops has a filter that is tuned with it.
"""

import numpy as np

from tankloop.config.design import Design, Loop
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis import ClosedLoop
from tankloop.tuner.noise import NoiseSpectrum
from tests.support.static_pi import _RESET_TIMES, _Search


def against_calm_pi(card):
    """The autotuned design's true IAE over the mark's."""
    design = card.tuned.design
    search = _CalmSearch(card, design)
    gains = np.exp(min(map(search.descend, _RESET_TIMES), key=lambda found: found[0])[1])
    loops = [
        Loop(kp=kp, ki=ki, measurement_filter=Transfer.lags(1.0, [lag]))
        for kp, ki, lag in gains.reshape(3, -1).T.tolist()
    ]
    return card.iae(design) / card.iae(Design(decoupler=search.undo.tolist(), loops=loops))


def _spectrum(gauge, period):
    return (
        NoiseSpectrum.white(np.hypot(gauge.white, gauge.step / np.sqrt(12)), period)
        + NoiseSpectrum.coloured(gauge.coloured, gauge.memory, period)
        + NoiseSpectrum.ripple(gauge.ripple, gauge.ripple_period, period)
    )


class _CalmSearch(_Search):
    """Over the logarithms of every kp, every ki and every filter's lag."""

    def __init__(self, card, design):
        super().__init__(card.truth, card.ms(design), 1e9)
        gauges = card.rig.gauges[: self.size]
        self.noise = [_spectrum(each, card.rig.period).variances(self.axis.imag) for each in gauges]
        self.allowed = self.jitter(ClosedLoop(card.truth, design).at(self.axis).noise).max()

    def start(self, reset_time):
        lags = np.full(self.size, np.log(0.1 * reset_time * self.slowest))
        return np.append(super().start(reset_time), lags)

    def filters(self, x, s):
        return 1 / (np.exp(x[-self.size :]) * s[:, None, None] + 1)

    def close(self, x, s, g):
        kp, ki, _ = np.exp(x).reshape(3, -1)
        feedback = self.undo * (kp + ki / s[:, None, None]) * self.filters(x, s)
        return feedback, np.linalg.inv(np.eye(self.size) + g @ feedback)

    def error(self, x):
        """A set point does not pass through the filter."""
        s, each = self.times.s, np.eye(self.size)
        followed = (each - self.close(x, s, self.in_time)[1]) / self.filters(x, s)
        return np.log(abs(self.times.increments((each - followed) / s[:, None, None])).sum())

    def jitter(self, responses):
        return np.sqrt(np.einsum("kji,ik->j", abs(responses) ** 2, self.noise))

    def room(self, x):
        feedback, sensitivity = self.close(x, self.axis, self.on_axis)
        calm = np.log(self.allowed / self.jitter(feedback @ sensitivity))
        return np.append(super().room(x), calm)
