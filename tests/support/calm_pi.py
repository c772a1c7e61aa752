"""The mark for an autotune: a static decoupler with the best PI loops at its Ms and pump noise."""

import numpy as np

from tankloop.config.design import Design, Loop
from tankloop.tuner.analysis import ClosedLoop
from tankloop.tuner.noise import NoiseSpectrum
from tests.support.static_pi import _RESET_TIMES, _Search


def against_calm_pi(card):
    """The autotuned design's true IAE over the mark's."""
    design = card.tuned.design
    search = _CalmSearch(card, design)
    gains = np.exp(min(map(search.descend, _RESET_TIMES), key=lambda found: found[0])[1])
    loops = [Loop(kp=kp, ki=ki) for kp, ki in gains.reshape(2, -1).T.tolist()]
    return card.iae(design) / card.iae(Design(decoupler=search.undo.tolist(), loops=loops))


def _spectrum(gauge, period):
    return (
        NoiseSpectrum.white(np.hypot(gauge.white, gauge.step / np.sqrt(12)), period)
        + NoiseSpectrum.coloured(gauge.coloured, gauge.memory, period)
        + NoiseSpectrum.ripple(gauge.ripple, gauge.ripple_period, period)
    )


class _CalmSearch(_Search):
    def __init__(self, card, design):
        super().__init__(card.truth, card.ms(design), 1e9)
        gauges = card.rig.gauges[: self.size]
        self.noise = [_spectrum(each, card.rig.period).variances(self.axis.imag) for each in gauges]
        self.allowed = self.jitter(ClosedLoop(card.truth, design).at(self.axis).noise).max()

    def jitter(self, responses):
        return np.sqrt(np.einsum("kji,ik->j", abs(responses) ** 2, self.noise))

    def room(self, x):
        feedback, sensitivity = self.close(x, self.axis, self.on_axis)
        calm = np.log(self.allowed / self.jitter(feedback @ sensitivity))
        return np.append(super().room(x), calm)
